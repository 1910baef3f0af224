"""Monte Carlo errors of statistics other than means, from leaving out one chain at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .draws import Floats, Sample


def standard_error(replicates: ArrayLike) -> Floats:
    """Of an estimate, from its values without each part of the draws along the first axis."""
    values = np.asarray(replicates, float)
    return np.asarray(np.sqrt((len(values) - 1) * values.var(axis=0)))


def partial_samples(sample: Sample) -> list[Sample]:
    """The sample without each of the chains that have a draw in it."""
    chains = sample.places // sample.grid[1]
    return [sample.among(chains != chain) for chain in np.unique(chains)]


def error_of(sample: Sample, statistic: Callable[[Floats], Floats]) -> Floats:
    """For a statistic of unweighted values (quantity, draw); NaN with fewer than two chains."""
    if len(parts := partial_samples(sample)) < 2:
        return np.array(np.nan)
    return standard_error([statistic(part.values) for part in parts])
