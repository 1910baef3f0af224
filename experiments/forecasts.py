"""Predictive distributions from the end of each case's sample."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..engine.cases import case_name
from ..engine.prediction import Forecast
from ..storage.errors import InputError
from ..storage.frames import by_unit
from ..storage.run_layout import format_size
from . import figures
from .analysis import Analysis, Where
from .draws import CaseDraws, Measured
from .labelled import labelled
from .model_draws import ModelDraws
from .statistics import quantiles
from .structural.identification import check_horizon

_MOST_BYTES = 2**31
_FAN_BANDS = (0.9, 0.68, 0.3)
_MOST_FANS = 12


def predict(draws: ModelDraws, horizon: int) -> Forecast:
    return draws.model.forecast(draws, horizon, draws.random("forecast"))


def forecasters(analysis: Analysis, horizon: int, where: Where) -> tuple[list[int], list[str]]:
    """Of the chosen cases, those that have draws, and the series that they all forecast."""
    check_horizon(horizon, 1)
    with analysis.open() as posterior:
        posterior.require([])
        cases = [case for case in analysis.select(where) if len(CaseDraws(posterior, case).places)]
        # Units and windows share their series, but a swept setting may choose them.
        points = analysis.header.cases.loc[cases, list(analysis.header.settings["sweep"])]
        apart = points.drop_duplicates().index if len(points.columns) else cases[:1]
        found = {predict(analysis.some_draws(posterior, case, 1), 1).series for case in apart}
    if not found:
        raise InputError(
            "No draws are left to forecast from: the chains failed, or none is stable."
        )
    if len(found) > 1:
        names = " or ".join(sorted(", ".join(series) for series in found))
        raise InputError(f"The cases forecast different series ({names}); choose some with where=.")
    return cases, list(found.pop())


def _paths(horizon: int) -> Callable[..., Measured]:
    return lambda draws, *_: Measured(predict(draws, horizon).path)


def _target_dates(analysis: Analysis, cases: list[int], horizon: int) -> xr.Variable:
    ends = [analysis.case(case).problem.dates[-1] for case in cases]
    dates = [[str(end + step) for step in range(1, horizon + 1)] for end in ends]
    return xr.Variable(("case", "horizon"), dates)


def forecast(
    analysis: Analysis, horizon: int, where: Where = None, band: float = 0.9
) -> xr.Dataset:
    _, series = forecasters(analysis, horizon, where)
    coords = {"horizon": range(1, horizon + 1), "variable": series}
    result = labelled(analysis, _paths(horizon), coords, None, where, band, dated=False)
    result = result.drop_dims("date")
    return result.assign_coords(date=_target_dates(analysis, analysis.select(where), horizon))


def predictive(analysis: Analysis, horizon: int, where: Where) -> xr.DataArray:
    cases, (_, series) = analysis.select(where), forecasters(analysis, horizon, where)
    with analysis.open() as posterior:
        shape = (len(cases), posterior.failed_at.shape[1], posterior.draws, horizon, len(series))
        if (size := 8 * np.prod(shape, dtype=float)) > _MOST_BYTES:
            raise InputError(
                f"These draws would take {format_size(size)} of memory; choose cases (where=), or "
                "use `forecast`, which streams them."
            )
        values = np.full(shape, np.nan)
        for row, case in enumerate(cases):
            draws = CaseDraws(posterior, case)
            parts = analysis.stream(draws, _paths(horizon))
            if paths := [part.values for part in parts]:
                values[row, *draws.pairs(draws.places)] = np.concatenate(paths).T.reshape(
                    -1, *shape[3:]
                )
    axes = (cases, range(shape[1]), range(shape[2]), range(1, horizon + 1), series)
    coords = dict(zip(("case", "chain", "draw", "horizon", "variable"), axes, strict=True))
    draws_by_case = analysis.by_case(xr.DataArray(values, coords).to_dataset(name="forecast"))
    return draws_by_case["forecast"].assign_coords(date=_target_dates(analysis, cases, horizon))


def fan_chart(
    analysis: Analysis, horizon: int, where: Where = None, most: int = _MOST_FANS
) -> Figure:
    """A row of plots for each case, or for the last `most` of them."""
    cases, series = forecasters(analysis, horizon, where)
    cases, names = cases[-most:], analysis.header.cases.to_dict("index")
    titles = {
        (c, s): "\n".join(filter(None, [case_name(names[c]), s])) for c in cases for s in series
    }
    figure, panels = figures.grid(
        list(titles.values()), min(len(series), 4) if len(series) > 1 else None
    )
    levels = [0.5, *((1 + side * band) / 2 for band in _FAN_BANDS for side in (-1, 1))]
    for case in cases:
        sample = analysis.sample(case, _paths(horizon))
        fans = quantiles(sample, levels).reshape(horizon, len(series), -1)
        own = analysis.case(case)
        end, data = own.problem.dates[-1], by_unit(analysis.header.data)[own.unit]
        shown = data.reindex(pd.period_range(end - max(12, 3 * horizon), end + horizon))
        years = figures.years(list(map(str, shown.index)))
        for column, name in enumerate(series):
            axes, fan = panels[titles[case, name]], fans[:, column]
            if np.isfinite(last := shown[name].loc[end]):
                fan = np.vstack([np.full(len(levels), last), fan])
            ahead = years[-len(fan) :]
            for lower, upper in fan[:, 1:].T.reshape(-1, 2, len(fan)):
                axes.fill_between(
                    ahead, lower, upper, color=figures.COLOURS[0], alpha=0.2, linewidth=0
                )
            axes.plot(ahead, fan[:, 0], color=figures.COLOURS[0], linewidth=1.3)
            axes.plot(years, shown[name], color="#222222", linewidth=1.1)
            figures.finish_axes(axes, 4)
    bands = ", ".join(f"{band:.0%}" for band in reversed(_FAN_BANDS))
    figure.supxlabel(
        f"Data in black; the forecast's median, and its {bands} bands, in blue.", fontsize=9
    )
    return figure
