import numpy as np
import pandas as pd
import pytest
from support import tiny_schedules

import manychain as mc
from manychain.experiments.figures import us_recessions
from manychain.experiments.studies import run_studies
from manychain.experiments.studies.natural_hours import data as sources

MONTHS = pd.period_range("1968-01", "2015-02", freq="M", name="DATE")
QUARTERS = pd.period_range("1968Q1", "2015Q1", freq="Q", name="DATE")


def walk(dates, seed, sd):
    return pd.Series(np.random.default_rng(seed).normal(0, sd, len(dates)).cumsum(), dates)


def write(path, columns, **options):
    pd.DataFrame(columns).to_timestamp().to_csv(path, **options)
    return path


@pytest.fixture
def files(tmp_path):
    """Made-up numbers in the shapes of the OECD's files, with their jumps and seasons."""
    gdp = 50 * np.exp(walk(QUARTERS, 0, 0.01))
    jumps = 0.05 * (QUARTERS >= "1988Q1") + 0.06 * (QUARTERS >= "1990Q1")
    employment = 3e7 * np.exp(walk(QUARTERS, 1, 0.002) + jumps)
    prices = 30 * np.exp(
        walk(MONTHS, 2, 0.001) + 0.002 * np.arange(len(MONTHS)) + 0.01 * (MONTHS.quarter == 1)
    )
    unemployment = 6 + walk(MONTHS, 3, 0.03) + 2.0 * (MONTHS >= "1991-12")
    return {
        "germany_gdp": write(tmp_path / "gdp.txt", {"A": -gdp, "LORSGPORDEQ661S": gdp}, sep="\t"),
        "germany_cpi": write(tmp_path / "cpi.csv", {"my prices": prices}),
        "germany_employment": write(
            tmp_path / "work.csv", {"A": -gdp, "LFEMTTTTDEQ647S": employment}, sep=";", decimal=","
        ),
        "germany_unemployment": write(tmp_path / "rate.csv", {"LMUNRRTTDEM156S": unemployment}),
    }


def test_german_files_lose_their_jumps_and_seasons(files):
    data = sources.germany(files, pytest.fail)
    assert data.index.equals(pd.period_range("1970Q1", "2013Q4", freq="Q"))
    assert np.log(data["employment"]).diff().abs().max() < 0.01
    assert data["unemployment"].diff().abs().max() < 0.3
    assert (data["inflation"] - 2.4).groupby(data.index.quarter).mean().abs().max() < 0.3
    annual = mc.datasets.germany_annual(start=1970, end=2013)
    rate = 100 * annual["avh"] * annual["emp"] / (1920 * annual["pop_15_64"])
    assert data["hours"].mean() == pytest.approx(rate.mean(), rel=0.01)


def test_a_jump_in_an_unknown_series_is_reported_and_left(tmp_path):
    rate = 6 + walk(QUARTERS, 0, 0.05) + 3.0 * (QUARTERS >= "1991Q1")
    notices, path = [], write(tmp_path / "rate.csv", {"rate": rate})
    data = sources.germany({"germany_unemployment": path}, notices.append)
    assert ["rate jumps at 1991Q1" in notice for notice in notices] == [True]
    np.testing.assert_allclose(data["unemployment"], rate["1970Q1":"2013Q4"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: {"a": s, "b": s}, r"several series \(a, b\) and none is called LORSGPORDEQ661S"),
        (lambda s: {"a": np.log(s)}, "not in logs"),
        (lambda s: {"a": s[::4]}, "is annual"),
        (lambda s: {"a": s.diff()}, "give the series in levels"),
        (lambda s: {"a": s["2010Q1":]}, "has 16 quarters"),
        (lambda s: {"a": s["2014Q1":]}, "No row lies between 1969Q4"),
        (lambda s: {"a": s.mask(s.index == "1980Q2")}, "no value at 1980Q2"),
    ],
)
def test_a_bad_german_file_is_named_before_any_sampling(tmp_path, spoil, message):
    path = write(tmp_path / "gdp.csv", spoil(100 + walk(QUARTERS, 0, 1.0)))
    with pytest.raises(mc.InputError, match=f"--data germany_gdp: .*{message}"):
        run_studies("natural-hours", tmp_path / "out", {"germany_gdp": path})
    assert not list(tmp_path.glob("out/runs/*"))


def test_interpolated_quarters_keep_each_years_mean_and_a_straight_line():
    annual = mc.datasets.germany_annual()["avh"]
    quarterly = sources.to_quarters(annual)
    np.testing.assert_allclose(quarterly.groupby(quarterly.index.year).mean(), annual)
    line = sources.to_quarters(pd.Series(range(len(annual)), annual.index))
    np.testing.assert_allclose(np.diff(line), 0.25)


def test_us_recessions_run_from_peak_to_trough():
    recessions = [tuple(map(str, dates)) for dates in us_recessions()]
    assert recessions[5:11:5] == [("1973Q4", "1975Q1"), ("2007Q4", "2009Q2")]


@pytest.mark.parametrize(
    ("lacking", "absent_tables", "absent_figures"),
    [
        (slice(0), set(), set()),
        pytest.param(slice(2, 3), {"Table 2.1", "Table 2.4"}, {6, 7}, marks=pytest.mark.slow),
        (slice(4), {"Table 2.1", "Table 2.4", "Table 2.5"}, {2, 6, 7}),
    ],
)
def test_the_study_runs_what_its_files_allow(
    files, tmp_path, monkeypatch, lacking, absent_tables, absent_figures
):
    tiny_schedules(monkeypatch)
    # Diagnostics by date take most of the time.
    monkeypatch.setattr(sources, "US_START", "1986Q1")
    monkeypatch.setattr(sources, "GERMAN_START", "2003Q1")
    given = {key: path for key, path in files.items() if key not in list(files)[lacking]}
    out = tmp_path / "out"
    with pytest.warns(mc.ConvergenceWarning):
        (report,) = run_studies("natural-hours", out, given, quick=True, threads=1, progress=False)
    comparison = pd.read_csv(out / "comparison.csv")
    absent = comparison["estimate"].isna()
    assert set(comparison["table"][absent]) == absent_tables
    assert comparison["note"][absent].str.contains("Left out").all()
    assert comparison["mcse"][~absent].notna().all()
    german = comparison["table"].isin(["Table 2.4", "Table 2.5"]) & ~absent
    assert comparison["note"][german].str.contains("An approximation").all()
    figures = {int(path.stem[-1]) for path in out.glob("figures/*.png")}
    assert figures == set(range(1, 9)) - absent_figures
    assert ("Give --data germany_employment=FILE" in report.read_text()) == bool(absent_tables)

    gaps = pd.read_csv(out / "tables/gaps_united_states.csv").set_index(["quantity", "date"])[
        "mean"
    ]
    np.testing.assert_allclose(gaps["difference"], gaps["unemployment gap"] + gaps["hours gap"])
    seeds = [mc.open(path).settings["seed"] for path in out.glob("runs/united-states-*.h5")]
    assert len(set(seeds)) == 2
