"""Coefficients that follow a random walk whose steps have an inverse-Wishart covariance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.collapsed import move_drift_root
from ...gpu_kernels.distributions import normal, step_covariance_root
from ...gpu_kernels.drifting import draw_unseen_walk, draw_walk, smooth_drifting
from ...gpu_kernels.kernel import Array
from ..model import Arrays

_SWEEPS_PER_LOOSENING = 4


def walk_prior(
    name: str, mean: ArrayLike, cov: ArrayLike, scale: ArrayLike, degrees: float
) -> dict[str, ArrayLike]:
    """Inputs for a walk that is N(mean, cov) at the first date, with steps IW(scale, degrees)."""
    return {
        f"{name}.mean": mean,
        f"{name}.root": np.linalg.cholesky(np.asarray(cov, dtype=np.float64)),
        f"{name}.scale": scale,
        f"{name}.scale_root": np.linalg.cholesky(np.asarray(scale, dtype=np.float64)),
        f"{name}.degrees": degrees,
    }


@dataclass(frozen=True)
class Walk:
    """The walk whose prior is in `inputs` by this name. A `drift` is its steps' Cholesky root."""

    chains: Chains
    inputs: Arrays
    name: str

    def prior(self, part: str) -> Array:
        return self.inputs[f"{self.name}.{part}"]

    def start(self, dates: int) -> tuple[Array, Array]:
        """A flat path drawn from the first date's prior, and a drift scattered about its own."""
        chains, xp = self.chains, self.chains.xp
        size = self.prior("mean").shape[1]
        z = normal(chains, size + 1)
        level = self.prior("mean") + (self.prior("root") * z[:, None, 1:]).sum(axis=2)
        path = xp.where(chains.inside(dates)[:, :, None], level[:, None], 0.0)
        scatter = xp.exp(0.5 * z[:, 0]) / xp.sqrt(self.prior("degrees"))
        return path, self.prior("scale_root") * scatter[:, None, None]

    def draw_path(self, y: Array, drift: Array, **measurement: Array) -> tuple[Array, ...]:
        """The path and the residuals of y; `measurement` is x and the noise of smooth_drifting."""
        return smooth_drifting(
            self.chains,
            y,
            initial_mean=self.prior("mean"),
            initial_root=self.prior("root"),
            drift_root=drift,
            **measurement,
        )

    def draw(
        self, y: Array, drift: Array, seen: bool = True, **measurement: Array
    ) -> tuple[Array, ...]:
        """`draw_path`, and then `draw_drift` as a third result. The path is None unless `seen`."""
        drawn = (draw_walk if seen else draw_unseen_walk)(
            self.chains,
            y,
            initial_mean=self.prior("mean"),
            initial_root=self.prior("root"),
            drift_root=drift,
            scale=self.prior("scale"),
            degrees=self.prior("degrees"),
            **measurement,
        )
        return drawn if seen else (None, *drawn)

    def loosen(self, y: Array, drift: Array, moves: int, **measurement: Array) -> Array:
        """Moves the drift with the path integrated out; `draw_path` must follow.

        A path pins its drift so tightly that plain Gibbs needs a thousand sweeps for one effective
        draw. A few of these moves, in a few of the sweeps, bring that below a hundred.
        """
        if not (self.chains.settling or self.chains.every(_SWEEPS_PER_LOOSENING)):
            return drift
        moved, _, accepted = move_drift_root(
            self.chains,
            y,
            moves,
            initial_mean=self.prior("mean"),
            initial_root=self.prior("root"),
            drift_root=drift,
            scale_root=self.prior("scale_root"),
            degrees=self.prior("degrees"),
            **measurement,
        )
        self.chains.tally(f"{self.name} drift", accepted, moves)
        return moved

    def draw_drift(self, path: Array) -> Array:
        chains = self.chains
        degrees = chains.once(self.name, lambda d: d + (chains.length - 1.0), self.prior("degrees"))
        return step_covariance_root(chains, path, self.prior("scale"), degrees)
