"""Reads users' files."""

import csv
import io
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .dates import frequency_name
from .errors import InputError
from .frames import about, dated, select

FilePath = str | os.PathLike[str]

# FRED-QD and FRED-MD put rows of codes under the header.
_CODE_ROWS = {"factors", "transform", "transform:"}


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
        separator = max(",\t;", key=text.partition("\n")[0].count)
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
    (_, header), *body = filled
    for line, row in body:
        if len(row) != len(header):
            raise InputError(
                f"Line {line} has {len(row)} cells, but the header has {len(header)}; the header "
                "must be the first line, and every row as wide."
            )
    kept = [row for _, row in body if str(row[0]).casefold() not in _CODE_ROWS]
    return pd.DataFrame(kept, columns=header, dtype=object)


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
