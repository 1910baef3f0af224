"""Random variates for each chain. A value depends on its position, not on how many are drawn."""

import numpy as np

from . import philox
from .chains import Chains
from .dense import host_cholesky, host_solve
from .kernel import Array, kernel
from .signature import Signature

_VARIATES = Signature("variates.cu", {}, {"values": "dates"})
_GAMMA = Signature(
    "gamma.cu", dict.fromkeys(["shape", "squares", "degrees"], "dates"), {"values": "dates"}
)
_CATEGORICAL = Signature(
    "categorical.cu", {"log_weights": "dates J", "allowed": "dates"}, {"indices": "J"}
)
_METROPOLIS = Signature(
    "metropolis.cu", {"log_ratio": "", "counts": "2"}, {"accepted": "", "new_counts": "2"}
)
_WISHART = Signature(
    "wishart.cu", {"scale": "M M", "degrees": "", "path": "dates M"}, {"root": "M M"}
)


@kernel(_VARIATES, "values", random=True, NORMAL=False)
def uniform(chains: Chains, count: int) -> Array:
    """(chain, count), strictly between 0 and 1."""
    return philox.uniforms(chains, count)


@kernel(_VARIATES, "values", random=True, NORMAL=True)
def normal(chains: Chains, count: int) -> Array:
    """(chain, count), standard normal."""
    return philox.normals(chains, count)


@kernel(_GAMMA, "values", random=True)
def gamma(chains: Chains, shape: Array) -> Array:
    """Gamma variates of unit scale. shape: (chain, count)."""
    return np.exp(philox.log_gammas(chains, shape))


@kernel(_GAMMA, "values", random=True)
def inverse_chi(chains: Chains, squares: Array, degrees: Array) -> Array:
    """The roots of squares / chi-square(degrees). Both: (chain, count)."""
    return np.sqrt(squares / (2 * np.exp(philox.log_gammas(chains, degrees / 2))))


def categorical(chains: Chains, log_weights: Array, allowed: Array | None = None) -> Array:
    """(chain, count) indices, as floats, from unnormalised log_weights: (chain, count, choice).

    A choice that has a zero in `allowed` (chain, choice) is never drawn, whatever its weight.
    """
    return _categorical(chains, log_weights.swapaxes(1, 2), allowed)


@kernel(_CATEGORICAL, "indices", random=True)
def _categorical(chains: Chains, log_weights: Array, allowed: Array | None = None) -> Array:
    """The choices come first, since only a kernel's first axis may vary at run time."""
    log_weights = log_weights.swapaxes(1, 2)
    if allowed is not None:
        log_weights = np.where(allowed[:, None] > 0, log_weights, -np.inf)
    cumulative = np.exp(log_weights - log_weights.max(axis=2, keepdims=True)).cumsum(axis=2)
    total = cumulative[..., -1]
    threshold = philox.uniforms(chains, log_weights.shape[1]) * total
    return np.where(total > 0, (cumulative[..., :-1] < threshold[..., None]).sum(axis=2), np.nan)


@kernel(_METROPOLIS, "accepted new_counts", random=True)
def metropolis(chains: Chains, log_ratio: Array, counts: Array) -> tuple[Array, Array]:
    """1 where a proposal is taken, and the counts of (accepted, proposed) with it added."""
    accepted = 1.0 - (np.log(philox.uniforms(chains, 1)[:, 0]) >= log_ratio)
    return accepted, counts + np.column_stack([accepted, np.ones(chains.count)])


def _bartlett(chains: Chains, degrees: Array, position: int = 0) -> Array:
    """Lower-triangular, with normals below a diagonal of roots of chi-squares."""
    size = degrees.shape[1]
    rows, columns = np.tril_indices(size)
    factor = np.zeros((chains.count, size, size))
    factor[:, rows, columns] = philox.normals(
        chains, len(rows), position + size * philox.GAMMA_POSITIONS
    )
    chi_squares = 2 * np.exp(philox.log_gammas(chains, degrees / 2, position))
    factor[:, range(size), range(size)] = np.sqrt(chi_squares)
    return factor


def host_inverse_wishart_root(
    chains: Chains, scale: Array, degrees: Array, position: int = 0
) -> Array:
    factor = _bartlett(chains, degrees[:, None] - np.arange(scale.shape[1])[::-1], position)
    return host_solve(factor, host_cholesky(scale).swapaxes(1, 2), transposed=True).swapaxes(1, 2)


@kernel(_WISHART, "root", random=True, INVERSE=False)
def wishart_root(chains: Chains, scale: Array, degrees: Array) -> Array:
    """The Cholesky factor of a Wishart draw. scale: (chain, m, m); degrees: (chain,)."""
    return host_cholesky(scale) @ _bartlett(chains, degrees[:, None] - np.arange(scale.shape[1]))


@kernel(_WISHART, "root", random=True, INVERSE=True)
def inverse_wishart_root(chains: Chains, scale: Array, degrees: Array) -> Array:
    """The Cholesky factor of an inverse-Wishart draw, whose mean is scale / (degrees - m - 1)."""
    return host_inverse_wishart_root(chains, scale, degrees)


@kernel(_WISHART, "root", random=True, ragged=True, INVERSE=True)
def step_covariance_root(chains: Chains, path: Array, scale: Array, degrees: Array) -> Array:
    """`inverse_wishart_root` after the squared steps of path (chain, date, m) join the scale.

    The caller counts the steps into `degrees`, since only it knows at which dates a path may move.
    """
    steps = np.where(chains.inside(path.shape[1])[:, 1:, None], np.diff(path, axis=1), 0.0)
    return host_inverse_wishart_root(chains, scale + steps.swapaxes(1, 2) @ steps, degrees)
