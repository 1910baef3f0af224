import numpy as np
import pandas as pd
import pytest
from support import tiny_schedules

import manychain as mc
from manychain.experiments.studies import run_studies
from manychain.experiments.studies.spurious_demographics.data import G7

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


def study(out, **files):
    run_studies("spurious-demographics", out, files, quick=True, threads=1, progress=False)
    return pd.read_csv(out / "comparison.csv").set_index(["table", "quantity"])


def invented(unit, names, first=1977):
    """Output whose volatility rises with the share."""
    generator, years = np.random.default_rng(0), np.arange(first, 2009)
    rows = pd.MultiIndex.from_product([names, years], names=[unit, "year"]).to_frame(index=False)
    phases = generator.uniform(0, 6, (len(names), 1))
    share = (0.4 + 0.25 * np.sin(years / 6 + phases)).ravel() + generator.normal(0, 0.01, len(rows))
    return rows.assign(share=share, gdp=np.exp(0.1 * share * generator.normal(size=len(rows))))


def states():
    return invented("state", list("ABCDEF")).rename(columns={"share": "youth_share"})


def g7():
    rows = invented("country", G7).drop(columns="gdp").iloc[5:]
    noise = np.random.default_rng(1).normal(0, 0.01, (2, len(rows)))
    return rows.assign(hp=4 * rows["share"] + noise[0], sw=-3 * rows["share"] + noise[1])


def countries():
    rows = invented("country", list("ABCDEF"))
    revised = {"revised_gdp": rows["gdp"] ** 2, "revised_share": rows["share"]}
    return rows.assign(oecd=(rows["country"] < "E") * 1, **revised)


def written(folder, **tables):
    for key, table in tables.items():
        table.to_csv(folder / f"{key}.csv", index=False)
    return {key: folder / f"{key}.csv" for key in tables}


@pytest.mark.slow
def test_the_stand_ins_fill_every_table_and_say_what_they_are(tmp_path, monkeypatch):
    tiny_schedules(monkeypatch)
    comparison = study(tmp_path)
    states = comparison.index.get_level_values("table").isin(["Table 4.4", "Section 4.4.2"])
    assert comparison["estimate"].isna().tolist() == states.tolist()
    assert comparison["note"][states].str.contains("needs --data states").all()
    assert comparison["note"][~states].str.contains("Stand-in").all()
    assert comparison.loc[("Table 4.2", "G7, SW, FE: gamma"), "mcse"] > 0
    assert comparison.loc[("Table 4.2", "G7, HP, FE: gamma"), "mcse"] == 0
    tables = sorted((tmp_path / "tables").glob("*.tex"))
    assert len(tables) == 6
    assert all("Stand-in" in table.read_text() for table in tables)
    assert "N = 62, 1957-2000" in (tmp_path / "tables" / "table-4-3.tex").read_text()


def test_a_users_panels_take_the_place_of_the_stand_ins(tmp_path):
    files = written(tmp_path, states=states(), g7=g7(), countries=countries())
    comparison = study(tmp_path, **files)
    estimate = comparison["estimate"]
    assert not comparison["note"].str.contains("Stand-in").any()
    assert estimate["Table 4.2", "G7, HP, FETE: gamma"] == pytest.approx(4, abs=0.05)
    assert estimate["Table 4.2", "no Japan, SW, FE: gamma"] == pytest.approx(-3, abs=0.05)
    original = estimate["Table 4.3", "original, FE: gamma"]
    assert 3 < original < 12
    assert estimate["Table 4.3", "revised, FE: gamma"] == pytest.approx(2 * original)
    assert estimate["Table 4.4", "youth share, FE: gamma"] == pytest.approx(original)
    lacking = comparison.loc[("Table 4.4", "volatile-age share, FE: gamma")]
    assert np.isnan(lacking["estimate"])
    assert "volatile_share" in lacking["note"]


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("states", states().drop(index=40), "states.csv: B: .*1985"),
        ("states", states().iloc[:-16], "states.csv: F: There are too few dates"),
        ("states", states().drop(columns="youth_share"), "youth_share or volatile_share"),
        ("states", states().eval("youth_share = 100 * youth_share"), "must be a fraction"),
        ("states", states().eval("gdp = 20 + log(gdp)"), "levels rather than logs"),
        ("states", states().iloc[:64], "fewer than three units"),
        ("g7", g7().replace("United States", "US"), "they must be Canada"),
        ("countries", countries().assign(oecd=0), "oecd must be 1"),
    ],
)
def test_a_bad_file_is_explained_before_any_sampling(tmp_path, key, table, message):
    with pytest.raises(mc.InputError, match=message):
        study(tmp_path, **written(tmp_path, **{key: table}))
    assert not list((tmp_path / "runs").iterdir())
