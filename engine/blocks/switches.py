"""Indicators of the dates at which blocks of a walk move, whose probabilities have Beta priors."""

import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import beta, uniform
from ...gpu_kernels.kernel import Array
from ..model import Arrays
from .metropolis import accept, choose

# The most trials that tie a proposed probability to the current one.
_TRIALS = 63
_LEAPS = 3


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
    def _shapes(self) -> Array:
        shapes = self.inputs[f"{self.name}.shapes"]
        # Before a walk has found its size, a sparse prior would switch it off for a long time.
        return self.chains.constant(np.ones(shapes.shape[1:])) if self.chains.settling else shapes

    def current(self, state: Arrays) -> tuple[Array, Array]:
        return state[f"{self.name}.moved"], state[f"{self.name}.probability"]

    def start(self, dates: int) -> Arrays:
        """The probabilities are uniform whatever their prior, so that the chains start apart."""
        probability = uniform(self.chains, self._shapes.shape[1])
        moved = _below(self._uniforms(dates), probability)
        return {f"{self.name}.moved": moved, f"{self.name}.probability": probability}

    def finish(self, moved: Array) -> Arrays:
        """The state's two arrays, with the probabilities drawn given the indicators."""
        chains = self.chains

        def add_counts(shapes: Array, moved: Array, length: Array) -> Array:
            moves = chains.xp.einsum("ctb->cb", moved)
            return shapes + chains.xp.stack([moves, length[:, None] - 1.0 - moves], axis=2)

        shapes = chains.compute(add_counts, self._shapes, moved, chains.length)
        probability = beta(chains, shapes[:, :, 0], shapes[:, :, 1])
        return {f"{self.name}.moved": moved, f"{self.name}.probability": probability}

    def leap(
        self, moved: Array, probability: Array, log_density: Callable[[Array], Array]
    ) -> tuple[Array, Array, Array]:
        """Reversible Metropolis moves on the probabilities, which take the indicators along.

        T indicators pin a probability to about 1 / sqrt(T). So each is written as 1{u < p}, and p
        moves with u held fixed. `log_density` gives (chain,) for some indicators, without their
        prior; its value at the new ones is the third result.
        """
        chains = self.chains
        levels = chains.compute(_levels, self._uniforms(moved.shape[1]), moved, probability)
        current = log_density(moved)
        for _ in range(_LEAPS):
            proposal = self._propose(probability)
            proposed = log_density(chains.compute(_below, levels, proposal))
            taken = accept(
                chains, f"{self.name} probability", chains.compute(operator.sub, proposed, current)
            )
            probability = choose(chains, taken, proposal, probability)
            current = choose(chains, taken, proposed, current)
        # A density that is not a number must fail the chain.
        moved = chains.compute(
            lambda u, p, density: _below(u, p) + 0.0 * density[:, None, None],
            *(levels, probability, current),
        )
        return moved, probability, current

    def _propose(self, probability: Array) -> Array:
        """The posterior after a random number of imagined trials, which leaves the prior as it is.

        With few trials it can leave a prior's spike at 0 or 1, as no random walk would.
        """
        chains, (count, blocks) = self.chains, probability.shape

        def add_trials(shapes: Array, probability: Array, uniforms: Array) -> Array:
            share, trials, p = uniforms[:, :, :1] ** 3, uniforms[:, :, 1:], probability[:, :, None]
            outcomes = [trials < share * p, trials > 1.0 - share * (1.0 - p)]
            return shapes + chains.xp.stack(outcomes, axis=2).sum(axis=3)

        uniforms = uniform(chains, blocks * (_TRIALS + 1)).reshape(count, blocks, -1)
        shapes = chains.compute(add_trials, self._shapes, probability, uniforms)
        return beta(chains, shapes[:, :, 0], shapes[:, :, 1])

    def _uniforms(self, dates: int) -> Array:
        """(chain, date, block), and 1 at the dates that have no step."""
        chains = self.chains

        def at_steps(uniforms: Array, date: Array, length: Array) -> Array:
            return chains.xp.where((date > 0) & (date < length[:, None, None]), uniforms, 1.0)

        uniforms = uniform(chains, dates * self._shapes.shape[1]).reshape(chains.count, dates, -1)
        date = chains.constant(np.arange(dates)[:, None])
        return chains.compute(at_steps, uniforms, date, chains.length)


def _levels(uniforms: Array, moved: Array, probability: Array) -> Array:
    """The u of 1{u < p}, drawn given the indicators."""
    p, stayed = probability[:, None], 1.0 - moved
    return moved * p * uniforms + stayed * (p + (1.0 - p) * uniforms)


def _below(levels: Array, probability: Array) -> Array:
    return 1.0 * (levels < probability[:, None])
