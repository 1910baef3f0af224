"""Student-t shocks, as normal ones whose variance is scaled at each date by an inverse gamma."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import categorical, gamma
from ...gpu_kernels.kernel import Array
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
        return state["h"] + state["outliers"] if "outliers" in state else state["h"]

    def draw(self, shocks: Array, state: Arrays) -> tuple[Arrays, Array]:
        """The degrees, with the scales integrated out; the scales; and the shocks without them."""
        if "outliers" not in state:
            return {}, shocks
        chains, xp = self.chains, self.chains.xp
        squares, degrees = shocks**2 * xp.exp(-state["h"]), state["degrees"]
        if chains.every(_SWEEPS_PER_DEGREES):
            degrees = self._draw_degrees(squares)
        shapes = xp.zeros(squares.shape) + (degrees[:, None] + 1) / 2
        gammas = gamma(chains, shapes.reshape(chains.count, -1)).reshape(squares.shape)
        scales = (degrees[:, None] + squares) / (2 * gammas)
        return {"degrees": degrees, "outliers": xp.log(scales)}, shocks / xp.sqrt(scales)

    def _draw_degrees(self, squares: Array) -> Array:
        chains, xp = self.chains, self.chains.xp
        grid = self.inputs["degrees.grid"][:, None]
        # Shocks are zero past a chain's sample, and add nothing.
        tails = xp.log1p(squares[..., None] / grid[:, None]).sum(axis=1)
        constants = self.inputs["degrees.log_constant"][:, None] * chains.length[:, None, None]
        chosen = categorical(chains, constants - (grid + 1) / 2 * tails)[..., None]
        return (grid * (chosen == chains.constant(np.arange(len(_DEGREES))))).sum(axis=2)
