"""NumPy twin of cpp/kalman.h: the measurement update that both Kalman kernels share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from .chains import Chains
from .dense import host_cholesky, host_solve
from .kernel import Array

MEASUREMENT_INPUTS = {
    "y": "dates N",
    "noise_root": "dates N N",
    "noise_sd": "dates N",
    "initial_mean": "M",
    "initial_root": "M M",
}
KALMAN_OUTPUTS = {
    "path": "dates M",
    "log_likelihood": "",
    "filtered_mean": "dates M",
    "filtered_cov": "dates M M",
}


def times(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def square(root: Array) -> Array:
    return root @ root.swapaxes(-1, -2)


def noise_factor(y: Array, system: Mapping[str, Array]) -> Array:
    """(chain, date, n, n) from whichever of the two forms is given; with neither, no noise."""
    if "noise_root" in system:
        return np.tril(system["noise_root"])
    return system.get("noise_sd", np.zeros(y.shape))[..., None] * np.eye(y.shape[2])


def zero_past_sample(chains: Chains, values: Array) -> Array:
    inside = chains.inside(values.shape[1])
    return np.where(inside.reshape(inside.shape + (1,) * (values.ndim - 2)), values, 0.0)


@dataclass(frozen=True)
class Update:
    """One date's update, with F = Z P Z' + H = C C'. Missing rows are left out of Z and F."""

    design: Array
    root: Array  # C
    gain: Array  # C^-1 Z P
    white: Array  # C^-1 v
    seen: Array

    @classmethod
    def of(
        cls, mean: Array, cov: Array, y: Array, design: Array, noise_cov: Array, inside: Array
    ) -> "Update":
        seen = inside[:, None] & ~np.isnan(y)
        design = np.where(seen[..., None], design, 0.0)
        cross = design @ cov
        variance = cross @ design.swapaxes(1, 2) + noise_cov
        both = seen[:, :, None] & seen[:, None, :]
        root = host_cholesky(np.where(both, variance, np.eye(y.shape[1])))
        error = np.where(seen, y - times(design, mean), 0.0)
        solved = host_solve(root, np.concatenate([cross, error[..., None]], axis=2))
        return cls(design, root, solved[..., :-1], solved[..., -1], seen)

    def apply(self, mean: Array, cov: Array) -> tuple[Array, Array]:
        # The copy keeps NumPy off its route for X'X, which is slow for small matrices.
        gain = self.gain.swapaxes(1, 2).copy()
        return mean + times(gain, self.white), cov - gain @ self.gain

    def log_likelihood(self) -> Array:
        log_roots = np.log(np.diagonal(self.root, axis1=1, axis2=2))
        return -(log_roots + (self.white**2 + self.seen * np.log(2 * np.pi)) / 2).sum(axis=1)

    def pull_back(self, pull: Array) -> Array:
        """Adds this date's observation to the pull r that later dates exert on the state."""
        rest = self.white - times(self.gain, pull)
        errors = host_solve(self.root, rest[..., None], transposed=True)[..., 0]
        return pull + times(self.design.swapaxes(1, 2), errors)


def filtered_moments(
    chains: Chains, steps: Iterable[tuple[Update, Array, Array]]
) -> tuple[Array, Array]:
    _, means, covs = zip(*steps, strict=True)
    mean, cov = np.stack(means, axis=1), np.stack(covs, axis=1)
    return zero_past_sample(chains, mean), zero_past_sample(chains, cov)
