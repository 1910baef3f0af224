"""The state-space form of `natural-rate` and its posterior, as functions of one vector."""

import numpy as np

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.state_space import state_likelihood
from ...model import Arrays

# Where each parameter lies in the vector that the collapsed moves change. The gap's enter as the
# inverse tanh of its partial autocorrelations, which keeps it stationary and stretches the narrow
# range next to a unit root, where its posterior lies.
PARTIALS, SLOPES, DRIFTS, LOG_SD = slice(0, 2), slice(2, 6), slice(6, 8), slice(8, 14)
# The states, which the gap's lag follows; and the trends that can drift.
PATHS = ("natural_rate", "trend_inflation", "potential_output", "gap")
DRIFTING = slice(0, 3, 2)

# The system's entries that no parameter changes, with a date axis of 1.
DESIGN = np.array([[[1.0, 0, 0, 1, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0]]])
TRANSITION = np.array([[*np.eye(3, 5), [0, 0, 0, 0, 0], [0, 0, 0, 1, 0]]])
LOADING = np.eye(5, 4)[None]


def autoregression(partials: Array) -> Array:
    coefficients = partials.copy()
    coefficients[:, 0] *= 1.0 - partials[:, 1]
    return coefficients


class System:
    """Its arrays are made once, and each new vector of parameters overwrites its own entries."""

    def __init__(self, chains: Chains, inputs: Arrays) -> None:
        xp, count = chains.xp, chains.count
        self._chains, self._inputs = chains, inputs
        self._arrays = {
            "y": inputs["y"],
            "design": xp.repeat(chains.constant(DESIGN), count, axis=0),
            "noise_sd": xp.zeros((count, 1, 3)),
            "transition": xp.repeat(chains.constant(TRANSITION), count, axis=0),
            "state_intercept": xp.zeros((count, 1, 5)),
            "shock_loading": chains.constant(LOADING),
            "shock_sd": xp.empty((count, 1, 4)),
            "initial_mean": inputs["initial_mean"],
            "initial_root": inputs["initial_root"].copy(),
        }

    def at(self, parameters: Array) -> Arrays:
        """The arguments of `smooth_states`, good until the next call."""
        self._fill(parameters)
        return self._arrays

    def log_posterior(self, parameters: Array) -> Array:
        """Normal coefficients and inverse-gamma variances, as a density of the vector."""
        inputs, (partials, lags, sd) = self._inputs, self._fill(parameters)
        coefficients = parameters[:, : LOG_SD.start].copy()
        coefficients[:, PARTIALS] = lags
        standard = (coefficients - inputs["mean"]) / inputs["sd"]
        variances = inputs["degrees"] * parameters[:, LOG_SD] + 0.5 * inputs["squares"] / sd**2
        return (
            state_likelihood(self._chains, **self._arrays)
            + _log_jacobian(self._chains, partials)
            - 0.5 * (standard**2).sum(axis=1)
            - variances.sum(axis=1)
        )

    def _fill(self, parameters: Array) -> tuple[Array, Array, Array]:
        """Gives the gap's partial autocorrelations and AR coefficients, and the six s.d."""
        xp, arrays = self._chains.xp, self._arrays
        sd, partials = xp.exp(parameters[:, LOG_SD]), xp.tanh(parameters[:, PARTIALS])
        arrays["design"][:, 0, 1:, 3:] = parameters[:, SLOPES].reshape(-1, 2, 2)
        arrays["transition"][:, 0, 3, 3:] = lags = autoregression(partials)
        arrays["state_intercept"][:, 0, DRIFTING] = self._inputs["drifts"] * parameters[:, DRIFTS]
        arrays["shock_sd"][:, 0], arrays["noise_sd"][:, 0, 1:] = sd[:, :4], sd[:, 4:]
        # The gap starts from its stationary distribution.
        root, unexplained = arrays["initial_root"], xp.sqrt(1.0 - partials**2)
        root[:, 4, 4] = given_other = sd[:, 3] / unexplained[:, 1]
        root[:, 3, 3] = own = given_other / unexplained[:, 0]
        root[:, 4, 3] = partials[:, 0] * own
        return partials, lags, sd


def _log_jacobian(chains: Chains, partials: Array) -> Array:
    return chains.xp.log((1.0 - partials[:, 1]) * (1.0 - partials**2).prod(axis=1))
