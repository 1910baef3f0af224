"""Identification by the signs of responses."""

import copy
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...gpu_kernels.rotation import search_rotations
from ...storage.errors import InputError
from ..arguments import check_count, check_horizon, check_series, cumulated_series, listed
from ..posterior import Floats
from . import dynamics
from .identification import Candidates, Identification, Rotation

_SIGNS: dict[Any, int] = {"+": 1, "-": -1, 1: 1, -1: -1}
_TRIES = {"joint": 1000, "conditional": 20_000}
_MOST_TRIES = 10**7


@dataclass(frozen=True)
class _Restriction:
    shock: str
    series: str
    horizon: int
    sign: int


class Signs(Identification):
    """Shocks named by the signs of their effects, such as {"policy": {"rate": "+", "gdp": "-"}}.

    A sign holds at each of `horizons`; a mapping from horizons to signs may stand in its place.
    The signs of the series in `cumulate`, or with True of all, are those of their summed responses.

    With posterior="joint", each draw gets all of its `tries` and is weighted by the rotations that
    it admits. With "conditional", each draw gets one rotation and the same weight.
    """

    def __init__(
        self,
        signs: Mapping[str, Mapping[str, Any]],
        *,
        horizons: Iterable[int] | int = 0,
        cumulate: Iterable[str] | str | bool = False,
        posterior: Literal["joint", "conditional"] = "joint",
        tries: int | None = None,
    ) -> None:
        if posterior not in list(_TRIES):
            raise InputError(f"posterior cannot be {posterior!r}: it is joint or conditional.")
        self._conditional = posterior == "conditional"
        self._tries = tries
        check_count("tries", tries, 1, _MOST_TRIES, optional=True)
        self._cumulate = cumulate if isinstance(cumulate, bool) else listed(cumulate)
        usual = listed(horizons)
        if not isinstance(signs, Mapping) or not signs:
            raise InputError('Signs map each shock to its effects: {"policy": {"rate": "+"}}.')
        self._restrictions = [r for shock in signs for r in _parse(shock, signs[shock], usual)]

    def __repr__(self) -> str:
        return f"Signs({', '.join(self._anchors())})"

    def conditional(self) -> "Signs":
        other = copy.copy(self)
        other._conditional = True
        return other

    def _anchors(self) -> dict[str, str]:
        anchors: dict[str, str] = {}
        for restriction in self._restrictions:
            anchors.setdefault(restriction.shock, restriction.series)
        return anchors

    def shocks(self, series: Sequence[str]) -> dict[str, str]:
        check_series((r.series for r in self._restrictions), series)
        cumulated_series(self._cumulate, series)
        if len(anchors := self._anchors()) > len(series):
            raise InputError(f"{len(series)} series cannot have {len(anchors)} shocks; name fewer.")
        return anchors

    def rotate(self, candidates: Candidates) -> Rotation:
        columns, weights, hits, used = self._search(candidates, self._restrictions)
        rotation = np.linalg.qr(columns, mode="complete").Q
        found = weights > 0
        rotation[found, :, : columns.shape[2]] = columns[found]
        return Rotation(rotation, weights, {"hits": hits.sum(), "tries": used.sum()})

    def _search(self, candidates: Candidates, restrictions: Sequence[_Restriction]) -> list[Floats]:
        series = list(candidates.series)
        shocks = list(dict.fromkeys(r.shock for r in restrictions))
        rows = sorted({(series.index(r.series), r.horizon) for r in restrictions})
        signs = np.zeros((len(rows), len(shocks)))
        for r in restrictions:
            signs[rows.index((series.index(r.series), r.horizon)), shocks.index(r.shock)] = r.sign
        effects = candidates.responses(max(horizon for _, horizon in rows))
        summed = cumulated_series(self._cumulate, series)
        restricted = dynamics.cumulated(effects, summed)[:, :, *np.transpose(rows)]
        tries = self._tries or _TRIES["conditional" if self._conditional else "joint"]
        arguments = [restricted.mT, signs[None], tries * (candidates.wanted > 0)]
        if self._conditional:
            arguments.append(np.array([_largest_weight(signs, len(series))]))
        chains = candidates.random()
        found = search_rotations(chains, *map(chains.engine.upload, arguments))
        return [chains.engine.download(array) for array in found]

    def binding(self, candidates: Candidates) -> str:
        """In words, the restriction that most stands in the way of any rotation."""

        def rate(restrictions: Sequence[_Restriction]) -> float:
            if not restrictions:
                return 1.0
            _, _, hits, used = self._search(candidates, restrictions)
            return float(hits.sum() / max(1, used.sum()))

        def words(pair: tuple[str, str]) -> str:
            own = [r for r in self._restrictions if (r.shock, r.series) == pair]
            signs = ", ".join(f"{'+' if r.sign > 0 else '-'} at horizon {r.horizon}" for r in own)
            return f"that of the {pair[0]} shock on {pair[1]} ({signs})"

        def among(pairs: Sequence[tuple[str, str]]) -> list[_Restriction]:
            return [r for r in self._restrictions if (r.shock, r.series) in pairs]

        pairs = list(dict.fromkeys((r.shock, r.series) for r in self._restrictions))
        without = {pair: rate(among([other for other in pairs if other != pair])) for pair in pairs}
        loosest = max(pairs, key=without.__getitem__)
        if without[loosest] > 0:
            share = f"{100 * without[loosest]:.2g}%"
            return (
                f"The restriction that binds is {words(loosest)}: without it, {share} are accepted."
            )
        first = next(
            (pair for n, pair in enumerate(pairs) if not rate(among(pairs[: n + 1]))), loosest
        )
        return f"Several restrictions bind; the first, given those before it, is {words(first)}."


def _parse(shock: str, effects: object, usual: Sequence[int]) -> list[_Restriction]:
    restrictions = []
    for series, given in effects.items() if isinstance(effects, Mapping) else ():
        by_horizon = given if isinstance(given, Mapping) else dict.fromkeys(usual, given)
        if not by_horizon:
            raise InputError(f"The effect of {shock} on {series} has no horizon; give one or more.")
        for key, sign in by_horizon.items():
            # A spec file can give a horizon only as text.
            horizon = int(key) if isinstance(key, str) and key.isdecimal() else key
            check_horizon(horizon, name="A sign's horizon")
            if not isinstance(sign, str | int | float) or sign not in _SIGNS:
                raise InputError(
                    f'The effect of {shock} on {series} is {sign!r}; write "+" or "-".'
                )
            restrictions.append(_Restriction(shock, series, int(horizon), _SIGNS[sign]))
    if not restrictions:
        raise InputError(f'The shock {shock!r} has no sign; give some, such as {{"rate": "+"}}.')
    return restrictions


def _largest_weight(signs: Floats, series: int) -> float:
    """The most ways in which the columns of one rotation can be dealt out to the shocks."""
    shocks = signs.shape[1]
    agreements = [a * b for a, b in itertools.combinations(signs.T, 2)]
    if all(each.min() < 0 < each.max() for each in agreements):
        # No column can then fit two shocks.
        return float(math.prod(map(len, np.array_split(range(series), shocks))))
    return float(math.perm(series, shocks))
