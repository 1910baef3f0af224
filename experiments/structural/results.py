"""The structural results of a VAR. `Run` documents them."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np
import xarray as xr

from ...storage.errors import InputError
from ..arguments import Names, check_choice, check_horizon, cumulated_series, listed
from ..draws import Measured
from ..posterior import Floats
from . import dynamics
from .inquiry import ALL, OTHERS, Inquiry, add_up
from .structure import Structure

Moment = Literal["sd", "share", "autocorrelation", "covariance", "correlation"]

_FREQUENCIES = np.linspace(0, np.pi, 49)


def irf(
    inquiry: Inquiry,
    shock: Names,
    horizon: int,
    cumulate: Names | bool = False,
    size: float | None = None,
    minus: Any = None,
) -> xr.Dataset:
    check_horizon(horizon)
    if size is not None and not (isinstance(size, Real) and np.isfinite(size) and size):
        raise InputError(f"size cannot be {size!r}: it is an impact in a series' units, such as 1.")
    shocks, series = inquiry.groups(shock), inquiry.series
    summed = cumulated_series(cumulate, series)
    chosen = [position for (position,) in shocks.values()]
    anchors = [series.index(inquiry.named[name]) for name in shocks]

    def effects(structure: Structure) -> Floats:
        impact = structure.impact[:, :, chosen]
        if size is not None:
            own = abs(impact[:, anchors, range(len(chosen))])[:, None]
            impact = size * impact / np.where(own > 0, own, np.nan)
        return dynamics.cumulated(structure.responses(horizon, impact), summed)

    def change(structure: Structure) -> Measured:
        before = structure.at(minus, "minus")
        return structure.measured(effects(structure) - effects(before), before)

    coords = {"shock": list(shocks), "variable": series, "horizon": range(horizon + 1)}
    return inquiry.ask(effects if minus is None else change, coords)


def fevd(inquiry: Inquiry, shock: Names, horizon: int, cumulate: Names | bool) -> xr.Dataset:
    check_horizon(horizon)
    shocks, summed = inquiry.groups(shock, OTHERS), cumulated_series(cumulate, inquiry.series)

    def shares(structure: Structure) -> Floats:
        effects = dynamics.cumulated(structure.responses(horizon), summed)
        return add_up(dynamics.variance_shares(effects), shocks)

    coords = {"shock": list(shocks), "variable": inquiry.series, "horizon": range(horizon + 1)}
    return inquiry.ask(shares, coords)


def irf_and_last_shares(inquiry: Inquiry, horizon: int) -> tuple[xr.Dataset, xr.Dataset]:
    """In one pass, `irf` for the last shock and `fevd` at the last horizon."""
    shocks = list(inquiry.named)

    def both(structure: Structure) -> Floats:
        effects = structure.responses(horizon)
        shares = dynamics.variance_shares(effects)[:, : len(shocks), :, -1]
        return np.concatenate([effects[:, len(shocks) - 1], shares.mT], axis=2)

    steps = horizon + 1
    found = inquiry.ask(both, {"variable": inquiry.series, "part": range(steps + len(shocks))})
    responses = found.isel(part=slice(steps)).rename(part="horizon").expand_dims(shock=shocks[-1:])
    shares = found.isel(part=slice(steps, None)).rename(part="shock").assign_coords(shock=shocks)
    return responses.transpose("case", "date", "shock", ...), shares


def spectrum(
    inquiry: Inquiry,
    shock: Names,
    frequencies: Iterable[float] | float | None,
    shares: bool,
    horizon: int,
) -> xr.Dataset:
    check_horizon(horizon)
    given = _FREQUENCIES if frequencies is None else listed(frequencies)
    if not len(given) or not all(
        isinstance(f, Real) and 0 <= float(f) <= np.pi + 1e-6 for f in given
    ):
        raise InputError(
            "frequencies are in radians a period, from 0 to pi; 2 pi / 32 is 32 periods."
        )
    points, shocks = np.array(given, float), inquiry.groups(shock, OTHERS, *[ALL] * (not shares))

    def densities(structure: Structure) -> Floats:
        parts = structure.spectra(points, horizon)
        return add_up(parts / parts.sum(axis=1, keepdims=True) if shares else parts, shocks)

    coords = {"shock": list(shocks), "variable": inquiry.series, "frequency": list(points)}
    return inquiry.when_stable().ask(densities, coords)


def conditional_moments(
    structure: Structure, groups: Sequence[Sequence[int]]
) -> tuple[Floats, Floats]:
    """(draw, group, n, n): the covariance and first autocovariance under each group of shocks."""
    parts = [structure.impact[:, :, list(group)] for group in groups]
    return dynamics.covariances(structure.system, np.stack([p @ p.mT for p in parts], axis=1))


def moments(inquiry: Inquiry, measure: Moment, shock: Names) -> xr.Dataset:
    check_choice("moment", measure, Moment)
    shocks, series = inquiry.groups(shock, OTHERS, *[ALL] * (measure != "share")), inquiry.series
    groups = [*shocks.values(), *[range(len(series))] * (measure == "share")]

    def moment(structure: Structure) -> Floats:
        cov, lagged = conditional_moments(structure, groups)
        variances = np.einsum("dgii->dgi", cov)
        sd = np.sqrt(np.where(variances > 0, variances, np.nan))
        formulas: dict[str, Callable[[], Floats]] = {
            "sd": lambda: np.sqrt(variances),
            "share": lambda: variances[:, :-1] / variances[:, -1:],
            "autocorrelation": lambda: np.einsum("dgii->dgi", lagged) / sd**2,
            "covariance": lambda: cov,
            "correlation": lambda: cov / sd[..., None] / sd[..., None, :],
        }
        return formulas[measure]()

    pairs = {"variable_2": series} if measure in ("covariance", "correlation") else {}
    return inquiry.when_stable().ask(moment, {"shock": list(shocks), "variable": series, **pairs})


def steady_state(inquiry: Inquiry) -> xr.Dataset:
    return inquiry.when_stable().ask(Structure.steady_state, {"variable": inquiry.series})


def connectedness(inquiry: Inquiry, horizon: int) -> xr.Dataset:
    """Diebold and Yilmaz's (2012) table, with its sums as further sources and one more variable."""
    check_horizon(horizon, 1)
    series = inquiry.series
    count = len(series)

    def table(structure: Structure) -> Floats:
        root = structure.system.root
        shares = dynamics.connectedness(structure.responses(horizon - 1, root), root)
        between = shares * (1 - np.eye(count))
        received, given = between.sum(axis=1), between.sum(axis=2)
        total = np.repeat(received.mean(axis=1, keepdims=True), count, axis=1)
        return np.concatenate([shares, np.stack([received, given, given - received, total], 1)], 1)

    terms = [*(f"from {name}" for name in series), "received", "given", "net", "total"]
    return inquiry.ask(table, {"measure": terms, "variable": series})
