"""Reads users' files."""

import csv
import io
import itertools
import os
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .dates import frequency_name, is_date
from .errors import InputError
from .frames import about, dated, select

FilePath = str | os.PathLike[str]

# FRED-QD and FRED-MD put rows of codes under the header.
_CODE_ROWS = {"factors", "transform", "transform:"}
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+")


def read(
    files: FilePath | Sequence[FilePath],
    series: Sequence[str] | str | None = None,
    *,
    unit: str | None = None,
    start: object = None,
    end: object = None,
) -> pd.DataFrame:
    """Reads CSV, TSV or Excel files into a table of series, indexed by date or by (unit, date).

    Several files are joined by date. Each of `series` is a column's name or NAME=COLUMN:TRANSFORM;
    the default is every numeric column. `start` and `end` cut after the transforms.
    """
    paths = [Path(f) for f in ([files] if isinstance(files, str | os.PathLike) else files)]
    tables = {}
    for path in paths:
        with about(str(path)):
            tables[path] = dated(_table(_rows(path)), unit)
    return select(_join(tables), series, start, end)


def _rows(path: Path) -> list[list[Any]]:
    try:
        if path.suffix.lower() == ".xlsx":
            sheet = pd.read_excel(path, header=None, dtype=object, keep_default_na=False)
            return list(sheet.to_numpy().tolist())
        text = path.read_text(encoding="utf-8-sig")
        # A comma may be a decimal mark, so another separator wins if most lines have it.
        lines = text.strip().splitlines()
        separator = next(
            (s for s in "\t;" if 2 * sum(s in line for line in lines) > len(lines)), ","
        )
        return list(csv.reader(io.StringIO(text), delimiter=separator))
    except OSError as error:
        raise InputError(f"The file cannot be read ({error.strerror}).") from error
    except (ValueError, zipfile.BadZipFile, csv.Error) as error:
        raise InputError("This is neither UTF-8 text nor .xlsx; save it as one.") from error


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    cells = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in rows]
    filled = [(line, row) for line, row in enumerate(cells, 1) if any(cell != "" for cell in row)]
    if not filled:
        raise InputError("The file is empty.")
    filled = [(line, row) for line, row in filled if str(row[0]).casefold() not in _CODE_ROWS]
    (_, header), *body = filled[_header_position([row for _, row in filled]) :]
    for line, row in body:
        if len(row) != len(header):
            raise InputError(
                f"Line {line} has {len(row)} cells, but the header has {len(header)}; make every "
                "row as wide as the header."
            )
    return pd.DataFrame(
        _with_decimal_points([row for _, row in body]), columns=header, dtype=object
    )


def _header_position(rows: list[list[Any]]) -> int:
    """Title lines may come first: the header is the row of names just above the first date."""
    for position, (row, below) in enumerate(itertools.pairwise(rows)):
        if any(map(is_date, below)) and len(below) == len(rows[-1]):
            is_data = any(_NUMBER.fullmatch(str(cell)) or is_date(cell) for cell in row)
            return 0 if is_data else position
    return 0


def _with_decimal_points(rows: list[list[Any]]) -> list[list[Any]]:
    numbers = [c for row in rows for c in row if isinstance(c, str) and _NUMBER.fullmatch(c)]
    commas = [number for number in numbers if "," in number]
    if not commas:
        return rows
    if any("." in number for number in numbers) or all(map(_THOUSANDS.fullmatch, commas)):
        raise InputError(
            f"The comma in {commas[0]!r} may mark decimals or thousands; save the numbers with "
            "decimal points and no thousands separators."
        )
    points = {number: number.replace(",", ".") for number in commas}
    return [[points.get(cell, cell) for cell in row] for row in rows]


def _join(tables: dict[Path, pd.DataFrame]) -> pd.DataFrame:
    if not tables:
        raise InputError("No data file was given.")
    kinds = {frequency_name(t.index.get_level_values("date")): path for path, t in tables.items()}
    if len(kinds) > 1:
        listed = " and ".join(f"{path} is {kind}" for kind, path in kinds.items())
        raise InputError(f"{listed}; bring them to one frequency.")
    joined = pd.concat(tables.values(), axis=1).sort_index()
    if joined.columns.has_duplicates:
        name = joined.columns[joined.columns.duplicated()][0]
        raise InputError(f"More than one file has a column {name!r}; rename one.")
    return joined
