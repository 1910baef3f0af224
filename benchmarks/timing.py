"""Times whole runs, as ratios to the yardstick timed just before and after each."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from peers import Yardstick

import manychain as mc

REPEATS = 5


def sweep_rate(
    model: Any,
    data: pd.DataFrame,
    chains: int,
    sweeps: int,
    clock: Callable[[], float] = time.process_time,
    **options: Any,
) -> float:
    """Sweeps a second of `mc.sample`, with its set-up, keeping one sweep in ten on disk."""
    schedule = {"chains": chains, "burn": 0, "draws": sweeps // 10, "thin": 10, "threads": 1}
    began = clock()
    run = mc.sample(model, data, progress=False, **{"engine": "native", **schedule, **options})
    return len(run.cases) * chains * sweeps / (clock() - began)


def rates_in_turns(
    runs: Sequence[tuple[Any, pd.DataFrame]], chains: int, sweeps: int, repeats: int = REPEATS
) -> NDArray[np.float64]:
    """(run, repeat) for some models and their data, once their kernels are built.

    They take turns, so that each ratio between them sees the machine in one state.
    """
    for run in runs:
        sweep_rate(*run, 1, 10)
    return np.array([[sweep_rate(*run, chains, sweeps) for run in runs] for _ in range(repeats)]).T


def per_yardstick(
    yardstick: Yardstick, rate: Callable[[], float], repeats: int = REPEATS
) -> tuple[float, list[float]]:
    """The median rate, and each repeat's rate over the yardstick's at that time."""
    rates, ratios = [], []
    for _ in range(repeats):
        before = yardstick.rate()
        rates.append(rate())
        ratios.append(2 * rates[-1] / (before + yardstick.rate()))
    return statistics.median(rates), ratios


def spread(values: list[float]) -> str:
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"
