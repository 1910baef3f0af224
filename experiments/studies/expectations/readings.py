"""Asks a run about the shock, and tabulates it at the dates that the paper discusses."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ... import jackknife
from ...analysis import Analysis
from ...draws import Floats, Measured, Sample
from ...experiment import Experiment
from ...statistics import describe, unconverged
from ...structural.inquiry import Inquiry
from ...structural.structure import Structure
from . import shock
from .data import END, INFLATION, RATE, UNEMPLOYMENT
from .shock import BAND, HORIZON, KINDS, PER_POINT, RESPONSE, SHARE

# A kind of effect, a variable, a date and a horizon. The peak is the median's furthest point in the
# direction of a boom.
Reading = tuple[str, str, str, int | Literal["peak"]]

# The paper names periods, for which these dates stand.
FIRST, EARLY, BEFORE, NINETIES, AFTER = "1980Q1", "1985Q1", "1989Q4", "1998Q1", "2002Q1"
CRISIS, LAST = "2009Q1", str(END)
_PEAKS = {UNEMPLOYMENT: (EARLY, CRISIS), INFLATION: (FIRST, BEFORE, AFTER, CRISIS)}
STATED: list[Reading] = [
    *((k, v, date, "peak") for k in (RESPONSE, PER_POINT) for v in _PEAKS for date in _PEAKS[v]),
    *((SHARE, UNEMPLOYMENT, date, h) for date in (EARLY, LAST) for h in (0, HORIZON)),
    *((SHARE, INFLATION, NINETIES, h) for h in (0, HORIZON)),
    *((SHARE, RATE, date, HORIZON) for date in (FIRST, NINETIES, CRISIS)),
]
COLUMNS = ["median", "lower", "upper", "mcse", "r_hat", "ess_bulk"]
SHOCK = "a fall in expected unemployment"
BANDS = f"{BAND:.0%} bands"
_QUICK_STEP = 4


def ask(
    experiment: Experiment,
    run: Analysis,
    name: str,
    measure: Callable[[Structure], Floats | Measured],
    coords: Mapping[str, Sequence[Any]],
    cases: Sequence[int],
    dates: Sequence[str] = (),
) -> xr.Dataset:
    """By default at every date, or in a quick study at one a year."""
    step = _QUICK_STEP if experiment.quick else 1
    dates = dates or run.posterior["date"].to_numpy()[::-step].tolist()
    where = {str(axis): list(values[list(cases)]) for axis, values in run.cases.items()}
    result = Inquiry(run, shock.SCHEME, dates, where, BAND).ask(measure, coords)
    experiment.check_result(run, name, result)
    return result


def effect_axes(run: Analysis) -> dict[str, Sequence[Any]]:
    return {"kind": list(KINDS), "variable": list(run.data), "horizon": range(HORIZON + 1)}


def median_rows(sample: Sample) -> pd.DataFrame:
    """`describe`, with the median's error: near a unit root, a moment's mean is of no use."""
    error = jackknife.error_of(sample, lambda values: np.median(values, axis=1))
    return describe([sample], BAND).assign(mcse=error)


def read_off(run: Analysis, case: int, readings: Sequence[Reading]) -> pd.DataFrame:
    places = pd.MultiIndex.from_product(effect_axes(run).values())
    samples = {d: shock.draws_at(run, case, [d], shock.effects) for d in {r[2] for r in readings}}
    rows = []
    for kind, variable, date, horizon in readings:
        first = places.get_loc((kind, variable, 0))
        own = samples[date].only(slice(first, first + HORIZON + 1))
        medians = describe([own], BAND, diagnose=False)["median"].to_numpy()
        boom = -medians if variable == UNEMPLOYMENT else medians
        at = int(boom.argmax()) if horizon == "peak" else horizon
        words = "at its peak" if horizon == "peak" else f"at horizon {horizon}"
        labels = {"quantity": f"{variable}: {kind} {words}", "date": date, "horizon": at}
        rows.append(median_rows(own.only([at])).assign(**labels, case=case))
    return pd.concat(rows, ignore_index=True)


def tabulate(
    experiment: Experiment,
    run: Analysis,
    name: str,
    rows: pd.DataFrame,
    caption: str,
    *columns: str,
) -> None:
    experiment.check(run, rows)
    caption = f"{caption} Medians with their mcse, and {BANDS}."
    table = rows[["model", "quantity", *columns, *COLUMNS]]
    experiment.table(name, table, caption, list(unconverged(rows)))
