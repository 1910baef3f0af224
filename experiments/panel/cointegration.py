"""Unit root tests on a regression's errors, less their common factors (Bai and Ng 2004)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...storage.errors import InputError
from ..arguments import check_count
from .dependence import cross_dependence, pesaran_cd
from .dickey_fuller import Criterion
from .layout import by_date, stacked
from .regression import Regression
from .unit_roots import FEWEST_DATES, UnitRoots, unit_root_tests

# The upper 2.5% point of the normal. Removing factors itself makes correlations negative, so only
# the positive side of the CD test calls for another one.
_LARGEST_CD = 1.96
_MOST_FACTORS = 8


@dataclass(frozen=True, repr=False)
class Cointegration:
    """Tests of the null of no cointegration in any unit.

    `errors`, by (unit, date), are what was tested, after `factors` were removed. `dependence` is
    the CD test on their differences: the Maddala-Wu test assumes that it finds none.
    """

    factors: int
    errors: pd.Series
    unit_roots: UnitRoots
    dependence: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"Common factors removed: {self.factors}\n"
            f"Maddala-Wu test of no cointegration\n{self.unit_roots.maddala_wu.round(3)}\n"
            f"CD test on the differences\n{self.dependence.round(3)}"
        )


def cointegration_tests(
    regression: Regression,
    *,
    factors: int | None = None,
    max_lags: int | None = None,
    criterion: Criterion = "schwarz",
) -> Cointegration:
    """ADF and Maddala-Wu tests, with a constant, on a regression's errors less common `factors`.

    Unset, `factors` is 0, except for CCEP: there it is Bai and Ng's (2002) estimate, raised
    until no significant positive dependence is left between units. The other arguments are those
    of `unit_root_tests`.
    """
    if not isinstance(regression, Regression):
        raise InputError(f"Give the result of `regress`, not a {type(regression).__name__}.")
    check_count("factors", factors, optional=True)
    errors = regression.errors
    steps = by_date(errors, FEWEST_DATES, "for an ADF test").diff().dropna(how="all")
    if factors is None:
        factors = _count_factors(steps) if regression.effects == "ccep" else 0
    if factors:
        levels = _idiosyncratic(steps, factors).cumsum()
        errors = stacked({unit: own.dropna() for unit, own in levels.items()}).rename(errors.name)
    return Cointegration(
        factors,
        errors,
        unit_root_tests(errors, max_lags=max_lags, criterion=criterion),
        cross_dependence(errors, differenced=True),
    )


def _count_factors(steps: pd.DataFrame) -> int:
    """CD alone stops at one factor, since the loadings of the rest then average about zero."""
    dates, units = steps.shape
    counts = np.arange(1 + min(_MOST_FACTORS, steps.count(axis=1).min() // 4, dates // 4))
    shares = [
        (_idiosyncratic(steps, int(count)) ** 2).mean() / (steps**2).mean() for count in counts
    ]
    unexplained = np.mean(shares, axis=1)
    penalty = counts * (units + dates - counts) * np.log(units * dates) / (units * dates)
    factors = int(np.argmin(unexplained + unexplained[-1] * penalty))
    while pesaran_cd(_idiosyncratic(steps, factors))["statistic"] > _LARGEST_CD:
        factors += 1
    return factors


def _idiosyncratic(steps: pd.DataFrame, factors: int) -> pd.DataFrame:
    """Steps of (date, unit) less their first principal components.

    Units are scaled alike, or the first components would be the most volatile units themselves.
    The loadings come from the moments of each pair over its shared dates, and a date's factors
    from the units known then. In a balanced panel those are the usual principal components.
    """
    counts = steps.count(axis=1)
    if factors >= counts.min():
        raise InputError(
            f"{factors} factors need more units than that at every date, and {counts.idxmin()} "
            f"has {counts.min()}; remove fewer factors, or cut the sample."
        )
    if factors >= len(steps):
        raise InputError(f"{factors} factors need more than {len(steps) + 1} dates; remove fewer.")
    scale = np.sqrt((steps**2).mean())
    known, values = steps.notna().to_numpy(), (steps / scale).fillna(0.0).to_numpy(copy=True)
    shared = known.T.astype(float) @ known
    loadings = np.linalg.eigh(values.T @ values / np.maximum(shared, 1))[1][:, ::-1][:, :factors]
    for row, own in zip(values, known, strict=True):
        row[own] -= loadings[own] @ np.linalg.lstsq(loadings[own], row[own])[0]
    return pd.DataFrame(values, steps.index, steps.columns).where(known) * scale
