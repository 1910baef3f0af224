"""Monte Carlo errors, R-hat and ESS of draws that may be weighted, forked or very short."""

import math
import warnings

import numpy as np

from .draws import Floats, Sample
from .families import error_between_families, nested_r_hat
from .quantiles import quantiles

# Chains are short below the first of these draws, and up to the second if they outnumber them.
_SHORT = (10, 100)
_TAILS = (0.05, 0.95)


def error_between_chains(sample: Sample, terms: Floats) -> Floats:
    """Of the sum of centred `terms`. With few chains, each is cut into a few stretches."""
    if sample.families is not None:
        return error_between_families(sample, terms)
    chains, draws = sample.grid
    stretches = chains * math.ceil(8 / chains)
    starts = np.flatnonzero(np.diff(sample.places * stretches // (chains * draws), prepend=-1))
    sums = np.add.reduceat(terms, starts, axis=1)
    return np.asarray(np.sqrt((sums**2).sum(axis=1) * stretches / (stretches - 1)))


def diagnostics(standard: Sample) -> Floats:
    """(quantity, 4): the mcse, R-hat, and bulk and tail ESS of standardised draws."""
    terms = _Terms(standard)
    with warnings.catch_warnings():
        # Quantities with two values, such as indicators, divide by zero in the tail statistics.
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.column_stack([terms.error(standard.values), terms.r_hat(), *terms.sizes()])


class _Terms:
    """Weighted draws are judged by each one's term in the mean, which is zero if it is left out."""

    def __init__(self, sample: Sample) -> None:
        from arviz_stats.base import array_stats

        self.sample, self._arviz = sample, array_stats
        self.factors = sample.weights * math.prod(sample.grid) / sample.weights.sum()
        chains, draws = sample.grid
        # Short chains cut off the sum of autocorrelations, and so overstate their worth.
        self.short = sample.families is not None or draws < np.clip(chains, *_SHORT)

    def by_chain(self, values: Floats) -> Floats:
        terms = self.sample.on_grid(values * self.factors)
        # A lone chain can still be compared with itself.
        lone = terms[:, 0, terms.shape[2] % 2 :].reshape(len(terms), 2, -1)
        return terms if terms.shape[1] > 1 else lone

    def error(self, values: Floats) -> Floats:
        sample = self.sample
        if not self.short:
            return np.asarray(self._arviz.mcse(self.by_chain(values)))
        between = error_between_chains(sample, values * self.factors / math.prod(sample.grid))
        if sample.families is not None:
            return between
        return np.asarray(np.maximum(between, self._arviz.mcse(self.by_chain(values))))

    def r_hat(self) -> Floats:
        sample = self.sample
        if sample.families is None:
            return np.asarray(self._arviz.rhat(self.by_chain(sample.values)))
        return nested_r_hat(sample.on_grid(sample.values * self.factors), sample.families)

    def sizes(self) -> tuple[Floats, Floats]:
        """The bulk and tail ESS."""
        from scipy.stats import rankdata

        values = self.sample.values
        if not self.short and np.allclose(self.factors, 1):
            terms = self.by_chain(values)
            return self._arviz.ess(terms), self._arviz.ess(terms, method="tail", prob=_TAILS)
        edges = quantiles(self.sample, _TAILS).T
        tails = (self._effective(1.0 * (values <= edge[:, None])) for edge in edges)
        return self._effective(rankdata(values, axis=1)), np.minimum(*tails)

    def _effective(self, values: Floats) -> Floats:
        shares = self.factors / self.factors.sum()
        centred = values - (values @ shares)[:, None]
        return np.asarray(centred**2 @ shares / self.error(centred) ** 2)
