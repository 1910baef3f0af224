"""The conjugate draw of a regression's variance."""

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import inverse_chi
from ...gpu_kernels.kernel import Array


def draw_sd(chains: Chains, squares: Array, count: Array) -> Array:
    """Roots of variances from IG(count / 2, squares / 2), prior included. Both are (chain, k)."""
    return inverse_chi(chains, squares, count)
