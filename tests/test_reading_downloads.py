"""Files as their publishers give them, against pandas' reading with every option spelt out."""

import numpy as np
import pandas as pd
import pytest
from reading import read_quietly
from support import ROOT

import manychain as mc

FOLDER = ROOT.parent / "shared/data/external"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="The downloads are not here.")


def by_pandas(name, **options):
    return pd.read_csv(FOLDER / name, **options)


def assert_equal(found, expected, index):
    assert list(found) == list(expected)
    assert list(found.index) == list(index)
    np.testing.assert_allclose(found, expected.astype(float), rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "code", "options"),
    [
        ("fred_qd.csv", "Q", {"skiprows": [1, 2]}),
        ("fred_md.csv", "M", {"skiprows": [1]}),
        ("fred_FEDFUNDS.csv", "M", {"skiprows": 10}),
        ("fred_UNRATE.csv", "M", {}),
        ("fred_GDPC1.csv", "Q", {}),
        ("fred_USSTHPI.csv", "Q", {}),
        ("germany_cpi.csv", "M", {}),
        ("germany_unemployment.csv", "M", {}),
        ("oecd_gdp.txt", "Q", {"sep": "\t"}),
        ("oecd_employment.csv", "Q", {"sep": ";", "decimal": ","}),
        ("primiceri.csv", "Q", {}),
    ],
)
def test_series_in_columns(name, code, options):
    expected = by_pandas(name, index_col=0, **options)
    assert_equal(read_quietly(FOLDER / name), expected, pd.PeriodIndex(expected.index, freq=code))


def test_projections():
    expected = by_pandas("fred_NROU.csv", index_col=0)
    found = read_quietly(FOLDER / "fred_NROU.csv", end=2034)
    assert_equal(found, expected, pd.PeriodIndex(expected.index, freq="Q"))


def test_zeros_for_missing_values():
    with pytest.warns(UserWarning, match="Dividend.*Long Interest Rate.*PE10.*--missing"):
        mc.read(FOLDER / "sp500_shiller.csv")
    expected = by_pandas("sp500_shiller.csv", index_col=0).replace(0, np.nan)
    found = read_quietly(FOLDER / "sp500_shiller.csv", missing=0)
    assert_equal(found, expected, pd.PeriodIndex(expected.index, freq="M"))


@pytest.mark.filterwarnings("ignore:Cannot parse header")
def test_a_workbook_of_many_sheets():
    path = FOLDER / "spf_mean_level.xlsx"
    expected = pd.read_excel(path, "UNEMP", index_col=[0, 1], engine="openpyxl")
    dates = [pd.Period(year=y, quarter=q, freq="Q") for y, q in expected.index]
    assert_equal(read_quietly(path, list(expected)), expected, dates)


def test_a_long_panel():
    expected = by_pandas("oecd_taxes.csv", index_col=["country", "year"]).sort_index()
    index = [(country, pd.Period(str(year))) for country, year in expected.index]
    assert_equal(read_quietly(FOLDER / "oecd_taxes.csv"), expected.drop(columns="iso3"), index)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_panel_with_years_across():
    expected = by_pandas("world_bank_trade.csv", skiprows=4, index_col=0).iloc[:, 3:-1].sort_index()
    found = mc.read(FOLDER / "world_bank_trade.csv")["Trade (% of GDP)"].unstack()
    assert_equal(found.rename(columns=str), expected, expected.index)


def test_months_join_quarters():
    paths = [FOLDER / "fred_GDPC1.csv", FOLDER / "fred_UNRATE.csv"]
    with pytest.warns(UserWarning, match="UNRATE is averaged"):
        found = mc.read(paths)["UNRATE"].dropna()
    months = by_pandas("fred_UNRATE.csv")["UNRATE"].to_numpy()
    assert str(found.index[0]) == "1948Q1"
    np.testing.assert_allclose(found, months.reshape(-1, 3).mean(axis=1), rtol=1e-14)
