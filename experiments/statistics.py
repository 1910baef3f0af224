"""Posterior means, bands and convergence diagnostics."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..storage.errors import InputError
from .draws import Floats

MOMENTS = ("mean", "sd", "lower", "median", "upper")
DIAGNOSTICS = ("mcse", "r_hat", "ess_bulk", "ess_tail")
LARGEST_R_HAT = 1.05
SMALLEST_ESS = 100
_FEWEST_DRAWS = 8


class ConvergenceWarning(UserWarning):
    """A run's draws may not stand for its posterior."""


def check_band(band: float) -> None:
    if not 0 < band < 1:
        raise InputError(f"band cannot be {band}: it is a probability, such as 0.68 or 0.9.")


def describe(parts: Iterable[Floats], band: float, diagnose: bool = True) -> pd.DataFrame:
    """A row for each quantity in parts of (quantity, chain, draw)."""
    return pd.concat([_describe(part, band, diagnose) for part in parts], ignore_index=True)


def _describe(draws: Floats, band: float, diagnose: bool) -> pd.DataFrame:
    pooled = draws.reshape(len(draws), -1)
    quantiles = np.quantile(pooled, [(1 - band) / 2, 0.5, (1 + band) / 2], axis=1)
    columns = [pooled.mean(axis=1), pooled.std(axis=1), *quantiles]
    table = pd.DataFrame(dict(zip(MOMENTS, columns, strict=True)))
    if diagnose:
        table[list(DIAGNOSTICS)] = np.nan
        spread = np.ptp(pooled, axis=1)
        table.loc[spread == 0, ["sd", "mcse"]] = 0.0
        if (spread > 0).any() and draws.shape[2] >= _FEWEST_DRAWS:
            table.loc[spread > 0, list(DIAGNOSTICS)] = _diagnose(draws[spread > 0])
    return table


def _diagnose(draws: Floats) -> Floats:
    from arviz_stats.base import array_stats

    if draws.shape[1] == 1:
        # A lone chain can still be compared with itself.
        draws = draws[:, 0, draws.shape[2] % 2 :].reshape(len(draws), 2, -1)
    # ArviZ takes a tiny spread for a constant, which would make its answers depend on the units.
    scale = draws.std(axis=(1, 2))
    standard = (draws - draws.mean(axis=(1, 2), keepdims=True)) / scale[:, None, None]
    with warnings.catch_warnings():
        # Quantities with two values, such as indicators, divide by zero in the tail statistics.
        warnings.simplefilter("ignore", RuntimeWarning)
        columns = [
            scale * array_stats.mcse(standard),
            array_stats.rhat(standard),
            array_stats.ess(standard),
            array_stats.ess(standard, method="tail", prob=(0.05, 0.95)),
        ]
    return np.column_stack(columns)


def unconverged(table: pd.DataFrame) -> pd.Series:
    """Rows that vary and do not pass, which includes those with too few draws to judge."""
    passes = (table["r_hat"] <= LARGEST_R_HAT) & (table["ess_bulk"] >= SMALLEST_ESS)
    return (table["sd"] > 0) & ~passes


def verdict(table: pd.DataFrame, names: pd.Series, draws: int) -> str | None:
    """Why the rows, called by `names`, cannot be trusted yet; None if they can."""
    if draws < _FEWEST_DRAWS:
        return f"Convergence cannot be judged from {draws} draws a chain; keep more (--draws)."
    bad = table[unconverged(table)]
    if bad.empty:
        return None
    worst = bad["r_hat"].fillna(np.inf).idxmax()
    return (
        f"The run has not converged: {len(bad):,} of {len(table):,} quantities have R-hat above "
        f"{LARGEST_R_HAT} or fewer than {SMALLEST_ESS} effective draws. The worst is "
        f"{names[worst]}, with R-hat {bad['r_hat'][worst]:.2f} and {bad['ess_bulk'][worst]:.0f} "
        "effective draws. Sample longer (--burn, --thin, --draws)."
    )
