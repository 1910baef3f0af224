"""A jump between two rival accounts of why output and unemployment part.

Either Okun's slope drifts, or it is constant and potential growth swings more. Each account leaves
a gap that confirms it, so moves given the gap pass between them only in hundreds of sweeps. This
one switches the slope's indicator and rescales growth's step s.d., with the gap integrated out. The
slope's new path comes from its conditional given a reference gap, which is learnt in the warm-up.
"""

import math

from ....gpu_kernels.distributions import normal
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.state_space import smooth_states, state_likelihood
from ...blocks.metropolis import accept, choose
from ...model import Arrays
from .steps import Steps
from .systems import ECONOMY, OKUN

# The mean and s.d. of the rise in growth's log step s.d. when the slope stops drifting.
_SHIFT, _SHIFT_SD = 0.9, 0.25
# The s.d. of the slope's log step s.d., about its reference, when it starts to drift.
_SCATTER = 0.25
# Factors on the NAIRU's shocks, which stand in for the reference gap's own persistent error. That
# gap suits a drifting slope, so a constant one is proposed more loosely.
_LOOSE, _LOOSER = 2.3, 6.0


def first_reference(steps: Steps) -> Arrays:
    typical, zeros = steps.slab("okun").typical, steps.chains.xp.zeros(steps.state["gap"].shape)
    return {"reference.gap": zeros, "reference.step": typical, "reference.count": zeros[:, 0]}


def swap_okun_and_growth(steps: Steps) -> None:
    """The economy's states must be drawn after it."""
    chains, xp, state = steps.chains, steps.chains.xp, steps.state
    if chains.warming_up:
        _learn(steps)
    z, was_off = normal(chains, 2), state["okun.step"] == 0.0
    drifting = state["reference.step"] * xp.exp(_SCATTER * z[:, 0])
    sign = xp.where(was_off, 1.0, -1.0)
    proposal = {
        "okun.step": xp.where(was_off, drifting, 0.0),
        "growth.step": state["growth.step"] * xp.exp(-sign * (_SHIFT + _SHIFT_SD * z[:, 1])),
    }
    guide = _guide(steps, state | proposal)
    proposal["okun.path"] = smooth_states(chains, **guide)[:, :, 0]
    ratio = (
        _log_weight(steps, state | proposal, guide)
        - _log_weight(steps, state, _guide(steps, state))
        + sign * _log_odds(steps, proposal["okun.step"] + state["okun.step"])
    )
    taken = accept(chains, "okun against growth", ratio)
    state |= {key: choose(chains, taken, value, state[key]) for key, value in proposal.items()}


def _guide(steps: Steps, state: Arrays) -> Arrays:
    """`OKUN` at the reference gap and without inflation, so that no drawn state bears on it."""
    xp = steps.chains.xp
    guide = OKUN.arguments(steps.chains, steps.inputs, state | {"gap": state["reference.gap"]})
    guide["y"][:, :, 1] = xp.nan
    guide["shock_sd"][:, :, 1] *= xp.where(state["okun.step"] > 0.0, _LOOSE, _LOOSER)[:, None]
    return guide


def _log_weight(steps: Steps, state: Arrays, guide: Arrays) -> Array:
    """The posterior of the slope's path and growth's log step s.d., over the path's proposal."""
    chains, xp = steps.chains, steps.chains.xp
    evidence = state_likelihood(chains, **guide)
    guide["y"][:, :, 0] -= state["okun.path"] * state["reference.gap"]
    guide["design"][:, :, 0, 0] = 0.0
    proposal_over_prior = state_likelihood(chains, **guide) - evidence
    growth = state["growth.step"] / steps.inputs["growth.slab"]
    return (
        state_likelihood(chains, **ECONOMY.arguments(chains, steps.inputs, state))
        + xp.where(growth > 0.0, xp.log(growth) - 0.5 * growth**2, 0.0)
        - proposal_over_prior
    )


def _log_odds(steps: Steps, step: Array) -> Array:
    """Prior odds of this step s.d. of the slope against zero, over the density of proposing it."""
    log, slab = steps.chains.xp.log, steps.slab("okun")
    standard, white = step / slab.slab_sd, log(step / steps.state["reference.step"]) / _SCATTER
    odds = slab.inclusion / (1.0 - slab.inclusion)
    return log(odds * standard) + math.log(2 * _SCATTER) - 0.5 * (standard**2 - white**2)


def _learn(steps: Steps) -> None:
    """Running means over the sweeps in which the slope drifts, which forget the start."""
    state, drifts = steps.state, steps.chains.xp.sign(steps.state["okun.step"])
    state["reference.count"] = state["reference.count"] + drifts
    gain = 3.0 * drifts / (state["reference.count"] + 3.0)
    gap, step = state["reference.gap"], state["reference.step"]
    state["reference.gap"] = gap + gain[:, None] * (state["gap"] - gap)
    state["reference.step"] = step + gain * (state["okun.step"] - step)
