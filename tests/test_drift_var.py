import numpy as np
import pytest
import statsmodels.api as sm
from support import quick

import manychain as mc
from manychain.engine.models.drift_var import DriftVAR

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

MODEL = DriftVAR(lags=1, trend=True)
MINNESOTA = MODEL.replace(prior="minnesota")


@pytest.fixture(scope="module")
def data():
    return DriftVAR.examples()[0][1]


@pytest.fixture(scope="module")
def run(data):
    return quick(MODEL, data, draws=10, windows="1972Q4:1974Q4:8")


def test_the_prior_is_least_squares_on_the_training_sample(data):
    problem = MODEL.replace(rho=0.02, k_b=2).prepare(data)
    x = np.column_stack([np.ones(59), np.arange(1, 60), data[:-1]])
    fit = sm.OLS(data["UNRATE"].to_numpy()[1:41], x[:40]).fit()
    np.testing.assert_allclose(problem.dated["x"], x[40:])
    np.testing.assert_allclose(problem.fixed["B.mean"][4:], fit.params)
    np.testing.assert_allclose((problem.fixed["B.root"][4:] ** 2).sum(axis=1), 2 * fit.bse**2)
    np.testing.assert_allclose(problem.fixed["drift.squares"][4:], 0.02 * fit.bse**2)
    assert problem.fixed["covariance.scale"][1, 1] == pytest.approx(fit.scale)


@pytest.mark.parametrize(
    ("settings", "end", "rho"),
    [
        ({"rho_until": "1973:0.004+1972Q2:0.002"}, "1972Q2", 0.002),
        ({"rho_until": "1973:0.004+1972Q2:0.002"}, "1973Q4", 0.004),
        ({"rho_until": "1973:0.004+1972Q2:0.002"}, "1974Q1", 0.01),
        ({"drift_prior": "centre", "drift_degrees": 5}, "1974Q1", 0.05),
    ],
)
def test_the_scale_of_the_drift_prior(data, settings, end, rho):
    fixed = MODEL.replace(**settings).prepare(data[:end]).fixed
    np.testing.assert_allclose(fixed["drift.squares"], rho * (fixed["B.root"] ** 2).sum(axis=1))


@pytest.mark.parametrize("model", [MODEL, MINNESOTA])
def test_rescaling_a_series_rescales_the_answer(data, model):
    factors = np.array([1e-4, 300])
    plain, scaled = (quick(model, d).posterior for d in (data, data * factors))
    for name in ("residual_sd", "forecast_error_sd"):
        np.testing.assert_allclose(scaled[name] / factors, plain[name], rtol=1e-4)
    change = np.outer(factors, [1, 1, *1 / factors])
    np.testing.assert_allclose(scaled["coefficients"] / change, plain["coefficients"], atol=1e-4)


def test_a_window_has_the_same_draws_alone(data, run):
    alone = quick(MODEL, data[:"1972Q4"], draws=10).posterior
    for name in ("relations", "coefficient_drift_sd"):
        np.testing.assert_allclose(run.posterior[name][0], alone[name][0], rtol=1e-5)


def test_the_stored_covariance_is_consistent(run):
    draws = run.posterior
    first, second = draws["shock_sd"].transpose("variable", ...).to_numpy()
    implied = np.hypot(draws["relations"].squeeze("relation") * first, second)
    np.testing.assert_allclose(implied, draws["residual_sd"].sel(variable="UNRATE"), rtol=1e-5)


def test_the_shocks_and_the_trend_add_up_to_the_data(data, run):
    parts = run.history(where={"window_end": "1974Q4"})["mean"].sum("shock")[0]
    np.testing.assert_allclose(parts, data[41:], atol=1e-4)


def test_a_forecast_continues_the_trend_and_the_drift(data):
    rising = data.assign(UNRATE=data["UNRATE"] + 3.0 * np.arange(len(data)))
    run = quick(MODEL, rising, chains=200, draws=10)
    draws = run.posterior.sel(equation="UNRATE")
    x = np.array([1, 60, *rising.iloc[-1]])
    mean = draws["coefficients"].isel(date=-1).to_numpy() @ x
    variance = draws["coefficient_drift_sd"].to_numpy() ** 2 @ x**2
    variance += draws["residual_sd"].sel(variable="UNRATE").to_numpy() ** 2
    z = (run.predictive(1).sel(variable="UNRATE").to_numpy()[..., 0] - mean) / np.sqrt(variance)
    assert abs(z.mean()) < 0.1
    assert abs(z.std() - 1) < 0.08


def test_every_result_works_on_the_last_dates_alone(data, run):
    final = quick(MODEL, data, draws=10, windows="1972Q4:1974Q4:8", keep="final")
    for name in ("irf", "fevd", "spectrum", "moments", "steady_state", "connectedness", "forecast"):
        ours, whole = (getattr(each, name)()["median"] for each in (final, run))
        assert np.isfinite(ours.sel(case=1)).any(), name
        np.testing.assert_allclose(ours, whole, rtol=1e-3, atol=1e-4, err_msg=name)
    assert np.isfinite(final.evaluate(2).select_dtypes(float)).any(axis=None)


def test_missing_values_are_drawn_and_unstable_paths_filtered(data):
    holed = data.copy()
    holed.iloc[[45, -1], 0] = np.nan
    draws = quick(MODEL.replace(stability="path", rho=0.3), holed, draws=30).posterior
    spread = draws["filled"].std(["chain", "draw"])[0].to_numpy()
    np.testing.assert_array_equal(spread > 1e-3, holed[41:].isna())
    np.testing.assert_array_equal(draws["retained"], 1 - draws["explosive"].max("date"))
    assert 0 < draws["retained"].mean() < 1


def test_one_series_will_do(data):
    run = quick(DriftVAR(prior="minnesota"), data[["inflation"]], engine="numpy")
    assert "relations" not in run.posterior
    assert np.isfinite(run.irf(horizon=2)["mean"]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"training": 5}, "at least 7"),
        ({"training": 58}, "too few rows"),
        ({"tightness": 0.5}, "an effect only with prior=minnesota"),
        ({"prior": "minnesota", "training": 20}, "an effect only with prior=training"),
        ({"rho_until": "1972Q2"}, "a date and a positive rho"),
        ({"rho_until": "1972Q2:-1"}, "a date and a positive rho"),
        ({"rho_until": "soon:0.1"}, "not a date"),
        ({"rho_until": "1972:0.1+1972Q4:0.2"}, "twice"),
    ],
)
def test_bad_settings_are_refused(data, settings, message):
    with pytest.raises(mc.InputError, match=message):
        MODEL.replace(**settings).prepare(data)
