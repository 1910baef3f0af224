import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from support import DATA, quick

import manychain as mc
from manychain.engine.var.priors import least_squares


def test_the_bvarsv_preset_gives_that_package_s_posterior(three_series):
    reference = pd.read_csv(DATA / "bvarsv_posterior.csv", dtype={"term": str}).fillna({"term": ""})
    run = quick(mc.TVPVAR(preset="bvarsv"), three_series, chains=32, burn=600, draws=100, thin=16)
    dates = reference["date"].unique()
    ours = run._analysis.summary(["residual_sd", "coefficients"], dates, None, 0.9, diagnose=False)
    shocked = reference.loc[reference["quantity"] == "response", "date"].unique()
    responses = run.irf("tbill", dates=shocked).to_dataframe().reset_index()
    responses = responses.assign(quantity="response", term=responses["horizon"].astype(str))
    ours = pd.concat([ours.replace({"coefficients": "coefficient"}), responses])
    both = reference.merge(
        ours, on=["quantity", "date", "variable", "term"], suffixes=("", "_ours")
    )
    assert len(both) == len(reference)

    # One gap between two seeds is a noisy guide to the reference's error, so it is pooled too.
    relative = both["seed_gap"] / both["sd"] / 2
    pooled = np.sqrt((relative**2).groupby([both["quantity"], both["variable"]]).transform("mean"))
    own_error = 1 / np.sqrt(run._analysis.summary("residual_sd", None, None, 0.9)["ess_bulk"].min())
    error = both["sd"] * np.hypot(np.maximum(relative, pooled), own_error)
    assert own_error < 0.04
    assert (abs(both["mean_ours"] - both["mean"]) / error).max() < 4
    assert (
        (both["sd_ours"] / both["sd"]).groupby(both["quantity"]).median().between(0.96, 1.04).all()
    )


def test_the_training_prior_is_least_squares(three_series):
    fit = least_squares(three_series.iloc[:42], lags=2).on_plain_regressors()
    var = sm.tsa.VAR(three_series.iloc[:42].to_numpy()).fit(2)
    np.testing.assert_allclose(fit.coefficients, var.params.T.ravel(), rtol=1e-8)
    np.testing.assert_allclose(fit.residual_cov, var.sigma_u_mle, rtol=1e-8)
    expected = np.kron(var.sigma_u_mle, np.linalg.inv(var.endog_lagged.T @ var.endog_lagged))
    np.testing.assert_allclose(fit.coefficient_root @ fit.coefficient_root.T, expected, rtol=1e-7)


def test_the_relations_prior_is_that_of_an_inverse_wishart_covariance(three_series):
    fit = least_squares(three_series.iloc[:42], lags=2)
    covs = stats.invwishart(40, 40 * fit.residual_cov).rvs(200_000, np.random.default_rng(0))
    slopes = np.linalg.solve(covs[:, :2, :2], covs[:, :2, 2:])[..., 0]
    mean, cov = fit.relations[1]
    np.testing.assert_allclose(slopes.mean(axis=0), mean, atol=0.003)
    np.testing.assert_allclose(slopes.var(axis=0), np.diag(cov), rtol=0.012)


def test_rescaling_a_series_rescales_the_answer(short):
    scales = np.array([1e-5, 1.0, 1e4])
    plain, scaled = (quick(mc.TVPVAR(), data).posterior for data in (short, short * scales))
    np.testing.assert_allclose(scaled["residual_sd"], plain["residual_sd"] * scales, rtol=1e-5)
    factors = scales[:, None] / np.r_[1, scales, scales]
    np.testing.assert_allclose(scaled["coefficients"] / factors, plain["coefficients"], atol=1e-5)
    np.testing.assert_array_equal(scaled["explosive"], plain["explosive"])


def test_the_offset_is_in_the_data_s_units(short):
    def level(offset):
        run = quick(mc.TVPVAR(offset=offset), short / 100, burn=200)
        return float(run.posterior["shock_sd"].median())

    assert level(0.001) > 3 * level(None)


def test_one_series_has_no_relations(short):
    run = quick(mc.TVPVAR(lags=1), short[["inflation"]])
    assert "relations" not in run.posterior
    np.testing.assert_allclose(run.posterior["residual_sd"], run.posterior["shock_sd"], rtol=1e-6)


def test_the_stored_variables_agree_with_each_other(grid_run):
    draw = grid_run.posterior.isel(case=3, chain=1, draw=5).sel(date="1967Q2")
    structure = np.eye(3)
    for name, value in draw["relations"].to_series().items():
        late, early = (list(draw["variable"]).index(series) for series in name.split(" on "))
        structure[late, early] = -value
    root = np.linalg.inv(structure) * draw["shock_sd"].to_numpy()
    np.testing.assert_allclose(draw["residual_sd"], np.sqrt(np.diag(root @ root.T)), rtol=1e-5)
    np.testing.assert_allclose(np.diag(draw["Q"]), draw["coefficient_drift_sd"].values.ravel() ** 2)
    np.testing.assert_allclose(np.diag(draw["S"]), draw["relation_drift_sd"] ** 2)
    np.testing.assert_allclose(np.diag(draw["W"]), (2 * draw["volatility_drift_sd"]) ** 2)


def test_explosive_marks_the_draws_with_a_root_outside_the_circle(grid_run):
    draws = grid_run.posterior.isel(case=3)
    slopes = draws["coefficients"].to_numpy()[..., 1:]
    companion = np.concatenate([slopes, np.broadcast_to(np.eye(3, 6), slopes.shape)], axis=-2)
    expected = abs(np.linalg.eigvals(companion)).max(axis=-1) >= 1
    assert 0 < expected.mean() < 1
    np.testing.assert_array_equal(draws["explosive"], expected)


def test_no_chain_sticks_at_its_start_under_an_outlier():
    data = mc.datasets.us_monthly("UNRATE", start=1990)
    run = quick(mc.TVPVAR(), data, chains=16, burn=800, draws=50, keep="W")
    assert run.sample_stats["acceptance_rate"].sel(step="volatility").min() > 0.3


def test_the_bvarsv_preset_holds_the_relation_of_two_series_almost_still(short):
    """As in that package, S is the prior's scale over the number of dates."""
    model, data = mc.TVPVAR(preset="bvarsv", lags=1), short.iloc[:, :2]
    problem = model.prepare(data)
    run = quick(model, data, chains=8, burn=100, draws=200, keep="S")
    expected = problem.fixed["a1.scale"].item() / (len(problem.dates) - 2)
    assert float(run.posterior["S"].mean()) == pytest.approx(expected, rel=0.06)
