"""Regressions whose coefficients are random walks.

    y[t] = (I (x) x[t]') b[t] + noise_root[t] e[t],    b[0] = initial_mean + initial_root z[0],
    b[t] = b[t-1] + drift_scale[t] * (drift_root z[t]),    e and z standard normal.

Shapes, after the chain axis: y (date, n); x (date, k), or None for a constant alone; b (date, n k),
equation by equation. Roots are lower-triangular and may be singular. `noise_sd` (date, n) may stand
for a diagonal noise_root. `drift_scale` (date, n k) alone is a diagonal drift, and with drift_root
it switches blocks of coefficients on and off. NaN in y is a missing value.
"""

from collections.abc import Iterator

import numpy as np

from . import philox
from .chains import Chains
from .kalman import (
    KALMAN_OUTPUTS,
    MEASUREMENT_INPUTS,
    Update,
    filtered_moments,
    noise_factor,
    square,
    times,
    zero_past_sample,
)
from .kernel import Array, kernel
from .signature import Signature

DRIFTING = Signature(
    "drifting.cu",
    {**MEASUREMENT_INPUTS, "x": "dates K", "drift_root": "M M", "drift_scale": "dates M"},
    {**KALMAN_OUTPUTS, "residuals": "dates N"},
    optional=("x", "drift_root", "drift_scale", "noise_root", "noise_sd"),
    products={"M": ("N", "K")},
    defaults={"K": 1},
)


class Regression:
    """The NumPy twin of cpp/drifting.h and cpp/drifting.cu."""

    def __init__(self, chains: Chains, y: Array, system: dict[str, Array], simulate: bool) -> None:
        count, dates, series = y.shape
        states = system["initial_mean"].shape[1]
        self.chains, self.y, self.inside = chains, y, chains.inside(dates)
        self.x = system.get("x", np.ones((count, dates, 1)))
        self.initial_mean = system["initial_mean"]
        self.initial_root = np.tril(system["initial_root"])
        drift_root = np.tril(system.get("drift_root", np.eye(states)[None]))
        self.drift_cov, self.scaled = square(drift_root), "drift_scale" in system
        self.scale = zero_past_sample(chains, system.get("drift_scale", np.ones((1, dates, 1))))
        noise_root = noise_factor(y, system)
        self.noise_cov = square(noise_root)

        # The smoother's draw from the prior; zeros when only the mean is wanted.
        shape = (count, dates, states + series)
        z = philox.normals(chains, dates * shape[2]).reshape(shape) if simulate else np.zeros(shape)
        self.steps = self.scale * (z[..., :states] @ drift_root.swapaxes(1, 2))
        self.steps[:, 0] = times(self.initial_root, z[:, 0, :states])
        self.shifted_y = y - times(noise_root, z[..., states:])

    def step_cov(self, t: int) -> Array:
        scale = self.scale[:, t]
        if self.scaled:
            return self.drift_cov * scale[:, :, None] * scale[:, None]
        return self.drift_cov

    def forward(self) -> Iterator[tuple[Update, Array, Array]]:
        count, dates, series = self.y.shape
        mean, cov = self.initial_mean, square(self.initial_root)
        for t in range(dates):
            mean = mean + self.steps[:, t]
            cov = cov + self.step_cov(t) if t else cov
            design = np.zeros((count, series, series, self.x.shape[2]))
            design[:, range(series), range(series)] = self.x[:, t, None]
            update = Update.of(
                mean,
                cov,
                self.shifted_y[:, t],
                design.reshape(count, series, -1),
                self.noise_cov[:, t],
                self.inside[:, t],
            )
            mean, cov = update.apply(mean, cov)
            yield update, mean, cov

    def log_likelihood(self) -> Array:
        return sum(update.log_likelihood() for update, _, _ in self.forward())

    def smooth(self) -> tuple[Array, Array]:
        updates, means = zip(*((update, mean) for update, mean, _ in self.forward()), strict=True)
        path = np.stack(means, axis=1)
        pull = np.zeros(path[:, 0].shape)
        for t in range(path.shape[1] - 1, 0, -1):
            pull = updates[t].pull_back(pull)
            path[:, t - 1] = path[:, t] - self.steps[:, t] - times(self.step_cov(t), pull)
        residuals = self.y - times(path.reshape(*self.y.shape, -1), self.x)
        return zero_past_sample(self.chains, path), zero_past_sample(self.chains, residuals)


@kernel(DRIFTING, "path residuals", random=True, ragged=True)
def smooth_drifting(
    chains: Chains, y: Array, simulate: bool = True, **system: Array
) -> tuple[Array, Array]:
    """A draw of the coefficient path (its mean, unless `simulate`) and the residuals it leaves."""
    return Regression(chains, y, system, simulate).smooth()


@kernel(DRIFTING, "log_likelihood", ragged=True, SIMULATE=False)
def drifting_likelihood(chains: Chains, y: Array, **system: Array) -> Array:
    """The log-likelihood of y with the coefficients integrated out."""
    return Regression(chains, y, system, simulate=False).log_likelihood()


@kernel(DRIFTING, "filtered_mean filtered_cov", ragged=True, SIMULATE=False)
def filter_drifting(chains: Chains, y: Array, **system: Array) -> tuple[Array, Array]:
    """The mean and covariance of each date's coefficients, given the data up to that date."""
    return filtered_moments(chains, Regression(chains, y, system, simulate=False).forward())
