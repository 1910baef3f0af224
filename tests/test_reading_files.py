import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from reading import CLEAN, TEXT, assert_same, labelled, read_quietly, save, save_workbook
from support import DATA

import manychain as mc
from manychain.storage.reading import files, grid

HEADER, *ROWS = TEXT.splitlines()
BODY = "\n".join(ROWS) + "\n"
CELLS = [["date", *CLEAN]] + [
    [date.start_time, *(None if np.isnan(v) else v for v in row)] for date, row in CLEAN.iterrows()
]


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


SAVED = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")
    },
    "old Mac": TEXT.replace("\n", "\r"),
    "doubled returns": TEXT.replace("\n", "\r\r\n") + "\x1a",
    "tabs": TEXT.replace(",", "\t"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "declared": "sep=!\n" + TEXT.replace(",", "!"),
    "aligned": CLEAN.reset_index().to_string(index=False),
    "markdown": "".join(f"| {r.replace(',', ' | ')} |\n" for r in [HEADER, "---,--:,--:", *ROWS]),
    "lines in quotes": "".join(f'"{line}"\n' for line in TEXT.splitlines()),
    "trailing separators": TEXT.replace("\n", ",,\n") + ",,,,\n",
    "blank column": "".join(f",{line.replace(',', ',,', 1)}\n\n" for line in TEXT.splitlines()),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "titles": f'Accounts; real\nUpdated,2024-05-01\nSample,1999,2000\n"Two\nlines"\n{TEXT}',
    "footers": f"{TEXT}\nSource: invented, 2024\n1) provisional\n2024-05-01\n",
    "units": f"{HEADER}\n,billions,%\n{BODY}",
    "units, no date name": f",GDP,rate\n,billions,%\n{BODY}",
    "codes": f"Title,Output,Interest\nNo. Obs,6,5\nSeries ID,GDP,rate\n{BODY}",
    "groups": f",Real,Money\n{TEXT}",
    "header on every page": "\n".join([HEADER, *ROWS[:3], HEADER, *ROWS[3:]]),
    "row numbers": CLEAN.reset_index().to_csv(),
    "R's row numbers": f"{HEADER}\n" + "".join(f'"{n}",{r}\n' for n, r in enumerate(ROWS, 1)),
    "transposed": CLEAN.T.to_csv(),
    "transposed, with notes": f"Table 1\n{CLEAN.T.to_csv(index_label='date')}Source: none\n",
    "years above quarters": ",1999,,2000,,,\n,Q3,Q4,Q1,Q2,Q3,Q4\n" + CLEAN.T.to_csv(header=False),
    "tidy": CLEAN.melt(ignore_index=False).to_csv(),
    "tidy, unusual names": CLEAN.melt(var_name="what", ignore_index=False).to_csv(),
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(**{"README.txt": 'A "quote', "quarterly.csv": TEXT, "about.csv": "a,b\nc,d"}),
}  # fmt: skip


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, way):
    assert_same(read_quietly(save(tmp_path, SAVED[way])), CLEAN)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "987", "1,000"], [1234.5, 987, 1000]),
        (["1.234,5", "987", "1.000"], [1234.5, 987, 1000]),
        (["1\xa0234,5", "1\u202f000", "12 345 678"], [1234.5, 1000, 12345678]),
        (["1'234.5", "12,34,567", "1.5E-3"], [1234.5, 1234567, 0.0015]),
        (["\u22121.5", "(2.5)", "3.5-", "+.5"], [-1.5, -2.5, -3.5, 0.5]),
        (["5.25%", "-1 %", "0"], [5.25, -1, 0]),
        (["$1,200.50", "-$3", "($4)", "5 €"], [1200.5, -3, -4, 5]),
        (["1.5 p", "2.5*", ": c", ".."], [1.5, 2.5, np.nan, np.nan]),
        (["1", "ND", "\u2013", "NULL", "#N/A"], [1, np.nan, np.nan, np.nan, np.nan]),
        (["101.234", "100", "99.871"], [101.234, 100, 99.871]),
    ],
)
def test_numbers(tmp_path, cells, expected):
    text = "year\tx\n" + "".join(f"{2000 + n}\t{cell}\n" for n, cell in enumerate(cells))
    np.testing.assert_array_equal(read_quietly(save(tmp_path, text))["x"], expected)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ('year,x\n2000,"1,234"\n2001,5\n', 1234, 1.234),
        ("year;x\n2000;1.234\n2001;2.345\n", 1.234, 1234),
        ("year\tx\n2000\t1.002\n2001\t998\n", 1.002, 1002),
    ],
)
def test_decimal_settles_what_may_be_thousands(tmp_path, text, point, comma):
    path = save(tmp_path, text)
    with pytest.raises(mc.InputError, match=r"decimals or thousands.*line 2.*--decimal"):
        mc.read(path)
    assert [mc.read(path, decimal=mark).iloc[0, 0] for mark in ".,"] == [point, comma]


def test_an_option_for_one_file_does_not_spoil_another(tmp_path):
    german = save(tmp_path, "Datum;Größe\n01.01.2000;1.234\n01.04.2000;1.300\n".encode("cp850"))
    other = save(tmp_path, "date,é\n3/1/2000,101.234\n6/1/2000,102.345\n", "other.csv")
    table = read_quietly([german, other], decimal=",", dayfirst=True, encoding="cp850")
    assert table.to_dict("list") == {"Größe": [1234, 1300], "é": [101.234, 102.345]}


def test_a_code_page_is_not_guessed_in_silence(tmp_path):
    path = save(tmp_path, TEXT.replace("GDP", "ВВП").encode("cp1251"))
    with pytest.warns(UserWarning, match="Line 1 is not UTF-8.*--encoding"):
        np.testing.assert_array_equal(mc.read(path), CLEAN)
    assert list(read_quietly(path, encoding="cp1251")) == ["ВВП", "rate"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "Mean 1999-2000,1026,1.25\n", "no date are left out: 8"),
        (TEXT + "Total,6156,6.25\n", r"no date are left out: 8 \('Total'\)"),
        (TEXT.replace("\n", ",1 bn\n").replace("1 bn", "debt", 1), "debt is left out"),
    ],
)
def test_what_is_left_out_is_named(tmp_path, text, message):
    with pytest.warns(UserWarning, match=message):
        assert_same(mc.read(save(tmp_path, text)), CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("1010.25", "1,010.25"), "Line 3 has 4 cells"),
        (TEXT.replace("\n", ",\n").replace("1010.25,", ""), "Line 3 has 3 cells"),
        ("date,x,\n2000,1,5\n2001,2,5\n", "Column 3 has numbers but no name"),
        (TEXT.replace("1020", '"1020'), "Line 4 opens a quote"),
        (TEXT.replace("1010.25", '"1010,25"'), "one decimal mark"),
        (TEXT.replace("2.5", '"2,500"'), "far above its other values"),
        (TEXT.replace("2.5", "2.5%"), "percent sign"),
        (TEXT.replace("2.5", "2.5²"), r"'2.5²' at 2000Q3 \(line 6\).*--missing"),
        (TEXT.replace("2.5", "=1+1"), r"rate is '=1\+1'"),
        (TEXT.replace("2.5", "1e999"), "not a finite number"),
        (TEXT.replace("rate", "GDP"), "Two columns are called 'GDP'"),
        (f"{TEXT}date,rate,GDP\n2001Q1,4,1060\n", "Line 8: 'date' is not a date"),
        ("date,a,date,b\n2000Q1,1,2001Q1,5\n2000Q2,2,2001Q2,6\n", "Line 2 .* side by side"),
        ("year,a,year2,b\n2000,1,2001,5\n2001,2,2002,6\n", "Line 2 .* side by side"),
        (",2000,2001,20o2,2003\nx,1,2,3,4\n", "Line 1: '20o2' is not a date"),
        (HEADER, "no rows of data"),
        ("<!DOCTYPE html><html>Not found</html>", "web page"),
        (bytes(range(256)) * 4, "neither text nor a workbook"),
        (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
        (gzip.compress(TEXT.encode())[:-9], "damaged"),
        (zipped(**{"xl/workbook.xml": "<"}), "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_file_is_refused(tmp_path, content, message):
    with pytest.raises(mc.InputError, match=message):
        mc.read(save(tmp_path, content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "rot13"}, "no encoding"),
        ({"decimal": ";"}, "decimal cannot be"),
        ({"frequency": "hourly"}, "no frequency"),
        ({"dayfirst": "no"}, "True or False"),
        ({"missing": {"GDP": 0}}, "missing cannot be"),
        ({"missing": "gdp=0"}, "Did you mean 'GDP'"),
        ({"unit": "country"}, "no column 'country'"),
        ({"date": "rate"}, "holds no dates"),
        ({"sheet": "one"}, "no sheet 'one'"),
        ({"units": "France"}, "not one"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(tmp_path, options, message):
    with pytest.raises(mc.InputError, match=message):
        mc.read(save(tmp_path, TEXT), **options)


@pytest.mark.parametrize(
    "name", ["a=b", "a:log", "x=y:diff", 'say "so", twice', "Größe 实", "=1+1"]
)
def test_any_name_can_be_asked_for(tmp_path, name):
    path = save(tmp_path, CLEAN.rename(columns={"GDP": name}).to_csv())
    for text, own in [(name, name), (f"{name}:level", name), (f"new={name}:level", "new")]:
        assert_same(mc.read(path, text), CLEAN[["GDP"]].set_axis([own], axis=1))


def test_workbooks(tmp_path):
    notes = [["Made", "2024-05-01"], ["Version", 3]]
    shifted = [[], ["Title"], *([None, *row] for row in CELLS)]
    assert_same(read_quietly(save_workbook(tmp_path, "a.csv", notes=notes, data=shifted)), CLEAN)
    pasted = [[line] for line in TEXT.splitlines()]
    assert_same(read_quietly(save_workbook(tmp_path, data=pasted)), CLEAN)
    assert_same(read_quietly(DATA / "quarters.xls"), CLEAN)


def test_a_workbooks_own_numbers_have_no_thousands(tmp_path):
    path = save_workbook(tmp_path, data=[["year", "x"], [2000, 1.234], [2001, "2,5"]])
    assert mc.read(path)["x"].tolist() == [1.234, 2.5]


def test_a_formula_is_not_worked_out(tmp_path):
    path = save_workbook(tmp_path, data=[["year", "x"], [2000, 1], [2001, "=1+1"]])
    with pytest.warns(UserWarning, match="formulas with no saved result"):
        np.testing.assert_array_equal(mc.read(path)["x"], [1, np.nan])


def test_series_are_found_in_any_sheet_but_no_sheet_is_assumed(tmp_path):
    other = [["date", "rate", "debt"], ["2000Q1", 7, 70], ["2000Q2", 8, 80]]
    faulty = [["date", "z"], ["2000Q1", 1], ["soon", 2], ["2000Q3", 3]]
    path = save_workbook(tmp_path, real=CELLS, money=other, faulty=faulty)
    assert read_quietly(path, ["GDP", "debt"]).loc["2000Q2"].tolist() == [1031.5, 80]
    assert read_quietly(path, "rate", sheet="money")["rate"].tolist() == [7, 8]
    assert read_quietly(path, "r=money/rate")["r"].tolist() == [7, 8]
    for series, message in [(None, "3 sheets.*--sheet"), ("rate", "--sheet"), ("z", "'soon'")]:
        with pytest.raises(mc.InputError, match=message):
            mc.read(path, series)


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(grid.MAX_BYTES + 1)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "stray.xlsx")
    refused = {
        tmp_path / "huge.csv": "100 MB",
        tmp_path / "stray.xlsx": "10,000,000 cells",
        save(tmp_path, "\n" * (grid.MAX_ROWS + 1), "long.csv"): "2,000,000 rows",
        save(tmp_path, "2000" + ",1" * grid.MAX_COLUMNS, "wide.csv"): "20,000 columns",
    }
    for path, limit in refused.items():
        with pytest.raises(mc.InputError, match=f"more than {limit}"):
            mc.read(path)
    monkeypatch.setattr(files, "MAX_BYTES", 10**6)
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 10**6)
    blank = " " * 2 * 10**6
    packed = [zipped(**{name: blank}) for name in ("a.csv", "xl/workbook.xml")]
    for content in [*packed, gzip.compress(blank.encode())]:
        with pytest.raises(mc.InputError, match="more than 1 MB"):
            mc.read(save(tmp_path, content))


@pytest.mark.parametrize("value", [1036.75, 1981.0])
def test_a_title_s_date_over_a_row_of_dates_starts_no_column_of_them(tmp_path, value):
    text = f"As of,2024-05-01\n\ndate,1950-01-01,1951-01-01,1952-01-01\nx,{value},2,3\n"
    assert labelled(read_quietly(save(tmp_path, text))["x"]) == {
        "1950": value,
        "1951": 2,
        "1952": 3,
    }
