"""Regressions whose coefficients are random walks.

    y[t] = (I (x) x[t]') b[t] + noise_root[t] e[t],    b[0] = initial_mean + initial_root z[0],
    b[t] = b[t-1] + drift_scale[t] * (drift_root z[t]),    e and z standard normal.

Shapes, after the chain axis: y (date, n); x (date, k), or None for a constant alone; b (date, n k),
equation by equation. Roots are lower-triangular and may be singular. `noise_sd` (date, n) may stand
for a diagonal noise_root. `drift_scale` (date, n k) alone is a diagonal drift, and with drift_root
it switches blocks of coefficients on and off. NaN in y is a missing value.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from . import philox
from .chains import Chains
from .distributions import host_inverse_wishart_root
from .kalman import (
    KALMAN_OUTPUTS,
    MEASUREMENT_INPUTS,
    Step,
    Update,
    by_chain,
    chain_last,
    filtered_moments,
    log_likelihood,
    noise_factor,
    observed,
    square,
    times,
    zero_past_sample,
)
from .kernel import Array, kernel
from .signature import Signature

DRIFTING = Signature(
    "drifting.cu",
    {**MEASUREMENT_INPUTS, "x": "dates K", "drift_root": "M M", "drift_scale": "dates M"},
    {**KALMAN_OUTPUTS, "residuals": "dates N", "innovations": "dates M"},
    optional=("x", "drift_root", "drift_scale", "noise_root", "noise_sd"),
    products={"M": ("N", "K")},
    defaults={"K": 1},
)
_WALK = dataclasses.replace(
    DRIFTING,
    source="walk.cu",
    inputs={**DRIFTING.inputs, "scale": "M M", "degrees": ""},
    outputs={**DRIFTING.outputs, "root": "M M"},
    optional=tuple(name for name in DRIFTING.optional if name != "drift_root"),
)
_WISHART_POSITION = 2**31


class Regression:
    """The NumPy twin of cpp/drifting.h and cpp/smoother.h."""

    def __init__(self, chains: Chains, y: Array, system: dict[str, Array], simulate: bool) -> None:
        count, dates, series = y.shape
        states = system["initial_mean"].shape[1]
        initial_root, noise_root = np.tril(system["initial_root"]), noise_factor(y, system)
        drift_root = np.tril(system.get("drift_root", np.eye(states)[None]))
        scale = zero_past_sample(chains, system.get("drift_scale", np.ones((1, dates, 1))))
        steps, shifted_y = np.zeros((count, dates, states)), y
        self.innovations = np.zeros((count, dates, states))
        if simulate:
            z = philox.normals(chains, dates * (states + series)).reshape(count, dates, -1)
            self.innovations = z[..., :states] @ drift_root.swapaxes(1, 2)
            steps = scale * self.innovations
            steps[:, 0] = times(initial_root, z[:, 0, :states])
            shifted_y = y - times(noise_root, z[..., states:])
        steps[:, 0] += system["initial_mean"]

        self.chains, self.seen = chains, observed(chains, y)
        self.y, self.shifted_y, self.steps = map(chain_last, (y, shifted_y, steps))
        self.x = chain_last(system.get("x", np.ones((count, dates, 1))))
        self.scale = chain_last(scale) if "drift_scale" in system else None
        self.initial_cov, self.drift_cov = (
            chain_last(square(r)) for r in (initial_root, drift_root)
        )
        self.noise_cov = np.einsum("tikc,tjkc->tijc", *[chain_last(noise_root)] * 2)

    def observe(self, t: int, states: Array) -> Array:
        """Z[t] times an array whose first axis is the state."""
        by_equation = states.reshape(-1, self.x.shape[1], *states.shape[1:])
        return np.einsum("ek...c,kc->e...c", by_equation, self.x[t])

    def step_cov(self, t: int) -> Array:
        if self.scale is None:
            return self.drift_cov
        return self.drift_cov * self.scale[t] * self.scale[t, :, None]

    def forward(self) -> Iterator[Step]:
        """The filter; when simulating, its mean carries a draw from the prior."""
        mean, cov = 0.0, self.initial_cov.copy()
        for t, step in enumerate(self.steps):
            mean = mean + step
            if t:
                cov += self.step_cov(t)
            cross = self.observe(t, cov)
            variance = self.observe(t, cross.swapaxes(0, 1)) + self.noise_cov[t]
            update = Update.of(
                variance, cross, self.shifted_y[t] - self.observe(t, mean), self.seen[t]
            )
            mean += update.mean_change()
            cov -= update.cov_change()
            yield update, mean, cov

    def smooth(self, innovations: bool = False) -> tuple[Array, ...]:
        """The filter's last mean is the last state; each step back takes off that date's step."""
        updates, path, _ = map(list, zip(*self.forward(), strict=True))
        pull = np.zeros(path[0].shape)
        for t in range(len(path) - 1, 0, -1):
            weighted = updates[t].errors(pull)[:, None] * self.x[t]
            pull += np.where(self.seen[t, :, None], weighted, 0.0).reshape(pull.shape)
            scale = 1.0 if self.scale is None else self.scale[t]
            correction = np.einsum("ijc,jc->ic", self.drift_cov, scale * pull)
            path[t - 1] = path[t] - self.steps[t] - scale * correction
            if innovations:
                self.innovations[:, t] += correction.T
        residuals = (self.y[t] - self.observe(t, states) for t, states in enumerate(path))
        found = by_chain(self.chains, path), by_chain(self.chains, residuals)
        if not innovations:
            return found
        self.innovations[:, 0] = 0.0
        return *found, zero_past_sample(self.chains, self.innovations)


@kernel(DRIFTING, "path residuals", random=True, ragged=True)
def smooth_drifting(
    chains: Chains, /, y: Array, simulate: bool = True, **system: Array
) -> tuple[Array, ...]:
    """A draw of the coefficient path (its mean, unless `simulate`) and the residuals it leaves."""
    return Regression(chains, y, system, simulate).smooth()


@kernel(DRIFTING, "path residuals innovations", random=True, ragged=True, SIMULATE=True)
def smooth_innovations(chains: Chains, /, y: Array, **system: Array) -> tuple[Array, ...]:
    """As `smooth_drifting`, and each date's drift_root z: its step before `drift_scale`.

    The first date has none, and gets zeros.
    """
    return Regression(chains, y, system, simulate=True).smooth(innovations=True)


def _walk(chains: Chains, y: Array, system: dict[str, Array]) -> tuple[Array, Array, Array]:
    path, residuals, steps = Regression(chains, y, system, simulate=True).smooth(innovations=True)
    scale, degrees = system["scale"] + steps.mT @ steps, system["degrees"] + chains.length - 1
    return path, residuals, host_inverse_wishart_root(chains, scale, degrees, _WISHART_POSITION)


@kernel(_WALK, "path residuals root", random=True, ragged=True, SIMULATE=True)
def draw_walk(chains: Chains, /, y: Array, **system: Array) -> tuple[Array, Array, Array]:
    """As `smooth_drifting`, and then a new drift_root given the innovations, in one launch.

    Their covariance has the prior IW(scale, degrees), which `system` also gives.
    """
    return _walk(chains, y, system)


@kernel(_WALK, "residuals root", skips="path", random=True, ragged=True, SIMULATE=True)
def draw_unseen_walk(chains: Chains, /, y: Array, **system: Array) -> tuple[Array, Array]:
    """The same draw as `draw_walk`'s, whose steps are not added up to a path."""
    return _walk(chains, y, system)[1:]


@kernel(DRIFTING, "log_likelihood", ragged=True, SIMULATE=False)
def drifting_likelihood(chains: Chains, /, y: Array, **system: Array) -> Array:
    """The log-likelihood of y with the coefficients integrated out."""
    return log_likelihood(Regression(chains, y, system, simulate=False).forward())


@kernel(DRIFTING, "filtered_mean filtered_cov", ragged=True, SIMULATE=False)
def filter_drifting(chains: Chains, /, y: Array, **system: Array) -> tuple[Array, Array]:
    """The mean and covariance of each date's coefficients, given the data up to that date."""
    return filtered_moments(chains, Regression(chains, y, system, simulate=False).forward())
