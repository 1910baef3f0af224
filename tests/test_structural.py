"""Each structural result against a plain computation, draw by draw."""

import functools

import numpy as np
import pytest
import scipy.linalg
import xarray as xr
from scipy import stats
from statsmodels.tsa.vector_ar.var_model import ma_rep
from support import quick, warnings_of

import manychain as mc
from manychain.experiments import draws as streaming
from manychain.experiments import labelled

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

DATE, LAST = "1969Q1", {"window_end": "1970Q4", "k_q": 0.05}


class Plain:
    def __init__(self, draw):
        structure = np.eye(3)
        structure[np.tril_indices(3, -1)] = -draw["relations"]
        self.root = np.linalg.solve(structure, np.diag(draw["shock_sd"]))
        self.intercept, slopes = draw["coefficients"][:, 0], draw["coefficients"][:, 1:]
        self.lags = slopes.reshape(3, 2, 3).swapaxes(0, 1)
        self.companion = np.vstack([slopes, np.eye(3, 6)])
        self.stable = abs(np.linalg.eigvals(self.companion)).max() < 1
        self.multiplier = np.linalg.inv(np.eye(3) - self.lags.sum(axis=0))

    def responses(self, horizon, impact=None):
        return (ma_rep(self.lags, horizon) @ (self.root if impact is None else impact)).T

    def covariances(self, column):
        padded = np.r_[column, np.zeros(3)]
        cov = scipy.linalg.solve_discrete_lyapunov(self.companion, np.outer(padded, padded))
        return cov[:3, :3], (self.companion @ cov)[:3, :3]


def plain(run, date=DATE, only_stable=False):
    stored = run.posterior[["coefficients", "relations", "shock_sd"]].sel(case=3, date=date)
    arrays = {name: values.to_numpy().astype(float) for name, values in stored.items()}
    draws = [Plain({n: a[i] for n, a in arrays.items()}) for i in np.ndindex(4, 30)]
    return [draw for draw in draws if draw.stable or not only_stable]


def assert_mean(result, expected, statistic="mean"):
    found = result[statistic].sel(case=3).squeeze("date")
    wanted = np.mean(expected, axis=0) if statistic == "mean" else np.median(expected, axis=0)
    np.testing.assert_allclose(found, wanted, rtol=1e-6, atol=1e-8)


def test_responses_and_shares(grid_run):
    expected = np.array([draw.responses(6) for draw in plain(grid_run)])
    found = grid_run.irf(dates=DATE, horizon=6)
    assert_mean(found, expected)
    assert found["mean"].sel(case=0).isnull().all()
    variances = np.cumsum(expected**2, axis=-1)
    found = grid_run.fevd("unemployment", dates=DATE, horizon=6)
    assert found["upper"].dims == ("case", "date", "variable", "horizon")
    assert_mean(found, variances[:, 1] / variances.sum(axis=1), "median")


def test_a_large_result_has_r_hat_for_the_parts_on_which_chains_disagree_most(
    grid_run, monkeypatch
):
    few = grid_run.irf("inflation", horizon=9, where=LAST).to_dataframe()
    monkeypatch.setattr(labelled, "_MOST_DIAGNOSED", 30)
    every = grid_run.irf("inflation", horizon=9, where=LAST).to_dataframe()
    judged = few["r_hat"].notna()
    assert (judged.sum(), every["r_hat"].count(), few["mcse"].count()) == (12, 30, 30)
    np.testing.assert_allclose(few["r_hat"][judged], every["r_hat"][judged])
    assert every["r_hat"][judged].mean() > every["r_hat"][~judged].mean()


def test_responses_summed_sized_and_differenced(grid_run):
    def expected(date):
        each = np.array([d.responses(4)[2] * -0.5 / d.root[2, 2] for d in plain(grid_run, date)])
        each[:, 0] = each[:, 0].cumsum(axis=1)
        return each

    options = {
        "dates": DATE,
        "horizon": 4,
        "cumulate": "inflation",
        "size": np.float32(-0.5),
        "where": LAST,
    }
    assert_mean(grid_run.irf("tbill", **options), expected(DATE))
    change = grid_run.irf("tbill", minus="1964Q1", **options)
    assert_mean(change, expected(DATE) - expected("1964Q1"), "median")


def test_another_order_with_named_shocks(grid_run):
    order = [2, 0, 1]
    expected = []
    for draw in plain(grid_run):
        impact = np.linalg.cholesky((draw.root @ draw.root.T)[np.ix_(order, order)])
        expected.append(draw.responses(2, impact[np.argsort(order)]))
    found = grid_run.irf(dates=DATE, horizon=2, identify=mc.Recursive({"policy": "tbill"}))
    assert list(found["shock"]) == ["policy", "inflation", "unemployment"]
    assert_mean(found, expected)


def test_long_run_shocks_and_steady_states_use_the_stable_draws_and_say_so(grid_run):
    stable = plain(grid_run, only_stable=True)
    assert 0 < len(stable) < 120
    impacts = [
        np.linalg.solve(
            d.multiplier, np.linalg.cholesky(d.multiplier @ d.root @ d.root.T @ d.multiplier.T)
        )
        for d in stable
    ]
    with warnings_of(mc.ConvergenceWarning) as warned:
        found = grid_run.irf(dates=DATE, horizon=3, identify="long-run", where=LAST)
    assert f"stable falls to {len(stable) / 120:.1%} at {DATE}" in str(warned[0].message)
    assert found["kept"].item() == len(stable) / 120
    assert_mean(found, [d.responses(3, impact) for d, impact in zip(stable, impacts, strict=True)])
    assert_mean(grid_run.steady_state(dates=DATE), [d.multiplier @ d.intercept for d in stable])


def test_moments_under_one_shock(grid_run):
    both = np.array([d.covariances(d.root[:, 1]) for d in plain(grid_run, only_stable=True)])
    cov, variances = both[:, 0], np.einsum("dii->di", both[:, 0])
    total = [sum(d.covariances(c)[0] for c in d.root.T) for d in plain(grid_run, only_stable=True)]
    expected = {
        "sd": variances**0.5,
        "share": variances / np.einsum("dii->di", total),
        "autocorrelation": np.einsum("dii->di", both[:, 1]) / variances,
        "covariance": cov,
        "correlation": cov / np.sqrt(variances[:, None] * variances[:, :, None]),
    }
    for kind, values in expected.items():
        assert_mean(
            grid_run.moments(kind, "unemployment", dates=DATE, where=LAST), values, "median"
        )
    assert_mean(grid_run.moments("covariance", "all shocks", dates=DATE), total, "median")


def test_spectra_are_the_transform_of_the_responses(grid_run):
    frequencies = [0.0, 0.3, np.pi]
    expected = []
    for draw in plain(grid_run, only_stable=True):
        inverses = [
            np.linalg.inv(np.eye(6) - draw.companion * np.exp(-1j * f)) for f in frequencies
        ]
        expected.append(abs(np.array(inverses)[:, :3, :3] @ draw.root).T ** 2 / (2 * np.pi))
    expected = np.array(expected)
    total = expected.sum(axis=1, keepdims=True)
    options = {"dates": DATE, "frequencies": frequencies, "where": LAST}
    assert_mean(grid_run.spectrum(**options), np.concatenate([expected, total], 1), "median")
    assert_mean(grid_run.spectrum(shares=True, **options), expected / total)


def test_a_student_shock_has_the_variance_of_its_distribution(short):
    run = quick(mc.TVPVAR(lags=1, errors="student", degrees=5), short[["inflation"]])
    scale = run.posterior["shock_sd"].isel(date=-1).mean()
    assert run.irf(horizon=0)["mean"].item() == pytest.approx(
        float(scale) * stats.t(5).std(), rel=1e-6
    )


def test_with_no_drift_a_simulated_future_is_the_frozen_one(short):
    run = quick(mc.TVPVAR(lags=1, k_q=1e-9), short.diff().dropna())
    for ask in (run.irf, functools.partial(run.spectrum, horizon=1000)):
        np.testing.assert_allclose(ask(future="simulated")["mean"], ask()["mean"], 1e-4, 1e-7)


def test_a_simulated_future_adds_the_variance_of_the_drift(short):
    run = quick(mc.TVPVAR(lags=1, k_q=0.3), short[["inflation"]], chains=40, burn=50, draws=100)
    draws = run.posterior.isel(
        case=0, date=-1, variable=0, equation=0, regressor=1, state=1, state_2=1
    )
    slope, variance = draws["coefficients"], draws["Q"]
    found = run.irf("inflation", horizon=2, size=1, future="simulated").squeeze()
    assert found["sd"][1] ** 2 == pytest.approx(float(slope.var() + variance.mean()), rel=0.04)
    assert found["sd"][1] > 1.05 * slope.std()
    assert abs(found["mean"][2] - (slope**2 + variance).mean()) < 4 * found["mcse"][2]


def test_the_history_adds_up_to_the_data_and_follows_each_shock(grid_run, short):
    found = grid_run.history()["mean"]
    assert found.sel(case=0, date="1969Q1").isnull().all()
    np.testing.assert_allclose(found.sel(case=3).sum("shock"), short.iloc[42:], atol=1e-9)
    data, expected = short.to_numpy(), []
    for first, second in zip(plain(grid_run, "1963Q3"), plain(grid_run, "1963Q4"), strict=True):
        parts = []
        for row, d in ((42, first), (43, second)):
            residual = (
                data[row] - d.intercept - d.lags[0] @ data[row - 1] - d.lags[1] @ data[row - 2]
            )
            parts.append(d.root * np.linalg.solve(d.root, residual))
        expected.append((parts[1] + second.lags[0] @ parts[0]).T)
    assert_mean(grid_run.history(list(short), dates="1963Q4"), expected)


def test_connectedness_is_the_generalised_decomposition(grid_run):
    expected = []
    for draw in plain(grid_run):
        cov = draw.root @ draw.root.T
        shares = ((ma_rep(draw.lags, 4) @ cov) ** 2).sum(axis=0) / np.diag(cov)
        shares /= shares.sum(axis=1, keepdims=True)
        received, given = 1 - np.diag(shares), shares.sum(axis=0) - np.diag(shares)
        expected.append([*shares.T, received, given, given - received, [received.mean()] * 3])
    assert_mean(grid_run.connectedness(dates=DATE, horizon=5), expected)


def test_random_results_do_not_depend_on_how_they_are_streamed(grid_run, monkeypatch):
    def result():
        signs = mc.Signs({"policy": {"tbill": "+", "inflation": "-"}}, horizons=[0, 1], tries=20)
        return grid_run.irf(horizon=2, identify=signs, future="simulated", where=LAST)

    whole = result()
    monkeypatch.setattr(streaming, "GATHERED_VALUES", 500)
    monkeypatch.setattr(streaming, "BLOCK_VALUES", 9000)
    xr.testing.assert_allclose(result(), whole)


def test_paths_kept_at_their_end_alone_give_the_same_last_results(short):
    options = {"windows": ["1968Q4", "1970Q4"], "sweep": {"lags": [1, 2]}}
    whole, final = (quick(mc.TVPVAR(), short, keep=k, **options) for k in (None, "final"))
    assert "date" not in {dim for values in final.posterior.values() for dim in values.dims}
    xr.testing.assert_allclose(
        final.irf(future="simulated"), whole.irf(future="simulated"), atol=1e-4
    )
    alone = quick(mc.TVPVAR(lags=1), short.loc[:"1968Q4"]).irf(future="simulated")
    found = whole.irf(future="simulated")["mean"].sel(case=0, date="1968Q4")
    np.testing.assert_allclose(found, alone["mean"][0, 0], atol=1e-5)
    with pytest.raises(mc.InputError, match="does not hold but at the last date"):
        final.irf(dates=1965)


@pytest.mark.parametrize("stability", ["last", "path"])
def test_the_stability_filter_is_that_of_every_statistic(short, stability):
    run = quick(mc.TVPVAR(stability=stability, k_q=0.05), short, draws=40, windows=[1969, 1970])
    explosive = run.posterior["explosive"].isel(case=0).dropna("date")
    stable = (explosive[..., -1] if stability == "last" else explosive.max("date")) == 0
    assert 0 < stable.mean() < 1
    np.testing.assert_array_equal(run.posterior["retained"][0], stable)
    with warnings_of(mc.ConvergenceWarning) as warned:
        table = run.summary("volatility_drift_sd", where={"window_end": "1969Q4"})
    assert f"keeps {run.posterior['retained'].mean():.1%} of the draws" in str(warned[0].message)
    expected = run.posterior["volatility_drift_sd"][0].where(stable).mean(["chain", "draw"])
    np.testing.assert_allclose(table["mean"], expected)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda run: run.irf(identify="short-run"), "identify cannot be 'short-run'"),
        (lambda run: run.irf(identify=mc.Recursive(["gdp"])), "There is no series 'gdp'"),
        (lambda run: run.irf(identify=mc.LongRun(["tbill", "tbill"])), "names a series twice"),
        (lambda run: run.irf(future="random"), "future cannot be 'random'"),
        (lambda run: run.irf(cumulate="gdp"), "There is no series 'gdp'"),
        (lambda run: run.irf(size=0), "size cannot be 0"),
        (lambda run: run.irf(minus="1970Q1"), "minus=1970Q1 is outside the dates of a case"),
        (lambda run: run.fevd(horizon=-1), "horizon cannot be -1"),
        (lambda run: run.spectrum(frequencies=[32]), "in radians"),
        (lambda run: run.moments("variance"), "There is no moment 'variance'"),
    ],
)
def test_a_bad_question_is_named(grid_run, ask, message):
    with pytest.raises(mc.InputError, match=message):
        ask(grid_run)
