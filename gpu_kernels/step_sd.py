"""Metropolis moves on the step s.d. of a random walk that may be a constant.

The s.d. is zero (the spike), or with the chance `inclusion` half-normal of scale `slab_sd`. From
zero a move proposes a jump to about `typical`. From the slab it proposes zero, or a nearby value.
Both kinds of value are logistic in logs. Each move is reversible, and so is a run of them.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from . import philox
from .chains import Chains
from .drifting import DRIFTING, Regression
from .kalman import log_likelihood
from .kernel import Array, kernel

# The logistic scales of a move within the slab and of a jump, and the chance of proposing zero.
# cpp/step_sd.cu has the same.
_WITHIN, _JUMP, _TURNS_OFF = 0.35, 0.6, 1 / 3

_PRIOR = ("inclusion", "slab_sd", "typical")
_STEP_SD = dataclasses.replace(
    DRIFTING,
    source="step_sd.cu",
    inputs={**DRIFTING.inputs, **dict.fromkeys(["step_sd", *_PRIOR], "")},
    outputs={**DRIFTING.outputs, "moved": "", "accepted": ""},
    optional=tuple(name for name in DRIFTING.optional if name != "drift_root"),
)


def propose_step_sd(
    xp: Any, sd: Array, uniforms: Any, inclusion: Array, slab_sd: Array, typical: Array
) -> tuple[Array, Array]:
    """A proposal from two uniforms, and its log Metropolis ratio but for the likelihood.

    `xp` is NumPy, or `terms` within a formula.
    """
    was_off, odds = sd == 0.0, uniforms[1] / (1.0 - uniforms[1])
    turns_off = ~was_off & (uniforms[0] < _TURNS_OFF) & (inclusion < 1.0)
    moved = xp.where(was_off, typical * odds**_JUMP, sd * odds**_WITHIN)
    within = xp.log(moved / sd) - 0.5 * (moved**2 - sd**2) / slab_sd**2

    # The prior odds of the jump's end in the slab, over the odds that the jump is proposed.
    end = xp.where(was_off, moved, sd)
    standard, odds = end / slab_sd, (end / typical) ** (1 / _JUMP)
    factor = math.sqrt(2 / math.pi) * _JUMP * _TURNS_OFF * inclusion / (1.0 - inclusion)
    jump = xp.log(factor * standard * (2.0 + odds + 1.0 / odds)) - 0.5 * standard**2
    ratio = xp.where(was_off, jump, xp.where(turns_off, -jump, within))
    return xp.where(turns_off, 0.0, moved), ratio


@kernel(_STEP_SD, "moved log_likelihood accepted", random=True, ragged=True, SIMULATE=False)
def move_step_sd(chains: Chains, /, y: Array, moves: int, **system: Array) -> tuple[Array, ...]:
    """The new step_sd, the log-likelihood there, and the number of moves accepted.

    `system` is that of `smooth_drifting`, with the prior and a step_sd that multiplies drift_root.
    """

    def score(sd: Array) -> Array:
        scaled = system | {"drift_root": sd[:, None, None] * system["drift_root"]}
        return log_likelihood(Regression(chains, y, scaled, simulate=False).forward())

    uniforms = philox.uniforms(chains, 4 * moves).reshape(chains.count, moves, 4)
    sd, accepted = system["step_sd"], np.zeros(chains.count)
    current = score(sd)
    for own in uniforms.swapaxes(0, 1):
        proposal, ratio = propose_step_sd(np, sd, own.T, *(system[name] for name in _PRIOR))
        proposed = score(proposal)
        ratio = ratio + proposed - current
        taken = ~(ratio <= np.log(own[:, 2]))
        # A ratio that is not a number must fail the chain.
        sd = np.where(np.isnan(ratio), ratio, np.where(taken, proposal, sd))
        current, accepted = np.where(taken, proposed, current), accepted + taken
    return sd, current, accepted
