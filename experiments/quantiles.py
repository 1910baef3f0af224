"""Quantiles of draws, and their Monte Carlo errors."""

from collections.abc import Sequence

import numpy as np

from .draws import Floats, Sample


def band_levels(band: float) -> dict[str, float]:
    return {"lower": (1 - band) / 2, "median": 0.5, "upper": (1 + band) / 2}


def quantiles(sample: Sample, levels: Sequence[float]) -> Floats:
    """(quantity, level)."""
    values, weights = sample.values, sample.weights
    if np.ptp(weights) > 0:
        return np.quantile(values, levels, axis=1, weights=weights, method="inverted_cdf").T
    # NumPy sorts several times faster than it selects three quantiles.
    ordered, ranks = np.sort(values, axis=1), np.multiply(levels, len(weights) - 1)
    below, above = (ordered[:, side(ranks).astype(int)] for side in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (ranks % 1) + 0.0 * ordered[:, -1:])


def quantile_errors(draws: Floats, band: float) -> dict[str, Floats]:
    """`lower_mcse`, `median_mcse` and `upper_mcse`, from (quantity, chain, draw)."""
    from arviz_stats.base import array_stats

    return {
        f"{name}_mcse": array_stats.mcse(draws, method="quantile", prob=level)
        for name, level in band_levels(band).items()
    }
