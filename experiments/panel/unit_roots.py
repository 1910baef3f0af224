"""Augmented Dickey-Fuller tests by unit, and Maddala and Wu's (1999) combination of them."""

import inspect
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...storage.errors import InputError, unknown
from ...storage.frames import about
from .layout import Panel, checked, require_count, stacked, unit_samples

Criterion = Literal["schwarz", "akaike", "fixed"]

_AUTOLAG = {"schwarz": "bic", "akaike": "aic", "fixed": None}
FEWEST_DATES = 8
_LEVEL = 0.05


@dataclass(frozen=True, repr=False)
class UnitRoots:
    """Tests of the null that a series has a unit root in every unit.

    `by_unit`, by (series, unit): the ADF `statistic`, `p_value`, `lags` and `observations`.
    `residuals`, by (unit, date): those of the ADF regressions, a column for each series.
    """

    by_unit: pd.DataFrame
    residuals: pd.DataFrame

    @property
    def maddala_wu(self) -> pd.DataFrame:
        """By series: `statistic`, `p_value`, `units`, and the `rejections` among them at 5%."""
        from scipy.stats import chi2

        rows = {}
        for name, p_values in self.by_unit["p_value"].groupby(level="series", sort=False):
            # MacKinnon's approximation is exactly zero far in the tail.
            with np.errstate(divide="ignore"):
                statistic = -2.0 * np.log(p_values.to_numpy()).sum()
            rows[name] = {
                "statistic": statistic,
                "p_value": chi2.sf(statistic, 2 * len(p_values)),
                "units": len(p_values),
                "rejections": int((p_values < _LEVEL).sum()),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")

    def __repr__(self) -> str:
        return f"Maddala-Wu tests (ADF tests are in .by_unit)\n{self.maddala_wu.round(3)}"


def unit_root_tests(
    panel: Panel,
    *,
    trend: bool = False,
    max_lags: int | None = None,
    criterion: Criterion = "schwarz",
) -> UnitRoots:
    """ADF tests of each series in each unit, with a constant, or a constant and a `trend`.

    `criterion` chooses among 0 to `max_lags` lagged differences; "fixed" takes `max_lags` itself.
    Unset, that is int(12 (T / 100)^0.25) for a unit of T dates, or as many as T allows.
    """
    if criterion not in _AUTOLAG:
        raise unknown("criterion", criterion, _AUTOLAG)
    require_count("max_lags", max_lags)
    table, terms = checked(panel), "ct" if trend else "c"
    needed = max(FEWEST_DATES, 2 * ((max_lags or 0) + len(terms) + 1))
    why = f"for an ADF test with max_lags={max_lags}" if max_lags else "for an ADF test"
    tests, residuals = {}, {}
    for name in table:
        own = {}
        for unit, rows in unit_samples(table[[name]], needed, why).items():
            with about(unit):
                tests[name, unit], own[unit] = _adf(rows[name], terms, max_lags, criterion)
        residuals[name] = stacked(own)
    by_unit = pd.DataFrame.from_dict(tests, orient="index").rename_axis(["series", "unit"])
    return UnitRoots(by_unit, pd.DataFrame(residuals).sort_index())


def _adf(
    series: pd.Series, terms: str, max_lags: int | None, criterion: Criterion
) -> tuple[dict[str, float], pd.Series]:
    from statsmodels.tsa.stattools import adfuller

    dates, scale = len(series), series.std()
    if max_lags is None:
        max_lags = min(int(12 * (dates / 100) ** 0.25), dates // 2 - len(terms) - 1)
    # Standardised, so that least squares is as well conditioned in any units.
    values = ((series - series.mean()) / scale).to_numpy()
    if np.ptp(np.diff(values)) < 1e-9:
        raise InputError(f"{series.name} is a straight line, with nothing to test; leave it out.")
    # statsmodels 0.15 asks which form of result is wanted; 0.14 has only the tuple.
    asks = "result_object" in inspect.signature(adfuller).parameters
    form = {"result_object": False} if asks else {}
    statistic, p_value, _, fit = adfuller(
        values, max_lags, terms, _AUTOLAG[criterion], store=True, **form
    )
    test = {"statistic": statistic, "p_value": p_value, "lags": fit.usedlag}
    residuals = pd.Series(scale * fit.resols.resid, series.index[-fit.nobs :])
    return test | {"observations": fit.nobs}, residuals
