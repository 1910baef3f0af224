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


def _forward(chains: Chains, y: Array, system: dict[str, Array], simulate: bool) -> Iterator[Step]:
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

    mean = chain_last(system["initial_mean"] + times(root, z[:, :states]))
    cov, seen = chain_last(square(root)), observed(chains, y)
    for t in range(dates):
        design = chain_last(system["design"][:, t])
        if t:
            transition = chain_last(system["transition"][:, t])
            mean = shift[:, t].T + _apply(transition, mean)
            cov = _apply(transition, _apply(transition, cov).swapaxes(0, 1))
            cov = (cov + cov.swapaxes(0, 1)) / 2 + chain_last(square(loading[:, t]))
        cross = _apply(design, cov)
        variance = _apply(design, cross.swapaxes(0, 1)) + chain_last(square(noise_root[:, t]))
        update = Update.of(variance, cross, shifted_y[:, t].T - _apply(design, mean), seen[t])
        mean, cov = mean + update.mean_change(), cov - update.cov_change()
        yield update, mean, cov


def _apply(matrix: Array, other: Array) -> Array:
    return np.einsum("ijc,j...c->i...c", matrix, other)


def host_smooth(chains: Chains, /, y: Array, simulate: bool = True, **system: Array) -> Array:
    steps = list(_forward(chains, y, system, simulate))
    path, pull = [], np.zeros(steps[0][1].shape)
    for t, (update, mean, cov) in reversed(list(enumerate(steps))):
        path.append(mean + _apply(cov, pull))
        design = np.where(update.seen, system["design"][:, t].T, 0.0)
        pull = _apply(system["transition"][:, t].T, pull + _apply(design, update.errors(pull)))
        pull = np.where(chains.inside(len(steps))[:, t], pull, 0.0)
    return by_chain(chains, reversed(path))


def host_likelihood(chains: Chains, /, y: Array, **system: Array) -> Array:
    return log_likelihood(_forward(chains, y, system, False))


@kernel(_STATE_SPACE, "path", random=True, ragged=True)
def smooth_states(chains: Chains, /, y: Array, simulate: bool = True, **system: Array) -> Array:
    """A draw of the state path given all the data, or its mean unless `simulate`."""
    return host_smooth(chains, y, simulate, **system)


@kernel(_STATE_SPACE, "log_likelihood", ragged=True, SIMULATE=False)
def state_likelihood(chains: Chains, /, y: Array, **system: Array) -> Array:
    """The log-likelihood of y with the states integrated out."""
    return host_likelihood(chains, y, **system)


@kernel(_STATE_SPACE, "filtered_mean filtered_cov", ragged=True, SIMULATE=False)
def filter_states(chains: Chains, /, y: Array, **system: Array) -> tuple[Array, Array]:
    """The mean and covariance of each date's state, given the data up to that date."""
    return filtered_moments(chains, _forward(chains, y, system, False))
