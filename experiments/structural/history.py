"""Historical decompositions: each observation as the sum of what each shock has done to it."""

import dataclasses

import numpy as np
import xarray as xr

from ...storage.errors import InputError
from ..analysis import Names, listed
from ..draws import CaseDraws, Measured
from ..posterior import Floats
from .inquiry import OTHERS, Inquiry, add_up
from .signs import Signs
from .structure import Structure

BASELINE = "no shocks"


def history(inquiry: Inquiry, shock: Names = None) -> xr.Dataset:
    """Each date's shocks are identified at that date, and a draw needs every date to count."""
    identification, analysis = inquiry.scheme.identification, inquiry.analysis
    if isinstance(identification, Signs):
        # Weights multiplied over all the dates would leave one draw with all the weight.
        inquiry = dataclasses.replace(
            inquiry,
            scheme=dataclasses.replace(inquiry.scheme, identification=identification.conditional()),
        )
    asked = [BASELINE, *inquiry.groups(None, OTHERS)] if shock is None else listed(shock)
    series = inquiry.series
    named = [name for name in asked if name != BASELINE]
    known = {BASELINE: [len(series)], **(inquiry.groups(named, OTHERS) if named else {})}
    groups = {name: known[name] for name in asked}
    with analysis.open() as posterior:
        cases = [CaseDraws(posterior, case) for case in analysis.select(inquiry.where)]
        dates = "all" if inquiry.dates is None else inquiry.dates
        wanted = sorted(set().union(*(analysis.dates(draws, dates, 1) for draws in cases)))
    if not wanted:
        raise InputError(f"None of these cases reaches {inquiry.dates}; choose other dates.")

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
    result = dataclasses.replace(inquiry, dates=None, dated=False).ask(paths, coords)
    # A case has its shares of draws at its own last date alone.
    return result.max("date", keep_attrs=True).rename(when="date")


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
