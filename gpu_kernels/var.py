"""Primitives for vector autoregressions: the residual covariance's root, and stability."""

import numpy as np

from .chains import Chains
from .dense import host_solve
from .kernel import Array, kernel
from .signature import Signature

_IMPACT = Signature(
    "impact.cu", {"log_variance": "dates N", "relations": "dates R"}, {"roots": "dates N N"}
)
_STABILITY = Signature("stability.cu", {"slopes": "dates N M"}, {"stable": "dates"})


def recursive_root(shock_sd: Array, relations: Array | None) -> Array:
    """(I - a)^-1 diag(shock_sd) on the host, for any leading axes."""
    series = shock_sd.shape[-1]
    structure = np.zeros((*shock_sd.shape, series)) + np.eye(series)
    if relations is not None:
        structure[..., *np.tril_indices(series, -1)] = -relations
    return host_solve(structure, shock_sd[..., None] * np.eye(series))


@kernel(_IMPACT, "roots")
def impact_matrices(chains: Chains, log_variance: Array, relations: Array | None = None) -> Array:
    """(I - a)^-1 diag(exp(log_variance / 2)), where a is strictly lower-triangular.

    relations: (chain, date, n (n - 1) / 2) holds a row by row. One series has none.
    """
    return recursive_root(np.exp(log_variance / 2), relations)


@kernel(_STABILITY, "stable")
def is_stable(chains: Chains, slopes: Array) -> Array:
    """(chain, date): 1 where every root is inside the unit circle, and otherwise 0.

    slopes: (chain, date, n, n lags), the lag matrices side by side.
    """
    series, size = slopes.shape[2:]
    companion = np.zeros((*slopes.shape[:2], size, size)) + np.eye(size, k=-series)
    finite = np.isfinite(slopes).all(axis=(2, 3))
    companion[finite, :series] = slopes[finite]
    return 1.0 * (finite & (abs(np.linalg.eigvals(companion)).max(axis=-1) < 1 - 1e-12))
