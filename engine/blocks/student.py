"""Student-t shocks, as normal ones whose variance is scaled at each date by an inverse gamma."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import categorical, inverse_chi
from ...gpu_kernels.formula import formula
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.terms import LENGTH, Entry, exp, log, t, total
from ..model import Arrays

# Unknown degrees of freedom take these values, with equal prior odds.
_DEGREES = np.array([2.5, 3, 4, 5, 7, 10, 15, 25, 50])
_SWEEPS_PER_DEGREES = 4


def student_prior(degrees: float | None) -> dict[str, ArrayLike]:
    from scipy.special import gammaln

    grid = _DEGREES if degrees is None else np.full(len(_DEGREES), degrees)
    constants = gammaln((grid + 1) / 2) - gammaln(grid / 2) - np.log(grid) / 2
    return {"degrees.grid": grid, "degrees.log_constant": constants}


@dataclass(frozen=True)
class Student:
    """The state has `degrees` (chain, n) and `outliers` (chain, date, n), the scales' logs.

    Without `student_prior` among the inputs the shocks are normal, and this does nothing.
    """

    chains: Chains
    inputs: Arrays

    def start(self) -> Arrays:
        if "degrees.grid" not in self.inputs:
            return {}
        xp, y = self.chains.xp, self.inputs["y"]
        degrees = xp.zeros(y[:, 0].shape) + self.inputs["degrees.grid"][:, :1]
        return {"degrees": degrees, "outliers": xp.zeros(y.shape)}

    def log_variance(self, state: Arrays) -> Array:
        """Of each shock, given its scale."""
        if "outliers" not in state:
            return state["h"]
        return _sum(self.chains, state["h"], state["outliers"])

    def draw(self, shocks: Array, state: Arrays) -> tuple[Arrays, Array]:
        """The degrees, with the scales integrated out; the scales; and the shocks without them."""
        if "outliers" not in state:
            return {}, shocks
        chains, inputs, degrees = self.chains, self.inputs, state["degrees"]
        squares = _standard_squares(chains, shocks, state["h"])
        if chains.every(_SWEEPS_PER_DEGREES):
            chosen = categorical(chains, _log_weights(chains, inputs, squares))
            degrees = _pick(chains, inputs["degrees.grid"], chosen)
        posterior = (a.reshape(chains.count, -1) for a in _posterior(chains, squares, degrees))
        factors = inverse_chi(chains, *posterior).reshape(squares.shape)
        outliers, normal_shocks = _take_out(chains, shocks, factors)
        return {"degrees": degrees, "outliers": outliers}, normal_shocks


@formula
def _sum(h: Entry, outliers: Entry) -> list[Entry]:
    return [own + outlier for own, outlier in zip(h[t], outliers[t], strict=True)]


@formula
def _standard_squares(shocks: Entry, h: Entry) -> list[Entry]:
    return [shock**2 * exp(-own) for shock, own in zip(shocks[t], h[t], strict=True)]


@formula
def _log_weights(inputs: Entry, squares: Entry) -> list[Entry]:
    """Each series' log likelihood under each of the degrees."""
    grid = list(zip(inputs["degrees.grid"], inputs["degrees.log_constant"], strict=True))
    return [
        [LENGTH * c - (v + 1.0) / 2.0 * total(log(1.0 + square * (1.0 / v))) for v, c in grid]
        for square in squares[t]
    ]


@formula
def _pick(grid: Entry, chosen: Entry) -> list[Entry]:
    return [sum((own == place) * value for place, value in enumerate(grid)) for own in chosen]


@formula
def _posterior(squares: Entry, degrees: Entry) -> tuple[Entry, Entry]:
    """Each date's sum of squares and degrees of freedom, for its scale."""
    pairs = list(zip(squares[t], degrees, strict=True))
    # The term in t gives the degrees a date axis, as the squares have.
    return [own + v for own, v in pairs], [0.0 * t + (v + 1.0) for _, v in pairs]


@formula
def _take_out(shocks: Entry, factors: Entry) -> tuple[Entry, Entry]:
    pairs = list(zip(shocks[t], factors[t], strict=True))
    return [2.0 * log(factor) for _, factor in pairs], [own / factor for own, factor in pairs]
