import numpy as np
import pandas as pd
import pytest
from geweke import Joint, assert_fails, assert_passes
from statsmodels.tsa.arima_process import arma_acovf
from support import quick

import manychain as mc
from manychain.engine.models import stock_watson
from manychain.engine.models.stock_watson import StockWatson
from manychain.experiments import panel
from manychain.experiments.panel.volatility import instantaneous_sd

DATES = 8
USUAL, LARGE, CHANCE = 0.2, 0.9, 0.3


class StockWatsonJoint(Joint):
    model = StockWatson(lags=1)

    def fixed_inputs(self):
        return {
            "b.mean": [0.1, 0.2],
            "b.root": 0.3 * np.eye(2),
            "h.mean": [0.4],
            "h.root": [[0.7]],
            "drift_sd": [0.15, 0.1],
            "step_sd": USUAL,
            "jump_sd": LARGE,
            "jump_probability": CHANCE,
            "offset": [0.0],
        }

    def draw_state(self, generator, count):
        jump = (generator.random((count, DATES)) < CHANCE) * 1.0
        jump[:, 0] = 0.0
        h = np.where(jump, LARGE, USUAL) * generator.normal(size=jump.shape)
        h[:, 0] = generator.normal(0.4, 0.7, count)
        b = generator.normal(0, [0.15, 0.1], (count, DATES, 2))
        b[:, 0] = generator.normal([0.1, 0.2], 0.3, (count, 2))
        return {"b": b.cumsum(axis=1), "h": h.cumsum(axis=1)[..., None], "jump": jump}

    def draw_data(self, generator, state):
        y = np.exp(state["h"] / 2) * generator.normal(size=state["h"].shape)
        x = np.ones((len(y), DATES + 1, 2))
        for t in range(DATES):
            y[:, t] += (state["b"][:, t] * x[:, t]).sum(axis=1, keepdims=True)
            x[:, t + 1, 1] = y[:, t, 0]
        return {"y": y, "x": x[:, :-1]}

    def statistics(self, state, data):
        b, h, jump = state["b"][:, :5], state["h"][:, :5, 0], state["jump"][:, 1:5]
        shocks = data["y"][:, :5, 0] - (b * data["x"][:, :5]).sum(axis=2)
        return {
            "b": b[:, [0, 4]],
            "h": h[:, [0, 4]],
            "jump": jump,
            "steps of b": (np.diff(b, axis=1) ** 2).mean(axis=1),
            "steps of h": ((np.diff(h) / np.where(jump, LARGE, USUAL)) ** 2).mean(axis=1),
            "fit": (shocks**2 / np.exp(h)).mean(axis=1),
        }


def test_the_sweep_keeps_the_joint_distribution():
    assert_passes(StockWatsonJoint())


def test_a_wrong_chance_of_a_jump_is_caught(monkeypatch):
    draw = stock_watson._draw_jumps

    def wrong(chains, inputs, *given):
        return draw(chains, inputs | {"jump_probability": 1.2 * inputs["jump_probability"]}, *given)

    monkeypatch.setattr(stock_watson, "_draw_jumps", wrong)
    assert_fails(StockWatsonJoint())


@pytest.fixture(scope="module")
def growth():
    data = mc.datasets.oecd_panel("growth=rgdp_pwt81:dlog100").loc[["France", "Italy"]]
    return data.iloc[40:-25]


def test_a_unit_has_the_same_draws_alone_and_in_company(growth):
    alone = quick(StockWatson(), growth.loc[["France"]]).posterior.isel(case=0)
    company = quick(StockWatson(), growth, sweep={"jump_sd": [0.5, 0.2]}).posterior.isel(case=1)
    for name, expected in alone.items():
        np.testing.assert_array_equal(company[name].sel(date=expected["date"]), expected)


def test_rescaling_and_shifting_the_series_carry_over_to_the_answer(growth):
    plain, other = (quick(StockWatson(), data).posterior for data in (growth, 1e-4 * (growth + 7)))
    np.testing.assert_allclose(other["shock_sd"], 1e-4 * plain["shock_sd"], 1e-5)
    (constant, slope), found = (
        run["ar_coefficients"].transpose("regressor", ...).to_numpy() for run in (plain, other)
    )
    np.testing.assert_allclose(found[1], slope, atol=1e-6)
    np.testing.assert_allclose(1e4 * found[0], constant + 7 * (1 - slope), atol=1e-4)


def test_the_measure_is_the_sd_of_the_mean_autoregression(growth):
    run = quick(StockWatson(lags=2), growth, draws=30)
    draws = run.posterior.isel(case=1).sel(date="1970")
    slopes = draws["ar_coefficients"].mean(["chain", "draw"]).to_numpy()[1:]
    variance = arma_acovf(np.r_[1, -slopes], [1], 1, float((draws["shock_sd"] ** 2).mean()))[0]
    assert instantaneous_sd(run)[0]["Italy", "1970"] == pytest.approx(np.sqrt(variance), 1e-5)


@pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")
def test_the_measure_finds_a_fall_in_volatility_and_knows_its_error():
    series = np.random.default_rng(0).normal(size=60) * np.repeat([3.0, 1.0], 30)
    data = pd.concat({"a": pd.Series(series, pd.period_range("1950", periods=60, freq="Y"))})
    model, brief = StockWatson(jump_sd=0.5), {"burn": 60, "draws": 60, "thin": 2, "progress": False}
    first, second = (panel.stochastic_volatility(data, model, seed=s, **brief) for s in (1, 2))
    assert first.loc[("a", "1960"), "volatility"] == pytest.approx(series[:30].std(), rel=0.3)
    assert first.loc[("a", "2000"), "volatility"] == pytest.approx(series[30:].std(), rel=0.3)
    scores = (first - second)["volatility"] / np.hypot(first["mcse"], second["mcse"])
    assert 0.4 < np.sqrt((scores**2).mean()) < 2.5
    assert first["r_hat"].between(0.9, 1.3).all()


@pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")
def test_mistakes_are_explained(growth):
    brief = {"chains": 2, "burn": 20, "draws": 7, "thin": 1, "progress": False}
    holed = growth.drop(("Italy", pd.Period("1970")))
    explosive = growth.loc[["Italy"]] + 1.3 ** np.arange(37)[:, None]
    for data, options, message in [
        (growth.assign(other=growth["growth"] ** 2), {}, "takes one series"),
        (growth.iloc[15:], {}, "France.*too few rows"),
        (holed, {}, "Italy.*1970"),
        (explosive, {"model": StockWatson(drift_sd=0)}, "Italy: The autoregression is explosive"),
        (growth, {"chains": 1}, "needs two chains"),
        (growth, {"windows": ["1980"]}, "takes no `windows`"),
        (growth, {"model": mc.TVPVAR()}, "must be a StockWatson"),
    ]:
        with pytest.raises(mc.InputError, match=message):
            panel.stochastic_volatility(data, **brief | options)
