"""Random-walk Metropolis with a proposal that each chain learns during burn-in.

This is adaptive Metropolis with a global scale (Andrieu and Thoms 2008). All that is learnt lies
in the chain's own state, so a resume is exact and no chain depends on its neighbours. After
burn-in the proposal is fixed, and the moves are plain reversible Metropolis.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.dense import cholesky
from ...gpu_kernels.distributions import normal
from ...gpu_kernels.kernel import Array
from ..model import Arrays
from .moves import metropolis_moves

# The n-th value weighs in proportion to n^2, so that the way in from a far start is forgotten.
_FORGETTING = 3.0
# The first guess counts as this many values per dimension, which keeps early estimates full rank.
_GUESS_WEIGHT = 10.0
_PARTS = ("count", "centre", "root", "log_scale")


@dataclass(frozen=True)
class AdaptiveMetropolis:
    """Moves on a (chain, k) vector. `name` labels the acceptance rate and the arrays of the state.

    Rescaling an element of the vector, with its `spread`, rescales its draws and nothing else.
    """

    chains: Chains
    name: str

    def start(self, value: Array, spread: Array) -> Arrays:
        """Arrays to add to the first state. `spread` (chain or 1, k) guesses the posterior s.d."""
        zeros, size = self.chains.xp.zeros(value.shape), value.shape[1]
        root = (spread + zeros)[:, :, None] * self.chains.constant(np.eye(size))
        return self._named(zeros[:, 0], value, root, zeros[:, 0] + math.log(2.38 / size**0.5))

    def move(
        self, state: Arrays, value: Array, log_density: Callable[[Array], Array], moves: int = 1
    ) -> tuple[Array, Arrays]:
        """The value after some moves, and the arrays of `start` to put in the next state.

        `log_density` is that of `metropolis_moves`.
        """
        chains, size = self.chains, value.shape[1]
        tuning = [state[f"{self.name}.{part}"] for part in _PARTS]
        _, _, root, log_scale = tuning
        z = normal(chains, moves * size).reshape(-1, moves, 1, size)
        steps = chains.xp.exp(log_scale)[:, None, None] * (root[:, None] * z).sum(axis=3)
        value, rate = metropolis_moves(
            chains, self.name, value, log_density, lambda old, n: (old + steps[:, n], 0.0), moves
        )
        if chains.warming_up:
            return value, self._learn(value, rate, *tuning)
        return value, self._named(*tuning)

    def _learn(
        self, value: Array, rate: Array, count: Array, centre: Array, root: Array, log_scale: Array
    ) -> Arrays:
        size, count = value.shape[1], count + 1.0
        gain = (_FORGETTING / (count + _GUESS_WEIGHT * size))[:, None]
        deviation = value - centre
        old = (root[:, :, None] * root[:, None]).sum(axis=3)
        new = deviation[:, :, None] * deviation[:, None]
        root = cholesky(self.chains, old + gain[:, :, None] * (new - old))
        # The best rate for a normal target falls from 0.44 in one dimension to 0.23 in many.
        excess = rate - (0.234 + 0.206 / size)
        return self._named(count, centre + gain * deviation, root, log_scale + excess / count**0.5)

    def _named(self, *arrays: Array) -> Arrays:
        return {f"{self.name}.{part}": array for part, array in zip(_PARTS, arrays, strict=True)}
