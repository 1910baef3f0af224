"""Moves on one equation's variances, with its coefficients' paths integrated out.

A path pins the variance of its own steps, and the residuals pin theirs, so plain Gibbs is slow.
Given the other equations, one equation is a small regression on x and on their residuals. An
inverse-Wishart covariance gives the slopes on those a normal prior, and the variance that is left
an inverse-gamma one, like a drift's. The filter then needs one equation's states, not all of them.
"""

import operator
from functools import partial, reduce

import numpy as np
from numpy.typing import ArrayLike

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.dense import cholesky, solve_lower
from ....gpu_kernels.drifting import smooth_drifting
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.variances import SPREAD, move_variances, moves_by_kind
from ...model import Arrays
from ...prediction import Floats

_BY_EQUATION = ("means", "gains", "roots", "squares")


def prior_inputs(
    mean: Floats,
    root: Floats,
    drift_squares: Floats,
    drift_degrees: float,
    scale: Floats,
    degrees: float,
    regressor_sizes: Floats,
) -> dict[str, ArrayLike]:
    """The first coefficients are N(mean, root root'), and the covariance is IW(scale, degrees).

    A step's variance is its drift_squares over a chi-square with drift_degrees. The regressors'
    typical sizes affect the mixing alone.
    """
    series = len(scale)
    k = len(mean) // series
    roots, gains = (
        np.zeros((series, k + series, k + series)),
        np.zeros((series, k + series, len(mean))),
    )
    means, left = np.zeros((series, k + series)), np.zeros(series)
    for row in range(series):
        own, others = np.arange(len(mean)) // k == row, np.arange(series) != row
        gains[row, :k], roots[row, :k, :k] = _given_the_rest(root, own)
        means[row, :k] = mean[own] - gains[row, :k] @ mean
        means[row, k:], rest = _given_the_rest(np.linalg.cholesky(scale), ~others)
        left[row] = rest.item() ** 2
        inverse = np.linalg.inv(scale[others][:, others])
        roots[row, k:, k:][np.ix_(others, others)] = np.linalg.cholesky(inverse)
    return {
        "B.mean": mean,
        "B.root": root,
        "drift.squares": drift_squares,
        "drift.degrees": np.full(len(mean), drift_degrees),
        "covariance.scale": scale,
        "covariance.degrees": degrees,
        "equation.gains": gains,
        "equation.roots": roots,
        "equation.means": means,
        "equation.sizes": np.append(regressor_sizes, 1.0),
        "equation.squares": np.column_stack([drift_squares.reshape(series, k), left]),
        "equation.degrees": np.append(np.full(k, drift_degrees), degrees),
    }


def _given_the_rest(root: np.ndarray, own: np.ndarray) -> tuple[Floats, Floats]:
    """The slopes of some elements of a normal vector on the others, and the root that is left."""
    upper = np.asarray(np.linalg.qr(np.concatenate([root[~own], root[own]]).T, mode="r"))
    upper *= np.sign(np.diag(upper))[:, None]
    rest, slopes = (~own).sum(), np.zeros((own.sum(), len(own)))
    if rest:
        slopes[:, ~own] = np.linalg.solve(upper[:rest, :rest], upper[:rest, rest:]).T
    return slopes, upper[rest:, rest:].T


def loosen(
    chains: Chains, inputs: Arrays, y: Array, x: Array, state: Arrays
) -> tuple[Array, Array]:
    """A new drift_sd and root. The whole path must be drawn again after them."""
    xp, series, k = chains.xp, y.shape[2], x.shape[2]

    def residuals(y: Array, x: Array, path: Array) -> Array:
        return y - xp.einsum("ctek,ctk->cte", path.reshape(*y.shape, k), x)

    # Each equation's turn renews its own part of these three. Its slope on its own residual is
    # zero, with no variance.
    regressors = chains.side_by_side([x, chains.compute(residuals, y, x, state["B"])])
    first, drift_sd = (
        chains.compute(lambda a: a.copy(), a) for a in (state["B"][:, 0], state["drift_sd"])
    )
    root, accepted = state["root"], []
    for row in range(series):
        own = slice(row * k, (row + 1) * k)
        prior = {part: inputs[f"equation.{part}"][:, row] for part in _BY_EQUATION}
        mean = chains.compute(_shifted, prior["means"], prior["gains"], first)
        regression = {"y": y[:, :, row : row + 1], "x": regressors, "initial_mean": mean}
        column = solve_lower(chains, root, chains.constant(np.eye(series)[row]))
        *moved, _, taken = move_variances(
            chains,
            drift_sd=drift_sd[:, own],
            shock_sd=chains.compute(lambda column: (column**2).sum(axis=1) ** -0.5, column),
            prior_root=prior["roots"],
            squares=prior["squares"],
            degrees=inputs["equation.degrees"],
            sizes=inputs["equation.sizes"],
            **regression,
        )
        spread = dict(zip(SPREAD, moved, strict=True))
        path, shocks = smooth_drifting(chains, **regression, **spread)

        slopes = path[:, :1, k:]
        chains.compute(
            _renew_residual, regressors[:, :, k + row], regressors[:, :, k:], slopes, shocks
        )
        chains.compute(xp.copyto, first[:, own], path[:, 0, :k])
        chains.compute(xp.copyto, drift_sd[:, own], spread["drift_scale"][:, 0, :k])
        covariance = chains.compute(partial(_covariance, row), root, slopes, spread["noise_sd"])
        root = cholesky(chains, covariance)
        accepted.append(taken)
    total = reduce(partial(chains.compute, operator.add), accepted)
    for kind, (name, moves) in enumerate(moves_by_kind(k + 1).items()):
        chains.tally(f"variance {name}", total[:, kind], series * moves)
    return drift_sd, root


def _shifted(mean: Array, gains: Array, first: Array) -> Array:
    return mean + (gains * first[:, None]).sum(axis=2)


def _renew_residual(own: Array, residuals: Array, slopes: Array, shocks: Array) -> None:
    own[...] = (shocks + residuals @ slopes.swapaxes(1, 2))[:, :, 0]


def _covariance(row: int, root: Array, slopes: Array, shock_sd: Array) -> Array:
    """Of the residuals, once one of them has new slopes on the others and a new shock."""
    loadings = root.copy()
    loadings[:, row] = (slopes.swapaxes(1, 2) * root).sum(axis=1)
    covariance = loadings @ loadings.swapaxes(1, 2)
    covariance[:, row, row] += shock_sd[:, 0, 0] ** 2
    return covariance
