"""How the TVP-VAR's time and memory grow with its size, how soon it starts, and what forks save.

`python benchmarks/scale.py PLOT.png` also draws the growth.
"""

import dataclasses
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from timing import REPEATS, spread
from tvp_var import FILE

import manychain as mc
from manychain.engine.loop import Loop


@dataclasses.dataclass(frozen=True)
class Size:
    """By default the usual one."""

    chains: int = 16
    dates: int = 153
    series: int = 3
    lags: int = 2
    windows: int = 1
    grid: int = 1
    draws: int = 1

    @property
    def states(self) -> int:
        return self.series * (1 + self.series * self.lags)


GROWTH = {
    "chains": [1, 4, 16, 64, 256, 1024, 4096],
    "dates": [50, 153, 500, 1530],
    "series": [1, 2, 3, 6, 10],
}
# Ten times the usual, where that is 40 windows, a grid of 10 and 200 draws.
TENFOLD = [
    Size(lags=23),
    Size(windows=400, dates=420, chains=2),
    Size(grid=100),
    Size(draws=2000),
]
# About the work of one measurement, in sweeps of one chain of the usual size.
_WORK = 8000
# With so few, starting the chains and their checkpoints are still a visible part of a sweep's cost.
_FEWEST_SWEEPS = 20
_FIRST_SWEEP = (
    "import os; from manychain import cli; from manychain.engine.progress import Reporter;"
    "Reporter.advance = lambda *_: os._exit(0); cli.main()"
)


def _measure(size: Size) -> dict[str, float]:
    """In a process of its own, so that the peak of memory is this run's."""
    rows, cases = size.dates + size.lags, size.windows * size.grid
    noise = np.random.default_rng(0).normal(size=(rows, size.series))
    data = pd.DataFrame(noise, pd.period_range("1880-01", periods=rows, freq="M")).ewm(1).mean()
    model = mc.TVPVAR(lags=size.lags, prior="minnesota")
    common = {"burn": 0, "engine": "native", "threads": 1, "progress": False}
    mc.sample(model, data, chains=1, draws=1, thin=1, **common)  # builds the kernels
    cost = cases * max(4, size.chains) * size.dates / 153 * max(1, size.states / 21) ** 2
    thin = max(1 if size.draws > 1 else _FEWEST_SWEEPS, round(_WORK / cost / size.draws))

    priors = np.linspace(0.01, 0.05, size.grid)
    run_loop, looping = Loop.run, []

    def timed(loop: Loop) -> None:
        looping.append(time.process_time())
        run_loop(loop)
        looping.append(time.process_time())

    Loop.run, began = timed, time.process_time()
    batch = {"windows": data.index[-size.windows :], "sweep": {"k_q": priors}}
    run = mc.sample(model, data, chains=size.chains, draws=size.draws, thin=thin, **batch, **common)
    return {
        "set-up, s": looping[0] - began,
        "us a sweep": 1e6 * (looping[1] - looping[0]) / (cases * size.chains * size.draws * thin),
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "file MB": run.path.stat().st_size / 1e6,
    }


def growth(_: object = None, plot: Path | None = None) -> None:
    """A sweep is one chain's, in CPU time, with its share of keeping draws and checkpoints."""
    sizes = [Size(**{name: value}) for name, values in GROWTH.items() for value in values]
    found = {}
    for size in dict.fromkeys([*sizes, *TENFOLD]):
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            found[size] = pool.submit(_measure, size).result()
    rows = [{**dataclasses.asdict(s), "states": s.states, **own} for s, own in found.items()]
    print(pd.DataFrame(rows).round(1).to_string(index=False))
    if plot:
        _draw(found, plot)


def _draw(found: dict[Size, dict[str, float]], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    from manychain.experiments import figures

    measures = {"us a sweep": "CPU time of a chain's sweep, µs", "peak MB": "peak memory, MB"}
    with figures.style():
        figure = Figure(figsize=(9, 4.8), layout="constrained")
        panels = figure.subplots(len(measures), len(GROWTH), sharex="col", sharey="row")
        for row, (measure, label) in zip(panels, measures.items(), strict=True):
            for axes, (name, values) in zip(row, GROWTH.items(), strict=True):
                heights = [found[Size(**{name: value})][measure] for value in values]
                axes.semilogx(values, heights, "o-", color=figures.COLOURS[0], markersize=4)
                axes.set_xticks(values, list(map(str, values)))
                axes.set_xlabel(name if measure == "peak MB" else "")
                axes.minorticks_off()
            row[0].set_ylabel(label)
        times, memory = panels[:, 0]
        times.set_yscale("log")
        times.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        times.yaxis.set_major_formatter("{x:,.0f}")
        memory.set_ylim(0)
        path.write_bytes(figures.png(figure))


def warm_start(_: object = None) -> None:
    """From the command to the end of its first sweep, with kernels and bytecode in their caches."""
    walls, cpus = [], []
    with tempfile.TemporaryDirectory() as folder:
        environment = {"PYTHONPYCACHEPREFIX": folder, **os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        for repeat in range(1 + REPEATS):
            fit = ["fit", "tvp-var", FILE, "--quiet", "--out", Path(folder, f"{repeat}.h5")]
            began, used = time.perf_counter(), sum(os.times()[2:4])
            subprocess.run([sys.executable, "-c", _FIRST_SWEEP, *fit], env=environment, check=True)
            walls.append(time.perf_counter() - began)
            cpus.append(sum(os.times()[2:4]) - used)
    print(f"warm start: {spread(walls[1:])} s to the first sweep, {spread(cpus[1:])} s of CPU")


def scale(_: object = None, plot: Path | None = None) -> None:
    warm_start()
    growth(plot=plot)


def forks(_: object = None) -> None:
    """512 chains that each make the default burn-in, beside the same number forked from 16."""
    schedule = {"chains": 512, "draws": 8, "keep": "residual_sd", "threads": 1, "progress": False}
    plain = None
    for options in [{}, {"parents": 16}, {"parents": 16, "discard": 0}]:
        began = time.process_time()
        run = mc.sample(mc.TVPVAR(), mc.read(FILE), **schedule, **options)
        seconds = time.process_time() - began
        with warnings.catch_warnings(action="ignore", category=mc.ConvergenceWarning):
            table = run.summary()
        plain = table if plain is None else plain
        gap = ((table["mean"] - plain["mean"]).abs() / np.hypot(table["mcse"], plain["mcse"])).max()
        print(
            f"{options or 'not forked'}: {seconds:.1f} CPU-seconds, R-hat "
            f"{table['r_hat'].max():.3f}, ESS {table['ess_bulk'].min():,.0f} of the worst residual "
            f"s.d., means within {gap:.1f} standard errors of those not forked"
        )


if __name__ == "__main__":
    scale(plot=Path(sys.argv[1]) if sys.argv[1:] else None)
