"""Moves on one equation's variances, with its coefficients' paths integrated out.

A path pins the variance of its own steps, and the residuals pin theirs, so plain Gibbs is slow.
Given the other equations, one equation is a small regression on x and on their residuals. An
inverse-Wishart covariance gives the slopes on those a normal prior, and the variance that is left
an inverse-gamma one, like a drift's. The filter then needs one equation's states, not all of them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.dense import cholesky, solve_lower
from ....gpu_kernels.distributions import normal, uniform
from ....gpu_kernels.drifting import drifting_likelihood, smooth_drifting
from ....gpu_kernels.kernel import Array
from ...blocks.metropolis import accept, choose
from ...blocks.regression import draw_sd
from ...model import Arrays
from ...prediction import Floats

# So many variances move together, on average; a random walk has this step in each log s.d.
_TOGETHER, _STEP = 4, 0.4
# Each exchange's power on the ratio of two variances, and the s.d. of the noise on its log.
_EXCHANGES = ((-1.0, 0.8), (1.0, 3.0), (1.0, 3.0))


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
    gains, roots = np.zeros((series, k, len(mean))), np.zeros((series, k + series, k + series))
    slopes, left = np.zeros((series, series)), np.zeros(series)
    for row in range(series):
        gains[row], roots[row, :k, :k] = _given_the_rest(root, np.arange(len(mean)) // k == row)
        others = np.arange(series) != row
        slopes[row], rest = _given_the_rest(np.linalg.cholesky(scale), ~others)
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
        "equation.slopes": slopes,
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
    residuals = y - chains.xp.einsum("ctek,ctk->cte", state["B"].reshape(*y.shape, -1), x)
    first, drift_sd = state["B"][:, 0].copy(), state["drift_sd"].copy()
    equations = _Equations(chains, inputs, first, residuals, drift_sd, state["root"])
    for row in range(y.shape[2]):
        equations.renew(row, y, x)
    return equations.drift_sd, equations.root


@dataclass
class _Equations:
    """All that one equation's turn reads of the others."""

    chains: Chains
    inputs: Arrays
    first: Array  # (chain, n k): the coefficients at the first date
    residuals: Array  # (chain, date, n)
    drift_sd: Array  # (chain, n k)
    root: Array  # (chain, n, n), of the residual covariance

    def renew(self, row: int, y: Array, x: Array) -> None:
        chains, xp, inputs = self.chains, self.chains.xp, self.inputs
        series, k = y.shape[2], x.shape[2]
        own, unit = slice(row * k, (row + 1) * k), chains.constant(np.eye(series)[row])
        pull = inputs["equation.gains"][:, row] @ (self.first - inputs["B.mean"])[:, :, None]
        means = [inputs["B.mean"][:, own] + pull[:, :, 0], inputs["equation.slopes"][:, row]]
        # The slope on the equation's own residual is zero, with no variance.
        regression = {
            "y": y[:, :, row : row + 1],
            "x": xp.concatenate([x, self.residuals], axis=2),
            "initial_mean": xp.concatenate(means, axis=1),
        }
        precision = (solve_lower(chains, self.root, unit) ** 2).sum(axis=1)
        sd = xp.concatenate([self.drift_sd[:, own], precision[:, None] ** -0.5], axis=1)
        sd = self._move(row, sd, regression)
        path, shocks = smooth_drifting(chains, **regression, **self._spread(row, sd))

        slopes = path[:, 0, k:]
        self.residuals[:, :, row] = (shocks + self.residuals @ slopes[:, :, None])[:, :, 0]
        self.first[:, own], self.drift_sd[:, own] = path[:, 0, :k], sd[:, :k]
        loadings = self.root.copy()
        loadings[:, row] = (slopes[:, :, None] * self.root).sum(axis=1)
        covariance = loadings @ loadings.swapaxes(1, 2)
        covariance[:, row, row] += sd[:, k] ** 2
        self.root = cholesky(chains, covariance)

    def _spread(self, row: int, sd: Array) -> Arrays:
        """The regression's variances, from the s.d. of each drift and then of the shock."""
        root, k = self.inputs["equation.roots"][:, row].copy(), sd.shape[1] - 1
        root[:, k:, k:] *= sd[:, k:, None]
        drift = self.chains.xp.zeros((len(sd), 1, root.shape[1]))
        drift[:, 0, :k] = sd[:, :k]
        return {"initial_root": root, "drift_scale": drift, "noise_sd": sd[:, None, k:]}

    def _move(self, row: int, sd: Array, regression: Arrays) -> Array:
        chains, xp, inputs = self.chains, self.chains.xp, self.inputs
        squares, degrees = inputs["equation.squares"][:, row], inputs["equation.degrees"]
        moves = _Moves(
            chains,
            lambda sd: drifting_likelihood(chains, **regression, **self._spread(row, sd)),
            lambda sd: -(degrees * xp.log(sd) + squares / 2 / sd**2).sum(axis=1),
            sd,
        )
        moves.by_groups(draw_sd(chains, squares, degrees))
        for power, noise in _EXCHANGES:
            moves.exchange(inputs["equation.sizes"], power, noise)
        # A likelihood that was not a number must fail the chain.
        return moves.sd + 0.0 * moves.current[:, None]


class _Moves:
    """Metropolis moves on s.d. of (chain, size). `log_prior` is the density of their logs."""

    def __init__(
        self,
        chains: Chains,
        log_likelihood: Callable[[Array], Array],
        log_prior: Callable[[Array], Array],
        sd: Array,
    ) -> None:
        self.chains, self.log_likelihood, self.log_prior = chains, log_likelihood, log_prior
        self.sd, self.current = sd, log_likelihood(sd)

    def _judge(self, step: str, proposal: Array, symmetric: bool = True) -> None:
        """A proposal that is not symmetric in the logs comes from the prior."""
        change = self.log_likelihood(proposal) - self.current
        prior_change = self.log_prior(proposal) - self.log_prior(self.sd) if symmetric else 0.0
        taken = accept(self.chains, f"variance {step}", change + prior_change)
        self.sd = choose(self.chains, taken, proposal, self.sd)
        self.current = self.current + self.chains.xp.where(taken, change, 0.0)

    def by_groups(self, from_prior: Array) -> None:
        """Deals the variances into random groups, and moves each group once.

        Most are known little better than a priori, so two groups in three are proposed afresh. The
        third takes a random walk, which serves those that the data do inform.
        """
        chains, xp, size = self.chains, self.chains.xp, self.sd.shape[1]
        groups = max(3, math.ceil(size / _TOGETHER))
        dealt = xp.floor(groups * uniform(chains, size))
        walked = self.sd * xp.exp(_STEP * normal(chains, size))
        for group in range(groups):
            step, values = ("walk", walked) if group % 3 == 2 else ("from prior", from_prior)
            self._judge(step, xp.where(dealt == group, values, self.sd), step == "walk")

    def exchange(self, sizes: Array, power: float, noise: float) -> None:
        """Two variances swap their parts of the forecast error's variance, or split them anew.

        When the data want one large drift, each lag of a series may be a mode that carries it. A
        pair is picked in proportion to the sum of its parts, which the move leaves as it is.
        """
        chains, xp, size = self.chains, self.chains.xp, self.sd.shape[1]
        parts, u = (self.sd * sizes) ** 2, uniform(chains, 2 * size)

        def largest(scores: Array) -> Array:
            return scores == scores.max(axis=1)[:, None]

        one = largest(-parts / xp.log(u[:, :size]))
        other = largest(xp.where(one, 0.0, u[:, size:]))
        own, others = ((parts * each).sum(axis=1)[:, None] for each in (one, other))
        odds = (own / others) ** power * xp.exp(noise * normal(chains, 1))
        traded = (own + others) / (1 + odds) * xp.where(one, odds, 1.0)
        self._judge("exchange", xp.where(one | other, xp.sqrt(traded) / sizes, self.sd))
