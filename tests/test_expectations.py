import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from statsmodels.tsa.api import VAR
from support import quick, tiny_schedules, z_scores

import manychain as mc
from manychain.experiments import jackknife
from manychain.experiments.draws import Sample
from manychain.experiments.structural.inquiry import Inquiry
from manychain.experiments.studies import expectations, run_studies
from manychain.experiments.studies.expectations import constant, drift, readings, shock
from manychain.experiments.studies.expectations import data as sources

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

MONTHS = pd.period_range("1960-01", "2015-12", freq="M", name="date")


def baseline():
    """The bundled series, after made-up forecasts."""
    data = sources.economy().loc[: sources.END].copy()
    noise = np.random.default_rng(0).normal(0, 0.3, len(data))
    data.insert(0, sources.EXPECTED, data["unemployment"].shift(fill_value=3.5) + noise)
    return data


def prices(dates=MONTHS, name="price"):
    steps = np.random.default_rng(1).normal(0.005, 0.02, len(dates))
    return pd.Series(100 * np.exp(steps.cumsum()), dates, name=name)


def saved(path, table):
    table.to_csv(path)
    return path


def forecasts():
    return baseline()[sources.EXPECTED].rename("UNEMP4").rename_axis("date")


def workbook(path):
    own = forecasts()
    dates = {"YEAR": own.index.year, "QUARTER": own.index.quarter}
    with pd.ExcelWriter(path) as book:
        for sheet, columns in {"NGDP": {"NGDP4": 99 * own}, "UNEMP": {"UNEMP4": own}}.items():
            pd.DataFrame(dates | columns).to_excel(book, sheet_name=sheet, index=False)
    return path


def study(folder, files):
    (page,) = run_studies("expectations", folder, files, quick=True, threads=1, progress=False)
    names = {path.stem for path in folder.glob("figures/*.png")}
    return page.read_text(), names, pd.read_csv(folder / "comparison.csv")


@pytest.fixture
def cheap(monkeypatch):
    tiny_schedules(monkeypatch)
    monkeypatch.setattr(readings, "_QUICK_STEP", 40)
    monkeypatch.setattr(expectations, "_LAMBDAS", (0.0001, 0.001))
    monkeypatch.setattr(expectations, "_DELAYS", {"calendar quarters": 0})


@pytest.mark.usefixtures("cheap")
def test_the_study_fills_every_table_and_figure(tmp_path):
    houses = prices(pd.period_range("1975Q1", "2015Q4", freq="Q", name="date"))
    files = {
        "spf": workbook(tmp_path / "spf.xlsx"),
        "stocks": saved(tmp_path / "s.csv", prices(name="SP500").to_frame().assign(Dividend=0.0)),
        "houses": saved(tmp_path / "h.csv", houses),
    }
    text, names, comparison = study(tmp_path / "out", files)
    assert "Left out" not in text
    assert "With house prices, estimates begin only in 1985Q4" in text
    assert names >= {"coverage", *(f"figure-{number}" for number in range(1, 9))}
    # So few draws may all be explosive at some date.
    assert comparison["estimate"].notna().mean() > 0.7

    grid = pd.read_csv(tmp_path / "out/tables/coverage.csv", index_col="lambda_1")
    assert comparison["estimate"][0] == grid["distance"].idxmin()
    (path,) = tmp_path.glob("out/runs/baseline-*.h5")
    np.testing.assert_allclose(mc.open(path).cases["k_q"] ** 2, 4 * grid.index)


@pytest.mark.usefixtures("cheap")
def test_without_the_survey_nothing_is_estimated(tmp_path):
    text, names, comparison = study(tmp_path, {})
    assert "Nothing was estimated" in text
    assert "Philadelphia" in text
    assert names == {"figure-1", "figure-4"}
    assert not list(tmp_path.glob("runs/*"))
    done = comparison["table"] == "Figure 4"
    assert (comparison["estimate"].notna() == done).all()
    assert comparison["note"][~done].str.contains("--data spf").all()


def test_quarters_begin_in_the_month_of_the_survey():
    months = pd.Series(MONTHS.month.astype(float), MONTHS)
    quarters = sources.survey_quarters(months)
    np.testing.assert_allclose(quarters["1990"], [3, 6, 9, (11 + 12 + 1) / 3])
    assert np.isnan(quarters.iloc[[0, -1]]).all()
    assert sources.survey_quarters(months, delay=-2)["1990Q2"] == 3


@pytest.mark.parametrize(("step", "aligned"), [("M", True), ("Q", False)])
def test_prices_that_follow_consumer_prices_have_no_real_growth(tmp_path, step, aligned):
    index = mc.datasets.us_monthly("CPIAUCSL", end=2015)
    path = saved(tmp_path / "p.csv", 3 * index.groupby(index.index.asfreq(step)).mean())
    growth, found = sources.price_growth(path, "USSTHPI", real=True)
    assert (growth.index[0], growth.index[-1], found) == (sources.START, sources.END, aligned)
    np.testing.assert_allclose(growth, 0, atol=1e-9)


def test_daily_prices_are_averaged_over_the_surveys_quarters(tmp_path):
    days = pd.bdate_range("1988-01-01", "2012-12-31", name="date")
    daily = pd.Series(prices()[days.to_period("M")].to_numpy(), days, name="close")
    growth, aligned = sources.price_growth(saved(tmp_path / "d.csv", daily), "SP500", real=False)
    later, earlier = (
        prices()[a:b].mean() for a, b in [("2000-05", "2000-07"), ("2000-02", "2000-04")]
    )
    assert aligned
    assert growth["2000Q2"] == pytest.approx(100 * np.log(later / earlier))


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("spf", lambda: forecasts().rename("UNRATE"), "no series 'UNEMP4'"),
        ("spf", lambda: forecasts() / 100, "in percent"),
        ("spf", lambda: forecasts()["1981Q3":], "covers 1981Q3 to 2012Q3"),
        ("spf", lambda: forecasts().drop(pd.Period("1990Q2")), "lacks a value in 1990Q2"),
        ("spf", lambda: prices(name="UNEMP4"), "is monthly"),
        ("stocks", lambda: prices().pct_change(), "in levels"),
        ("stocks", lambda: prices()[:"2012-09"], "to October"),
        ("stocks", lambda: prices().to_frame().assign(other=prices() + 1), "several series"),
        ("houses", lambda: prices()["1995":], "covers 1995Q1"),
        ("houses", lambda: prices(MONTHS.asfreq("Y").unique()), "is annual"),
    ],
)
def test_an_unusable_file_is_refused_before_sampling(tmp_path, key, table, message):
    with pytest.raises(mc.InputError, match=f"--data {key}: .*{message}"):
        study(tmp_path / "out", {key: saved(tmp_path / "given.csv", table())})
    assert not list(tmp_path.glob("out/runs/*"))


def test_the_constant_var_has_the_flat_priors_posterior():
    data = baseline()
    system, fit = constant.posterior(data, 2, 4000), VAR(data.to_numpy()).fit(2)
    # The mean of the inverse Wishart.
    inflation = fit.df_resid / (fit.df_resid - data.shape[1] - 1)
    deviations = system.slopes - fit.params[1:].T
    for draws, expected in [
        (deviations, 0),
        (deviations**2, inflation * fit.stderr[1:].T ** 2),
        (system.root @ system.root.mT, inflation * fit.sigma_u),
    ]:
        assert abs(z_scores(draws, expected)).max() < 4.5


@pytest.mark.parametrize("width", [0.5, 1, 2])
def test_coverage_is_that_of_normal_bands(width):
    errors, draws = (norm.ppf((np.arange(n) + 0.5) / n) for n in (500, 2000))
    misfits = errors[:, None] + width * draws
    expected = 2 * norm.cdf(width * norm.ppf((1 + drift.LEVELS) / 2)) - 1
    np.testing.assert_allclose(drift.coverage(misfits), expected, atol=0.01)
    assert (drift.distance(misfits) < 0.01) == (width == 1)


def test_the_jackknife_of_a_mean_is_the_error_between_chains():
    values = np.random.default_rng(0).normal(size=(3, 6, 20))
    error = jackknife.error_of(Sample.whole(values), lambda some: some.mean(axis=1))
    np.testing.assert_allclose(error, values.mean(axis=2).std(axis=1, ddof=1) / np.sqrt(6))


@pytest.fixture(scope="module")
def run():
    return quick(mc.TVPVAR(k_q=expectations.k_q(0.001)), baseline(), chains=4, draws=25)


def test_the_misfit_is_on_the_plain_lags(run):
    data, date = baseline(), pd.Period("1990Q1")
    lags = np.r_[1, data.loc[date - 1], data.loc[date - 2]]
    own = run.posterior["coefficients"].sel(case=0, date=str(date)).to_numpy() @ lags
    found = run._analysis.sample(0, drift.misfit).values.reshape(-1, 4, 100)
    position = list(run.posterior["date"].to_numpy()).index(str(date))
    expected = own.reshape(100, 4) - data.loc[date].to_numpy()
    np.testing.assert_allclose(found[position].T, expected, atol=1e-8)


def test_the_measures_agree_with_a_runs_own_results(run):
    first, date = sources.EXPECTED, "1995Q1"
    effects = shock.draws_at(run._analysis, 0, [date], shock.effects).values.mean(axis=1)
    asked = {"dates": date, "horizon": shock.HORIZON, "stable": True}
    expected = [
        -run.irf(first, **asked)["mean"],
        run.irf(first, size=-1, **asked)["mean"],
        100 * run.fevd(first, **asked)["mean"],
    ]
    np.testing.assert_allclose(effects, np.ravel(expected), atol=1e-10)

    def moment(kind, variable, **other):
        return run.moments(kind, first, dates=date)["mean"].sel(variable=variable, **other).item()

    expected = [
        moment("autocorrelation", "unemployment"),
        moment("correlation", "unemployment", variable_2="inflation"),
        moment("sd", "unemployment"),
        moment("sd", "inflation"),
        moment("covariance", "unemployment", variable_2="inflation"),
    ]
    moments = shock.draws_at(run._analysis, 0, [date], shock.moments).values.mean(axis=1)
    np.testing.assert_allclose(moments, expected)


def test_a_recessions_average_is_over_the_draws_that_are_stable_throughout(run):
    dates = ["1990Q3", "1990Q4", "1991Q1"]
    found = Inquiry(run._analysis, shock.SCHEME, dates[-1]).ask(
        lambda trough: shock.recession_average(trough, pd.Period(dates[0])),
        {"horizon": range(shock.LONG_HORIZON + 1)},
    )
    draws = run.posterior.sel(case=0, date=dates)
    stable = draws["explosive"].max("date") == 0
    relation = draws["relations"].sel(relation="unemployment on expected unemployment")
    impact = -(relation * draws["shock_sd"].isel(variable=0)).mean("date")
    assert found["kept"].item() == pytest.approx(stable.mean().item())
    assert found["mean"].sel(horizon=0).item() == pytest.approx(
        impact.where(stable).mean().item(), 1e-5
    )
