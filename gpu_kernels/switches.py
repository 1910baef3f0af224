"""Indicators of the dates at which blocks move, each block with a probability of its own.

Shapes, after the chain axis: moved (date, block), of zeros and ones; probability (block,); and
shapes (block, 2), those of its Beta prior. The first date has no step, so nothing moves at it.
"""

import numpy as np

from . import philox
from .chains import Chains
from .kalman import zero_past_sample
from .kernel import Array, kernel
from .signature import Signature

_SWITCHES = Signature(
    "switches.cu",
    {"moved": "dates J", "shapes": "J 2", "probability": "J"},
    {"new_moved": "dates J", "new_probability": "J"},
)
# cpp/switches.h has the same. So many trials at most tie a proposed probability to the current one.
_TRIALS = 63
_FIRST_PROBABILITY, _PROBABILITY_POSITIONS = 2**31, 3 * philox.GAMMA_POSITIONS


def _beta(chains: Chains, number: int, shapes: Array) -> Array:
    logs = philox.log_gammas(chains, shapes, _FIRST_PROBABILITY + number * _PROBABILITY_POSITIONS)
    return 1 / (1 + np.exp(logs[:, 1] - logs[:, 0]))


def host_proposal(chains: Chains, number: int, shapes: Array, probability: Array) -> Array:
    """The posterior after a random number of imagined trials, which leaves the prior as it is.

    With few trials it can leave a prior's spike at 0 or 1, as no random walk would.
    """
    first = _FIRST_PROBABILITY + number * _PROBABILITY_POSITIONS + 2 * philox.GAMMA_POSITIONS
    u = philox.uniform_pairs(chains, first + np.arange((_TRIALS + 1) // 2)).reshape(-1, _TRIALS + 1)
    share, trials, p = u[:, :1] ** 3, u[:, 1:], probability[:, None]
    outcomes = np.stack([trials < share * p, trials > 1 - share * (1 - p)], axis=1)
    return _beta(chains, number, shapes + outcomes.sum(axis=2))


def host_levels(chains: Chains, moved: Array, probability: Array) -> Array:
    """The u of 1{u < p}, drawn given the indicators; 1 at the dates that have no step."""
    u, p = philox.uniforms(chains, moved[0].size).reshape(moved.shape), probability[:, None]
    has_step = chains.inside(moved.shape[1]) & (np.arange(moved.shape[1]) > 0)
    return np.where(has_step[..., None], np.where(moved > 0, p * u, p + (1 - p) * u), 1.0)


@kernel(_SWITCHES, "new_probability", random=True, ragged=True)
def draw_probabilities(chains: Chains, moved: Array, shapes: Array) -> Array:
    """Each block's probability, given its indicators."""
    moves = zero_past_sample(chains, moved)[:, 1:].sum(axis=1)
    shapes = shapes + np.stack([moves, chains.length[:, None] - 1 - moves], axis=2)
    return np.column_stack([_beta(chains, j, own) for j, own in enumerate(shapes.swapaxes(0, 1))])


@kernel(_SWITCHES, "new_moved new_probability", random=True, ragged=True)
def propose_switches(
    chains: Chains, moved: Array, shapes: Array, probability: Array
) -> tuple[Array, Array]:
    """New indicators and probabilities, by a move that is reversible under their prior.

    T indicators pin a probability to about 1 / sqrt(T). So each is written as 1{u < p}, and p moves
    with u held fixed.
    """
    blocks = range(moved.shape[2])
    new = np.column_stack(
        [host_proposal(chains, j, shapes[:, j], probability[:, j]) for j in blocks]
    )
    return 1.0 * (host_levels(chains, moved, probability) < new[:, None]), new
