"""Historical decompositions: each observation as the sum of what each shock has done to it."""

import dataclasses

import numpy as np
import xarray as xr

from ..arguments import Names, listed
from ..draws import Measured
from ..posterior import Floats
from .inquiry import OTHERS, Inquiry, add_up
from .signs import Signs
from .structure import Structure

BASELINE = "no shocks"


def history(inquiry: Inquiry, shock: Names) -> xr.Dataset:
    """Each date's shocks are identified at that date, and a draw needs every date to count."""
    analysis, scheme, series = inquiry.analysis, inquiry.scheme, inquiry.series
    if isinstance(scheme.identification, Signs):
        # Weights multiplied over all the dates would leave one draw with all the weight.
        scheme = dataclasses.replace(scheme, identification=scheme.identification.conditional())
    groups = _groups(inquiry, shock)
    with analysis.open() as posterior:
        dates = "all" if inquiry.dates is None else inquiry.dates
        by_case = analysis.dates_by_case(posterior, inquiry.where, dates)
    wanted = sorted(set().union(*by_case.values()))

    def paths(last: Structure) -> Measured:
        own = {str(date): position for position, date in enumerate(last.draws.problem.dates)}
        found = _decompose(last, 1 + max((own[date] for date in wanted if date in own), default=0))
        parts = add_up(found.values, groups)
        values = np.full((len(parts), len(wanted), *parts.shape[1:3]), np.nan)
        for row, date in enumerate(wanted):
            if date in own:
                values[:, row] = parts[..., own[date]]
        return dataclasses.replace(found, values=values)

    coords = {"when": wanted, "shock": list(groups), "variable": series}
    result = dataclasses.replace(inquiry, scheme=scheme, dates=None, dated=False).ask(paths, coords)
    # A case has its shares of draws at its own last date alone.
    return result.max("date", keep_attrs=True).rename(when="date")


def _groups(inquiry: Inquiry, shock: Names) -> dict[str, list[int]]:
    asked = [BASELINE, *inquiry.groups(None, OTHERS)] if shock is None else listed(shock)
    baseline = {BASELINE: [len(inquiry.series)]}
    named = [name for name in asked if name != BASELINE]
    known = baseline if asked and not named else baseline | inquiry.groups(named, OTHERS)
    return {name: known[name] for name in asked}


def _decompose(last: Structure, dates: int) -> Measured:
    """Values of (draw, shock, variable, date), with the baseline as one more shock."""
    draws, data = last.draws, last.model.observations(last.draws)
    series, size = last.system.slopes.shape[1:]
    lags = size // series

    def lags_at(date: int) -> Floats:
        return data[:, date : date + lags][:, ::-1].reshape(draws.count, size)

    recent, steps = np.zeros((draws.count, size, series + 1)), []
    recent[:, :, series] = lags_at(0)
    weights, stable, counts = np.ones(draws.count), np.ones(draws.count), dict[str, float]()
    for date in range(dates):
        now = Structure(draws, date, last.scheme)
        system = now.system
        residual = (
            data[:, lags + date]
            - system.intercept
            - np.vecdot(system.slopes, lags_at(date)[:, None])
        )
        shocks = np.linalg.solve(now.impact, residual[..., None]).mT
        fresh = np.concatenate([now.impact * shocks, system.intercept[..., None]], axis=2)
        steps.append(system.slopes @ recent + fresh)
        recent = np.concatenate([steps[-1], recent[:, :-series]], axis=1)
        weights, stable = weights * now.rotation.weights, stable * now.stable
        counts |= {name: counts.get(name, 0.0) + n for name, n in now.rotation.counts.items()}
    counts |= {"stable": stable.sum()} if last.scheme.stable else {}
    return Measured(np.array(steps).transpose(1, 3, 2, 0), weights, counts)
