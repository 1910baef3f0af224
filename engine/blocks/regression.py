"""Conjugate draws for a linear regression: its coefficients, and a variance."""

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.dense import cholesky, cross_product, solve_lower
from ...gpu_kernels.distributions import inverse_chi, normal
from ...gpu_kernels.kernel import Array


def draw_coefficients(
    chains: Chains, y: Array, x: Array, noise_sd: Array, mean: Array, precision: Array
) -> Array:
    """(chain, k) in y = x b + noise_sd * normal, under the prior N(mean, precision^-1).

    y: (chain, date); x: (chain, date, k); noise_sd: (chain, date or 1). Rows with NaN are skipped.
    """
    size = x.shape[2]
    moments = cross_product(chains, chains.side_by_side([x, y[:, :, None]]), noise_sd)
    root = cholesky(chains, moments[:, :size, :size] + precision)
    linear = moments[:, size, :size] + (precision * mean[:, None]).sum(axis=2)
    white = solve_lower(chains, root, linear) + normal(chains, size)
    return solve_lower(chains, root, white, transposed=True)


def draw_sd(chains: Chains, squares: Array, count: Array) -> Array:
    """Roots of variances from IG(count / 2, squares / 2), prior included. Both are (chain, k)."""
    return inverse_chi(chains, squares, count)


def is_stationary(lag_coefficients: Array) -> Array:
    """For (chain, 2) coefficients of an AR(2)."""
    first, second = lag_coefficients[:, 0], lag_coefficients[:, 1]
    return (abs(first) < 1.0 - second) & (second > -1.0)
