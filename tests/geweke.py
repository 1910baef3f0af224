"""Geweke's (2004) joint-distribution test, across many independent chains.

Each chain starts from an exact draw of parameters and data, and then alternates a sweep with fresh
data. A correct sweep leaves that joint distribution unchanged, so no statistic drifts on average.
"""

import numpy as np
from support import make_chains, z_scores

from manychain.engine.model import Model
from manychain.gpu_kernels.selection import open_engine

# A correct sampler exceeds this once in 150,000 statistics.
PASSES_BELOW = 4.5


class Joint:
    """A model's joint distribution, written apart from its sampler. Arrays have a chain axis."""

    model: Model
    lengths = (8, 8, 5)

    def fixed_inputs(self):
        """The prior, as the model's sweep reads it; without a chain axis."""
        raise NotImplementedError

    def draw_state(self, generator, count):
        raise NotImplementedError

    def draw_data(self, generator, state):
        """The inputs that depend on the state."""
        raise NotImplementedError

    def statistics(self, state, data):
        """Named arrays of (chain, ...), which must use only dates within the shortest length."""
        raise NotImplementedError


def drift_scores(joint, chains=6000, sweeps=30, seed=0):
    """For each statistic, the largest z-score of its change in location or in spread."""
    generator, engine = np.random.default_rng(seed), open_engine("native")
    batch = make_chains(engine, chains, np.resize(joint.lengths, chains), seed)
    model = joint.model.structure()
    fixed = {
        name: np.broadcast_to(np.asarray(value, dtype=float), (chains, *np.shape(value)))
        for name, value in joint.fixed_inputs().items()
    }
    state = joint.draw_state(generator, chains)
    data = joint.draw_data(generator, state)
    first = joint.statistics(state, data)
    for sweep in range(1, sweeps + 1):
        data = joint.draw_data(generator, state)
        batch.begin(sweep)
        with np.errstate(all="ignore"):
            state = model.sweep(batch, fixed | data, state)
    last = joint.statistics(state, data)
    assert all(np.isfinite(values).all() for values in last.values())
    return {name: _largest_score(first[name], last[name]) for name in first}


def _largest_score(first, last):
    """Statistics are squashed first, since variances have tails too heavy for a z-score."""
    both = np.stack([first, last]).reshape(2, len(first), -1).astype(float)
    centre = np.median(both, axis=(0, 1))
    spread = np.quantile(abs(both - centre), 0.75, axis=(0, 1))
    squashed = np.tanh((both - centre) / np.where(spread > 0, spread, 1))
    changes = np.concatenate(
        [squashed[1] - squashed[0], squashed[1] ** 2 - squashed[0] ** 2], axis=1
    )
    moving = changes.std(axis=0) > 1e-12
    assert moving.any(), "the sweep never changes this statistic"
    return abs(z_scores(changes[:, moving], 0)).max()


def assert_passes(joint, **options):
    scores = drift_scores(joint, **options)
    assert max(scores.values()) < PASSES_BELOW, scores


def assert_fails(joint, **options):
    scores = drift_scores(joint, **options)
    assert max(scores.values()) > 1.5 * PASSES_BELOW, scores
