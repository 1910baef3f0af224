"""Writes files for the readers' tests, and states what they should hold."""

import warnings

import numpy as np
import openpyxl
import pandas as pd

import manychain as mc

QUARTERS = pd.period_range("1999Q3", periods=6, freq="Q", name="date")
CLEAN = pd.DataFrame(
    {"GDP": [998.5, 1010.25, 1020, 1031.5, 1040.75, 1055], "rate": [-0.5, 0.25, np.nan, 1, 2.5, 3]},
    QUARTERS,
)
TEXT = CLEAN.to_csv(lineterminator="\n")


def save(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def save_workbook(folder, name="book.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / name)
    return folder / name


def read_quietly(*arguments, **options):
    """Fails on any warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        return mc.read(*arguments, **options)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def labelled(values):
    """A series' values by their index as text, without the missing ones."""
    return {
        " ".join(map(str, key)) if isinstance(key, tuple) else str(key): value
        for key, value in values.dropna().items()
    }
