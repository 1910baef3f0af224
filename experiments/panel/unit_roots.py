"""Augmented Dickey-Fuller tests by unit, and Maddala and Wu's (1999) combination of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...storage.errors import InputError
from ...storage.frames import about
from ..arguments import check_choice, check_count
from .dickey_fuller import Criterion, DickeyFuller
from .layout import Panel, checked, stacked, unit_samples

FEWEST_DATES = 8
_LEVEL = 0.05


@dataclass(frozen=True, repr=False)
class UnitRoots:
    """Tests of the null that a series has a unit root in every unit.

    `by_unit`, by (series, unit): the ADF `statistic`, `p_value`, `simulated_p_value`, `lags` and
    `observations`. `residuals`, by (unit, date): the ADF regressions', a column for each series.

    `p_value` is MacKinnon's asymptotic one, which papers report. `simulated_p_value` allows for
    the sample's length and the choice of lags. Trust that one: the Maddala-Wu test adds up each
    unit's small error, and on many short series the usual one rejects far too often.
    """

    by_unit: pd.DataFrame
    residuals: pd.DataFrame

    @property
    def maddala_wu(self) -> pd.DataFrame:
        """By series: `statistic`, both p-values, `units`, and the `rejections` among them at 5%."""
        from scipy.stats import chi2

        rows = {}
        for name, tests in self.by_unit.groupby(level="series", sort=False):
            # MacKinnon's approximation is exactly zero far in the tail.
            with np.errstate(divide="ignore"):
                sums = -2.0 * np.log(tests[["p_value", "simulated_p_value"]].to_numpy()).sum(axis=0)
            usual, simulated = chi2.sf(sums, 2 * len(tests))
            rows[name] = {
                "statistic": sums[0],
                "p_value": usual,
                "simulated_p_value": simulated,
                "units": len(tests),
                "rejections": int((tests["p_value"] < _LEVEL).sum()),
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
    check_choice("criterion", criterion, Criterion)
    if trend not in (False, True):
        raise InputError(f"trend cannot be {trend!r}: it must be True or False.")
    check_count("max_lags", max_lags, optional=True)
    table = checked(panel)
    needed = max(FEWEST_DATES, 2 * ((max_lags or 0) + 2 + trend))
    why = f"for an ADF test with max_lags={max_lags}" if max_lags else "for an ADF test"
    tests, residuals = {}, {}
    for name in table:
        own = {}
        for unit, rows in unit_samples(table[[name]], needed, why).items():
            usual = min(int(12 * (len(rows) / 100) ** 0.25), len(rows) // 2 - 2 - trend)
            method = DickeyFuller(trend, usual if max_lags is None else max_lags, criterion)
            with about(unit):
                tests[name, unit], own[unit] = _adf(rows[name], method)
        residuals[name] = stacked(own)
    by_unit = pd.DataFrame.from_dict(tests, orient="index").rename_axis(["series", "unit"])
    return UnitRoots(by_unit, pd.DataFrame(residuals).sort_index())


def _adf(series: pd.Series, method: DickeyFuller) -> tuple[dict[str, float], pd.Series]:
    from statsmodels.tsa.adfvalues import mackinnonp

    path = series.to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        (statistic,), (lags,) = method.test(path[None])
    residuals = method.residuals(path, lags)
    if residuals.std() < 1e-9 * path.std():
        raise InputError(
            f"{series.name} follows its own past exactly, as a straight line does, so there is "
            "nothing to test; leave it out."
        )
    test = {
        "statistic": statistic,
        "p_value": mackinnonp(statistic, "ct" if method.trend else "c"),
        "simulated_p_value": method.simulated_p_value(statistic, len(path)),
        "lags": lags,
        "observations": len(residuals),
    }
    return test, pd.Series(residuals, series.index[lags + 1 :])
