import datetime

import pandas as pd
import pytest
from reading import labelled, read_quietly, save

import manychain as mc
from manychain.storage.dates import parse_date, parse_dates
from manychain.storage.frames import dated


def dates_in(folder, texts, header="date", **options):
    rows = "".join(f'"{text}",{n}\n' for n, text in enumerate(texts.split("|")))
    table = mc.read(save(folder, f"{header},x\n{rows}"), **options)
    return " ".join(map(str, table.sort_values("x").index))


@pytest.mark.parametrize("header", ["date", "", "when"])
@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (
            "1981Q3 1981Q4 1982Q1",
            [
                *("1981-Q3|1981-Q4|1982-Q1", "Q3 1981|Q4 1981|Q1 1982", "3Q81|4Q81|1Q82"),
                *("1981:3|1981:4|1982:1", "1981:03|1981:04|1982:01", "1981.3|1981.4|1982.1"),
                *("1981.5|1981.75|1982", "1981,50|1981,75|1982,00", "1981.625|1981.875|1982.125"),
                *("1981 III|1981 IV|1982 I", "III/1981|IV/1981|I/1982", "19813|19814|19821"),
                *("1981T3|1981T4|1982T1", "3rd quarter 1981|4th quarter 1981|1st quarter 1982"),
                *("Sep-81|Dec-81|Mar-82", "1981-07|1981-10|1982-01", "1981 Q3|Q4|1982 Q1"),
                *("01.07.1981|01.10.1981|01.01.1982", "9/30/81|12/31/81|3/31/82"),
                *("30sep1981|31dec1981|31mar1982", "1981Q3|1981Q4*|1982Q1 (p)"),
            ],
        ),
        (
            "1999-10 1999-11 1999-12 2000-01",
            [
                *("1999M10|1999M11|1999M12|2000M01", "199910|199911|199912|200001"),
                *("Oct 1999|Nov 1999|Dec 1999|Jan 2000", "Oct-99|Nov-99|Dec-99|Jan-00"),
                *("Okt. 1999|Nov. 1999|Dez. 1999|Jan. 2000", "1999Oct|1999Nov|1999Dec|2000Jan"),
                *("1999.1|1999.11|1999.12|2000.01", "1999.10|1999.11|1999.12|2000.1"),
                *("1999.75|1999.833|1999.917|2000", "10/1999|11/1999|12/1999|1/2000"),
                *("19991031|19991130|19991231|20000131", "99-10-01|99-11-01|99-12-01|00-01-01"),
                "October 1, 1999|November 1, 1999|December 1, 1999|January 1, 2000",
                "1/10/1999 0:00|1/11/1999 0:00|1/12/1999 0:00|1/1/2000 0:00",
                "1999-10-01T00:00:00Z|1999-11-01T00:00:00Z|1999-12-01T00:00:00Z|2000-01-01",
            ],
        ),
        (
            "1981 1982 1983",
            [
                *("1981.0|1982.0|1983.0", "1981A|1982A|1983A", "YR1981|YR1982|YR1983"),
                *("31/12/81|31/12/82|31/12/83", "01/07/1981|01/07/1982|01/07/1983"),
            ],
        ),
    ],
)
def test_spellings(tmp_path, header, expected, spellings):
    found = {texts: dates_in(tmp_path, texts, header) for texts in spellings}
    assert found == dict.fromkeys(spellings, expected)


def test_two_digit_years_run_on_across_the_century():
    years = [f"Q1 {year % 100:02}" for year in range(1947, 2035)]
    assert list(parse_dates(years).year) == list(range(1947, 2035))


def test_serial_numbers_are_read_as_excel_counts_them_and_say_so(tmp_path):
    with pytest.warns(UserWarning, match="29768 is 1981-07-01"):
        assert dates_in(tmp_path, "29768|29860|29952") == "1981Q3 1981Q4 1982Q1"


@pytest.mark.parametrize(
    ("texts", "message", "options", "expected"),
    [
        ("1/2/2000|3/4/2000", "Line 2: '1/2/2000'.*--dayfirst", {"dayfirst": True},
         "2000-02 2000-04"),
        ("1/2/2000|3/4/2000", "day or month first", {"dayfirst": False}, "2000-01 2000-03"),
        ("1981-04|1982-01", "a quarter or a month", {"frequency": "quarterly"}, "1981Q4 1982Q1"),
        ("1981:1|1981:2", "--frequency", {"frequency": "monthly"}, "1981-01 1981-02"),
    ],
)  # fmt: skip
def test_an_option_settles_ambiguous_dates(tmp_path, texts, message, options, expected):
    with pytest.raises(mc.InputError, match=message):
        dates_in(tmp_path, texts)
    assert dates_in(tmp_path, texts, **options) == expected


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ("1981Q3|1981Q4|1981Q5", "Line 4: '1981Q5' is not a date"),
        ("1981Q3||1982Q1", "Line 3: A row has no date"),
        ("1981Q3|1981Q4|", "Line 4: A row has no date"),
        ("1981-01-31|1981-02-30|1981-03-31", "Line 3: '1981-02-30' is not a real day"),
        ("31/1/1981|28/2/1981|3/31/1981", "Line 4: '3/31/1981' is not a real day"),
        ("1981Q3|1981Q4|1982", "Line 4: The dates are of several kinds"),
        ("2001/02|2002/03|2003/04", "span two years"),
        ("1981|1981.5|1982", "no clear quarter or month"),
        ("1982 Q1|Q4|Q3|Q2|1981 Q1", "Line 3"),
    ],
)
def test_doubtful_dates_are_refused(tmp_path, texts, message):
    with pytest.raises(mc.InputError, match=message):
        dates_in(tmp_path, texts)


@pytest.mark.parametrize(
    ("text", "options", "dates"),
    [
        ("YEAR,QUARTER,x\n1981,4,1\n1982,1,2\n", {}, ["1981Q4", "1982Q1"]),
        ("x,month,year\n1,4,1981\n2,5,1981\n", {}, ["1981-04", "1981-05"]),
        ("Year,Period,x\n1981,M12,1\n1982,M01,2\n", {}, ["1981-12", "1982-01"]),
        (",,x\n1981,II,\n,III,1\n,IV,2\n1982,I,\n", {}, ["1981Q3", "1981Q4"]),
        ("year,month,day,x\n1981,3,31,1\n1981,6,30,2\n", {}, ["1981Q1", "1981Q2"]),
        ("year,quarter,date,x\n1981,4,1981Q4,1\n1982,1,1982Q1,2\n", {}, ["1981Q4", "1982Q1"]),
        ("a,b,x\n1981,4,1\n1982,1,2\n", {"date": "a,b"}, ["1981Q4", "1982Q1"]),
        ("date,sent,x\n1990,1981,1\n1991,1982,2\n", {"date": "sent"}, ["1981", "1982"]),
    ],
)
def test_dates_in_several_columns(tmp_path, text, options, dates):
    table = read_quietly(save(tmp_path, text), **options)
    assert list(table) == ["x"]
    assert labelled(table["x"]) == dict(zip(dates, [1, 2], strict=True))


def test_a_short_name_does_not_turn_a_series_into_months(tmp_path):
    table = read_quietly(save(tmp_path, "year,m\n1981,5\n1982,6\n"))
    assert labelled(table["m"]) == {"1981": 5, "1982": 6}


def test_a_frame_may_have_years_and_quarters():
    frame = pd.DataFrame({"year": [1981, 1982], "quarter": [4, 1], "x": [1, 2]})
    for data in (frame, frame.set_index(["year", "quarter"])):
        assert dated(data).to_dict() == {"x": {pd.Period("1981Q4"): 1, pd.Period("1982Q1"): 2}}


def test_the_packages_own_months_stay_months_however_they_are_spaced():
    for labels in (["1981-01", "1982-01", "1983-01"], ["1981-04", "1982-01"]):
        assert list(map(str, parse_dates(labels))) == labels


def test_one_date_is_read_at_the_frequency_of_the_data():
    quarters = pd.period_range("1980", periods=9, freq="Q")
    for value in ("Q3 1981", "1981:3", "Jul 1981", "31/8/1981", datetime.date(1981, 9, 30)):
        assert str(parse_date(value, quarters)) == "1981Q3"
    for value in ("1/7/1981", "1981:03", "1981-02-30", 1981.3, None):
        with pytest.raises(mc.InputError, match="write it like 1980Q1"):
            parse_date(value, quarters)
