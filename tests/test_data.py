import numpy as np
import pandas as pd
import pytest
from reading import labelled
from support import assert_same_draws, quick

import manychain as mc
from manychain.storage.datasets import read_named
from manychain.storage.dates import parse_dates
from manychain.storage.frames import dated, select

PRICES = "date,P,U\n2000Q1,100,4\n2000Q2,101,4.5\n2000Q3,103,.\n2000Q4,104,5\n2001Q1,110,6\n"


@pytest.fixture
def write(tmp_path):
    def write(text, name="data.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("transform", "last"),
    [
        ("log100", 100 * np.log(110)),
        ("diff", 6),
        ("dlog100", 100 * np.log(110 / 104)),
        ("dlog400", 400 * np.log(110 / 104)),
        ("yoy", 100 * np.log(110 / 100)),
    ],
)
def test_transforms_come_before_the_cut(write, transform, last):
    table = mc.read(write(PRICES), [f"x=P:{transform}", "U"], start="2001Q1")
    assert table.to_numpy().tolist() == [[pytest.approx(last), 6]]
    assert list(table.columns) == ["x", "U"]


def test_no_difference_is_taken_across_a_gap(write):
    table = mc.read(write(PRICES.replace("2000Q3,103,.\n", "")), "P:diff")
    np.testing.assert_array_equal(table["P"], [np.nan, 1, np.nan, 6])


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["1981", "1982"], ["1981", "1982"]),
        (["1981-Q3", "1981q4"], ["1981Q3", "1981Q4"]),
        (["1981-07", "1981M8"], ["1981-07", "1981-08"]),
        (["1981-07-01", "1981-10-01"], ["1981Q3", "1981Q4"]),
        (["1981-09-30", "1981-12-31"], ["1981Q3", "1981Q4"]),
        (["9/1/1981", "12/1/1981"], ["1981Q3", "1981Q4"]),
        (["1/9/1981", "1/10/1981"], ["1981-09", "1981-10"]),
        (["1981-01-01", "1982-01-01"], ["1981", "1982"]),
    ],
)
def test_dates(texts, expected):
    assert list(map(str, parse_dates(texts))) == expected


def test_rows_of_codes_under_the_header_are_not_data(write):
    text = "sasdate,A,B\nfactors,0,1\ntransform,5,2\n3/1/1959,10,1\n6/1/1959,11,2\n,,\n"
    table = mc.read(write(text))
    assert list(map(str, table.index)) == ["1959Q1", "1959Q2"]
    assert table.to_numpy().tolist() == [[10, 1], [11, 2]]


def test_title_lines_and_decimal_commas(write):
    expected = mc.read(write(PRICES))
    titled = "Prices,,\nSource: invented,,\n,,\n" + PRICES
    european = PRICES.replace(",", ";").replace("4.5", "4,5")
    for text in (titled, european):
        pd.testing.assert_frame_equal(mc.read(write(text)), expected)


def test_files_join_by_date_and_workbooks_read_like_text(write, tmp_path):
    dates = pd.date_range("2000-04-01", periods=2, freq="QS")
    pd.DataFrame({"DATE": dates, "R": [1.5, 2.5]}).to_excel(tmp_path / "rate.xlsx", index=False)
    table = mc.read([write(PRICES), tmp_path / "rate.xlsx"], ["P", "R"], end="2000Q3")
    np.testing.assert_array_equal(table, [[100, np.nan], [101, 1.5], [103, 2.5]])


def test_a_panel_is_transformed_unit_by_unit(write):
    text = "country,year,gdp\nNA,2001,3\nNA,2000,1\nDE,2000,10\nDE,2001,15\n"
    table = mc.read(write(text), "gdp:diff", unit="country", start=2001)
    assert table["gdp"].droplevel("date").to_dict() == {"DE": 5, "NA": 2}


def test_a_frame_may_carry_its_dates_in_any_usual_way(short):
    expected = quick(mc.TVPVAR(), short)
    text_column = short.reset_index().astype({"date": str})
    for data in (short.to_timestamp(), short.to_timestamp(how="end"), text_column, short[::-1]):
        assert_same_draws(quick(mc.TVPVAR(), data), expected)


@pytest.mark.parametrize("name", [None, "row"])
def test_row_numbers_are_not_taken_for_years(name):
    table = pd.DataFrame(
        {"date": ["1990Q1", "1990Q2"], "x": [1, 2]}, pd.Index([1500, 1501], name=name)
    )
    assert str(dated(table).index[0]) == "1990Q1"


@pytest.mark.parametrize("firms", [[1001, 1002], ["1001", "1002"]])
@pytest.mark.parametrize(
    ("index", "unit"),
    [
        (["year", "firm"], None),
        (["year", "firm"], "firm"),
        (["firm", "year"], None),
        ("firm", "firm"),
    ],
)
def test_numbers_of_units_are_not_taken_for_years(firms, index, unit):
    table = pd.DataFrame({"year": [2000, 2000, 2001, 2001], "firm": firms * 2, "x": range(4)})
    found = dated(table.set_index(index), unit)["x"]
    assert labelled(found) == {"1001 2000": 0, "1001 2001": 2, "1002 2000": 1, "1002 2001": 3}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({("a", "x"): [1, 2], ("b", "x"): [3, 4]}, "several levels of names"),
        ({"x": [1j, 2]}, "x holds complex numbers"),
        ({"x": ["1,5", "2,5"], "y": [1, 2]}, "x is '1,5' at 1990"),
    ],
)
def test_no_series_of_a_frame_is_lost_in_silence(columns, message):
    with pytest.raises(mc.InputError, match=message):
        select(dated(pd.DataFrame(columns, [1990, 1991])))


def test_a_lagged_dummy_is_a_series_and_lists_are_not():
    table = pd.DataFrame(
        {"slump": [True, False, True], "notes": [["a"], [], []]}, [1990, 1991, 1992]
    )
    found = select(dated(table.shift()))
    assert list(found) == ["slump"]
    np.testing.assert_array_equal(found["slump"], [np.nan, 1, 0])


def test_a_source_may_be_at_home_and_only_a_file_hides_a_bundled_set(write, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(write(PRICES).parent))
    assert list(read_named(tmp_path / "specs", ["~/data.csv"])) == ["P", "U"]
    (tmp_path / "germany_annual").mkdir()
    assert "avh" in read_named(tmp_path, ["germany_annual"])
    write(PRICES, "us_monthly")
    assert list(read_named(tmp_path, ["us_monthly"])) == ["P", "U"]


@pytest.mark.parametrize(
    ("text", "series", "message"),
    [
        (PRICES, "p", "no series 'p'. Did you mean 'P'"),
        (PRICES, "P:dlog4", "no transform 'dlog4'"),
        (PRICES, ["P", "P=U"], "Two series are called 'P'"),
        (PRICES.replace("101", "1o1"), None, "P is '1o1' at 2000Q2"),
        (PRICES.replace("101", "inf"), None, "P is 'inf' at 2000Q2"),
        (PRICES.replace("101", "-1"), "P:dlog400", "P is -1 at 2000Q2"),
        (PRICES.replace("2000Q2", "2000Q1"), None, "2000Q1 appears twice"),
        (PRICES.replace("2000Q2", "spring"), None, "'spring' is not a date"),
        (PRICES.replace("101,", ""), None, "Line 3 has 2 cells"),
        ("a,b\n1,2\n", None, "no dates"),
        ("date,x\n2000-01-03,1\n2000-01-04,2\n", None, "Several dates fall in one month"),
        ("", None, "empty"),
        (PRICES.partition("\n")[2], None, "no header"),
        ("date;x\n2000;1,234\n2001;1,300\n", None, "'1,234' may mark decimals or thousands"),
        (PRICES.replace("2000Q1", "spring"), None, "'spring' is not a date"),
    ],
)
def test_a_bad_file_is_named(write, text, series, message):
    with pytest.raises(mc.InputError, match=message):
        mc.read(write(text), series)


def test_the_bundled_sets_load():
    assert mc.datasets.us_quarterly().shape == (303, 18)
    assert str(mc.datasets.us_monthly("UNRATE").index[-1]) == "2022-09"
    assert mc.datasets.oecd_panel().index.levshape == (22, 62)
    assert mc.datasets.world_panel().index.levshape[0] == 62
    assert mc.datasets.germany_annual().loc["1950", "avh"] == 2428.279
