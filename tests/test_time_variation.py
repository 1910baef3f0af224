import pandas as pd
import pytest
from support import tiny_schedules

import manychain as mc
from manychain.experiments.studies import run_studies

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


def natural_rate(folder, text):
    (folder / "rate.csv").write_text(text)
    return {"nairu": folder / "rate.csv"}


def test_the_study_fills_every_table_and_figure(tmp_path, monkeypatch):
    tiny_schedules(monkeypatch)
    files = natural_rate(tmp_path, "DATE,NROU\n1970-01-01,5.1\n1970-04-01,5.2\n1970-07-01,5.4\n")
    out = tmp_path / "out"
    (page,) = run_studies("time-variation", out, files, quick=True, threads=1, progress=False)
    assert "Left out" not in page.read_text()
    assert {path.stem for path in out.glob("figures/*.png")} == {
        f"figure-3.{number}" for number in range(1, 11)
    }
    comparison = pd.read_csv(out / "comparison.csv")
    assert set(comparison["table"].str[:9]) == {f"Table 3.{number}" for number in range(2, 8)}
    assert comparison[["published", "estimate", "mcse"]].notna().all().all()

    # With so few draws every model visited is shown, so the two tables must agree.
    estimates = comparison.set_index(["table", "quantity"])["estimate"]
    models = pd.read_csv(out / "tables/table-3.4.csv", dtype={"model": str}).set_index("model")
    assert models["A0=1"].sum() == pytest.approx(1)
    varying_okun = models["A0=1"][models.index.str[1] == "1"].sum()
    assert varying_okun == pytest.approx(estimates["Table 3.2", "okun, p0=0.5, A0=1"])

    (search,) = out.glob("runs/search-*.h5")
    assert list(mc.open(search).cases.columns) == ["inclusion", "slab_variance"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,a,b\n1970Q1,5,6\n1970Q2,5,6\n", "several series"),
        ("date,rate\n2020Q1,5\n2020Q2,4\n", "No row lies between 1959Q2"),
    ],
)
def test_an_unusable_natural_rate_is_refused_before_sampling(tmp_path, text, message):
    with pytest.raises(mc.InputError, match=message):
        run_studies("time-variation", tmp_path / "out", natural_rate(tmp_path, text))
    assert not list(tmp_path.glob("out/runs/*"))
