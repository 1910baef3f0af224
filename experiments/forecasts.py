"""Predictive distributions from the end of each case's sample."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..engine.prediction import Forecast
from ..storage.errors import InputError
from ..storage.frames import by_unit
from ..storage.run_layout import format_size
from . import figures
from .analysis import Analysis
from .arguments import Where, check_horizon
from .draws import CaseDraws, Floats, Measured
from .labelled import labelled
from .model_draws import ModelDraws
from .quantiles import quantiles

_MOST_BYTES = 2**31
_FAN_BANDS = (0.9, 0.68, 0.3)
_FAN_LEVELS = (0.5, *((1 + side * band) / 2 for band in _FAN_BANDS for side in (-1, 1)))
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
        points = analysis.cases.loc[cases, list(analysis.settings["sweep"])]
        apart = points.drop_duplicates().index if len(points.columns) else cases[:1]
        found = {predict(analysis.some_draws(posterior, case, 1), 1).series for case in apart}
    if not found:
        raise InputError(
            "No draws are left to forecast from: the chains failed, or none is stable."
        )
    if len(found) > 1:
        names = " or ".join(sorted(", ".join(series) for series in found))
        raise InputError(
            f"The cases forecast different series ({names}); choose some with where= (--where)."
        )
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
                by_draw = np.concatenate(paths).T.reshape(-1, *shape[3:])
                values[row, *draws.pairs(draws.places)] = by_draw
    axes = (cases, range(shape[1]), range(shape[2]), range(1, horizon + 1), series)
    coords = dict(zip(("case", "chain", "draw", "horizon", "variable"), axes, strict=True))
    draws_by_case = analysis.by_case(xr.DataArray(values, coords).to_dataset(name="forecast"))
    return draws_by_case["forecast"].assign_coords(date=_target_dates(analysis, cases, horizon))


def fan_chart(
    analysis: Analysis, horizon: int, where: Where = None, most: int = _MOST_FANS
) -> Figure:
    """A row of plots for each case, or for the last `most` of them."""
    cases, series = forecasters(analysis, horizon, where)
    names = {case: analysis.name(case) for case in cases[-most:]}
    titles = {(c, s): "\n".join(filter(None, [names[c], s])) for c in names for s in series}
    columns = min(len(series), 4) if len(series) > 1 else None
    figure, panels = figures.grid(list(titles.values()), columns)
    units = by_unit(analysis.data)
    for case in names:
        sample, own = analysis.sample(case, _paths(horizon)), analysis.case(case)
        fans, end = quantiles(sample, _FAN_LEVELS), own.problem.dates[-1]
        shown = units[own.unit].reindex(pd.period_range(end - max(12, 3 * horizon), end + horizon))
        for column, name in enumerate(series):
            _draw_fan(panels[titles[case, name]], shown[name], fans[column :: len(series)])
    bands = ", ".join(f"{band:.0%}" for band in reversed(_FAN_BANDS))
    figure.supxlabel(
        f"Data in black; the forecast's median, and its {bands} bands, in blue.", fontsize=9
    )
    return figure


def _draw_fan(axes: Axes, data: pd.Series, fan: Floats) -> None:
    """`fan` is (horizon, _FAN_LEVELS), and `data` run on to its last date."""
    years, colour = figures.years(list(map(str, data.index))), figures.COLOURS[0]
    if np.isfinite(last := data.iloc[-1 - len(fan)]):
        fan = np.vstack([np.full(len(_FAN_LEVELS), last), fan])
    ahead = years[-len(fan) :]
    for lower, upper in fan[:, 1:].T.reshape(-1, 2, len(fan)):
        figures.draw_band(axes, ahead, lower, upper, colour, alpha=0.2)
    axes.plot(ahead, fan[:, 0], color=colour, linewidth=1.3)
    axes.plot(years, data, color="#222222", linewidth=1.1)
    figures.finish_axes(axes, 4)
