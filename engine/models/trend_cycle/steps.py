"""What the steps of a `trend-cycle` sweep share, and the step that is given the shocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.equations import Equation
from ....gpu_kernels.formula import formula
from ....gpu_kernels.terms import Entry, exp, t, where
from ...blocks.metropolis import accept
from ...blocks.selection import SpikeAndSlab
from ...blocks.volatility import Mixture, Volatility
from ...model import Arrays
from . import systems
from .prior import SLOPES, TRENDS, VOLATILITIES

# Moves on a volatility's step s.d. given noisy views of its path. They cost little, in one launch.
STEP_MOVES = 6


@formula
def shock_sds(state: Any) -> dict[str, Entry]:
    """What the systems read beside the state. A step that moves a volatility keeps it in step."""
    names = [name for name in VOLATILITIES if f"{name}.path" in state]
    return {f"{name}.shock_sd": exp(state[f"{name}.path"][t]) for name in names}


@dataclass
class Steps:
    """Each step replaces entries of `state`, and changes none of its arrays in place."""

    chains: Chains
    inputs: Arrays
    state: Arrays

    def slab(self, name: str, prefix: str = "") -> SpikeAndSlab:
        """A slope's slab scales with the noise in its equation."""
        inclusion, *scales = (self.inputs[f"{name}.{p}"] for p in ("inclusion", "slab", "typical"))
        if name in SLOPES:
            scales = _times(self.chains, systems.noise(self.state, SLOPES[name]), *scales)
        return SpikeAndSlab(self.chains, f"{prefix}{name} step", inclusion, *scales)

    def take(self, step: str, log_ratio: Entry, proposal: Arrays) -> None:
        taken = accept(self.chains, step, log_ratio)
        for key, value in proposal.items():
            self.state[key] = self.chains.choose(taken, value, self.state[key])

    def draw_volatility(self, name: str, mixture: Mixture, rounds: int) -> None:
        """Given the shocks. A stationary component's first values join by a Metropolis step.

        This drops the volatility's shock_sd, so no system can be used after it.
        """
        chains, inputs, state = self.chains, self.inputs, self.state
        old, shocks = state[f"{name}.path"], _shocks(chains, state, name)
        slab, offset = self.slab(name), inputs[f"{name}.offset"]
        first = {
            "mean": inputs[f"{name}.mean"][:, None],
            "root": inputs[f"{name}.sd"][:, None, None],
        }
        drawn = Volatility(state[f"{name}.step"], old[:, :1], old[:, :, None])
        for _ in range(rounds):
            drawn = drawn.redraw(slab, shocks, offset, mixture, moves=STEP_MOVES, **first)
        new = {f"{name}.step": drawn.step_sd, f"{name}.path": drawn.log_sd[:, :, 0]}
        if name in TRENDS:
            state |= new
        else:
            self.take("first volatility", _start_ratio(chains, inputs, state, name, new), new)
        del state[f"{name}.shock_sd"]


@formula
def _times(factor: Entry, *values: Entry) -> Sequence[Entry]:
    return tuple(factor * value for value in values)


def _error(state: Any, name: str, equation: Equation, date: Entry, given: Entry) -> Entry:
    fitted = sum(weight * state[other][given] for other, weight in equation.weights.items())
    return state[name][date] - fitted


@formula
def _shocks(state: Any, name: str) -> list[Entry]:
    error = _error(state, name, systems.dynamics(state, name)[name], t, t - 1)
    return [where(t > 0, error, math.nan)]


@formula
def _start_ratio(inputs: Any, state: Any, name: str, new: Any) -> Entry:
    """The change in the log density of a stationary component's first values."""
    starts, fall = _starts(inputs, state, name), state[f"{name}.path"][0] - new[f"{name}.path"][0]
    return len(starts) * fall - 0.5 * sum(each**2 for each in starts) * (exp(2.0 * fall) - 1.0)


def _starts(inputs: Any, state: Any, name: str) -> list[Entry]:
    """Those values as standard normals."""
    equations = systems.start(inputs, state, name).items()
    return [_error(state, key, own, 0, 0) / own.sd for key, own in equations]
