import numpy as np
import pandas as pd
import pytest
from support import quick, tiny_schedules

import manychain as mc
from manychain.experiments import pages
from manychain.experiments.experiment import Experiment
from manychain.experiments.studies import run_studies
from manychain.experiments.studies.output_volatility import THESIS
from manychain.experiments.studies.output_volatility import data as output_volatility_data
from manychain.experiments.studies.output_volatility.data import BUNDLED, GROWTH, TAXES, load_panel
from manychain.experiments.studies.output_volatility.effects import counterfactual, mean_group

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")
COUNTRIES = ["Germany", "Korea"]


def tax_rates():
    rows = pd.MultiIndex.from_product([COUNTRIES, range(1965, 2011)], names=["country", "year"])
    rates = np.random.default_rng(0).uniform(0.2, 0.4, size=(len(rows), 3))
    return pd.DataFrame(rates, rows, TAXES).reset_index()


def study(folder, monkeypatch, **files):
    tiny_schedules(monkeypatch)
    options = {"quick": True, "engine": "native", "threads": 1, "progress": False}
    (page,) = run_studies("output-volatility", folder, files, **options)
    comparison = pd.read_csv(folder / "comparison.csv", index_col="quantity")
    return page.read_text(encoding="utf-8"), comparison


@pytest.mark.slow
def test_the_study_with_taxes_for_some_countries(tmp_path, monkeypatch):
    tax_rates().to_csv(tmp_path / "taxes.csv", index=False)
    # Rendering 22 panels is slow, and the next test renders every figure.
    monkeypatch.setattr(pages, "png", lambda figure: b"")
    out = tmp_path / "out"
    page, comparison = study(out, monkeypatch, taxes=tmp_path / "taxes.csv")
    assert "The tax file lacks a rate for Australia, Austria" in page
    assert {path.stem for path in (out / "figures").iterdir()} == {
        f"figure-5.{number}" for number in range(1, 9)
    }
    lacking = comparison.index[comparison["estimate"].isna()]
    assert len(lacking) == 20
    assert lacking.str.endswith(", full model").all()
    groups = pd.read_csv(out / "tables" / "table-5.5.csv")
    assert list(groups["variable"]) == [*BUNDLED, *TAXES] * 3
    assert list(groups["countries"][::6]) == [2, 1, 2]


def test_the_study_without_taxes_says_what_it_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(
        output_volatility_data,
        "oecd_panel",
        lambda *series, **dates: mc.datasets.oecd_panel(*series, **dates).loc[["Korea"]],
    )
    page, comparison = study(tmp_path, monkeypatch)
    assert "--data taxes=FILE" in page
    assert "needs --data taxes" in comparison.loc["labtax, full set, median", "note"]
    assert "Without the three tax rates" in comparison.loc["age, full set, median", "note"]
    assert np.isfinite(comparison.loc["age, full set, median", "estimate"])


def loaded(tmp_path, rates):
    rates.to_csv(tmp_path / "taxes.csv", index=False)
    experiment = Experiment(tmp_path / "out")
    return load_panel(experiment, tmp_path / "taxes.csv"), experiment


def test_implausible_rates_are_dropped_with_a_notice(tmp_path):
    rates = tax_rates()
    rates.loc[(rates["country"] == "Korea") & (rates["year"] == 1974), "captax"] = 1.0
    panel, experiment = loaded(tmp_path, rates)
    assert str(panel.loc["Korea"].dropna().index[0]) == "1975"
    assert "Korea has a tax rate of 90% or more as late as 1974" in experiment._concerns[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(labtax=100 * t["labtax"]), "labtax seems to be in percent"),
        (lambda t: t.assign(labtax=t["labtax"].mask(t["year"] == 1990, -99)), "is -99 .* in 1990"),
        (lambda t: t.drop(columns="contax"), "taxes: .*contax"),
        (lambda t: t.assign(country=t["country"].str[:3]), "No country of the study"),
        (lambda t: t.assign(year=t["year"].astype(str) + "Q1"), "must be annual"),
        (lambda t: t.assign(captax=1.0), "No country of the study"),
    ],
)
def test_a_bad_tax_file_is_explained(tmp_path, change, message):
    with pytest.raises(mc.InputError, match=message):
        loaded(tmp_path, change(tax_rates()))


@pytest.fixture(scope="module")
def run():
    data = mc.datasets.oecd_panel([GROWTH, *BUNDLED], start=1960, end=1990).loc[COUNTRIES]
    return quick(THESIS.replace(covariates=BUNDLED), data, draws=20)


def test_the_mean_group_averages_countries_within_each_draw(run):
    beta = run.posterior["beta"].transpose("case", "covariate", ...).to_numpy()
    means = ((beta[0] + beta[1]) / 2).reshape(len(BUNDLED), -1)
    table = mean_group(run._analysis, [0, 1])
    np.testing.assert_allclose(table["sd"], means.std(axis=1))
    np.testing.assert_allclose(table["upper"], np.quantile(means, 0.975, axis=1))


def test_a_counterfactual_is_the_volatility_equation_at_other_covariates(run):
    x = run.data.loc["Germany"].loc["1970":, list(BUNDLED)]
    x = x.assign(age=x["age"][:"1974"].mean()).to_numpy()
    draws = run.posterior.isel(case=0).sel(date=slice("1970", None))
    log_sd = (draws["h0"] + draws["walk"]).to_numpy() + draws["beta"].to_numpy() @ x.T
    found = counterfactual(run._analysis, {"unit": "Germany"}, ["age"])
    np.testing.assert_allclose(found["mean"], np.exp(log_sd).mean(axis=(0, 1)), rtol=1e-5)
