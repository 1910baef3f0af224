"""Small dense algebra. A matrix that cannot be factored gives NaN for its own chain alone."""

import numpy as np

from .chains import Chains
from .kernel import Array, kernel
from .signature import Signature

_CHOLESKY = Signature("cholesky.cu", {"matrices": "dates M M"}, {"roots": "dates M M"})
_SOLVE = Signature("solve.cu", {"root": "M M", "vector": "M"}, {"solution": "M"})


def host_cholesky(matrices: Array, singular: bool = False) -> Array:
    """Unlike NumPy's, this neither raises for one bad matrix nor rejects a singular one."""
    roots = np.zeros(matrices.shape)
    for j in range(matrices.shape[-1]):
        column = matrices[..., j:, j] - (roots[..., j:, :j] * roots[..., j, None, :j]).sum(axis=-1)
        pivot, rounding = column[..., :1], singular * 1e-13 * matrices[..., j, j, None]
        scale = 1 / np.sqrt(np.where(pivot > rounding, pivot, np.nan))
        roots[..., j:, j] = column * np.where(singular & (abs(pivot) <= rounding), 0.0, scale)
    return roots


def host_solve(root: Array, columns: Array, transposed: bool = False) -> Array:
    """root^-1 columns, or root'^-1 columns, for a lower-triangular root."""
    if transposed:
        flipped = root.swapaxes(-1, -2)[..., ::-1, ::-1]
        return host_solve(flipped, columns[..., ::-1, :])[..., ::-1, :]
    solution = np.array(columns)
    for i in range(root.shape[-1]):
        solution[..., i, :] /= root[..., i, i, None]
        solution[..., i + 1 :, :] -= root[..., i + 1 :, i, None] * solution[..., i, None, :]
    return solution


@kernel(_CHOLESKY, "roots")
def cholesky_each(chains: Chains, matrices: Array, singular: bool = False) -> Array:
    """Lower factors of (chain, any, m, m); `singular` admits positive semidefinite matrices."""
    return host_cholesky(matrices, singular)


def cholesky(chains: Chains, matrix: Array, singular: bool = False) -> Array:
    """The lower factor of (chain, m, m)."""
    return cholesky_each(chains, matrix[:, None], singular)[:, 0]


@kernel(_SOLVE, "solution")
def solve_lower(chains: Chains, root: Array, vector: Array, transposed: bool = False) -> Array:
    """root^-1 vector, or root'^-1 vector. root: (chain, m, m); vector: (chain, m)."""
    return host_solve(root, vector[..., None], transposed)[..., 0]
