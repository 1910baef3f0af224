"""Forecasts of the models that are not VARs, against their equations simulated date by date."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import quick

import manychain as mc
from manychain.experiments import forecasts

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

HORIZON, COPIES = 5, 1500
US = ["output=GDPC1:log100", "inflation=PCEPILFE:dlog400", "UNRATE"]
# Slopes and drifts are large, so that an error in any of them shows.
LIVELY = {"inclusion": 1, "phillips_mean": 0.3, "discount": 0.7, "constant_trend_volatility": False}


def us(order=(0, 1, 2)):
    return mc.datasets.us_quarterly([US[i] for i in order], start=1970, end=1982)


def oecd(*covariates):
    data = mc.datasets.oecd_panel(["growth=rgdp_pwt80:dlog100", *covariates], start=1960, end=1992)
    return data.loc[["France", "Italy"]]


def natural_rate(model, data, draw, normal):
    trends = [draw(name)[:, -1] for name in ("natural_rate", "trend_inflation", "potential_output")]
    gap, before = draw("gap")[:, -1], draw("gap")[:, -2]
    sd, noise, ar, slopes = draw("shock_sd").T, draw("noise_sd").T, draw("ar").T, draw("slopes").T
    drifts = draw("natural_drift"), 0, draw("growth")
    while True:
        trends = [trends[i] + drifts[i] + sd[i] * normal() for i in range(3)]
        gap, before = ar[0] * gap + ar[1] * before + sd[3] * normal(), gap
        cycles = slopes[0] * gap + slopes[1] * before
        yield [trends[0] + gap, *(trends[i + 1] + cycles[i] + noise[i] * normal() for i in (0, 1))]


def trend_cycle(model, data, draw, normal):
    def last(name, labels):
        return dict(zip(model.present(labels), draw(name)[:, -1].T, strict=True))

    shocks = ["potential", "trend_inflation", "nairu", "gap", "temporary"]
    components = model.present(["phillips", "okun", "growth", *shocks])
    step = dict(zip(components, draw("step_sd").T, strict=True))
    x, sd = last("trend", shocks[:3]) | last("cycle", shocks[3:]), last("shock_sd", shocks)
    (phillips, okun), growth = draw("slope")[:, -1].T, draw("growth")[:, -1]
    before, noise, lags = draw("cycle")[:, -2, 0], draw("noise_sd").T, draw("inflation_ar").T
    r1, r2, w = draw("gap_ar")[:, 0], np.diff(draw("gap_ar"))[:, 0], model.discount
    past = list(data["inflation"])
    while True:
        sd = {name: value * np.exp(step[name] * normal()) for name, value in sd.items()}
        phillips, okun = phillips + step["phillips"] * normal(), okun + step["okun"] * normal()
        x["potential"], growth = x["potential"] + growth, growth + step["growth"] * normal()
        x["gap"], before = r1 * x["gap"] + r2 * before, x["gap"]
        if model.forward:
            x["temporary"] = lags[0] * x["temporary"]
        x = {name: value + sd[name] * normal() for name, value in x.items()}
        slack = (x["gap"] + w * r2 * before) / (1 - w * r1 - w**2 * r2)
        slack = -okun * slack if model.slack == "unemployment" else slack
        if model.forward:
            rest = x["trend_inflation"] + x["temporary"]
        else:
            rest = sum(weight * past[-lag] for lag, weight in enumerate(lags, 1))
        past.append(rest + phillips * slack + noise[1] * normal())
        output, unemployment = x["potential"] + x["gap"], x["nairu"] + okun * x["gap"]
        yield [output + noise[0] * normal(), past[-1], unemployment + noise[2] * normal()]


def stock_watson(model, data, draw, normal):
    series, sd = data["growth"].to_numpy(), draw("shock_sd")[:, -1]
    constant, *slopes = draw("ar_coefficients")[:, -1].T
    past = list((series - series.mean()) / series.std())
    constant = (constant - series.mean() * (1 - sum(slopes))) / series.std()
    while True:
        # A year's steps are twice a quarter's.
        constant, *slopes = (b + 2 * model.drift_sd * normal() for b in (constant, *slopes))
        jumps = stats.norm.cdf(normal()) < model.jump_probability
        sd = sd * np.exp(np.where(jumps, model.jump_sd, model.step_sd) * normal())
        lags = sum(slope * past[-lag] for lag, slope in enumerate(slopes, 1))
        past.append(constant + lags + sd / series.std() * normal())
        yield [series.mean() + series.std() * past[-1]]


def panel_volatility(model, data, draw, normal):
    before, gap = (data["growth"].to_numpy()[-2:] - draw("trend")[:, -2:]).T
    trend, rho, h = draw("trend")[:, -1], draw("rho").T, draw("h0") + draw("walk")[:, -1]
    while True:
        h, trend = h + draw("sigma_h") * normal(), trend + draw("sigma_mu") * normal()
        sd = np.exp(h + draw("beta")[:, 0] * data["age"].iloc[-1])
        gap, before = rho[0] * gap + rho[1] * before + sd * normal(), gap
        yield [trend + gap]


CASES = {
    "natural-rate": (mc.NaturalRate(drift=True), lambda: us((2, 1, 0)), natural_rate),
    "trend-cycle": (mc.TrendCycle(**LIVELY), us, trend_cycle),
    "backward": (
        mc.TrendCycle(**LIVELY, phillips_curve="backward", slack="unemployment"),
        us,
        trend_cycle,
    ),
    "stock-watson": (
        mc.StockWatson(lags=2, drift_sd=0.08, jump_sd=0.6, jump_probability=0.3),
        oecd,
        stock_watson,
    ),
    "panel-volatility": (
        mc.PanelVolatility(covariates="age", inclusion=1),
        lambda: oecd("age"),
        panel_volatility,
    ),
}


def own_data(data):
    return data.loc["France"] if "unit" in data.index.names else data


class Copies:
    """A few stored draws, each many times over, with random numbers of their own."""

    def __init__(self, draws):
        self.draws, self.problem, self.count = draws, draws.problem, draws.count * COPIES
        self.generator = np.random.default_rng(1)

    def at(self, name, date=-1):
        return np.repeat(self.draws.at(name, date), COPIES, axis=0)

    def normal(self, *shape):
        return self.generator.normal(size=(self.count, *shape))

    def uniform(self, *shape):
        return self.generator.random((self.count, *shape))


@pytest.mark.parametrize("case", CASES)
def test_each_draw_s_forecast_is_that_of_the_model_s_equations(case):
    model, load, equations = CASES[case]
    data, generator = own_data(load()), np.random.default_rng(0)
    run = quick(model, data, chains=4, burn=10, draws=1)
    stored = run.posterior.isel(case=0, draw=0)
    simulation = equations(
        model,
        data,
        lambda name: np.repeat(stored[name].to_numpy().astype(float), COPIES, axis=0),
        lambda: generator.normal(size=4 * COPIES),
    )
    expected = np.array([next(simulation) for _ in range(HORIZON)]).transpose(2, 0, 1)
    with run._analysis.open() as posterior:
        copies = Copies(run._analysis.some_draws(posterior, 0, 4))
        found = model.forecast(copies, HORIZON, copies)

    assert found.series == tuple(data.columns[: expected.shape[2]])
    standard = (found.path - found.mean) / found.sd
    assert min(stats.kstest(z, "norm").pvalue for z in standard.reshape(len(standard), -1).T) > 1e-4
    # Levels, changes over the horizon and sums over the series, for each draw on its own.
    for view in (lambda y: y, lambda y: np.diff(y, axis=1), lambda y: y.sum(axis=2)):
        ours, theirs = (view(y).reshape(4, COPIES, -1) for y in (found.path, expected))
        assert stats.ks_2samp(ours, theirs, axis=1, method="asymp").pvalue.min() > 1e-5


@pytest.mark.parametrize("case", CASES)
def test_windows_and_units_forecast_from_their_own_past_and_from_the_final_draws_alone(case):
    model, data = CASES[case][0], CASES[case][1]()
    dates = data.index.get_level_values("date")
    ends = [str(dates.max() - 6), str(dates.max() - 2)]
    other = data.copy()
    other[dates > ends[0]] *= 1.01
    whole = quick(model, data, windows=ends)
    final, changed = (quick(model, each, windows=ends, keep="final") for each in (data, other))

    paths = whole.predictive(2)
    np.testing.assert_allclose(final.predictive(2), paths, rtol=1e-4, atol=1e-3)
    early = (whole.cases["window_end"] == ends[0]).to_numpy()
    same = (changed.predictive(2) == final.predictive(2)).to_numpy()
    assert same[early].all()
    assert not same[~early].any()
    assert np.isfinite(paths).all()

    scores = final.evaluate(2, by_window=True)
    assert len(scores) == paths.sizes["case"] * 2 * paths.sizes["variable"]
    assert np.isfinite(scores[["log_score", "crps", "pit"]]).all(axis=None)
    summary = forecasts.forecast(whole._analysis, 2)
    np.testing.assert_allclose(summary["mean"], paths.mean(["chain", "draw"]))
    assert len(final.fan_chart(2).axes) == paths.sizes["case"] * paths.sizes["variable"]


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (mc.NaturalRate(), (2, 1, 0)),
        (mc.TrendCycle(), (0, 1, 2)),
        (mc.TrendCycle(phillips_curve="backward"), (0, 1, 2)),
    ],
    ids=["natural-rate", "trend-cycle", "backward"],
)
def test_holes_and_a_ragged_edge_are_passed_over(model, order):
    data = us(order)
    holed = data.copy()
    holed.loc[pd.PeriodIndex(["1971Q1", "1975Q2", "1982Q4"], freq="Q"), "output"] = np.nan
    assert model.prepare(holed).notes == ("Missing values are passed over: 3 of output.",)
    run = quick(model, holed, chains=4, burn=30, draws=15, thin=1)
    assert not run.sample_stats["failed_at"].any()
    ahead = run.predictive(1).sel(variable="output")
    assert ahead["date"].item() == "1983Q1"
    assert abs(ahead.median() - data["output"].iloc[-1]) < 3
