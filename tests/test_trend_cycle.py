import numpy as np
import pandas as pd
import pytest
from support import quick

import manychain as mc
from manychain.engine.models.trend_cycle import TrendCycle
from manychain.engine.models.trend_cycle.prior import COMPONENTS, THESIS_PRIOR, TRENDS
from manychain.experiments.studies.time_variation import us_data

FREE = {"constant_trend_volatility": False}
VARIANTS = [FREE, {"phillips_curve": "backward", "slack": "unemployment"}]


@pytest.fixture(scope="module")
def us():
    return us_data().loc["1970Q1":"1979Q4"]


@pytest.mark.parametrize("settings", VARIANTS)
def test_a_case_has_the_same_draws_alone_and_in_a_ragged_batch(us, settings):
    model = TrendCycle(**settings, offset=0.001)
    batch = quick(model, us, sweep={"include_okun": [0.5, 1]}, windows=["1976Q4", "1979Q4"])
    alone = quick(model.replace(include_okun=1), us.loc[:"1976Q4"], chains=2)
    for name, expected in alone.posterior.isel(case=0).items():
        found = batch.posterior[name].isel(case=1).sel({d: expected[d] for d in expected.dims})
        np.testing.assert_array_equal(found, expected, err_msg=name)


@pytest.mark.parametrize("settings", VARIANTS)
def test_rescaling_the_series_rescales_the_answer(us, settings):
    model, (y, pi, u) = TrendCycle(**settings), (0.01, 0.25, 30.0)
    plain, scaled = (quick(model, data).posterior for data in (us, us * [y, pi, u]))
    slack = u if model.slack == "unemployment" else y
    units = {"potential": y, "trend_inflation": pi, "nairu": u, "gap": y, "temporary": pi}
    units |= {"phillips": pi / slack, "okun": u / y, "growth": y}
    units |= {"output": y, "inflation": pi, "unemployment": u}
    for name in ("first_value", "noise_sd", "trend", "cycle", "slope", "shock_sd"):
        factors = [units[label] for label in plain[plain[name].dims[-1]].to_numpy()]
        np.testing.assert_allclose(scaled[name] / factors, plain[name], 1e-4, 1e-5, err_msg=name)
    for name in ("included", "gap_ar", "inflation_ar"):
        np.testing.assert_allclose(scaled[name], plain[name], atol=1e-6, err_msg=name)


def test_the_default_priors_are_close_to_the_thesis_s_on_its_data():
    data = us_data()
    derived, given = (m.prepare(data).fixed for m in (TrendCycle(), TrendCycle(**THESIS_PRIOR)))
    for name, value in given.items():
        np.testing.assert_allclose(derived[name], value, rtol=0.03, err_msg=name)


def test_each_indicator_can_be_fixed_on_its_own(us):
    for value in (0, 1):
        for name in COMPONENTS:
            fixed = (
                TrendCycle(inclusion=1 - value, **FREE, **{f"include_{name}": value})
                .prepare(us)
                .fixed
            )
            assert [n for n in COMPONENTS if fixed[f"{n}.inclusion"] == value] == [name]
    run = quick(
        TrendCycle(inclusion=1, include_nairu=0, **FREE), us, sweep={"include_okun": [0, 1]}
    )
    shares = run.posterior["included"].mean(["chain", "draw"])
    assert shares.to_numpy().tolist() == [[1, 0, 1, 1, 1, 0, 1, 1], [1, 1, 1, 1, 1, 0, 1, 1]]
    moves = run.posterior["slope"].sel(curve="okun").diff("date") != 0
    assert not moves[0].any()
    assert moves[1].any("date").all()


def test_wild_proposals_under_a_wide_slab_fail_no_chain(us):
    run = quick(
        TrendCycle(inclusion=1, slab_variance=100, **FREE), us, chains=32, burn=30, keep="step_sd"
    )
    assert not run.sample_stats["failed_at"].any()


def test_trend_volatilities_are_constant_unless_the_user_accepts_a_slow_search(us):
    run = quick(TrendCycle(inclusion=1), us)
    shares = run.posterior["included"].mean(["case", "chain", "draw"]).to_series()
    assert tuple(shares.index[shares == 0]) == TRENDS
    assert not TrendCycle().prepare(us).notes
    assert "seldom converges" in TrendCycle(**FREE).prepare(us).notes[0]


def test_the_backward_curve_recovers_its_lags_and_has_no_trend_inflation():
    data, weights = us_data(), np.array([0.5, 0.1, 0.0, 0.4])
    inflation = list(np.random.default_rng(0).normal(size=len(data)))
    for t in range(4, len(data)):
        inflation[t] += weights[::-1] @ inflation[t - 4 : t]
    model = TrendCycle(phillips_curve="backward", inclusion=0)
    posterior = quick(model, data.assign(inflation=inflation), burn=15).posterior
    lags = posterior["inflation_ar"]
    np.testing.assert_allclose(lags.sum("inflation_term"), 1)
    np.testing.assert_allclose(lags.mean(["case", "chain", "draw"]), weights, atol=0.17)
    assert list(posterior["permanent"]) == ["potential", "nairu"]
    assert posterior["date"][0] == "1960Q2"


def test_more_lags_than_the_sparse_filter_takes_still_sum_to_one(us):
    run = quick(
        TrendCycle(phillips_curve="backward", inflation_lags=9), us, engine="numpy", draws=1
    )
    assert not run.sample_stats["failed_at"].any()
    np.testing.assert_allclose(run.posterior["inflation_ar"].sum("inflation_term"), 1)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda d: d.iloc[:, :2], {}, "three series, in this order"),
        (lambda d: d.iloc[:8], {}, "too few rows"),
        (lambda d: d.iloc[:14], {"phillips_curve": "backward"}, "inflation_lags=4"),
        (lambda d: d.assign(inflation=2.0), {}, "inflation is constant"),
        (lambda d: d.assign(output=np.arange(len(d))), {}, "output is a straight line"),
        (lambda d: d.drop(pd.Period("1975Q1")), {}, "1975Q1 is missing"),
        (
            lambda d: d,
            {"include_nairu": 1},
            "contradicts constant_trend_volatility; set that to false",
        ),
        (lambda d: d.assign(output=d["output"][::2]), {}, "output is known at two successive"),
        (
            lambda d: d.assign(inflation=d["inflation"][:-1]),
            {"phillips_curve": "backward"},
            "inflation has no value at 1979Q4, and the backward",
        ),
        (lambda d: d, {"include_gap": 2}, "include_gap cannot be 2"),
    ],
)
def test_a_mistake_is_named_before_sampling(us, change, settings, message):
    with pytest.raises(mc.InputError, match=message):
        quick(TrendCycle(**settings), change(us))
