"""Diagnostics for forked chains, of which only whole families are independent."""

import math

import numpy as np

from .draws import Floats, Sample
from .posterior import Indices

_LARGEST = 1.01
# Room for the chance differences between families, as a multiple of those of independent draws.
_CHANCE = 3
# ArviZ needs four draws in a chain.
_SHORTEST = 4


def largest_nested_r_hat(family: int, draws: int) -> float:
    """For families of so many chains. Even independent draws give sqrt(1 + 1 / their number)."""
    compared = family * draws / (1 + (draws >= 2 * _SHORTEST))
    return math.ceil(1000 * math.sqrt(_LARGEST**2 + _CHANCE / max(1, compared))) / 1000


def error_between_families(sample: Sample, terms: Floats) -> Floats:
    """Of the sum of centred `terms` (quantity, draw).

    A few families give a noisy estimate, but siblings cannot be worth more than strangers, so the
    estimate from the many chains is a floor for it.
    """

    def error(sums: Floats) -> Floats:
        count = sums.shape[1]
        factor = count / (count - 1) if count > 1 else math.nan
        return np.asarray(np.sqrt((sums**2).sum(axis=1) * factor))

    by_chain = sample.on_grid(terms).sum(axis=2)
    starts = np.unique(np.asarray(sample.families), return_index=True)[1]
    return np.asarray(np.maximum(error(by_chain), error(np.add.reduceat(by_chain, starts, axis=1))))


def nested_r_hat(values: Floats, families: Indices) -> Floats:
    """Rank-normalised, for (quantity, chain, draw).

    Where chains are long enough, a family's earlier and later draws count as two superchains, so
    that a drift which all the families share is seen too.
    """
    from arviz_stats.base import array_stats

    # Failed chains leave families unequal, which the statistic does not allow.
    _, starts, sizes = np.unique(families, return_index=True, return_counts=True)
    whole = 2 * sizes >= sizes.max()
    if whole.sum() < 2:
        return np.full(len(values), np.nan)
    nested = values[:, starts[whole, None] + np.arange(sizes[whole].min())]
    quantities, count, _, draws = nested.shape
    if draws < _SHORTEST:
        nested = nested.reshape(quantities, count, 1, -1)
    elif draws >= 2 * _SHORTEST:
        nested = np.concatenate([nested[..., : draws // 2], nested[..., -(draws // 2) :]], axis=1)
    if nested.shape[3] < _SHORTEST:
        return np.full(quantities, np.nan)
    superchains = np.repeat(np.arange(nested.shape[1]), nested.shape[2])
    chains = nested.reshape(quantities, len(superchains), -1)
    return np.asarray(array_stats.rhat_nested(chains, superchains))
