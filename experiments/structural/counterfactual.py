"""Volatility if only the shocks, or only their propagation, had changed between two dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from ...storage.errors import InputError
from ..arguments import check_choice, check_series
from ..draws import Measured
from ..posterior import Floats
from . import dynamics
from .inquiry import ALL, OTHERS, Inquiry
from .structure import Structure

Effect = Literal["sd", "reduction", "share"]
Normalise = Mapping[str, str] | str | bool

NOTHING, PROPAGATION, EVERYTHING = "nothing", "propagation", "everything"
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Changes:
    """The experiments. `anchors` maps a shock to the series by whose impact it is sized."""

    series: list[str]
    shocks: list[str]
    anchors: Mapping[str, str]
    groups: Mapping[str, list[int]]

    @classmethod
    def of(cls, inquiry: Inquiry, normalise: Normalise = True) -> "Changes":
        series, named = inquiry.series, inquiry.named
        if isinstance(normalise, bool):
            anchors = named if normalise else {}
        elif isinstance(normalise, str):
            anchors = dict.fromkeys(named, normalise)
        elif isinstance(normalise, Mapping):
            anchors = named | {shock: normalise[shock] for shock in inquiry.groups(list(normalise))}
        else:
            raise InputError(
                f"normalise cannot be {normalise!r}: it is a series, a mapping from shocks to "
                "series, True or False."
            )
        check_series(anchors.values(), series)
        every = list(range(len(series)))
        groups = {f"{name} shock": [position] for position, name in enumerate(named)}
        if len(named) < len(series):
            groups[OTHERS] = every[len(named) :]
        if len(series) > 2:
            groups |= {f"{ALL} but {n}": every[:i] + every[i + 1 :] for i, n in enumerate(named)}
        return cls(series, list(named), anchors, {NOTHING: [], **groups, ALL: every})

    @property
    def labels(self) -> list[str]:
        return [*self.groups, PROPAGATION, EVERYTHING]

    def sd(self, before: Structure, after: Structure) -> Floats:
        """(draw, change, variable)."""
        every = np.arange(len(self.series))
        changed = np.array([np.isin(every, group) for group in self.groups.values()])[:, None]
        mixed = np.where(changed, self._resized(before, after)[:, None], before.impact[:, None])
        later = np.stack([self._resized(after, before), after.impact], axis=1)
        covariances = [
            dynamics.covariances(structure.system, impact @ impact.mT)[0]
            for structure, impact in ((before, mixed), (after, later))
        ]
        return np.sqrt(np.concatenate(covariances, axis=1).diagonal(axis1=2, axis2=3))

    def _resized(self, pattern: Structure, size: Structure) -> Floats:
        """One date's impacts at another's sizes. A shock with no anchor brings its whole impact."""
        impact = size.impact.copy()
        for shock, series in self.anchors.items():
            column, row = self.shocks.index(shock), self.series.index(series)
            own, counted = pattern.impact[:, row, column], pattern.rotation.weights > 0
            if (counted & (abs(own) < _ROUNDING * abs(pattern.impact[:, row]).max(axis=1))).any():
                raise InputError(
                    f"The {shock} shock does not move {series} on impact, so that cannot measure "
                    "its size; choose another series with `normalise`."
                )
            factor = impact[:, row, column] / np.where(counted, own, np.inf)
            impact[:, :, column] = pattern.impact[:, :, column] * factor[:, None]
        return impact


def counterfactual(
    inquiry: Inquiry, measure: Effect = "sd", since: Any = None, normalise: Normalise = True
) -> xr.Dataset:
    """Each `change` takes its part from the inquiry's date, and the rest from the date `since`."""
    check_choice("measure", measure, Effect)
    changes = Changes.of(inquiry, normalise)

    def effects(after: Structure) -> Measured:
        before = after.at(after.draws.problem.dates[0] if since is None else since, "since")
        sd = changes.sd(before, after)
        fall = sd[:, :1] - sd
        # A draw whose volatility has not changed has no shares.
        actual = np.where(abs(fall) > _ROUNDING * sd, fall, np.nan)[:, -1:]
        values = {"sd": sd, "reduction": fall, "share": fall / actual}[measure]
        return after.measured(values, before)

    return inquiry.when_stable().ask(
        effects, {"change": changes.labels, "variable": changes.series}
    )
