import numpy as np
import pandas as pd
import pytest
from support import tiny_schedules

import manychain as mc
from manychain.experiments import jackknife
from manychain.experiments.draws import Sample
from manychain.experiments.studies import run_studies
from manychain.experiments.studies.lucas_critique import errors, tables

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


@pytest.mark.slow
def test_the_study_fills_every_table_and_figure(tmp_path, monkeypatch):
    tiny_schedules(monkeypatch)
    run_studies("lucas-critique", tmp_path, {}, quick=True, threads=1, progress=False)
    assert {p.stem for p in tmp_path.glob("figures/*.png")} == {f"figure-{n}" for n in range(1, 9)}
    assert {p.stem for p in tmp_path.glob("tables/*.csv")} == {f"table-{n}" for n in range(1, 6)}
    comparison = pd.read_csv(tmp_path / "comparison.csv")
    assert comparison[["published", "estimate"]].notna().all().all()
    assert comparison["mcse"][comparison["table"] != "Text"].notna().all()
    estimates = comparison.set_index("quantity")["estimate"]

    models, benchmark = (
        mc.open(next(tmp_path.glob(f"runs/{name}-*.h5"))).posterior
        for name in ("six-models", "benchmark")
    )
    assert list(benchmark["date"][[0, -1]]) == ["1965Q1", "2007Q4"]
    case = (models["blocks"] == "variable") & (models["move_prior"] == "0.01,10.0")
    probability = models["move_probability"].sel(case=case, block="lags of unemployment")
    assert estimates["SBVA p3, mean"] == pytest.approx(float(probability.mean()), rel=1e-4)

    moved = benchmark["moved"].isel(date=slice(1, None))
    policy, prices = (moved.sel(block=f"{n} equation") for n in ("interest rate", "inflation"))
    agreeing = (policy == prices).mean("date").median()
    assert estimates["k2 = k4, median"] == pytest.approx(float(agreeing), rel=1e-4)
    given_policy = ((policy * prices).sum("date") / policy.sum("date")).median()
    assert estimates["Inf, median"] == pytest.approx(float(given_policy), rel=1e-4)


def test_correlations_use_only_the_chosen_dates():
    generator = np.random.default_rng(0)
    first, second = generator.normal(size=(2, 1, 30, 2))
    dates = generator.uniform(size=(1, 30)) < 0.5
    second[dates, 1] = 0
    (found,) = tables.correlations_at(dates, first, second)
    np.testing.assert_allclose(found[:, 0], np.corrcoef(first[dates].T, second[dates, 0])[:2, 2])
    assert not found[:, 1].any()


def test_the_jackknife_gives_a_mean_its_error_between_chains():
    values = np.random.default_rng(0).normal(size=(1, 5, 20))
    error = jackknife.standard_error(errors.without_each_chain(Sample.whole(values)))[0, 0]
    assert error == pytest.approx(values[0].mean(axis=1).std(ddof=1) / np.sqrt(5))
