"""Posterior means, bands and convergence diagnostics."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..storage.errors import InputError
from .draws import Floats, Sample
from .families import error_between_families, nested_r_hat

MOMENTS = ("mean", "sd", "lower", "median", "upper")
DIAGNOSTICS = ("mcse", "r_hat", "ess_bulk", "ess_tail")
LARGEST_R_HAT = 1.05
SMALLEST_ESS = 100
# Under this name a table from a forked run has the limit on its nested R-hat, among its `attrs`.
NESTED_LIMIT = "largest_nested_r_hat"
# For `diagnose`: every quantity gets an mcse from the spread between the chains, and no more.
ERRORS_ONLY = -1
_FEWEST_DRAWS = 8
# Chains are short below the first of these draws, and up to the second if they outnumber them.
_SHORT = (10, 100)


class ConvergenceWarning(UserWarning):
    """A run's draws may not stand for its posterior."""


def check_band(band: float) -> None:
    if not isinstance(band, float | np.floating) or not 0 < band < 1:
        raise InputError(f"band cannot be {band!r}: it is a probability, such as 0.68 or 0.9.")


def describe(
    parts: Iterable[Sample | Floats], band: float, diagnose: bool | int = True
) -> pd.DataFrame:
    """A row for each quantity in samples, or in arrays of (quantity, chain, draw).

    A number for `diagnose` gives R-hat and ESS only to so many quantities of each part, those on
    which the chains disagree most; the others get an mcse from the spread between the chains.
    """
    columns = [*MOMENTS, *(DIAGNOSTICS if diagnose else ())]
    tables = [statistics(part, band, diagnose)[:, : len(columns)] for part in parts]
    return pd.DataFrame(np.concatenate(tables or [np.zeros((0, len(columns)))]), columns=columns)


def statistics(part: Sample | Floats, band: float, diagnose: bool | int = True) -> Floats:
    """(quantity, MOMENTS + DIAGNOSTICS)."""
    sample = part if isinstance(part, Sample) else Sample.whole(part)
    table = np.full((len(sample.values), len(MOMENTS) + len(DIAGNOSTICS)), np.nan)
    if not len(sample.weights):
        return table
    shares = sample.weights / sample.weights.sum()
    # Measured from its first draw, a constant has exactly its value and no spread.
    centred = sample.values - sample.values[:, :1]
    shift = np.vecdot(centred, shares)
    centred -= shift[:, None]
    table[:, 0] = sample.values[:, 0] + shift
    table[:, 1] = sd = np.sqrt(np.vecdot(centred**2, shares))
    table[:, 2:5] = quantiles(sample, [(1 - band) / 2, 0.5, (1 + band) / 2])
    table[sd == 0, 5] = 0.0
    if not diagnose or (sample.grid[1] < _FEWEST_DRAWS and sample.families is None):
        return table
    chosen = np.flatnonzero(sd > 0)
    if diagnose is not True and len(chosen) > diagnose:
        table[chosen, 5] = _error_between_chains(sample, centred * shares)[chosen]
        chosen = chosen[np.argsort(-table[chosen, 5] / sd[chosen])[: max(0, diagnose)]]
    if len(chosen):
        # ArviZ takes a tiny spread for a constant, which would make its answers depend on units.
        # Rounding keeps the last bit of a value from deciding a tie between two ranks.
        table[chosen, 5:] = _diagnose(sample, (centred[chosen] / sd[chosen, None]).round(10))
        table[chosen, 5] *= sd[chosen]
    return table


def quantiles(sample: Sample, levels: Sequence[float]) -> Floats:
    """(quantity, level)."""
    values, weights = sample.values, sample.weights
    if np.ptp(weights) > 0:
        return np.quantile(values, levels, axis=1, weights=weights, method="inverted_cdf").T
    # NumPy sorts several times faster than it selects three quantiles.
    ordered, ranks = np.sort(values, axis=1), np.multiply(levels, len(weights) - 1)
    below, above = (ordered[:, side(ranks).astype(int)] for side in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (ranks % 1) + 0.0 * ordered[:, -1:])


def _error_between_chains(sample: Sample, terms: Floats) -> Floats:
    """Of the sum of centred `terms`. With few chains, each is cut into a few stretches."""
    if sample.families is not None:
        return error_between_families(sample, terms)
    chains, draws = sample.grid
    stretches = chains * math.ceil(8 / chains)
    starts = np.unique(sample.places * stretches // (chains * draws), return_index=True)[1]
    sums = np.add.reduceat(terms, starts, axis=1)
    return np.asarray(np.sqrt((sums**2).sum(axis=1) * stretches / (stretches - 1)))


def _diagnose(sample: Sample, standard: Floats) -> Floats:
    """Weighted draws are judged by each one's term in the mean, which is zero if it is left out."""
    from arviz_stats.base import array_stats
    from scipy.stats import rankdata

    factors = sample.weights * math.prod(sample.grid) / sample.weights.sum()

    def chains(values: Floats) -> Floats:
        terms = sample.on_grid(values * factors)
        # A lone chain can still be compared with itself.
        lone = terms[:, 0, terms.shape[2] % 2 :].reshape(len(terms), 2, -1)
        return terms if terms.shape[1] > 1 else lone

    # Short chains cut off the sum of autocorrelations, and so overstate their worth.
    short = sample.families is not None or sample.grid[1] < np.clip(sample.grid[0], *_SHORT)

    def error(values: Floats) -> Floats:
        if not short:
            return np.asarray(array_stats.mcse(chains(values)))
        between = _error_between_chains(sample, values * factors / math.prod(sample.grid))
        if sample.families is not None:
            return between
        return np.asarray(np.maximum(between, array_stats.mcse(chains(values))))

    def effective(values: Floats) -> Floats:
        centred = values - (values @ factors / factors.sum())[:, None]
        variance = centred**2 @ factors / factors.sum()
        return np.asarray(variance / error(centred) ** 2)

    with warnings.catch_warnings():
        # Quantities with two values, such as indicators, divide by zero in the tail statistics.
        warnings.simplefilter("ignore", RuntimeWarning)
        if sample.families is None:
            r_hat = array_stats.rhat(terms := chains(standard))
        else:
            r_hat = nested_r_hat(sample.on_grid(standard * factors), sample.families)
        mcse = error(standard)
        if not short and np.allclose(factors, 1):
            bulk = array_stats.ess(terms)
            tail = array_stats.ess(terms, method="tail", prob=(0.05, 0.95))
        else:
            edges = quantiles(dataclasses.replace(sample, values=standard), [0.05, 0.95]).T
            bulk = effective(rankdata(standard, axis=1))
            tail = np.minimum(*(effective(1.0 * (standard <= edge[:, None])) for edge in edges))
    return np.column_stack([mcse, r_hat, bulk, tail])


def largest_r_hat(table: pd.DataFrame) -> float:
    return float(table.attrs.get(NESTED_LIMIT, LARGEST_R_HAT))


def unconverged(table: pd.DataFrame) -> pd.Series:
    """Rows that vary and do not pass, which includes those with too few draws to judge."""
    passes = (table["r_hat"] <= largest_r_hat(table)) & (table["ess_bulk"] >= SMALLEST_ESS)
    unjudged = table["mcse"].notna() & table["r_hat"].isna() & table["ess_bulk"].isna()
    return (table["sd"] > 0) & ~passes & ~unjudged


def verdict(table: pd.DataFrame, names: pd.Series, draws: int) -> str | None:
    """Why the rows, called by `names`, cannot be trusted yet; None if they can."""
    nested = NESTED_LIMIT in table.attrs
    if draws < _FEWEST_DRAWS and not nested:
        return (
            f"Convergence cannot be judged from {draws} draws a chain; keep more (--draws), or "
            "fork many chains from a few (--parents)."
        )
    bad = table[unconverged(table)]
    if bad.empty:
        return None
    r_hats = bad["r_hat"].fillna(np.inf)
    worst = (
        r_hats.idxmax()
        if r_hats.max() > largest_r_hat(table)
        else bad["ess_bulk"].fillna(0).idxmin()
    )
    r_hat, judged = "nested " * nested + "R-hat", table["r_hat"].notna() | unconverged(table)
    count = judged.sum() if (table["mcse"].gt(0) & ~judged).any() else len(table)
    return (
        f"The run has not converged: {len(bad):,} of {count:,} quantities have {r_hat} above "
        f"{largest_r_hat(table)} or fewer than {SMALLEST_ESS} effective draws. The worst is "
        f"{names[worst]}, with {r_hat} {bad['r_hat'][worst]:.{2 + nested}f} and "
        f"{bad['ess_bulk'][worst]:.0f} effective draws. Sample longer (--burn, "
        f"{'--discard, ' * nested}--thin, --draws), or go on with `manychain resume --r-hat "
        f"{largest_r_hat(table)}`."
    )
