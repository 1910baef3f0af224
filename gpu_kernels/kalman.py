"""NumPy twin of cpp/kalman.h: the measurement update that both Kalman kernels share.

Inside the loops over dates the chain is the last axis, so that NumPy's inner loops are long.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from .chains import Chains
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
    return np.einsum("...ij,...j->...i", matrix, vector)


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


def chain_last(values: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(values, 0, -1))


def observed(chains: Chains, y: Array) -> Array:
    """(date, n, chain): which observations are known, and within the chain's sample."""
    return chain_last(chains.inside(y.shape[1])[..., None] & ~np.isnan(y))


@dataclass(frozen=True)
class Update:
    """One date's update, with F = Z P Z' + H = C C'. Missing observations change nothing."""

    root: Array  # C', above its diagonal
    gain: Array  # C^-1 Z P
    white: Array  # C^-1 v
    seen: Array

    @classmethod
    def of(cls, variance: Array, cross: Array, error: Array, seen: Array) -> "Update":
        """Eliminates down the rows of [F | Z P | v], which factors F and solves for the rest."""
        series = len(error)
        rows = np.concatenate([variance, cross, error[:, None]], axis=1)
        if not seen.all():
            rows[:, :series] = np.where(seen, variance, 0.0)
            rows = np.where(seen[:, None], rows, np.eye(*rows.shape[:2])[..., None])
        for e in range(series):
            rows[e] /= np.sqrt(rows[e, e])
            for later in range(e + 1, series):
                rows[later] -= rows[e, later] * rows[e]
        return cls(rows[:, :series], rows[:, series:-1], rows[:, -1], seen)

    def mean_change(self) -> Array:
        return np.einsum("emc,ec->mc", self.gain, self.white)

    def cov_change(self) -> Array:
        return np.einsum("eic,ejc->ijc", self.gain, self.gain)

    def errors(self, pull: Array) -> Array:
        """The smoother's u: the pull r of later dates on the state grows by Z' u at this one."""
        errors = self.white - np.einsum("emc,mc->ec", self.gain, pull)
        for e in reversed(range(len(errors))):
            errors[e] /= self.root[e, e]
            errors[:e] -= self.root[:e, e] * errors[e]
        return errors


Step = tuple[Update, Array, Array]


def log_likelihood(steps: Iterable[Step]) -> Array:
    parts = ((u.root.diagonal().T, u.white, u.seen) for u, _, _ in steps)
    roots, white, seen = map(np.concatenate, zip(*parts, strict=True))
    return -(np.log(roots) + (white**2 + seen * np.log(2 * np.pi)) / 2).sum(axis=0)


def by_chain(chains: Chains, dates: Iterable[Array]) -> Array:
    """(chain, date, ...) from an array for each date, with zeros past a chain's sample."""
    return zero_past_sample(chains, np.moveaxis(np.array(list(dates)), -1, 0))


def filtered_moments(chains: Chains, steps: Iterable[Step]) -> tuple[Array, Array]:
    means, covs = zip(*((mean, cov.copy()) for _, mean, cov in steps), strict=True)
    return by_chain(chains, means), by_chain(chains, covs)
