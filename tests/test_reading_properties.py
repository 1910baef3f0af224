"""Whatever is written must read back, and whatever is damaged must read or be refused."""

import contextlib
import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import TEXT, assert_same, read_quietly, save

import manychain as mc
from manychain.storage.dates import parse_date, parse_dates

# Hypothesis also tries the texts, and the integers from 100, in whatever modules have been loaded.
# No strategy here admits those, or its examples would depend on the tests that ran before.
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

DAYS = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d %b %Y", "%Y%m%d"]
SPELLINGS = {
    "Y": ["%Y", *DAYS],
    "Q": ["%YQ%q", "Q%q %Y", "%Y:%q", "%Y.%q", "%qQ%y", "%Y%q", "%b-%y", *DAYS],
    "M": ["%Y-%m", "%YM%m", "%Y%m", "%B %Y", "%b-%y", "%m/%Y", "%Y.%m", *DAYS],
}


@st.composite
def written_dates(draw):
    code = draw(st.sampled_from("YQM"))
    first = pd.Period(str(1950 + draw(st.integers(0, 55)))).asfreq(code) + draw(st.integers(0, 3))
    dates = pd.period_range(first, periods=draw(st.integers(5, 15)), name="date")
    spelling = draw(st.sampled_from(SPELLINGS[code]))
    days = dates.asfreq("D", draw(st.sampled_from(["start", "end"])))
    return dates, list(days.strftime(spelling))


@seeded
@given(written_dates(), st.randoms(use_true_random=False))
def test_dates_read_back_in_any_order(written, random):
    dates, texts = written
    order = random.choice([range(len(dates)), range(len(dates))[::-1], [*range(len(dates))] * 2])
    assert list(parse_dates([texts[n] for n in order], labels=False)) == list(dates[list(order)])


FIELDS = st.sampled_from(["0", "1", "04", "12", "13", "31", "81", "0000", "1981", "9999", "29768"])
NEAR_DATES = st.builds(
    str.join, st.sampled_from(["", *"-/.:QM "]), st.lists(FIELDS, min_size=1, max_size=3)
)


@seeded
@given(st.lists(NEAR_DATES, min_size=1, max_size=3))
@pytest.mark.filterwarnings("ignore:The dates are numbers")
def test_dates_are_read_or_refused(texts):
    like = pd.period_range("2000", periods=2, freq="Q")
    with contextlib.suppress(mc.InputError):
        assert parse_date(texts[0], like).freq == like.freq
    with contextlib.suppress(mc.InputError):
        assert len(parse_dates(texts, labels=False)) == len(texts)


ENDINGS = st.lists(st.sampled_from("abé实=:,;\"'% "), max_size=6).map("".join)


@seeded
@given(
    written_dates(),
    st.lists(ENDINGS, min_size=1, max_size=3),
    st.fixed_dictionaries(
        {
            "separator": st.sampled_from(",;\t|"),
            "marks": st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")]),
            "missing": st.sampled_from(["", ".", "NA", "#N/A", ".."]),
            "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
            "end": st.sampled_from(["\n", "\r\n", "\r"]),
            "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
            "title": st.sampled_from([[], [["Table 1"], []], [["As of", "2024-05-01"], []]]),
            "corner": st.sampled_from(["date", ""]),
            "across": st.booleans(),
            "seed": st.integers(0, 99),
        }
    ),
)
def test_tables_read_back(tmp_path_factory, written, endings, way):
    dates, texts = written
    names = [" ".join(f"s{n}{ending}".split()) for n, ending in enumerate(endings)]
    random = np.random.default_rng(way["seed"])
    values = random.normal(0, 3000, (len(dates), len(names))).round(2)
    values[random.integers(len(dates)), 0] = np.nan
    marks = dict(zip(map(ord, ",."), way["marks"], strict=True))
    rows = [[way["corner"], *names]] + [
        [text, *(way["missing"] if np.isnan(v) else f"{v:,.2f}".translate(marks) for v in row)]
        for text, row in zip(texts, values, strict=True)
    ]
    file = io.StringIO()
    writer = csv.writer(
        file, delimiter=way["separator"], lineterminator=way["end"], quoting=way["quoting"]
    )
    writer.writerows([*way["title"], *(zip(*rows, strict=True) if way["across"] else rows)])
    path = save(tmp_path_factory.getbasetemp(), file.getvalue().encode(way["encoding"]))
    assert_same(read_quietly(path), pd.DataFrame(values, dates, names))


SAMPLES = [
    TEXT,
    "Country,Series,2000,2001,2002\nA,x,1,2,3\nB,x,4,,6\n",
    "geo;year;month;value\nA;2000;1;1,5\nA;;2;2\nB;2000;1;3\nB;;2;0\n",
    "date,x\n1/3/2000,1\n1/17/2000,2\n1/31/2000,3\n2/14/2000,4\n",
]
PIECES = ["", ",", ";", "\n", '"', "\t", " ", "0", "2000", "-", ".", "Q1", "date", "\x00", "é"]
PLACES = st.builds(lambda tens, ones: 10 * tens + ones, st.integers(0, 13), st.integers(0, 9))


@seeded
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(PLACES, st.integers(0, 12), st.sampled_from(PIECES)), max_size=4),
    st.sampled_from([{}, {"frequency": "monthly"}, {"frequency": "annual"}, {"wide": True}]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_damaged_table_is_read_or_refused(tmp_path_factory, text, edits, options):
    for place, length, piece in edits:
        at = place % (len(text) + 1)
        text = text[:at] + piece + text[at + length :]
    try:
        table = mc.read(save(tmp_path_factory.getbasetemp(), text), **options)
    except mc.InputError:
        return
    assert (table.dtypes == np.float64).all()
    assert table.index.is_unique
    assert table.index.is_monotonic_increasing
