"""The figures marked plm are those of Croissant and Millo's R package plm 2.6-2, on `oecd` below.

p <- pdata.frame(oecd, index = c("country", "year"))
m <- plm(govsize ~ age + openness, p, effect = "individual")    # or "twoways"
m <- pcce(govsize ~ age + openness, p, model = "p")
coef(m); sqrt(diag(vcovNW(m, maxlag = 3)))
pcdtest(p$govsize); pcdtest(p$govsize, test = "rho"); pcdtest(diff(p$govsize))
purtest(p$govsize, test = "madwu", exo = "intercept", lags = 2, dfcor = TRUE,
        p.approx = "MacKinnon1994")                             # or exo = "trend"
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import adfuller

import manychain as mc
from manychain.experiments import panel
from manychain.experiments.panel.dickey_fuller import DickeyFuller


@pytest.fixture(scope="module")
def oecd():
    """Unbalanced: Germany starts in 1970."""
    return mc.datasets.oecd_panel(["govsize", "age", "openness"], start=1960, end=2007).dropna()


@pytest.fixture(scope="module")
def few(oecd):
    return oecd.loc[["France", "Germany", "Italy", "Japan"]]


def as_panel(**series):
    """From arrays of (unit, date)."""
    units, dates = next(iter(series.values())).shape
    index = pd.MultiIndex.from_product(
        [[f"u{i:02}" for i in range(units)], pd.period_range("1950", periods=dates, freq="Y")],
        names=["unit", "date"],
    )
    return pd.DataFrame({name: values.ravel() for name, values in series.items()}, index)


@pytest.mark.parametrize(
    ("effects", "parameters", "slopes", "errors"),
    [
        ("unit", 22 + 2, [0.02174578119, 0.08703123518], [0.04183272164, 0.01584367501]),
        ("two-way", 22 + 47 + 2, [0.1491727939, -0.03845590567], [0.05093983504, 0.01131027286]),
        ("ccep", 22 * 4 + 2, [0.06735588704, -0.03602994784], [0.04169269546, 0.00792516211]),
    ],
)
def test_regressions_match_plm(oecd, effects, parameters, slopes, errors):
    fit = panel.regress(oecd, "govsize", ["age", "openness"], effects=effects)
    assert fit.lags == 3
    np.testing.assert_allclose(fit.coefficients.loc[["age", "openness"], "estimate"], slopes, 1e-6)
    # plm makes no allowance for the parameters estimated.
    allowance = np.sqrt(len(oecd) / (len(oecd) - parameters))
    np.testing.assert_allclose(fit.coefficients["std_error"] / allowance, errors, 1e-6)


def test_two_way_effects_match_a_regression_on_dummies(few):
    data = few.assign(policy=(few["openness"] > 0.5).astype(float))
    assert data.loc["Japan", "policy"].nunique() == 1
    dummies = pd.get_dummies(data.index.to_frame().astype(str), dtype=float).iloc[:, 1:]
    groups = pd.factorize(data.index.get_level_values("unit"))[0]
    expected = OLS(data["govsize"], data[["policy"]].join(dummies)).fit(
        cov_type="hac-panel", cov_kwds={"groups": groups, "maxlags": 2}
    )
    fit = panel.regress(data, "govsize", "policy", effects="two-way", lags=2)
    found = fit.coefficients.loc["policy", ["estimate", "std_error", "p_value"]]
    wanted = [column["policy"] for column in (expected.params, expected.bse, expected.pvalues)]
    np.testing.assert_allclose(found, wanted, 1e-7)
    np.testing.assert_allclose(fit.residuals, expected.resid, atol=1e-12)
    left = panel.remove_effects(data)["govsize"]
    np.testing.assert_allclose(left, OLS(data["govsize"], dummies).fit().resid, atol=1e-12)


def test_cd_matches_plm(oecd):
    levels = panel.cross_dependence(oecd["govsize"]).loc["govsize"]
    steps = panel.cross_dependence(oecd["govsize"], differenced=True).loc["govsize"]
    found = [levels["statistic"], levels["correlation"], steps["statistic"]]
    np.testing.assert_allclose(found, [57.31706603, 0.5474300848, 26.06719256], 1e-8)


def test_cd_counts_only_the_pairs_that_overlap(few):
    age = few["age"].unstack("unit")
    age.loc[:"1985", "France"] = age.loc["1986":, "Italy"] = np.nan
    result = panel.cross_dependence(age[["France", "Italy", "Japan"]].unstack()).iloc[0]
    scores = [np.sqrt(age[u].count()) * age[u].corr(age["Japan"]) for u in ("France", "Italy")]
    statistic = sum(scores) / np.sqrt(2)
    assert result["pairs"] == 2
    assert result["statistic"] == pytest.approx(statistic)
    assert result["p_value"] == pytest.approx(stats.chi2.sf(statistic**2, 1))


@pytest.mark.parametrize(
    ("trend", "expected"),
    [(False, [58.62167172, 0.0690822129]), (True, [53.74075112, 0.1491113107])],
)
def test_maddala_wu_matches_plm(oecd, trend, expected):
    tests = panel.unit_root_tests(oecd["govsize"], trend=trend, max_lags=2, criterion="fixed")
    found = tests.maddala_wu.loc["govsize", ["statistic", "p_value"]]
    np.testing.assert_allclose(found, expected, 1e-5)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("criterion", "autolag", "trend", "max_lags"),
    [("schwarz", "bic", True, 4), ("akaike", "aic", False, None)],
)
def test_adf_matches_statsmodels(few, criterion, autolag, trend, max_lags):
    tests = panel.unit_root_tests(few, trend=trend, max_lags=max_lags, criterion=criterion)
    assert tests.by_unit["lags"].nunique() > 2
    for (name, unit), found in tests.by_unit.iterrows():
        terms = "ct" if trend else "c"
        *expected, _, fit = adfuller(few.loc[unit, name], max_lags or 9, terms, autolag, store=True)
        np.testing.assert_allclose(found[["statistic", "p_value"]], expected, 1e-6)
        assert found["lags"] == fit.usedlag
        residuals = tests.residuals.loc[unit, name].dropna()
        assert residuals.index[-1] == few.loc[unit].index[-1]
        np.testing.assert_allclose(residuals, fit.resols.resid, atol=1e-10)


def test_only_the_simulated_p_values_keep_the_size_of_maddala_wu():
    walks = np.random.default_rng(1).normal(size=(200 * 50, 24)).cumsum(axis=1)
    method = DickeyFuller(False, 8, "akaike")
    statistics, grid = method.test(walks)[0], np.linspace(-18, 2, 200)
    p_values = [
        np.exp(np.interp(statistics, grid, np.log([mackinnonp(t) for t in grid]))),
        [method.simulated_p_value(t, 24) for t in statistics],
    ]
    usual, simulated = stats.chi2.sf(-2 * np.log(p_values).reshape(2, 200, 50).sum(axis=2), 100)
    assert (usual < 0.05).mean() > 0.7
    assert 0.01 < (simulated < 0.05).mean() < 0.11
    first = panel.unit_root_tests(as_panel(walk=walks[:50]), criterion="akaike").maddala_wu
    assert first.loc["walk", "simulated_p_value"] == pytest.approx(simulated[0])


def factor_panel(seed, integrated):
    """y = 2 x + a common trend + each unit's own error."""
    generator = np.random.default_rng(seed)
    own, noise = generator.normal(size=(2, 15, 60))
    common = generator.normal(size=60).cumsum() * generator.uniform(1, 3, (2, 15, 1))
    x = common[0] + noise.cumsum(axis=1)
    return as_panel(x=x, y=2 * x + common[1] + (own.cumsum(axis=1) if integrated else own))


@pytest.mark.parametrize(("integrated", "fewest", "most"), [(True, 0, 2), (False, 7, 8)])
def test_size_and_power_of_the_cointegration_test(integrated, fewest, most):
    rejections = 0
    for seed in range(8):
        fit = panel.regress(factor_panel(seed, integrated), "y", "x", effects="ccep")
        tests = panel.cointegration_tests(fit, max_lags=1)
        assert tests.factors == 1
        rejections += tests.unit_roots.maddala_wu["simulated_p_value"].iloc[0] < 0.05
    assert fewest <= rejections <= most


def test_several_factors_are_counted():
    generator = np.random.default_rng(0)
    factors = generator.normal(size=(4, 60)).cumsum(axis=1)
    x = generator.normal(size=(40, 60)).cumsum(axis=1)
    y = x + generator.normal(1, 1.5, (40, 4)) @ factors + generator.normal(size=(40, 60))
    fit = panel.regress(as_panel(x=x, y=y), "y", "x", effects="ccep")
    assert panel.cointegration_tests(fit, max_lags=1).factors == 4


def test_the_factors_are_the_principal_components_of_the_steps():
    fit = panel.regress(factor_panel(0, True), "y", "x", effects="ccep")
    steps = fit.errors.unstack("unit").diff().dropna()
    scale = np.sqrt((steps**2).mean()).to_numpy()
    u, s, v = np.linalg.svd(steps / scale, full_matrices=False)
    expected = ((u[:, 2:] * s[2:]) @ v[2:] * scale).cumsum(axis=0)
    found = panel.cointegration_tests(fit, factors=2, max_lags=1).errors.unstack("unit")
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_factor_is_removed_from_an_unbalanced_panel_too():
    data = factor_panel(0, False)
    data.loc[:"u04", "y"] = data["y"].where(data.index.get_level_values("date") >= "1965")
    fit = panel.regress(data, "y", "x", effects="ccep")
    kept, removed = (panel.cointegration_tests(fit, factors=r, max_lags=1) for r in (0, 1))
    assert abs(removed.dependence["correlation"].iloc[0]) < 0.1
    assert kept.dependence["correlation"].iloc[0] > 0.4
    assert str(removed.errors["u00"].index[0]) == "1966"
    assert removed.unit_roots.maddala_wu["simulated_p_value"].iloc[0] < 0.01


def test_units_of_measurement_change_no_test(few):
    fits = [
        panel.regress(data, "govsize", "age", effects="ccep")
        for data in (few, few * [1e9, 1e-9, 1])
    ]
    np.testing.assert_allclose(fits[1].coefficients, fits[0].coefficients * [1e18, 1e18, 1, 1])
    tests = [panel.cointegration_tests(fit, factors=1, max_lags=1) for fit in fits]
    pd.testing.assert_frame_equal(*(each.unit_roots.by_unit for each in tests))


@pytest.mark.parametrize(
    ("frequency", "years", "window", "smoothing"), [("Y", 9, 9, 6.25), ("Q", 10, 41, 1600)]
)
def test_hp_volatility_is_the_rolling_sd_of_the_cycle(frequency, years, window, smoothing):
    output = np.random.default_rng(0).normal(size=50).cumsum()
    dates = pd.period_range("1990", periods=50, freq=frequency)
    second = np.diff(np.eye(50), 2, axis=0)
    cycle = output - np.linalg.solve(np.eye(50) + smoothing * second.T @ second, output)
    found = panel.hp_volatility(pd.concat({"a": pd.Series(output, dates, name="y")}), years=years)
    expected = np.lib.stride_tricks.sliding_window_view(cycle, window).std(axis=1, ddof=1)
    np.testing.assert_allclose(found["y"], expected)
    assert found.index[0] == ("a", dates[window // 2])


METHODS = [
    panel.unit_root_tests,
    panel.cross_dependence,
    panel.hp_volatility,
    panel.remove_effects,
    lambda data: panel.regress(data, "govsize", "age"),
]


@pytest.mark.parametrize("method", METHODS)
def test_a_unit_with_a_hole_or_too_few_years_is_named(few, method):
    few, year = few.loc[["Italy", "Japan"], ["age", "govsize"]], pd.Period("1980")
    holed = few.copy()
    holed.loc[("Italy", year), "age"] = np.nan
    for data in (holed, few.drop(("Italy", year))):
        with pytest.raises(mc.InputError, match=r"Italy: \w+ has no value at 1980"):
            method(data)
    with pytest.raises(mc.InputError, match="Japan: There are too few dates"):
        method(few.iloc[:49])
    with pytest.raises(mc.InputError, match="not a panel"):
        method(few.loc["Italy"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: panel.unit_root_tests(d, criterion="bic"), "no criterion 'bic'"),
        (lambda d: panel.unit_root_tests(d, max_lags=1.5), "max_lags cannot be"),
        (lambda d: panel.unit_root_tests(d, trend="ct"), "trend cannot be"),
        (lambda d: panel.unit_root_tests(d["year"]), "France: year follows its own past"),
        (lambda d: panel.unit_root_tests(d["one"]), "France: one is constant"),
        (lambda d: panel.unit_root_tests(d["age"] * np.inf), "not a finite number"),
        (lambda d: panel.cross_dependence(d.loc[["Italy"]]), "Italy is the only unit"),
        (lambda d: panel.hp_volatility(d, smoothing=0), "smoothing cannot be"),
        (lambda d: panel.remove_effects(d["year"]), "year is explained in full"),
        (lambda d: panel.regress(d, "govsize", "agee"), "Did you mean 'age'"),
        (lambda d: panel.regress(d, "age", "age"), "y must not be among them"),
        (lambda d: panel.regress(d, "age", "one"), "constant within every unit"),
        (lambda d: panel.regress(d, "age", "year", effects="ccep"), "year is explained in full"),
        (lambda d: panel.regress(d, "age", "year", effects="time"), "no kind of effects"),
        (lambda d: panel.regress(d, "age", "year", lags=48), "lags cannot be 48"),
        (lambda d: panel.cointegration_tests(d), "result of `regress`"),
        (
            lambda d: panel.cointegration_tests(panel.regress(d, "age", "govsize"), factors=3),
            "1961 has 3",
        ),
    ],
)
def test_mistakes_are_explained(few, call, message):
    with pytest.raises(mc.InputError, match=message):
        call(few.assign(one=1.0, year=few.index.get_level_values("date").year * 1.0))
