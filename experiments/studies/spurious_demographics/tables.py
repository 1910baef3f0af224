"""The columns of Tables 4.1 to 4.4. Each is a mapping from a row's label to its figure."""

from collections.abc import Mapping

import pandas as pd

from ...panel import (
    Regression,
    UnitRoots,
    cointegration_tests,
    cross_dependence,
    regress,
    remove_effects,
    unit_root_tests,
)
from ...panel.regression import Effects
from .data import among

Column = dict[str, float]
Columns = dict[str, Column]

# The rows that the thesis does not have start with this.
SIMULATED = "MW [simulated p]"
ESTIMATORS: dict[str, Effects] = {"FE": "unit", "FETE": "two-way", "CCEP": "ccep"}


def properties(series: pd.Series) -> Columns:
    """Table 4.1's two columns for one series."""
    columns = {}
    versions = {"constant": series, "time dummies": remove_effects(series)}
    for model, values in versions.items():
        tests = unit_root_tests(values, criterion="akaike")
        columns[f"{series.name}, {model}"] = (
            _each_unit(tests)
            | _maddala_wu(tests)
            | _dependence(cross_dependence(values), " in levels")
            | _dependence(cross_dependence(values, differenced=True), " in differences")
            | _dependence(cross_dependence(tests.residuals), " in ADF errors")
        )
    return columns


def g7_regressions(volatility: pd.Series, share: pd.Series) -> Columns:
    """Table 4.2's four columns for one measure of volatility."""
    full = pd.DataFrame({"volatility": volatility, "share": share})
    samples = {"G7": full, "no Japan": full[~among(full, ["Japan"])]}
    return {
        f"{name}, {volatility.name}, {estimator}": _regression(panel, estimator, each_unit=True)
        for name, panel in samples.items()
        for estimator in ("FE", "FETE")
    }


def regressions(panels: Mapping[str, pd.DataFrame]) -> Columns:
    """The columns of Table 4.3 or 4.4."""
    return {
        f"{name}, {estimator}": _regression(panel, estimator, each_unit=False)
        for name, panel in panels.items()
        for estimator in ESTIMATORS
    }


def rejections(panel: pd.DataFrame) -> Column:
    """How many units reject a unit root in each series, once time effects are removed."""
    counts = unit_root_tests(remove_effects(panel), criterion="akaike").maddala_wu["rejections"]
    return {f"ADF rejections in {name}": count for name, count in counts.items()}


def slope(panel: pd.DataFrame, estimator: str) -> float:
    fit = regress(panel, "volatility", "share", effects=ESTIMATORS[estimator])
    return float(fit.coefficients.loc["share", "estimate"])


def layout(columns: Columns) -> pd.DataFrame:
    """Rows keep the order of the fullest column."""
    rows = max(columns.values(), key=len)
    return pd.DataFrame(columns, index=pd.Index(rows, name="statistic"), dtype=float)


def _regression(panel: pd.DataFrame, estimator: str, each_unit: bool) -> Column:
    fit = regress(panel, "volatility", "share", effects=ESTIMATORS[estimator])
    tests, share = cointegration_tests(fit, criterion="akaike"), fit.coefficients.loc["share"]
    count = {"ADF rejections": tests.unit_roots.maddala_wu["rejections"].iloc[0]}
    return (
        {"gamma": share["estimate"], "gamma s.e.": share["std_error"]}
        | (_each_unit(tests.unit_roots) if each_unit else count)
        | _maddala_wu(tests.unit_roots)
        | ({"factors": tests.factors} | _with_more_factors(fit) if estimator == "CCEP" else {})
        | _dependence(tests.dependence)
    )


def _with_more_factors(fit: Regression) -> Column:
    """The verdict turns on the number of factors, and the thesis removes two or four."""
    units = fit.errors.groupby(level="date").count().min()
    column = {}
    for factors in (count for count in (2, 4) if 2 * count < units):
        tests = cointegration_tests(fit, factors=factors, criterion="akaike").unit_roots
        column[f"{SIMULATED}, {factors} factors"] = _maddala_wu(tests)[SIMULATED]
    return column


def _test(label: str, result: pd.Series) -> Column:
    return {label: result["statistic"], f"{label} [p]": result["p_value"]}


def _each_unit(tests: UnitRoots) -> Column:
    column: Column = {}
    for (_, unit), result in tests.by_unit.iterrows():
        column |= _test(f"ADF {unit}", result)
    return column


def _maddala_wu(tests: UnitRoots) -> Column:
    result = tests.maddala_wu.iloc[0]
    return _test("MW", result) | {SIMULATED: result["simulated_p_value"]}


def _dependence(results: pd.DataFrame, where: str = "") -> Column:
    return {f"rho{where}": results["correlation"].iloc[0]} | _test(f"CD{where}", results.iloc[0])
