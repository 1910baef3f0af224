"""Indicators of the dates at which blocks of a walk move, whose probabilities have Beta priors."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import uniform
from ...gpu_kernels.formula import formula
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.switch_leap import LEAPS
from ...gpu_kernels.switches import draw_probabilities, propose_switches
from ...gpu_kernels.terms import Entry
from ..model import Arrays
from .metropolis import accept


def switch_prior(name: str, shapes: ArrayLike) -> dict[str, ArrayLike]:
    """Inputs for blocks that move with probability Beta(*shapes[block])."""
    return {f"{name}.shapes": shapes}


@dataclass(frozen=True)
class Switches:
    """The state's `name.moved` (chain, date, block) and `name.probability` (chain, block).

    The first date has no step, so nothing moves at it.
    """

    chains: Chains
    inputs: Arrays
    name: str

    @property
    def shapes(self) -> Array:
        shapes = self.inputs[f"{self.name}.shapes"]
        # Before a walk has found its size, a sparse prior would switch it off for a long time.
        return self.chains.constant(np.ones(shapes.shape[1:])) if self.chains.settling else shapes

    def current(self, state: Arrays) -> tuple[Array, Array]:
        return state[f"{self.name}.moved"], state[f"{self.name}.probability"]

    def start(self, dates: int) -> Arrays:
        """The probabilities are uniform whatever their prior, so that the chains start apart."""
        chains, blocks = self.chains, self.shapes.shape[1]
        probability = uniform(chains, blocks)
        levels = uniform(chains, dates * blocks).reshape(chains.count, dates, blocks)
        moved = 1.0 * ((levels < probability[:, None]) & chains.inside(dates)[:, :, None])
        moved[:, 0] = 0.0
        return {f"{self.name}.moved": moved, f"{self.name}.probability": probability}

    def finish(self, moved: Array) -> Arrays:
        """The state's two arrays, with the probabilities drawn given the indicators."""
        probability = draw_probabilities(self.chains, moved, self.shapes)
        return {f"{self.name}.moved": moved, f"{self.name}.probability": probability}

    def leap(
        self, moved: Array, probability: Array, log_density: Callable[[Array], Array]
    ) -> tuple[Array, Array, Array]:
        """Reversible Metropolis moves on the probabilities, which take the indicators along.

        `log_density` gives (chain,) for some indicators, without their prior; its value at the new
        ones is the third result, which is NaN if any on the way was.
        """
        chains, density = self.chains, log_density(moved)
        for _ in range(LEAPS):
            new_moved, proposal = propose_switches(chains, moved, self.shapes, probability)
            log_ratio, proposed = _judge(chains, log_density(new_moved), density)
            taken = accept(chains, f"{self.name} probability", log_ratio)
            moved = chains.choose(taken, new_moved, moved)
            probability = chains.choose(taken, proposal, probability)
            density = chains.choose(taken, proposed, density)
        return moved, probability, density


@formula
def _judge(proposed: Entry, current: Entry) -> tuple[Entry, Entry]:
    """The log ratio, and the density to keep, from which a later move cannot clear a NaN."""
    return proposed - current, proposed + 0.0 * current
