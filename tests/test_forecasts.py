import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from click.testing import CliRunner
from scipy import integrate, stats
from support import quick, z_scores

import manychain as mc
from manychain.cli import commands
from manychain.experiments import evaluation

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


def test_without_drift_the_forecast_is_each_draw_s_var(short):
    still = mc.TVPVAR(k_q=1e-9, k_s=1e-9, k_w=1e-9)
    run = quick(still, short, chains=40, burn=10, draws=50, thin=1, keep="final")
    draws = run.posterior.isel(case=0).stack(sample=["chain", "draw"]).transpose("sample", ...)
    paths = run.predictive(3).isel(case=0)
    assert list(paths["date"]) == ["1971Q1", "1971Q2", "1971Q3"]
    rows = np.concatenate(
        [np.tile(short[-2:], (2000, 1, 1)), paths.to_numpy().reshape(2000, 3, 3)], 1
    )
    structure = np.tile(np.eye(3), (2000, 1, 1))
    structure[:, *np.tril_indices(3, -1)] = -draws["final_relations"]
    shocks = []
    for row in range(2, 5):
        x = np.column_stack([np.ones(2000), rows[:, row - 1], rows[:, row - 2]])
        residuals = rows[:, row] - np.matvec(draws["final_coefficients"].to_numpy(), x)
        shocks.append(np.matvec(structure, residuals) / draws["final_shock_sd"].to_numpy())
    shocks = np.hstack(shocks)
    assert abs(z_scores(shocks, 0)).max() < 4
    assert abs(z_scores(shocks[:, None] * shocks[..., None], np.eye(9))).max() < 4.5
    np.testing.assert_allclose(run.forecast(3)["mean"][0], paths.mean(["chain", "draw"]))


@pytest.mark.parametrize("errors", ["normal", "student"])
def test_future_drift_volatility_and_outliers_are_simulated(short, errors):
    model = mc.TVPVAR(
        lags=1, k_q=0.2, k_w=0.3, errors=errors, degrees=4 if errors == "student" else None
    )
    run = quick(model, short[["inflation"]], chains=100, burn=30, draws=100, thin=1, keep="final")
    draws, generator = run.posterior.isel(case=0), np.random.default_rng(0)
    coefficients = draws["final_coefficients"].to_numpy().reshape(-1, 2)
    sd, w = draws["final_shock_sd"].to_numpy().ravel(), draws["W"].to_numpy().ravel()
    root, y = (
        np.linalg.cholesky(draws["Q"].to_numpy().reshape(-1, 2, 2)),
        short["inflation"].iloc[-1],
    )
    for _ in range(6):
        coefficients = coefficients + np.matvec(root, generator.normal(size=(len(sd), 2)))
        sd = sd * np.exp(w**0.5 * generator.normal(size=len(sd)) / 2)
        shock = generator.standard_t(4 if errors == "student" else 1e9, len(sd))
        y = coefficients[:, 0] + coefficients[:, 1] * y + sd * shock
    assert stats.ks_2samp(run.predictive(6)[..., -1, 0].to_numpy().ravel(), y).pvalue > 0.001


@pytest.mark.parametrize("prior", ["training", "minnesota"])
def test_no_forecast_looks_ahead(short, prior):
    def scores(data):
        options = {"windows": ["1968Q4", "1970Q2"], "sweep": {"k_q": [0.01, 0.05]}}
        table = quick(mc.TVPVAR(prior=prior), data, **options).evaluate(2, by_window=True)
        return table.set_index(["window_end", "k_q", "variable", "horizon"])

    other = short.copy()
    other.loc["1969Q1":] = 3 * other.loc["1969Q1":] + 1
    first, second = scores(short), scores(other)
    made = ["forecast", "benchmark_forecast"]
    pd.testing.assert_frame_equal(first.loc["1968Q4", made], second.loc["1968Q4", made])
    assert (first.loc["1970Q2", made] != second.loc["1970Q2", made]).all(axis=None)
    assert (first["outcome"] != second["outcome"]).all()
    assert first.loc[("1968Q4", 0.01, "tbill", 2), "outcome"] == short.loc["1969Q2", "tbill"]


def test_the_scores_are_those_of_the_predictive_draws(short):
    run = quick(mc.TVPVAR(), short, windows=["1969Q4"], chains=40, burn=50, draws=100, thin=1)
    table = run.evaluate(2, by_window=True)
    paths = run.predictive(2).to_numpy().reshape(4000, 6).T
    for path, row in zip(paths, table.itertuples(), strict=True):
        grid = np.linspace(path.min() - 3, path.max() + 3, 20_001)
        below = np.searchsorted(np.sort(path), grid) / len(path)
        crps = integrate.trapezoid((below - (grid >= row.outcome)) ** 2, grid)
        assert row.crps == pytest.approx(crps, rel=0.01)
        assert row.pit == pytest.approx((path < row.outcome).mean(), abs=0.025)
        assert row.forecast == pytest.approx(path.mean(), abs=0.06 * path.std())
        density = stats.gaussian_kde(path, 0.15)(row.outcome)[0]
        assert np.exp(row.log_score) * path.std() == pytest.approx(density * path.std(), abs=0.04)


def test_the_benchmarks_and_their_scores(short):
    values = short["tbill"].to_numpy()
    lags = sm.add_constant(np.column_stack([values[4 - lag : -lag] for lag in range(1, 5)]))
    fit = sm.OLS(values[4:], lags).fit()
    mean, sd = evaluation._benchmark(short, 2, "ar")
    assert mean[0, 2] == pytest.approx(fit.params @ np.r_[1, values[:-5:-1]])
    assert sd[1, 2] ** 2 == pytest.approx(fit.ssr / fit.nobs * (1 + fit.params[1] ** 2))
    ragged = short.copy()
    ragged.iloc[-1, 2] = np.nan
    mean, sd = evaluation._benchmark(ragged, 1, "random-walk")
    assert mean[0, 2] == values[-2]
    assert sd[0, 2] ** 2 == pytest.approx(2 * np.mean(np.diff(values[:-1]) ** 2))

    (row,) = evaluation._score_normal(np.array([1.0]), np.array([0.2]), np.array([2.0]))
    sample = stats.norm(0.2, 2).ppf(np.linspace(0, 1, 20_001)[1:-1])
    assert row[2] == pytest.approx(evaluation.sample_crps(sample - 1), rel=1e-3)
    assert row[1] == pytest.approx(stats.norm(0.2, 2).logpdf(1))


def test_the_comparison_averages_the_windows(short):
    run = quick(mc.TVPVAR(lags=1), short, windows="1967Q4:1970Q4", sweep={"k_q": [0.01, 0.1]})
    rows = run.evaluate(2, by_window=True).query(
        "k_q == 0.1 and variable == 'tbill' and horizon == 2"
    )
    table = run.evaluate(2, band=0.5).set_index(["k_q", "variable", "horizon"])
    found = table.loc[0.1, "tbill", 2]
    assert found["forecasts"] == len(rows) == 11
    assert found["rmse"] == pytest.approx(
        np.sqrt(((rows["forecast"] - rows["outcome"]) ** 2).mean())
    )
    assert found["coverage"] == rows["pit"].between(0.25, 0.75).mean()
    gains = rows["log_score"] - rows["benchmark_log_score"]
    assert found["log_score_gain"] == pytest.approx(gains.mean())
    assert 0.4 < found["gain_se"] / gains.sem() < 2.5
    assert len(run.fan_chart(4, where={"window_end": "1968Q4"}).axes) == 6


def test_a_ragged_edge_is_filled_before_the_forecast(short):
    data = short.copy()
    data.iloc[-1, 1] = data.iloc[50, 0] = np.nan
    run = quick(mc.TVPVAR(), data, chains=8, burn=100, draws=100, keep="final")
    filled = run.posterior["filled"].isel(case=0)
    np.testing.assert_allclose(filled.isel(date=-1, variable=0), short.iloc[-1, 0], rtol=1e-6)
    nowcast = filled.isel(date=-1, variable=1).to_numpy().ravel()
    assert abs(nowcast.mean() - short.iloc[-1, 1]) < 3 * nowcast.std() < 1.5
    ahead = run.predictive(1).sel(variable="unemployment").to_numpy().ravel()
    assert np.corrcoef(nowcast, ahead)[0, 1] > 0.5


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda run: run.forecast(0), "horizon cannot be 0"),
        (lambda run: run.evaluate(benchmark="var"), "There is no benchmark 'var'"),
        (lambda run: run.evaluate(where={"window_end": "1970Q4"}), "no forecast has an outcome"),
    ],
)
def test_a_bad_question_is_named(grid_run, ask, message):
    with pytest.raises(mc.InputError, match=message):
        ask(grid_run)


def test_the_commands_print_the_same_results(grid_run, tmp_path):
    def printed(*arguments):
        result = CliRunner().invoke(commands, [*map(str, arguments), str(grid_run.path), "--csv"])
        assert result.exit_code == 0, result.output
        return pd.read_csv(io.StringIO(result.stdout))

    table = printed("forecast", "--horizon", 2, "--chart", tmp_path / "fan.png")
    np.testing.assert_allclose(table["median"], grid_run.forecast(2)["median"].to_numpy().ravel())
    assert table["date"].iloc[0] == "1969Q1"
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")
    expected = grid_run.evaluate(benchmark="random-walk")["benchmark_crps"]
    np.testing.assert_allclose(
        printed("evaluate", "--benchmark", "random-walk")["benchmark_crps"], expected
    )
