"""Posterior means, bands and convergence diagnostics."""

import dataclasses
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .diagnostics import diagnostics, error_between_chains
from .draws import Floats, Sample
from .quantiles import band_levels, quantiles

MOMENTS = ("mean", "sd", "lower", "median", "upper")
DIAGNOSTICS = ("mcse", "r_hat", "ess_bulk", "ess_tail")
LARGEST_R_HAT = 1.05
SMALLEST_ESS = 100
# Under this name a table from a forked run has the limit on its nested R-hat, among its `attrs`.
NESTED_LIMIT = "largest_nested_r_hat"
# For `diagnose`: every quantity gets an mcse from the spread between the chains, and no more.
ERRORS_ONLY = -1
_FEWEST_DRAWS = 8
# The moments take several passes over the draws, which are far quicker within a CPU's cache.
_CACHED_VALUES = 2**17


class ConvergenceWarning(UserWarning):
    """A run's draws may not stand for its posterior."""


def warn(concerns: Iterable[str], stacklevel: int = 2) -> None:
    """`stacklevel` counts from the caller."""
    for concern in concerns:
        warnings.warn(concern, ConvergenceWarning, stacklevel=stacklevel + 1)


def columns(diagnose: bool | int) -> list[str]:
    return [*MOMENTS, *(DIAGNOSTICS if diagnose else ())]


def describe(
    parts: Iterable[Sample | Floats], band: float, diagnose: bool | int = True
) -> pd.DataFrame:
    """A row for each quantity in samples, or in arrays of (quantity, chain, draw).

    A number for `diagnose` gives R-hat and ESS only to so many quantities of each part, those on
    which the chains disagree most; the others get an mcse from the spread between the chains.
    """
    tables, names = [statistics(part, band, diagnose) for part in parts], columns(diagnose)
    return pd.DataFrame(np.concatenate(tables or [np.zeros((0, len(names)))]), columns=names)


def statistics(part: Sample | Floats, band: float, diagnose: bool | int = True) -> Floats:
    """(quantity, `columns`)."""
    sample = part if isinstance(part, Sample) else Sample.whole(part)
    table = np.full((len(sample.values), len(columns(diagnose))), np.nan)
    if not len(sample.weights):
        return table
    judged = bool(diagnose) and (sample.grid[1] >= _FEWEST_DRAWS or sample.families is not None)
    sparing = judged and diagnose is not True
    step = max(1, _CACHED_VALUES // len(sample.weights))
    for first in range(0, len(table), step):
        found = _moments(sample.only(rows := slice(first, first + step)), band, sparing)
        table[rows, : found.shape[1]] = found
    sd, checks = table[:, 1], table[:, len(MOMENTS) :]
    checks[sd == 0, :1] = 0.0
    chosen = np.flatnonzero(judged & (sd > 0))
    if sparing:
        chosen = chosen[np.argsort(-checks[chosen, 0] / sd[chosen])[: max(0, diagnose)]]
    if len(chosen):
        # ArviZ takes a tiny spread for a constant, which would make its answers depend on units.
        # Rounding keeps the last bit of a value from deciding a tie between two ranks.
        standard = (_centred(sample.only(chosen))[1] / sd[chosen, None]).round(10)
        checks[chosen] = diagnostics(dataclasses.replace(sample, values=standard))
        checks[chosen, 0] *= sd[chosen]
    return table


def _centred(sample: Sample) -> tuple[Floats, Floats]:
    """The means, and the values less them."""
    # Measured from its first draw, a constant has exactly its value and no spread.
    centred = sample.values - sample.values[:, :1]
    shift = np.vecdot(centred, sample.weights / sample.weights.sum())
    centred -= shift[:, None]
    return sample.values[:, 0] + shift, centred


def _moments(sample: Sample, band: float, with_error: bool) -> Floats:
    """(quantity, MOMENTS), and perhaps the mean's error from the spread between the chains."""
    mean, centred = _centred(sample)
    terms = centred * (sample.weights / sample.weights.sum())
    sd, edges = np.sqrt(np.vecdot(terms, centred)), quantiles(sample, [*band_levels(band).values()])
    errors = [error_between_chains(sample, terms)] if with_error else []
    return np.column_stack([mean, sd, edges, *errors])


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
