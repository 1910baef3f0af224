"""Two regressions y = B x + root e that meet at a break, under a normal-inverse-Wishart prior.

Shapes, after the chain axis: y (date, m); x (date, k); coefficients (regime, m, k); roots (regime,
m, m). `split` is the position of the second regime's first date. Each regime's prior is `moments`,
the cross-products of imagined rows of [x y], and `degrees`. No value may be missing.

The Cholesky factor of a regime's moments is [[x_root, 0], [fit, y_root]]. So its covariance is
IW(y_root y_root', degrees + rows), and given that, B x_root = fit + root * standard normals.
"""

import numpy as np

from . import philox
from .chains import Chains
from .dense import host_cholesky, host_solve
from .distributions import host_inverse_wishart_root
from .kalman import square, zero_past_sample
from .kernel import Array, kernel
from .signature import Signature

_DATA = {"y": "dates M", "x": "dates K"}
_CONJUGATE = {**_DATA, "moments": "C C", "degrees": ""}
_REGIMES = Signature(
    "regimes.cu",
    {**_CONJUGATE, "ridge": "", "split": "", "coefficients": "2 M K", "stepwise": ""},
    {"roots": "2 M M", "proposal": "2 M K", "log_ratios": "2"},
)
_EVIDENCE = Signature("break_evidence.cu", _CONJUGATE, {"log_weights": "dates"})
_LIKELIHOOD = Signature(
    "break_likelihood.cu",
    {**_DATA, "coefficients": "2 M K", "roots": "2 M M"},
    {"log_weights": "dates"},
)
# cpp/regimes.cu has the same.
_LOG_SMALLEST_NUDGE, _REGIME_POSITIONS = -4.0, 2**28


@kernel(_REGIMES, "roots proposal log_ratios", random=True, ragged=True)
def draw_regimes(chains: Chains, /, y: Array, x: Array, **given: Array) -> tuple[Array, ...]:
    """Each regime's root, a proposal for its coefficients, and that proposal's log ratio.

    Where `stepwise` is 0, the root and the proposal are a joint draw. Where it is 1, the root is
    drawn given `coefficients`, which then take a reversible step of log-uniform size. The ratio is
    that of a further factor exp(-ridge |B|^2 / 2) in the prior, for a Metropolis step to judge.
    """
    (count, dates, k), stepwise = x.shape, given["stepwise"][:, None, None] > 0
    columns = zero_past_sample(chains, np.concatenate([x, y], axis=2))
    late, drawn = np.arange(dates) >= given["split"][:, None], []
    for regime, rows in enumerate([given["split"], chains.length - given["split"]]):
        own = np.where((late == regime)[..., None], columns, 0.0)
        factor = host_cholesky(given["moments"] + own.mT @ own)
        x_root, fit, y_root = factor[:, :k, :k], factor[:, k:, :k], factor[:, k:, k:]
        old, position = given["coefficients"][:, regime], regime * _REGIME_POSITIONS
        gap = np.where(stepwise, old @ x_root - fit, 0.0)
        degrees = given["degrees"] + rows + k * stepwise[:, 0, 0]
        root = host_inverse_wishart_root(
            chains, square(y_root) + square(gap), degrees, position + _REGIME_POSITIONS // 2
        )
        uniform = philox.uniform_pairs(chains, np.array([position]))[..., :1]
        size = np.exp(_LOG_SMALLEST_NUDGE * uniform * stepwise)
        noise = root @ philox.normals(chains, gap[0].size, position + 1).reshape(count, -1, k)
        target = fit + np.sqrt(1 - size**2) * gap + size * noise
        new = host_solve(x_root, target.mT, transposed=True).mT
        drawn.append((root, new, given["ridge"] * ((old - new) * (old + new)).sum(axis=(1, 2)) / 2))
    return tuple(np.stack(part, axis=1) for part in zip(*drawn, strict=True))


@kernel(_EVIDENCE, "log_weights", ragged=True)
def break_evidence(chains: Chains, y: Array, x: Array, moments: Array, degrees: Array) -> Array:
    """(chain, date): a break's log-likelihood, with both regimes' parameters integrated out.

    It leaves out a constant, and the two multivariate gamma functions, which no data change.
    """
    (_, dates, k), rows = x.shape, zero_past_sample(chains, np.concatenate([x, y], axis=2))
    products, split = rows[..., None] * rows[:, :, None], np.arange(dates)

    def one_side(sums: Array, count: Array) -> Array:
        logs = np.log(host_cholesky(sums + moments[:, None]).diagonal(axis1=2, axis2=3))
        of_x, of_y = logs[..., :k].sum(axis=2), logs[..., k:].sum(axis=2)
        return -y.shape[2] * of_x - (degrees[:, None] + count) * of_y

    early = one_side(products.cumsum(axis=1) - products, split)
    late = one_side(products[:, ::-1].cumsum(axis=1)[:, ::-1], chains.length[:, None] - split)
    return zero_past_sample(chains, early + late)


@kernel(_LIKELIHOOD, "log_weights", ragged=True)
def break_likelihood(
    chains: Chains, y: Array, x: Array, coefficients: Array, roots: Array
) -> Array:
    """(chain, date): a break's log-likelihood given both regimes, less that of the first date."""
    shocks = host_solve(roots, y.mT[:, None] - coefficients @ x.mT[:, None])
    log_sd = np.log(roots.diagonal(axis1=2, axis2=3))[..., None]
    densities = -(shocks**2 / 2 + log_sd).sum(axis=2)
    gain = densities[:, 0] - densities[:, 1]
    return zero_past_sample(chains, gain.cumsum(axis=1) - gain)
