"""Asks one structural question of a run, and says what became of its draws."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...engine.var.base import VAR
from ...storage.errors import InputError, unknown
from ..analysis import Analysis
from ..arguments import Dates, Names, Where, listed
from ..draws import Measured
from ..labelled import labelled, place
from ..model_draws import ModelDraws
from ..posterior import Floats
from .signs import Signs
from .structure import Future, Identify, Scheme, Structure

OTHERS, ALL = "other shocks", "all shocks"
_DRAWS_TO_FIND_WHAT_BINDS = 200


@dataclass(frozen=True)
class Inquiry:
    analysis: Analysis
    scheme: Scheme
    dates: Dates = None
    where: Where = None
    band: float = 0.9
    diagnose: bool = True
    dated: bool = True

    @classmethod
    def of(
        cls,
        analysis: Analysis,
        dates: Dates,
        where: Where,
        band: float,
        identify: Identify = "recursive",
        future: Future = "frozen",
        stable: bool = False,
    ) -> "Inquiry":
        """From a user's arguments."""
        return cls(analysis, Scheme.checked(identify, future, stable), dates, where, band)

    @property
    def series(self) -> list[str]:
        case = self.analysis.case(0)
        if not isinstance(case.model, VAR):
            raise InputError(f"This needs a VAR, which the run's model, {case.model.name}, is not.")
        return list(case.problem.labels["variable"])

    @property
    def named(self) -> dict[str, str]:
        """Each identified shock, and the series that measures its size."""
        return self.scheme.identification.shocks(self.series)

    def when_stable(self) -> "Inquiry":
        return dataclasses.replace(self, scheme=dataclasses.replace(self.scheme, stable=True))

    def groups(self, shock: Names, *extra: str) -> dict[str, list[int]]:
        """The shocks asked for, as positions in a structure's results. `extra`: OTHERS, ALL."""
        known = {name: [position] for position, name in enumerate(self.named)}
        sums = {OTHERS: range(len(known), len(self.series)), ALL: range(len(self.series))}
        known |= {name: list(sums[name]) for name in extra if sums[name]}
        names = list(known) if shock is None else listed(shock)
        for name in names or [""]:
            if name not in known:
                raise unknown("shock", name, known)
        return {name: known[name] for name in names}

    def ask(
        self, measure: Callable[[Structure], Floats | Measured], coords: Mapping[str, Sequence[Any]]
    ) -> xr.Dataset:
        """Statistics of a function of each date's structure, whose axes `coords` labels."""

        def at_date(draws: ModelDraws, date: int) -> Measured:
            structure = Structure(draws, date, self.scheme)
            found = measure(structure)
            return found if isinstance(found, Measured) else structure.measured(found)

        self.groups(None)  # checks the names before any draw is read
        options = (self.dates, self.where, self.band, self.diagnose, self.dated)
        result = labelled(self.analysis, at_date, coords, *options)
        if "tries" in result:
            result["acceptance"] = result["hits"] / result["tries"].where(result["tries"] > 0)
            result = result.drop_vars(["hits", "tries"])
        return result.assign_attrs(notes=self._notes(result))

    def _notes(self, result: xr.Dataset) -> list[str]:
        """Raises if nothing is left at any date."""
        notes, stable = [], result.get("stable", xr.ones_like(result["kept"]))
        if (stable < 1).any():
            notes.append(
                "Draws with an explosive root are left out; the share that is stable falls to "
                f"{stable.min():.1%} at {place(self.analysis, stable)[2]}."
            )
        signs = self.scheme.identification
        rotated = result["kept"] / stable.where(stable > 0)
        if isinstance(signs, Signs) and "acceptance" in result and (rotated < 1 - 1e-9).any():
            case, date, words = place(self.analysis, rotated)
            notes.append(
                f"No rotation meets the signs at {words}. {self._binding(signs, case, date)} "
                "Loosen it, or raise `tries`."
                if not result["acceptance"].sel(case=case, date=date) > 0
                else f"Draws with no rotation that meets the signs are left out: up to "
                f"{1 - rotated.min():.1%}, at {words}. The search accepts "
                f"{100 * result['acceptance'].mean():.2g}% of its tries; more `tries` keep more."
            )
        if notes and not (result["kept"] > 0).any():
            raise InputError(" ".join(notes))
        return notes

    def _binding(self, signs: Signs, case: int, date: str) -> str:
        with self.analysis.open() as posterior:
            draws = self.analysis.some_draws(posterior, case, _DRAWS_TO_FIND_WHAT_BINDS)
            position = list(map(str, draws.problem.dates)).index(date)
            return signs.binding(Structure(draws, position, self.scheme).candidates)


def add_up(parts: Floats, groups: Mapping[str, Sequence[int]]) -> Floats:
    """(draw, group, ...) from the additive (draw, shock, ...)."""
    by_shock = np.moveaxis(parts, 0, -1)
    sums = np.empty((len(groups), *by_shock.shape[1:]))
    for total, (first, *others) in zip(sums, groups.values(), strict=True):
        total[...] = by_shock[first]
        for shock in others:
            total += by_shock[shock]
    return np.moveaxis(sums, -1, 0)
