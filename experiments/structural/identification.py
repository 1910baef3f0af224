"""Identification by zeros: on impact, or in the long run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ...engine.var.base import System
from ...gpu_kernels.chains import Chains
from ...storage.errors import InputError
from ..arguments import check_series, listed
from ..posterior import Floats
from . import dynamics


@dataclass(frozen=True)
class Rotation:
    """An orthogonal (draw, n, n) that follows the lower root, with the named shocks first."""

    matrix: Floats
    weights: Floats
    counts: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Candidates:
    """What an identification may look at. `responses` are to the root's shocks, to a horizon."""

    series: Sequence[str]
    system: System
    responses: Callable[[int], Floats]
    random: Callable[[], Chains]
    wanted: Floats  # 0 for the draws that are left out already


class Identification:
    needs_stability: ClassVar[bool] = False

    def shocks(self, series: Sequence[str]) -> dict[str, str]:
        """Each shock's name and the series that measures its size, once the names are checked."""
        raise NotImplementedError

    def rotate(self, candidates: Candidates) -> Rotation:
        raise NotImplementedError


def orthogonal_factor(matrices: Floats) -> Floats:
    """Q in the QR decomposition of (draw, n, n) whose R has a positive diagonal."""
    orthogonal, upper = np.linalg.qr(matrices)
    return np.asarray(orthogonal * np.sign(np.einsum("dii->di", upper))[:, None])


class _Triangular(Identification):
    def __init__(self, order: Sequence[str] | Mapping[str, str] = ()) -> None:
        shocks = listed(order)
        series = list(order.values()) if isinstance(order, Mapping) else shocks
        if not all(isinstance(name, str) for name in shocks + series):
            raise InputError(f"order cannot be {order!r}: it lists series, or maps shocks to them.")
        self._order = dict(zip(shocks, series, strict=True))
        if len(set(series)) < len(series):
            raise InputError("The order names a series twice; give each once.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._order or ''})"

    def shocks(self, series: Sequence[str]) -> dict[str, str]:
        check_series(self._order.values(), series)
        rest = [name for name in series if name not in self._order.values()]
        if taken := self._order.keys() & set(rest):
            raise InputError(f"The shock {min(taken)!r} has the name of another series; rename it.")
        return self._order | {name: name for name in rest}

    def _effects(self, system: System) -> Floats:
        raise NotImplementedError

    def rotate(self, candidates: Candidates) -> Rotation:
        series = list(candidates.series)
        order = [series.index(name) for name in self.shocks(series).values()]
        effects = self._effects(candidates.system)[:, order]
        if not np.triu(effects, 1).any() and (np.einsum("dii->di", effects) > 0).all():
            return Rotation(np.eye(len(series))[None], candidates.wanted)
        return Rotation(orthogonal_factor(effects.mT), candidates.wanted)


class Recursive(_Triangular):
    """A shock moves no earlier series on impact.

    `order` lists series, or maps each shock's name to its series. Series that it leaves out follow
    in the data's order, with shocks named after them.
    """

    def _effects(self, system: System) -> Floats:
        return system.root


class LongRun(_Triangular):
    """A shock leaves the sum of any earlier series unchanged for good (Blanchard and Quah 1989).

    `order` is as for `Recursive`. A positive shock raises the sum of its own series.
    """

    needs_stability = True

    def _effects(self, system: System) -> Floats:
        return dynamics.long_run(system.slopes, system.root)
