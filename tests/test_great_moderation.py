import numpy as np
import pandas as pd
import pytest
from support import tiny_schedules

import manychain as mc
from manychain.experiments.structural.counterfactual import counterfactual
from manychain.experiments.structural.inquiry import Inquiry
from manychain.experiments.structural.structure import Scheme
from manychain.experiments.studies import great_moderation, run_studies

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


def commodity_file(folder, first="1958-01", without=(), **more):
    months = pd.period_range(first, "2006-12", freq="M", name="date")
    steps = np.random.default_rng(0).normal(0, 0.02, len(months))
    table = pd.DataFrame({"spot": 100 * np.exp(steps.cumsum()), **more}, months)
    table.drop(list(without)).to_csv(folder / "crb.csv")
    return table, {"crb": folder / "crb.csv"}


def test_the_study_fills_every_table_and_figure(tmp_path, monkeypatch):
    tiny_schedules(monkeypatch)
    (prices, files), out = commodity_file(tmp_path), tmp_path / "out"
    (page,) = run_studies("great-moderation", out, files, quick=True, threads=1, progress=False)
    assert "PPIACO" not in page.read_text()
    assert {p.stem for p in out.glob("figures/*.png")} == {f"figure-{n}" for n in range(1, 7)}
    comparison = pd.read_csv(out / "comparison.csv").set_index(["table", "quantity"])
    assert comparison[["published", "estimate", "mcse"]].notna().all().all()

    monetary = mc.open(*out.glob("runs/monetary-*.h5"))
    growth = prices["spot"]["1970-04":"1970-06"].sum() / prices["spot"]["1970-01":"1970-03"].sum()
    assert monetary.data.loc["1970Q2", "commodities"] == pytest.approx(400 * np.log(growth))
    inquiry = Inquiry(monetary._analysis, Scheme(great_moderation.MONETARY), diagnose=False)
    expected = counterfactual(inquiry)["median"].sel(change="monetary shock", variable="output")
    found = comparison["estimate"]["Table III", "propagation 1, monetary 2, others 1: median"]
    assert found == pytest.approx(expected.item(), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"other": 1.0}, "several series"),
        ({"first": "1967-01"}, "the whole of 1958Q4"),
        ({"first": "1958-12"}, "the whole of 1958Q4"),
        ({"without": ["1974-01", "1974-02"]}, "the whole of 1974Q1"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out")
def test_an_unusable_index_is_refused_before_sampling(tmp_path, options, message):
    with pytest.raises(mc.InputError, match=message):
        run_studies("great-moderation", tmp_path / "out", commodity_file(tmp_path, **options)[1])
    assert not list(tmp_path.glob("out/runs/*"))


@pytest.mark.slow
def test_tables_one_and_two_reproduce(tmp_path):
    run_studies("great-moderation", tmp_path, {}, threads=1, progress=False)
    table = pd.read_csv(tmp_path / "comparison.csv")
    medians = table[table["quantity"].str.endswith("median")]
    rows = medians[medians["table"] != "Table III"]
    assert len(rows) == 10
    np.testing.assert_allclose(rows["estimate"], rows["published"], rtol=0.1)
