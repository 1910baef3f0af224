"""The dates at which blocks of a regression's coefficients move, given every date's innovation.

The model is that of drifting.py with drift_scale[t] = moved[t] @ membership, and with no missing
value. moved is (date, block) and membership (block, n k), both of zeros and ones.

Switching a block on or off at t adds some d to the coefficients of all the dates from t on, and so
d'g - d'G d / 2 to the log-likelihood, where G and g add up Z'H^-1 Z and Z'H^-1 residual over those
dates. A date thus costs (n k)^2. A large step is never switched off like that, so neighbouring
dates may also swap their steps, which changes one date's coefficients alone.
"""

from collections.abc import Mapping

import numpy as np

from . import philox
from .chains import Chains
from .dense import host_solve
from .distributions import host_inverse_wishart_root
from .kalman import times, zero_past_sample
from .kernel import Array, kernel
from .signature import Signature

_FLIP = Signature(
    "switch_flip.cu",
    {
        "y": "dates N",
        "x": "dates K",
        "noise_root": "dates N N",
        "first": "M",
        "innovations": "dates M",
        "old_residuals": "dates N",
        "moved": "dates J",
        "probability": "J",
        "membership": "J M",
        "scale": "M M",
        "degrees": "",
    },
    {"path": "dates M", "residuals": "dates N", "root": "M M", "new_moved": "dates J"},
    products={"M": ("N", "K")},
)
_WISHART_POSITION = 2**31


def _flip_backwards(
    chains: Chains, system: Mapping[str, Array], precision: Array, uniforms: Array
) -> Array:
    moved, x = zero_past_sample(chains, system["moved"]), zero_past_sample(chains, system["x"])
    weighted = zero_past_sample(chains, times(precision, system["old_residuals"]))
    (count, dates, blocks), size = moved.shape, system["first"].shape[1]
    log_odds = np.log(system["probability"] / (1 - system["probability"]))
    information, pull = np.zeros((count, size, size)), np.zeros((count, size))
    for t in range(dates - 1, 0, -1):
        squares = x[:, t, None, :, None, None] * x[:, t, None, None, None, :]
        information += (precision[:, t, :, None, :, None] * squares).reshape(count, size, size)
        pull += (weighted[:, t, :, None] * x[:, t, None]).reshape(count, size)
        block = (chains.sweep + t) % blocks
        sign = 1 - 2 * moved[:, t, block]
        change = sign[:, None] * system["membership"][:, block] * system["innovations"][:, t]
        effect = times(information, change)
        log_ratio = sign * log_odds[:, block] + (change * (pull - effect / 2)).sum(axis=1)
        flips = (t < chains.length) & (np.log(uniforms[:, t]) < log_ratio)
        pull -= np.where(flips[:, None], effect, 0.0)
        moved[:, t, block] += flips * sign
    moved[:, 0] = 0.0
    return moved


@kernel(_FLIP, "path residuals root new_moved", random=True, ragged=True)
def flip_switches(
    chains: Chains, /, y: Array, **system: Array
) -> tuple[Array, Array, Array, Array]:
    """The path, residuals and `moved` after the moves, and a drift_root given the innovations.

    `first` (the first date's coefficients), `innovations` and `old_residuals` come from
    `smooth_innovations`. Each date offers one block a flip, and the blocks take turns from sweep to
    sweep. A block moves with its `probability`; the innovations' covariance is IW(scale, degrees).
    Its draw counts the whole innovation of every date at which some block moves.
    """
    (count, dates, series), root = y.shape, np.tril(system["noise_root"])
    inverse = host_solve(root, np.broadcast_to(np.eye(series), root.shape))
    precision = zero_past_sample(chains, inverse.mT @ inverse)
    uniforms = philox.uniform_pairs(chains, np.arange(dates))
    moved = _flip_backwards(chains, system, precision, uniforms[..., 0])

    def residual(t: int, coefficients: Array) -> Array:
        return y[:, t] - times(coefficients.reshape(count, series, -1), system["x"][:, t])

    active = moved.max(axis=2)
    innovations = zero_past_sample(chains, system["innovations"]) * active[..., None]
    steps = (moved @ system["membership"]) * innovations
    path, bars = [system["first"]], np.log(uniforms[..., 1] / (1 - uniforms[..., 1]))
    for t in range(1, dates):
        if t + 1 < dates:
            staying, swapping = (residual(t, path[-1] + steps[:, s]) for s in (t, t + 1))
            gain = (times(precision[:, t], staying + swapping) * (staying - swapping)).sum(axis=1)
            swaps = (t + 1 < chains.length) & (bars[:, t] < gain / 2)
            for values in (steps, moved):
                values[swaps, t : t + 2] = values[swaps, t : t + 2][:, ::-1]
        path.append(path[-1] + steps[:, t])
    residuals = [residual(t, coefficients) for t, coefficients in enumerate(path)]

    scale = system["scale"] + innovations.mT @ innovations
    degrees = system["degrees"] + active.sum(axis=1)
    return (
        zero_past_sample(chains, np.stack(path, axis=1)),
        zero_past_sample(chains, np.stack(residuals, axis=1)),
        host_inverse_wishart_root(chains, scale, degrees, _WISHART_POSITION),
        moved,
    )
