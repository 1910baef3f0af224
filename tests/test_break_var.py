import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import quick, z_scores

import manychain as mc
from manychain.engine.models.break_var import BreakVAR

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

MODEL, BREAK = BreakVAR(lags=1), "1990Q1"


@pytest.fixture(scope="module")
def data():
    """The shocks shrink to a fifth at BREAK."""
    dates = pd.period_range("1980Q1", periods=81, freq="Q", name="date")
    y = np.random.default_rng(0).normal(size=(81, 2)) * np.where(dates < BREAK, 5, 1)[:, None]
    for t in range(1, 81):
        y[t] += [1, 0] + np.array([[0.3, 0.1], [-0.2, 0.4]]) @ y[t - 1]
    return pd.DataFrame(y, dates, ["a", "b"])


@pytest.fixture(scope="module")
def run(data):
    return quick(MODEL, data, chains=4, burn=10, draws=40, thin=1)


def test_the_break_is_found_and_read_by_date(run):
    chances = run.summary("break_date", dates="all").set_index("date")["mean"]
    assert chances.sum() == pytest.approx(1)
    assert chances["1989Q3":"1990Q3"].sum() > 0.9
    np.testing.assert_allclose(run.summary("after_break", dates="all")["mean"], chances.cumsum())
    years = np.arange(1980.25, 2000.1, 0.25)
    assert run.summary("break_year")["mean"].item() == pytest.approx(chances @ years)


def test_a_date_has_the_regime_of_each_draw(run):
    posterior = run.posterior.sel(case=0)
    sd = posterior["residual_sd"].sel(variable="a")
    for date in ("1980Q2", "1989Q4", BREAK, "2000Q1"):
        late = posterior["after_break"].sel(date=date) > 0
        expected = sd.sel(regime="after").where(late, sd.sel(regime="before")).mean()
        found = run.irf("a", dates=date, horizon=0)["mean"].sel(variable="a")
        assert found.item() == pytest.approx(expected.item())


def test_forecasts_come_from_the_second_regime(run, data):
    late = run.posterior["coefficients"].sel(case=0, regime="after").to_numpy()
    errors = run.predictive(1).to_numpy()[0, :, :, 0] - late @ [1, *data.iloc[-1]]
    sd = run.posterior["residual_sd"].sel(case=0, regime="after").to_numpy()
    standard = (errors / sd).reshape(-1, 2)
    assert abs(z_scores(standard, 0)).max() < 4.5
    assert abs(z_scores(standard**2, 1)).max() < 4.5


def test_every_result_of_a_var_works_on_final_values_with_holes(data):
    holed = data.copy()
    holed.iloc[[30, -1], 0] = np.nan
    run = quick(MODEL, holed, windows=["1998Q1", "2000Q1"], keep="final", draws=8)
    results = [run.irf(future="simulated"), run.fevd(), run.spectrum(), run.moments()]
    results += [run.steady_state(), run.connectedness(), run.forecast(2)]
    for result in results:
        assert np.isfinite(result["mean"].sel(case=1).isel(date=-1, missing_dims="ignore")).all()
    parts = run.history(dates="1995Q1")["mean"].sum("shock").squeeze()
    np.testing.assert_allclose(parts, [data.loc["1995Q1"]] * 2, atol=1e-4)
    assert len(run.evaluate(2))


def test_the_default_prior_is_the_one_documented(data):
    """Against a product of Student-t predictions, for a prior built from the manual's words."""
    y = data["a"].to_numpy()[:21]
    model = MODEL.replace(
        tightness=0.3, own_lag=0.5, intercept_sd=2, k_omega=1.5, covariance_degrees=6
    )
    problem = model.prepare(data[["a"]].iloc[:21])
    variance = np.var(y[1:] - np.polyval(np.polyfit(y[:-1], y[1:], 1), y[:-1]))

    def density(rows):
        x = np.column_stack([np.ones(len(rows)), y[rows - 1] - y.mean()])
        shape = np.eye(len(rows)) + x * [2**2, 0.3**2 / variance] @ x.T
        scale = 1.5 * variance * (6 - 2) / 6
        return stats.multivariate_t(x @ [y.mean(), 0.5], scale * shape, 6).logpdf(y[rows])

    splits = np.flatnonzero(problem.dated["allowed"])
    assert (splits[0], splits[-1]) == (3, 17)
    expected = [sum(map(density, np.split(np.arange(1, 21), [split]))) for split in splits]
    np.testing.assert_allclose(np.diff(problem.dated["evidence"][splits]), np.diff(expected))


def test_the_flat_prior_centres_on_least_squares(data):
    """Half of the dates a side leave one date for the break."""
    model = MODEL.replace(prior="flat", trim=0.499, stability="none")
    posterior = quick(model, data, chains=400, draws=2).posterior.sel(case=0, regime="after")
    x, y = np.column_stack([np.ones(40), data[40:-1]]), data[41:].to_numpy()
    fit = np.linalg.lstsq(x, y)[0]
    squares = (y - x @ fit).T @ (y - x @ fit)
    for name, expected in {"coefficients": fit.T, "covariance": squares / (40 - 3 - 3)}.items():
        assert abs(z_scores(posterior[name].isel(draw=-1).to_numpy(), expected)).max() < 4.5


def test_rescaling_a_series_rescales_the_answer(data):
    units = np.array([1e4, 1e-3])
    plain, scaled = (quick(MODEL, each).posterior for each in (data, data * units))
    np.testing.assert_array_equal(scaled["break_year"], plain["break_year"])
    np.testing.assert_allclose(scaled["residual_sd"], plain["residual_sd"] * units, rtol=1e-6)
    factors = np.outer(units, [1, *1 / units])
    np.testing.assert_allclose(scaled["coefficients"], plain["coefficients"] * factors, rtol=1e-6)


def test_a_case_has_the_same_draws_alone_and_in_a_ragged_batch(data):
    holed = data.copy()
    holed.iloc[30, 0] = np.nan
    for each in (data, holed):
        batch = quick(MODEL, each, windows=["1995Q4", "2000Q1"]).posterior.sel(case=0)
        alone = quick(MODEL, each[:"1995Q4"]).posterior.sel(case=0)
        for name in ("break_year", "coefficients", "covariance"):
            np.testing.assert_allclose(batch[name], alone[name], rtol=1e-9)


def test_stationarity_binds_on_explosive_data_and_the_chains_still_move(data):
    explosive = data.add(30 * 1.04 ** np.arange(81), axis=0)
    run = quick(
        MODEL, explosive, sweep={"stability": ["path", "none", "last"]}, burn=30, draws=20, thin=10
    )
    slopes = run.posterior["coefficients"].sel(regime="after").to_numpy()[..., 1:]
    radius = abs(np.linalg.eigvals(slopes)).max(axis=-1)
    assert radius[0].max() < 1 < np.median(radius[1])
    assert (np.diff(radius[0]) != 0).mean() > 0.5
    assert run.posterior["explosive"].sel(case=1, regime="after").mean() == (radius[1] >= 1).mean()
    shares = run.posterior["explosive"].sel(case=2).mean(["chain", "draw"])
    assert shares.sel(regime="before") > 0 == shares.sel(regime="after")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trim": 0.5}, "trim cannot be 0.5"),
        ({"trim": 0.499, "lags": 2}, "rules out a break at all 79 dates"),
        ({"prior": "flat", "lags": 6}, "12 complete rows, where prior=flat needs 15.*trim=0.2,"),
        ({"prior": "flat", "lags": 16}, "lags=16; use fewer lags"),
        ({"prior": "flat", "tightness": 1}, "only with prior=minnesota"),
        ({"flat_variance": 10}, "only with prior=flat"),
        ({"covariance_degrees": 1}, "improper; set it above 1"),
    ],
)
def test_bad_settings_are_refused(data, settings, message):
    with pytest.raises(mc.InputError, match=message):
        quick(MODEL.replace(**settings), data)


def test_the_flat_prior_refuses_a_regime_that_cannot_be_estimated(data):
    flat, late = MODEL.replace(prior="flat"), data.index > "1996Q1"
    with pytest.raises(mc.InputError, match=r"1997Q2 to 2000Q1, b\.L1 is almost an exact"):
        quick(flat, data.assign(b=data["b"].mask(late, 0.25)))
    with pytest.raises(mc.InputError, match="as few as 0 complete rows"):
        quick(flat, data.assign(b=data["b"].mask(late)))
