"""Two regressions y = B x + root e that meet at a break, under a normal-inverse-Wishart prior.

The prior is the inputs `moments`, the cross-products of imagined rows of [x y], and `degrees`.
`columns` is [x y] by (chain, date), and `split` the position of the second regime's first date.
"""

from dataclasses import dataclass

import numpy as np

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.dense import cholesky, cholesky_each, cross_product, solve_lower
from ....gpu_kernels.distributions import inverse_wishart_root, normal, uniform
from ....gpu_kernels.kernel import Array
from ...model import Arrays
from ...prediction import Floats

# The steps of `Regime.nudge` are log-uniform in size, from a fresh draw down to this share of one.
_SMALLEST_NUDGE = 0.02


@dataclass(frozen=True)
class Regime:
    """One regime's posterior with no restriction on B.

    The Cholesky factor of its moments is [[x_root, 0], [fit, y_root]]. So the covariance is
    IW(y_root y_root', degrees), and given its root, B x_root = fit + root * standard normals.
    """

    chains: Chains
    x_root: Array
    fit: Array
    y_root: Array
    degrees: Array

    @classmethod
    def both(cls, chains: Chains, inputs: Arrays, columns: Array, split: Array) -> list["Regime"]:
        xp, k = chains.xp, inputs["x"].shape[2]
        late, regimes = after(chains, split, columns.shape[1]), []
        for own, rows in ((~late, split), (late, chains.length - split)):
            moments = cross_product(chains, columns, xp.where(own, 1.0, xp.inf))
            factor = cholesky(chains, moments + inputs["moments"])
            blocks = factor[:, :k, :k], factor[:, k:, :k], factor[:, k:, k:]
            regimes.append(cls(chains, *blocks, inputs["degrees"] + rows))
        return regimes

    def draw(self) -> tuple[Array, Array]:
        """B and the covariance's root, jointly."""
        root = inverse_wishart_root(self.chains, _square(self.y_root), self.degrees)
        return _divide(self.chains, self.fit + self._noise(root), self.x_root), root

    def nudge(self, coefficients: Array, root: Array) -> Array:
        """A step that is reversible for B's normal given the root, so only B's prior judges it."""
        xp = self.chains.xp
        size = xp.exp(float(np.log(_SMALLEST_NUDGE)) * uniform(self.chains, 1))[:, :, None]
        gap = xp.sqrt(1.0 - size**2) * self._gap(coefficients) + size * self._noise(root)
        return _divide(self.chains, self.fit + gap, self.x_root)

    def draw_root(self, coefficients: Array) -> Array:
        scale = _square(self.y_root) + _square(self._gap(coefficients))
        return inverse_wishart_root(self.chains, scale, self.degrees + self.fit.shape[2])

    def _gap(self, coefficients: Array) -> Array:
        return coefficients @ self.x_root - self.fit

    def _noise(self, root: Array) -> Array:
        _, series, k = self.fit.shape
        return root @ normal(self.chains, series * k).reshape(-1, series, k)


def after(chains: Chains, split: Array, dates: int) -> Array:
    """(chain, date): whether a date is in the second regime."""
    return chains.constant(np.arange(dates)) >= split[:, None]


def break_inputs(dates: int, least: int, degrees: float, series: int) -> dict[str, Floats]:
    """By date: whether a break leaves `least` rows a side, and the fixed part of its evidence."""
    from scipy.special import multigammaln

    splits = np.arange(least, dates - least + 1)
    allowed, log_gamma = np.zeros((2, dates))
    allowed[splits] = 1.0
    for rows in (splits, dates - splits):
        log_gamma[splits] += multigammaln((degrees + rows) / 2, series)
    return {"allowed": allowed, "log_gamma": log_gamma}


def evidence(chains: Chains, inputs: Arrays, columns: Array) -> Array:
    """(chain, date): a break's log likelihood, with both regimes' parameters integrated out."""
    xp, dates, k = chains.xp, columns.shape[1], inputs["x"].shape[2]
    rows = xp.where(chains.inside(dates)[:, :, None], columns, 0.0)
    products = rows[:, :, :, None] * rows[:, :, None]
    split = chains.constant(np.arange(dates))

    def one_side(moments: Array, count: Array) -> Array:
        factors = cholesky_each(chains, moments + inputs["moments"][:, None])
        logs = xp.log(xp.einsum("cdii->cdi", factors))
        degrees, series = inputs["degrees"][:, None] + count, logs.shape[2] - k
        return -series * logs[:, :, :k].sum(axis=2) - degrees * logs[:, :, k:].sum(axis=2)

    early = one_side(products.cumsum(axis=1) - products, split)
    late = one_side(products[:, ::-1].cumsum(axis=1)[:, ::-1], chains.length[:, None] - split)
    return inputs["log_gamma"] + early + late


def likelihood(chains: Chains, y: Array, x: Array, coefficients: Array, roots: Array) -> Array:
    """(chain, date): a break's log likelihood given both regimes, up to a constant."""
    xp, densities = chains.xp, []
    for regime in range(2):
        root, residuals = roots[:, regime], y - x @ coefficients[:, regime].swapaxes(1, 2)
        inverse = _divide(chains, chains.constant(np.eye(y.shape[2])), root)
        squares = ((residuals @ inverse.swapaxes(1, 2)) ** 2).sum(axis=2)
        densities.append(-squares / 2 - xp.log(xp.einsum("cii->ci", root)).sum(axis=1)[:, None])
    gain = densities[0] - densities[1]
    return gain.cumsum(axis=1) - gain


def draw_split(chains: Chains, inputs: Arrays, log_weights: Array) -> Array:
    """Unlike `categorical`, this needs no new kernel for each length of sample."""
    xp = chains.xp
    masked = xp.where(inputs["allowed"] > 0, log_weights, -xp.inf)
    cumulative = xp.exp(masked - masked.max(axis=1)[:, None]).cumsum(axis=1)
    threshold = uniform(chains, 1) * cumulative[:, -1:]
    # The last term hands on a NaN, which fails the chain.
    return (cumulative < threshold).sum(axis=1) + 0.0 * threshold[:, 0]


def _square(matrix: Array) -> Array:
    return matrix @ matrix.swapaxes(1, 2)


def _divide(chains: Chains, matrix: Array, root: Array) -> Array:
    """matrix root^-1, for a lower-triangular root."""
    rows = [solve_lower(chains, root, matrix[:, i], True) for i in range(matrix.shape[1])]
    return chains.xp.stack(rows, axis=1)
