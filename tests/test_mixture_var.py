import numpy as np
import pandas as pd
import pytest
from support import quick

import manychain as mc
from manychain.engine.models.mixture_var.layout import coefficient_blocks
from manychain.engine.plan import Plan
from manychain.experiments.launch import make_request

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

SERIES, REGRESSORS = ["p", "u"], ["const", "p.L1", "u.L1", "p.L2", "u.L2"]
GRID = {"blocks": ["equation", "variable"], "move_prior": ["1+1", "0.01+10"]}


@pytest.fixture(scope="module")
def data(short):
    return short.set_axis(["p", "u", "i"], axis=1)


@pytest.fixture(scope="module")
def run(data):
    return quick(mc.MixtureVAR(), data, burn=8, draws=10, sweep=GRID, windows="1968Q4:1970Q4:8")


@pytest.mark.parametrize(
    ("entries", "labels", "numbers"),
    [
        (["equation"], ["intercepts", "p equation", "u equation"], "01111 02222"),
        (["variable"], ["intercepts", "lags of p", "lags of u"], "01212 01212"),
        (["together"], ["coefficients"], "00000 00000"),
        (["*:const", "rule=u:*"], ["*:const", "rule", "other coefficients"], "02222 01111"),
        (["own=p:p", "own=u:u.L1", "rest=:"], ["own", "rest"], "10101 11011"),
        (["u:slopes"], ["u:slopes", "other coefficients"], "11111 10000"),
    ],
)
def test_each_coefficient_is_in_the_block_that_names_it(entries, labels, numbers):
    blocks = coefficient_blocks(entries, SERIES, REGRESSORS)
    assert list(blocks) == labels
    expected = np.array([list(map(int, row)) for row in numbers.split()])
    for number, block in enumerate(blocks.values()):
        np.testing.assert_array_equal(block, expected == number)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blocks": "equations"}, "one of equation, variable, together"),
        ({"blocks": "equation+p:const"}, "alone"),
        ({"blocks": ""}, "NAME=EQUATION:REGRESSOR"),
        ({"blocks": "rule=r:*"}, "no equation 'r'"),
        ({"blocks": "rule=i:p.L3"}, "no regressor 'p.L3'"),
        ({"blocks": "i:*+i:const"}, "earlier entries hold all the coefficients of i:const"),
        ({"blocks": "relations=i:*"}, "choose another name"),
        ({"move_prior": "1"}, "two for each of intercepts, p equation"),
        ({"move_prior": "0+1"}, "two positive numbers"),
        ({"q_degrees": 20}, "at least 21"),
        ({"tightness": 0.3}, "only with prior=minnesota"),
    ],
)
def test_bad_settings_are_refused(data, settings, message):
    with pytest.raises(mc.InputError, match=message):
        quick(mc.MixtureVAR(**settings), data)


def test_layouts_and_priors_share_one_launch(data):
    assert len(Plan(make_request(mc.MixtureVAR(), data, sweep=GRID)).groups) == 1


def test_a_case_has_the_same_draws_alone_and_in_a_ragged_batch(run, data):
    model = mc.MixtureVAR(blocks="variable", move_prior=(0.01, 10))
    alone = quick(model, data[:"1968Q4"], burn=8, draws=10).posterior.isel(case=0)
    batched = run.posterior.isel(case=3).sel(date=alone["date"], block=alone["block"])
    for name in ("moved", "move_probability", "coefficients", "relations", "W", "log_likelihood"):
        np.testing.assert_array_equal(alone[name], batched[name], err_msg=name)


def test_parameters_change_only_where_their_block_moved(run):
    draws = run.posterior.isel(case=4)
    slopes = draws["coefficients"].isel(regressor=slice(1, None))
    members = {f"{name} equation": slopes.sel(equation=name) for name in "pui"}
    members |= {"relations": draws["relations"], "volatilities": draws["shock_sd"]}
    members["intercepts"] = draws["coefficients"].sel(regressor="const")
    for block, path in members.items():
        moved = draws["moved"].sel(block=block)
        assert 0 < moved.mean() < 1
        changed = (path.diff("date") != 0).any(path.dims[-1])
        np.testing.assert_array_equal(changed, moved.isel(date=slice(1, None)), err_msg=block)


def test_each_block_may_have_its_own_prior_and_the_future_follows_it(data):
    always, never = "1e6+1e-6", "1e-6+1e6"
    model = mc.MixtureVAR(blocks="rule=i:*", move_prior=f"{always}+{never}+{never}+{always}")
    run = quick(model, data, burn=20)
    with run._analysis.open() as posterior:
        draws = run._analysis.some_draws(posterior, 0, 12)
        now = draws.model.system(draws, -1)
        ahead = draws.model.future(draws, -1, 6, draws.random("test"))
    moves = ahead.slopes != now.slopes[:, None]
    assert moves[:, :, 2].all()
    assert not moves[:, :, :2].any()
    assert (ahead.root[..., 0, 0] != now.root[:, None, 0, 0]).all()
    relation = ahead.root[..., 1, 0] / ahead.root[..., 0, 0]
    np.testing.assert_allclose(relation.T / (now.root[:, 1, 0] / now.root[:, 0, 0]), 1)


def test_rescaling_a_series_rescales_the_answer(data):
    scales = np.array([1e-5, 1.0, 1e4])
    plain, scaled = (quick(mc.MixtureVAR(), each).posterior for each in (data, data * scales))
    np.testing.assert_array_equal(scaled["moved"], plain["moved"])
    np.testing.assert_allclose(scaled["residual_sd"], plain["residual_sd"] * scales, rtol=1e-5)
    factors = scales[:, None] / np.r_[1, scales, scales]
    np.testing.assert_allclose(scaled["coefficients"] / factors, plain["coefficients"], atol=1e-5)


def test_one_series_with_a_hole_finds_its_break_in_level():
    values = np.random.default_rng(0).normal(size=60) + 12.0 * (np.arange(60) >= 30)
    values[10] = np.nan
    data = pd.DataFrame({"y": values}, pd.period_range("2000Q1", periods=60, freq="Q"))
    model = mc.MixtureVAR(lags=1, prior="minnesota", own_lag=0, k_q=1, move_prior=(1, 50))
    moved = quick(model, data, chains=4, burn=300, draws=100).posterior["moved"]
    assert list(moved["block"]) == ["intercepts", "y equation", "volatilities"]
    shares = moved.isel(block=slice(2)).max("block").mean(["case", "chain", "draw"]).to_series()
    assert shares.idxmax() == "2007Q3"


@pytest.mark.parametrize(
    "result",
    ["irf", "fevd", "history", "spectrum", "moments", "steady_state", "connectedness", "forecast"],
)
def test_the_toolkit_works(run, result):
    options = {"dates": "1970Q4"} if result == "history" else {}
    found = getattr(run, result)(where={"window_end": "1970Q4", "blocks": "variable"}, **options)
    assert np.isfinite(found["median"]).all()


def test_the_last_date_is_enough_for_forecasts_and_simulated_responses(data):
    run = quick(mc.MixtureVAR(), data, keep="final", windows="1969Q3:1969Q4:1")
    responses = run.irf("i", future="simulated", where={"window_end": "1969Q4"})
    assert np.isfinite(responses["median"]).all()
    scores = run.evaluate(horizon=1)
    assert np.isfinite(scores["crps"]).all()
