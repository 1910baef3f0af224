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
from ...gpu_kernels.formula import formula
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.terms import Entry, Term, exp, sqrt, t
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
        count, centre, root, log_scale = (state[f"{self.name}.{part}"] for part in _PARTS)
        z = normal(chains, moves * size)

        def propose(old: Array, move: int) -> tuple[Array, float]:
            return _step(chains, old, root, log_scale, z[:, move * size :][:, :size]), 0.0

        value, accepted = metropolis_moves(chains, self.name, value, log_density, propose, moves)
        if chains.warming_up:
            tuning = count, centre, root, log_scale
            count, centre, cov, log_scale = _learn(chains, value, accepted, moves, *tuning)
            root = cholesky(chains, cov)
        return value, self._named(count, centre, root, log_scale)

    def _named(self, *arrays: Array) -> Arrays:
        return {f"{self.name}.{part}": array for part, array in zip(_PARTS, arrays, strict=True)}


# In these formulas t runs over the vector's elements.
@formula
def _step(old: Entry, root: Entry, log_scale: Term, z: Entry) -> Entry:
    return old[t] + exp(log_scale) * _dot(root[t], z)


@formula
def _learn(
    value: Entry,
    accepted: Term,
    moves: int,
    count: Term,
    centre: Entry,
    root: Entry,
    log_scale: Term,
) -> tuple[Entry, ...]:
    size, count = len(value), count + 1.0
    gain, deviation = _FORGETTING / (count + _GUESS_WEIGHT * size), value[t] - centre[t]
    old = [_dot(root[t], root[j][: j + 1]) for j in range(size)]
    cov = [old[j] + gain * (deviation * (value[j] - centre[j]) - old[j]) for j in range(size)]
    # The best rate for a normal target falls from 0.44 in one dimension to 0.23 in many.
    excess = accepted / moves - (0.234 + 0.206 / size)
    return count, centre[t] + gain * deviation, cov, log_scale + excess / sqrt(count)


def _dot(row: Entry, other: Entry) -> Entry:
    return sum(a * b for a, b in zip(row, other, strict=False))
