"""The general linear Gaussian state-space model.

    y[t] = design[t] a[t] + noise_root[t] e[t],    a[0] = initial_mean + initial_root z,
    a[t] = state_intercept[t] + transition[t] a[t-1] + shock_loading[t] (shock_sd[t] * u[t]),

with e, z and u standard normal. The state equation's entries for date 0 are not used. Shapes, after
the chain axis: y (date, n); a (date, m); u (date, s). A date axis of 1 means constant in time.
Roots are lower-triangular and may be singular. `noise_sd` (date, n) may stand for a diagonal
noise_root; with neither, y is measured exactly. NaN in y is a missing value.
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

_STATE_SPACE = Signature(
    "state_space.cu",
    {
        **MEASUREMENT_INPUTS,
        "design": "dates N M",
        "transition": "dates M M",
        "shock_loading": "dates M S",
        "shock_sd": "dates S",
        "state_intercept": "dates M",
    },
    KALMAN_OUTPUTS,
    optional=("noise_root", "noise_sd", "shock_sd", "state_intercept"),
)


def _forward(
    chains: Chains, y: Array, system: dict[str, Array], simulate: bool
) -> Iterator[tuple[Update, Array, Array]]:
    """The filter; when simulating, its mean carries a draw from the prior (Durbin and Koopman)."""
    count, dates, series = y.shape
    states, shocks = system["shock_loading"].shape[2:]
    needed = states + dates * (shocks + series)
    z = philox.normals(chains, needed) if simulate else np.zeros((count, needed))
    dated = z[:, states:].reshape(count, dates, shocks + series)
    loading = system["shock_loading"] * system.get("shock_sd", np.ones((1, 1, 1)))[:, :, None]
    shift = system.get("state_intercept", 0.0) + times(loading, dated[..., :shocks])
    noise_root, root = noise_factor(y, system), np.tril(system["initial_root"])
    shifted_y = y - times(noise_root, dated[..., shocks:])

    mean, cov = system["initial_mean"] + times(root, z[:, :states]), square(root)
    for t in range(dates):
        if t:
            transition = system["transition"][:, t]
            mean = shift[:, t] + times(transition, mean)
            cov = transition @ cov @ transition.swapaxes(1, 2) + square(loading[:, t])
            cov = (cov + cov.swapaxes(1, 2)) / 2
        design, noise_cov = system["design"][:, t], square(noise_root[:, t])
        update = Update.of(
            mean, cov, shifted_y[:, t], design, noise_cov, chains.inside(dates)[:, t]
        )
        mean, cov = update.apply(mean, cov)
        yield update, mean, cov


@kernel(_STATE_SPACE, "path", random=True, ragged=True)
def smooth_states(chains: Chains, y: Array, simulate: bool = True, **system: Array) -> Array:
    """A draw of the state path given all the data, or its mean unless `simulate`."""
    steps = list(_forward(chains, y, system, simulate))
    path = np.empty((chains.count, *system["transition"].shape[1:3]))
    pull = np.zeros(path[:, 0].shape)
    for t, (update, mean, cov) in reversed(list(enumerate(steps))):
        path[:, t] = mean + times(cov, pull)
        pull = times(system["transition"][:, t].swapaxes(1, 2), update.pull_back(pull))
        pull = np.where(chains.inside(len(steps))[:, t, None], pull, 0.0)
    return zero_past_sample(chains, path)


@kernel(_STATE_SPACE, "log_likelihood", ragged=True, SIMULATE=False)
def state_likelihood(chains: Chains, y: Array, **system: Array) -> Array:
    """The log-likelihood of y with the states integrated out."""
    return sum(update.log_likelihood() for update, _, _ in _forward(chains, y, system, False))


@kernel(_STATE_SPACE, "filtered_mean filtered_cov", ragged=True, SIMULATE=False)
def filter_states(chains: Chains, y: Array, **system: Array) -> tuple[Array, Array]:
    """The mean and covariance of each date's state, given the data up to that date."""
    return filtered_moments(chains, _forward(chains, y, system, False))
