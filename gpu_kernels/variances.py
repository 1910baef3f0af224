"""Metropolis moves on the variances of one regression, with its coefficients integrated out.

The model is that of drifting.py, with one series. Its first d coefficients take independent steps
of s.d. `drift_sd`. The others are constant, and their rows of `prior_root` are in units of
`shock_sd`. A priori each of the d + 1 variances is its `squares` over a chi-square with `degrees`.
"""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from . import philox
from .chains import Chains
from .drifting import DRIFTING, Regression
from .kalman import log_likelihood
from .kernel import Array, kernel

# cpp/variances.cu has the same. So many variances move together, on average, and a random walk has
# this step in each log s.d.
_TOGETHER, _STEP = 4, 0.4
# Each exchange's power on the ratio of two variances, and the s.d. of the noise on its log.
_EXCHANGES = ((-1.0, 0.8), (1.0, 3.0), (1.0, 3.0))

# The arguments of `smooth_drifting` that the variances set.
SPREAD = {"initial_root": "M M", "drift_scale": "1 M", "noise_sd": "1 N"}
_VARIANCES = dataclasses.replace(
    DRIFTING,
    source="variances.cu",
    inputs={name: axes for name, axes in DRIFTING.inputs.items() if name not in SPREAD}
    | {"prior_root": "M M", "drift_sd": "D", "shock_sd": ""}
    | dict.fromkeys(["squares", "degrees", "sizes"], "J"),
    outputs={**DRIFTING.outputs, **SPREAD, "accepted": "3"},
    optional=("drift_root", "noise_root"),
)


def moves_by_kind(variances: int) -> dict[str, int]:
    groups = max(3, math.ceil(variances / _TOGETHER))
    return {"from prior": groups - groups // 3, "walk": groups // 3, "exchange": len(_EXCHANGES)}


@kernel(
    _VARIANCES,
    f"{' '.join(SPREAD)} log_likelihood accepted",
    random=True,
    ragged=True,
    SIMULATE=False,
)
def move_variances(chains: Chains, /, y: Array, **system: Array) -> tuple[Array, ...]:
    """The SPREAD of the new variances, the log-likelihood there, and the moves accepted by kind.

    The variances are dealt into random groups, and each group moves once. Most are known little
    better than a priori, so two groups in three are proposed afresh. The third takes a random
    walk, which serves those that the data do inform. Some exchanges follow; `sizes`, the typical
    size of each regressor and then 1, affects their mixing alone.
    """
    sd = np.column_stack([system["drift_sd"], system["shock_sd"]])
    size, squares, degrees = sd.shape[1], system["squares"], system["degrees"]
    fresh, walks, exchanges = moves_by_kind(size).values()
    kinds = np.repeat(range(3), [fresh, walks, exchanges])
    positions = size * philox.GAMMA_POSITIONS + 2 * np.arange(size + 2 * len(kinds))
    u, z = philox.uniform_pairs(chains, positions), philox.normal_fours(chains, positions + 1)
    group = np.floor((fresh + walks) * u[:, :size, 0])
    from_prior = np.sqrt(squares / 2 * np.exp(-philox.log_gammas(chains, degrees / 2)))
    offered = np.where(group < fresh, from_prior, sd * np.exp(_STEP * z[:, :size, 0]))

    def score(sd: Array) -> Array:
        whole = system | _spread(system, sd)
        for name in ("drift_scale", "noise_sd"):
            whole[name] = whole[name].repeat(y.shape[1], axis=1)
        return log_likelihood(Regression(chains, y, whole, simulate=False).forward())

    current, accepted = score(sd), np.zeros((chains.count, 3))
    for move, kind in enumerate(kinds):
        own = size + 2 * move
        if kind < 2:
            proposal = np.where(group == move, offered, sd)
        else:
            power, noise = _EXCHANGES[move - fresh - walks]
            proposal = _exchange(sd, system["sizes"], u[:, own + 1], power, noise * z[:, own + 1])
        change = score(proposal) - current
        log_ratio = change + _prior_change(kind, system, proposal, sd)
        taken = ~(log_ratio <= np.log(u[:, own, 0]))
        sd, current = np.where(taken[:, None], proposal, sd), current + np.where(taken, change, 0)
        accepted[:, kind] += taken
    # A likelihood that was not a number must fail the chain.
    return *_spread(system, sd + 0.0 * current[:, None]).values(), current, accepted


def _spread(system: Mapping[str, Array], sd: Array) -> dict[str, Array]:
    root, drifting = system["prior_root"].copy(), sd.shape[1] - 1
    root[:, drifting:] *= sd[:, drifting:, None]
    drift = np.zeros((len(sd), 1, root.shape[1]))
    drift[:, 0, :drifting] = sd[:, :drifting]
    return dict(zip(SPREAD, [root, drift, sd[:, None, drifting:]], strict=True))


def _prior_change(kind: int, system: Mapping[str, Array], new: Array, old: Array) -> Array:
    """A proposal from the prior cancels it. The others are symmetric in the logs."""
    change = system["degrees"] * np.log(old / new) + system["squares"] / 2 * (old**-2 - new**-2)
    return change.sum(axis=1) if kind else 0.0


def _exchange(sd: Array, sizes: Array, uniforms: Array, power: float, noise: Array) -> Array:
    """Two variances swap their parts of the forecast error's variance, or split them anew.

    When the data want one large drift, each lag of a series may be a mode that carries it. A pair
    is picked in proportion to the sum of its parts, which the move leaves as it is.
    """
    parts, index = (sd * sizes) ** 2, np.arange(sd.shape[1])
    cumulative = parts.cumsum(axis=1)
    first = (cumulative[:, :-1] < uniforms[:, :1] * cumulative[:, -1:]).sum(axis=1, keepdims=True)
    second = np.floor(index[-1] * uniforms[:, 1:])
    one, other = index == first, index == second + (second >= first)
    own, others = ((parts * each).sum(axis=1, keepdims=True) for each in (one, other))
    odds = (own / others) ** power * np.exp(noise[:, :1])
    traded = (own + others) / (1 + odds) * np.where(one, odds, 1.0)
    return np.where(one | other, np.sqrt(traded) / sizes, sd)
