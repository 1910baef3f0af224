import numpy as np
import pandas as pd
import pytest
from support import quick

import manychain as mc
from manychain.engine.models.panel_volatility import PanelVolatility

COVARIATES = ("age", "openness", "govsize")
MODEL = PanelVolatility(covariates=COVARIATES)


@pytest.fixture(scope="module")
def panel():
    """Germany's openness starts in 1970, so the panel is unbalanced."""
    data = mc.datasets.oecd_panel(["growth=rgdp_pwt80:dlog100", *COVARIATES], start=1960, end=1990)
    return data.loc[["France", "Germany"]]


@pytest.fixture(scope="module")
def run(panel):
    return quick(MODEL, panel, draws=8)


def test_a_country_has_the_same_draws_alone_and_in_an_unbalanced_panel(panel, run):
    alone = quick(MODEL, panel.loc[["Germany"]], draws=8).posterior.isel(case=0)
    together = run.posterior.isel(case=1)
    assert together["trend"].sel(date="1969").isnull().all()
    for name, draws in together.sel(date=alone["date"]).items():
        np.testing.assert_allclose(draws, alone[name], rtol=1e-6, atol=1e-7, err_msg=name)


def test_lags_come_from_before_the_covariates_start_if_they_can(panel):
    late = panel.loc["Germany"]
    assert str(MODEL.prepare(panel.loc["France"]).dates[0]) == "1962"
    assert str(MODEL.prepare(late.loc["1969":]).dates[0]) == "1971"
    problem = MODEL.prepare(late)
    assert str(problem.dates[0]) == "1970"
    np.testing.assert_array_equal(problem.dated["y"][0], late["growth"]["1968":"1970"])
    np.testing.assert_array_equal(problem.dated["x"][0, 1:], late.loc["1970", list(COVARIATES)])


def test_the_recorded_parts_add_up_to_volatility(panel, run):
    draws = run.posterior.isel(case=0)
    x = panel.loc["France"].loc["1962":, list(COVARIATES)].to_numpy()
    log_sd = (draws["h0"] + draws["walk"]).to_numpy() + draws["beta"].to_numpy() @ x.T
    np.testing.assert_allclose(np.log(draws["volatility"]), log_sd, atol=1e-5)
    np.testing.assert_allclose(draws["walk"].isel(date=0), 0, atol=1e-9)
    np.testing.assert_array_equal(draws["walk"].std("date") > 0, draws["delta"])
    assert list(draws["covariate"].to_numpy()) == list(COVARIATES)


def test_rescaling_a_series_rescales_the_answer(panel, run):
    units = {"growth": 0.01, "age": 100.0, "openness": 1.0, "govsize": 1e-3}
    found, expected = quick(MODEL, panel * pd.Series(units), draws=8).posterior, run.posterior
    factors = {"trend": 0.01, "volatility": 0.01, "sigma_mu": 0.01, "delta": 1, "rho": 1}
    for name, factor in (factors | {"beta": np.array([0.01, 1, 1e3])}).items():
        np.testing.assert_allclose(found[name] / factor, expected[name], rtol=1e-5, err_msg=name)


def test_centred_covariates_may_have_any_origin(panel):
    model = MODEL.replace(centre=True)
    shifted = quick(model, panel.assign(age=panel["age"] + 50)).posterior
    np.testing.assert_allclose(shifted["beta"], quick(model, panel).posterior["beta"], rtol=1e-6)


def test_a_known_effect_and_an_omitted_shift_are_found():
    generator, dates = np.random.default_rng(0), 200
    x = generator.normal(size=(dates, 3))
    shocks = np.exp(0.5 * x[:, 0]) * generator.normal(size=dates)
    frames = {}
    for unit, shift in {"steady": 1.0, "shifted": np.repeat([4.0, 1.0], dates // 2)}.items():
        gap = np.zeros(dates + 2)
        for t, shock in enumerate(shift * shocks, 2):
            gap[t] = 0.6 * gap[t - 1] - 0.2 * gap[t - 2] + shock
        index = pd.period_range("1801", periods=dates, freq="Y")
        frames[unit] = pd.DataFrame(x, index, list(COVARIATES)).assign(growth=2 + gap[2:])
    run = quick(
        MODEL.replace(trend_variance=0.01), pd.concat(frames), chains=4, burn=200, draws=200
    )
    means = run.posterior.mean(["chain", "draw"]).swap_dims(case="unit")
    np.testing.assert_allclose(means["beta"], [[0.5, 0, 0]] * 2, atol=0.2)
    assert means["delta"].sel(unit="steady") < 0.2
    assert means["delta"].sel(unit="shifted") > 0.95


def test_the_indicator_can_be_fixed_and_covariates_swept(panel):
    grid = {"covariates": [(), COVARIATES], "inclusion": [0, 1]}
    run = quick(PanelVolatility(growth="growth"), panel.loc["France"], sweep=grid)
    draws = run.posterior
    assert (draws["delta"] == draws["inclusion"]).all()
    assert draws["beta"].notnull().all(["chain", "draw", "covariate"]).values.tolist() == [
        0,
        0,
        1,
        1,
    ]


def test_without_covariates_there_is_no_beta(panel):
    draws = quick(PanelVolatility(), panel[["growth"]]).posterior
    assert "beta" not in draws
    assert draws["volatility"].notnull().all()


def without(panel, column, first, last):
    holed = panel.copy()
    years = holed.index.get_level_values("date").year
    in_germany = holed.index.get_level_values("unit") == "Germany"
    holed.loc[in_germany & (years >= first) & (years <= last), column] = np.nan
    return holed


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({}, lambda p: without(p, "age", 1980, 1980), "Germany: age has no value at 1980"),
        (
            {},
            lambda p: without(p, "age", 1960, 1985),
            "Germany: There are too few rows: 5 .* needs 13",
        ),
        ({}, lambda p: without(p, "age", 1960, 1990), "Germany: age has no values"),
        ({}, lambda p: p.assign(age=0.4), "France: age is constant"),
        ({}, lambda p: p.drop(columns="growth"), "none is left to be growth"),
        ({"covariates": "age"}, None, "growth, openness, govsize could each be it.*--series"),
        ({"covariates": "aeg"}, None, "no series 'aeg'. Did you mean 'age'"),
        ({"covariates": "age,age"}, None, "age is named twice"),
        ({"growth": "age"}, None, "age is named twice"),
        ({"rho1_mean": 1.3}, None, "not stationary"),
        ({"inclusion": 1.5}, None, "inclusion cannot be 1.5"),
    ],
)
def test_a_mistake_is_named(panel, settings, change, message):
    with pytest.raises(mc.InputError, match=message):
        quick(MODEL.replace(**settings), change(panel) if change else panel)
