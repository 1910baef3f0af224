"""A jump between two rival accounts of why output and unemployment part.

Either Okun's slope drifts, or it is constant and potential growth swings more. Each account leaves
a gap that confirms it, so moves given the gap pass between them only in hundreds of sweeps. This
one switches the slope's indicator and rescales growth's step s.d., with the gap integrated out. The
slope's new path comes from its conditional given a reference gap, which is learnt in the warm-up.
"""

import math
from typing import Any

from ....gpu_kernels.distributions import normal
from ....gpu_kernels.equations import System, draw_states, log_density
from ....gpu_kernels.formula import formula
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.terms import Entry, exp, log, t, where
from ...model import Arrays
from . import systems
from .steps import Steps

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
    chains, inputs, state = steps.chains, steps.inputs, steps.state
    if chains.warming_up:
        state |= _learn(chains, state)
    proposal = _propose(chains, state, normal(chains, 2))
    proposal["okun.path"] = draw_states(chains, _guide, inputs, state | proposal)[0][:, :, 0]
    densities: list[Array] = [
        log_density(chains, system, inputs, point)
        for point in (state | proposal, state)
        for system in (_economy, _guide, _guide_given_slope)
    ]
    given = state, proposal["okun.step"], steps.slab("okun").arrays
    steps.take("okun against growth", _log_ratio(chains, *given, *densities), proposal)


@formula
def _propose(state: Any, z: Entry) -> dict[str, Entry]:
    drifts, rise = state["okun.step"] > 0.0, _SHIFT + _SHIFT_SD * z[1]
    return {
        "okun.step": where(drifts, 0.0, state["reference.step"] * exp(_SCATTER * z[0])),
        "growth.step": state["growth.step"] * exp(where(drifts, rise, -rise)),
    }


def _economy(inputs: Any, state: Any) -> System:
    """With the prior of growth's log step s.d."""
    growth = state["growth.step"] / inputs["growth.slab"]
    log_prior = where(growth > 0.0, log(growth) - 0.5 * growth**2, 0.0)
    return systems.economy(inputs, state)._replace(log_prior=log_prior)


def _guide(inputs: Any, state: Any) -> System:
    """Okun's law at the reference gap and without inflation, so that no drawn state bears on it."""
    shock_sd = where(state["okun.step"] > 0.0, _LOOSE, _LOOSER) * state["nairu.shock_sd"][t]
    system = systems.okun(
        inputs, state | {"gap": state["reference.gap"], "nairu.shock_sd": shock_sd}
    )
    # Inflation is missing rather than left out, so that this needs no kernel of its own.
    missing = math.nan * system.y[0]
    unused = system.observed[1]._replace(weights={"okun.path": missing}, constant=0.0)
    return system._replace(observed=[system.observed[0], unused], y=[system.y[0], missing])


def _guide_given_slope(inputs: Any, state: Any) -> System:
    gap = state["reference.gap"][t]
    rest = inputs["unemployment"][t] - state["okun.path"][t] * gap
    return _guide(inputs | {"unemployment": rest}, state | {"reference.gap": 0.0 * gap})


@formula
def _log_ratio(state: Any, new_step: Entry, slab: Any, *densities: Entry) -> Entry:
    """A point weighs its posterior over the proposal of its slope; the slope's prior cancels."""
    new, old = (own + guide - given for own, guide, given in (densities[:3], densities[3:]))
    odds = _log_odds(state, slab, new_step + state["okun.step"])
    return new - old + where(new_step > 0.0, odds, -odds)


def _log_odds(state: Any, slab: Any, step: Entry) -> Entry:
    """Prior odds of this step s.d. of the slope against zero, over the density of proposing it."""
    standard, white = step / slab["slab_sd"], log(step / state["reference.step"]) / _SCATTER
    odds = slab["inclusion"] / (1.0 - slab["inclusion"])
    return log(odds * standard) + math.log(2 * _SCATTER) - 0.5 * (standard**2 - white**2)


@formula
def _learn(state: Any) -> dict[str, Entry]:
    """Running means over the sweeps in which the slope drifts, which forget the start."""
    drifts = state["okun.step"] > 0.0
    count, gap, step = (state[f"reference.{part}"] for part in ("count", "gap", "step"))
    gain = 3.0 * drifts / (count + drifts + 3.0)
    return {
        "reference.count": count + drifts,
        "reference.gap": gap[t] + gain * (state["gap"][t] - gap[t]),
        "reference.step": step + gain * (state["okun.step"] - step),
    }
