"""Panels, several files, averages, suspect values, and the command that shows them."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from reading import CLEAN, TEXT, assert_same, labelled, read_quietly, save
from support import warnings_of

import manychain as mc
from manychain.data_commands import show_data
from manychain.experiments.source import Reading
from manychain.experiments.spec import RunSpec

KOREA = "Korea, Rep."
GDP = {"Chad 2000": 1, "Chad 2001": 2, f"{KOREA} 2000": 3, f"{KOREA} 2001": 4}
LONG = f'country,year,gdp\nChad,2000,1\nChad,2001,2\n"{KOREA}",2000,3\n"{KOREA}",2001,4\n'
ACROSS = (
    '"Updated","2024-05-01",\n\n'
    'Country Name,Country Code,Indicator Name,Indicator Code,2000,2001,\n'
    f'Chad,TCD,gdp,NY.1,1,2,\n"{KOREA}",KOR,gdp,NY.1,3,4,\n'
)  # fmt: skip
BY_COLUMN = f'year,Chad,"{KOREA}"\n2000,1,3\n2001,2,4\n'
MONTHS = "date,m\n" + "".join(f"2000-{n:02},{n * n}\n" for n in range(1, 9))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LONG, {}),
        (LONG.replace("country", "place"), {}),
        (LONG.replace("Chad,2001", ",2001").replace(f'"{KOREA}",2001', ",2001"), {}),
        (ACROSS, {}),
        (ACROSS, {"series": "gdp=NY.1"}),
        (ACROSS + "World,WLD,gdp,NY.1,5,6,\n", {"units": f"{KOREA},chad"}),
        (ACROSS + "World,WLD,gdp,NY.1,5,6,\n", {"units": ["KOR", "TCD"]}),
        (f'country,2000,2001\nChad,1,2\n"{KOREA}",3,4\n', {}),
        (f',2000,2001\nChad,1,2\n"{KOREA}",3,4\n', {"wide": True}),
        (BY_COLUMN, {"wide": True}),
        (BY_COLUMN, {"units": f"Chad,{KOREA}"}),
        (LONG.replace("gdp", "Value").replace("\n", ",gdp\n").replace("gdp", "Subject", 1), {}),
    ],
)
def test_a_panel_in_any_layout(tmp_path, text, options):
    table = read_quietly(save(tmp_path, text, "gdp.csv"), **options)
    assert (list(table), labelled(table["gdp"])) == (["gdp"], GDP)


def test_labels_packed_in_one_cell_tell_series_apart(tmp_path):
    rows = ["A,EUR,B1,DE\t1 \t2 p", "A,PCT,B1,DE\t: \t4 ", "A,EUR,B1,FR\t5 \t6 "]
    text = "\n".join(["freq,unit,na_item,geo\\TIME_PERIOD\t2000 \t2001 ", *rows])
    table = read_quietly(save(tmp_path, text), units="DE")
    assert {name: labelled(table[name]) for name in table} == {
        "B1 EUR": {"DE 2000": 1, "DE 2001": 2},
        "B1 PCT": {"DE 2001": 4},
    }


def test_pivot_names_the_column_of_names(tmp_path):
    path = save(tmp_path, "year,kind,size\n2000,a,1\n2001,a,2\n2000,b,3\n2001,b,4\n")
    assert read_quietly(path, pivot="kind").to_dict("list") == {"a": [1, 2], "b": [3, 4]}


def test_repeated_names_take_their_group(tmp_path):
    table = read_quietly(save(tmp_path, ",US,,UK,\nyear,y,p,y,p\n2000,1,2,3,4\n2001,5,6,7,8\n"))
    assert table.iloc[0].to_dict() == {"US y": 1, "US p": 2, "UK y": 3, "UK p": 4}


def test_a_column_for_each_quarter(tmp_path):
    path = save(tmp_path, "Year,Q1,Q2,Q3,Q4\n2000,1,2,3,4\n2001,5,6,,\n", "x.csv")
    assert labelled(read_quietly(path, start="2000Q4")["x"]) == {
        "2000Q4": 4,
        "2001Q1": 5,
        "2001Q2": 6,
    }


def test_a_plain_series_joins_every_unit_after_its_transform(tmp_path):
    oil = save(tmp_path, "year,oil\n1999,10\n2000,30\n2001,70\n", "oil.csv")
    table = read_quietly([oil, save(tmp_path, LONG)], ["oil:diff", "gdp"])
    assert table.to_numpy().tolist() == [[20, 1], [40, 2], [20, 3], [40, 4]]


def test_one_countrys_file_does_not_join_every_unit(tmp_path):
    chad = save(tmp_path, "country,year,debt\nChad,2000,7\nChad,2001,8\n", "chad.csv")
    with pytest.warns(UserWarning, match=f"no rows of debt for {KOREA}"):
        table = mc.read([save(tmp_path, LONG), chad])
    assert labelled(table["debt"]) == {"Chad 2000": 7, "Chad 2001": 8}


def test_panels_join_by_code_where_names_differ(tmp_path):
    text = "country,iso3,year,tax\nSouth Korea,KOR,2000,7\nTchad,TCD,2000,8\n"
    table = read_quietly([save(tmp_path, ACROSS), save(tmp_path, text, "tax.csv")])
    assert labelled(table["tax"]) == {"Chad 2000": 8, f"{KOREA} 2000": 7}


def test_a_name_in_two_files_is_asked_for_by_file(tmp_path):
    paths = [
        save(tmp_path, f"year,v\n2000,{n}\n2001,{n}\n", f"{name}.csv")
        for n, name in enumerate("ab")
    ]
    with pytest.raises(mc.InputError, match="ask for the series 'a/v' or 'b/v'"):
        mc.read(paths)
    assert read_quietly(paths, ["x=a/v", "b/v"]).iloc[0].to_dict() == {"x": 0, "b/v": 1}


def test_months_are_averaged_before_the_transform_and_only_in_whole_quarters(tmp_path):
    with warnings_of(UserWarning, match="averag") as caught:
        table = mc.read([save(tmp_path, TEXT), save(tmp_path, MONTHS, "m.csv")], ["GDP", "m:dlog"])
    assert labelled(table["m"]) == {"2000Q2": pytest.approx(np.log(77 / 14))}
    assert [str(warning.message) for warning in caught] == [
        "GDP is quarterly, so m is averaged to match.",
        "Incomplete periods have no average, and are left out: m in 2000Q3.",
    ]


def test_frequency_averages_on_request_and_never_invents(tmp_path):
    path = save(tmp_path, TEXT)
    assert labelled(read_quietly(path, "GDP", frequency="annual", start=2000)["GDP"]) == {
        "2000": 1036.8125
    }
    with pytest.raises(mc.InputError, match="GDP is quarterly, and cannot be made monthly"):
        mc.read(path, frequency="monthly")


def test_a_panel_is_averaged_unit_by_unit(tmp_path):
    rows = [f"{unit},2000M{n},{n * k}" for k, unit in enumerate("AB", 1) for n in range(k, 7)]
    with pytest.warns(UserWarning, match="x in 2000Q1"):
        table = mc.read(save(tmp_path, "\n".join(["geo,time,x", *rows])), frequency="quarterly")
    assert labelled(table["x"]) == {"A 2000Q1": 2, "A 2000Q2": 5, "B 2000Q2": 10}


def test_one_table_may_hold_two_frequencies(tmp_path):
    rows = [f"2000-{n:02}-01,{n},{n * 10 if n % 3 == 1 else '.'}" for n in range(1, 10)]
    with pytest.warns(UserWarning, match="q is quarterly, so m is averaged"):
        table = mc.read(save(tmp_path, "\n".join(["DATE,m,q", *rows])))
    assert table.to_dict("list") == {"m": [2, 5, 8], "q": [10, 40, 70]}


def test_frequency_picks_among_years_and_quarters_in_one_column(tmp_path):
    path = save(tmp_path, "CDID,x\n1999,9\n2000,10\n2000 Q1,1\n2000 Q2,2\n2000 Q3,3\n")
    with pytest.raises(mc.InputError, match=r"several kinds.*--frequency"):
        mc.read(path)
    with pytest.warns(UserWarning, match="2 values that are not quarterly"):
        assert mc.read(path, frequency="quarterly")["x"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("step", "first", "last", "whole"),
    [
        ("B", "2019-01-02", "2019-03-29", ["2019-01", "2019-02", "2019-03"]),
        ("B", "2019-01-03", "2019-03-28", ["2019-02"]),
        ("D", "2019-01-01", "2019-03-29", ["2019-01", "2019-02"]),
        ("W-SAT", "2019-01-12", "2019-03-30", ["2019-02", "2019-03"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Incomplete periods")
def test_days_and_weeks_average_over_whole_periods(tmp_path, step, first, last, whole):
    days = pd.date_range(first, last, freq=step, name="DATE")
    values = pd.Series(np.arange(len(days)) ** 2.0, days, name="x").drop(days[days == "2019-02-18"])
    path = save(tmp_path, values.reindex(days).to_csv(na_rep="."))
    with pytest.raises(mc.InputError, match="--frequency"):
        mc.read(path)
    expected = {month: values[month].mean() for month in whole}
    assert labelled(mc.read(path, frequency="monthly")["x"]) == pytest.approx(expected)


def test_a_month_with_a_long_gap_has_no_average(tmp_path):
    values = pd.Series(1.0, pd.date_range("2019-01-01", "2019-03-31", name="date"), name="x")
    values["2019-02-05":"2019-02-25"] = np.nan
    with pytest.warns(UserWarning, match="x in 2019-02"):
        table = mc.read(save(tmp_path, values.to_csv()), frequency="monthly")
    np.testing.assert_array_equal(table["x"], [1, np.nan, 1])


def test_a_zero_that_marks_a_gap_is_named_and_a_true_zero_is_not(tmp_path):
    columns = {
        "price": [50, 51, 53, 52, 0, 0],
        "rate": [1, 0.75, 0.5, 0.25, 0, 0],
        "flag": [0, 1, 1, 0, 0, 0],
        "coded": [-999, 2, -1, 3, 1, 2],
    }
    path = save(tmp_path, pd.DataFrame(columns, CLEAN.index).to_csv())
    with warnings_of(UserWarning, match="--missing") as caught:
        mc.read(path)
    zeros, nines = (str(warning.message) for warning in caught)
    assert "in price (2 dates from 2000Q3). If so" in zeros
    assert "-999 is read as a value" in nines
    table = read_quietly(path, missing=["price=0", -999])
    assert table.count().to_dict() == {"price": 4, "rate": 6, "flag": 6, "coded": 5}
    read_quietly(path, "price", end="2000Q2")


def test_projections_and_aggregates_are_named(tmp_path):
    path = save(tmp_path, "year,x\n2000,1\n2150,2\n")
    with pytest.warns(UserWarning, match="x run to 2150.*--end"):
        mc.read(path)
    read_quietly(path, end=2150)
    with pytest.warns(UserWarning, match="aggregates, such as World"):
        mc.read(save(tmp_path, LONG.replace("Chad", "World")))


def test_the_bundled_sets_raise_no_warning():
    with warnings.catch_warnings(action="error"):
        for name in mc.datasets.__all__:
            getattr(mc.datasets, name)()


def test_each_option_has_one_name_everywhere():
    names = set(inspect.signature(mc.read).parameters) - {"files"} | {"data"}
    assert names == set(Reading.model_fields) == {p.name for p in show_data.params} - {"csv"}
    assert names <= set(RunSpec.model_fields)


def test_a_spec_takes_the_options(tmp_path):
    save(tmp_path, ACROSS)
    run = RunSpec(model="stock-watson", data="data.csv", units=KOREA, missing=3)
    assert labelled(run.load(tmp_path)[1]["gdp"]) == {f"{KOREA} 2001": 4}


def test_the_data_command(tmp_path):
    def shown(*arguments):
        return (
            CliRunner().invoke(show_data, list(map(str, arguments)), catch_exceptions=False).stdout
        )

    assert [line.split() for line in shown(save(tmp_path, TEXT)).splitlines()] == [
        ["series", "frequency", "from", "to", "values", "missing", "first", "last"],
        ["GDP", "quarterly", "1999Q3", "2000Q4", "6", "0", "998.5", "1055"],
        ["rate", "quarterly", "1999Q3", "2000Q4", "5", "1", "-0.5", "3"],
    ]
    across = save(tmp_path, ACROSS)
    assert_same(mc.read(save(tmp_path, shown(across, "--csv"), "clean.csv")), mc.read(across))
