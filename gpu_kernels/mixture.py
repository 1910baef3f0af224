"""The normal mixtures that make stochastic volatility conditionally Gaussian.

A shock e with log variance h has log(e^2 + offset) = h + x, where x is log chi-square. A table has
a row (weight, mean, variance) for each component of an approximation to the density of x,
with the widest component last.
Shapes, after the chain axis: shocks and log_variance (date, n); offset (n,); table (component, 3).
"""

import itertools

import numpy as np

from . import philox
from .chains import Chains
from .kalman import zero_past_sample
from .kernel import Array, kernel
from .signature import Signature

# Kim, Shephard and Chib (1998), whose printed means leave out the shift of -1.2704.
SEVEN_COMPONENTS = np.array(
    [
        [0.10556, -3.97281, 2.61369],
        [0.00002, -8.56686, 5.17950],
        [0.04395, 2.77786, 0.16735],
        [0.34001, 0.61942, 0.64009],
        [0.24566, 1.79518, 0.34023],
        [0.25750, -1.08819, 1.26261],
        [0.00730, -10.12999, 5.79596],
    ]
) - [0.0, 1.2704, 0.0]

# Omori, Chib, Shephard and Nakajima (2007), whose means include it.
TEN_COMPONENTS = np.array(
    [
        [0.00609, 1.92677, 0.11265],
        [0.04775, 1.34744, 0.17788],
        [0.13057, 0.73504, 0.26768],
        [0.20674, 0.02266, 0.40611],
        [0.22715, -0.85173, 0.62699],
        [0.18842, -1.97278, 0.98583],
        [0.12047, -3.46788, 1.57469],
        [0.05591, -5.55246, 2.54498],
        [0.01575, -8.68384, 4.16591],
        [0.00115, -14.65000, 7.33342],
    ]
)

_MIXTURE = Signature(
    "mixture.cu",
    {"shocks": "dates N", "log_variance": "dates N", "offset": "N", "table": "J 3"},
    {"observations": "dates N", "noise_sd": "dates N", "log_weight": ""},
)


def _evaluate(
    chains: Chains, shocks: Array, log_variance: Array, offset: Array, table: Array
) -> tuple[Array, Array, Array]:
    """The log squares, the components' cumulative densities and the log weight."""
    seen = chains.inside(shocks.shape[1])[..., None] & ~np.isnan(shocks)
    log_squares = np.log(shocks**2 + offset[:, None])
    x = np.where(seen, log_squares - log_variance, 0.0)
    weight, mean, variance = table.T[..., None, None]

    def exponent(j: int) -> Array:
        return np.log(weight[j] / np.sqrt(variance[j])) - (x - mean[j]) ** 2 * (0.5 / variance[j])

    # Densities relative to the widest component's cannot all underflow.
    widest = exponent(-1)
    cumulative = list(itertools.accumulate(np.exp(exponent(j) - widest) for j in range(len(mean))))
    log_ratio = (x - np.exp(x)) / 2 - widest - np.log(cumulative[-1])
    return log_squares, cumulative, np.where(seen, log_ratio, 0.0).sum(axis=(1, 2))


@kernel(_MIXTURE, "observations noise_sd log_weight", random=True, ragged=True)
def draw_indicators(
    chains: Chains, shocks: Array, log_variance: Array, offset: Array, table: Array, weigh: bool
) -> tuple[Array, Array, Array]:
    """Draws each shock's component, so that observations = log_variance + noise_sd * normal.

    The third result is `mixture_log_weight` if `weigh`, and zero otherwise.
    """
    log_squares, cumulative, log_weight = _evaluate(chains, shocks, log_variance, offset, table)
    threshold = philox.uniforms(chains, shocks[0].size).reshape(shocks.shape) * cumulative[-1]
    component = sum(below < threshold for below in cumulative[:-1])
    chosen = table[np.arange(chains.count)[:, None, None], component]
    noise_sd = np.where(chains.inside(shocks.shape[1])[..., None], np.sqrt(chosen[..., 2]), 1.0)
    observations = zero_past_sample(chains, log_squares - chosen[..., 1])
    return observations, noise_sd, log_weight if weigh else np.zeros(log_weight.shape)


@kernel(_MIXTURE, "log_weight", ragged=True, WEIGH=True)
def mixture_log_weight(
    chains: Chains, shocks: Array, log_variance: Array, offset: Array, table: Array
) -> Array:
    """(chain,): the log of the exact likelihood of the shocks over the mixture's."""
    return _evaluate(chains, shocks, log_variance, offset, table)[2]
