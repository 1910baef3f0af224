"""Opens a file by what it holds, whatever its name: text, a workbook, or either one packed."""

import datetime
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from ..errors import InputError
from ..frames import about
from ..spellings import date_text
from .grid import MAX_BYTES, MAX_UNPACKED_BYTES, Cell, Grid, check_size, grid_of, tidy
from .text import split, text_grid

_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_TABLE_NAME = re.compile(r"(?!readme|\.).*\.(csv|tsv|txt)", re.IGNORECASE)
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,7})(\d{1,10})"[^>/]*>')
_FAR_CELL = re.compile(rb' r="(?:[A-Z]{3}|[A-Z]+\d{5})')
_FAULTS = {
    "errors such as #DIV/0!": re.compile(rb"<v>#(?:DIV/0!|REF!|VALUE!|NAME\?|NUM!)</v>"),
    "formulas with no saved result": re.compile(rb'(?<!"str")><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'),
}


def grids_in(path: Path, encoding: str | None) -> list[Grid]:
    """One for a text, and one for each sheet of a workbook or each table in a zip."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1) if path.stat().st_size <= MAX_BYTES else None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"The file cannot be read ({reason}).") from error
    if content and content.startswith(_GZIP):
        with _unpacking():
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    if content is None or len(content) > MAX_BYTES:
        raise _too_large(MAX_BYTES)
    if content.startswith(_ZIP):
        return _unzipped(content, encoding)
    return _sheets(content) if content.startswith(_OLD_EXCEL) else [text_grid(content, encoding)]


def _too_large(limit: int) -> InputError:
    return InputError(
        f"The file holds more than {limit // 10**6} MB, which is the limit; save the part that you "
        "need."
    )


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError) as error:
        raise _damaged() from error


def _damaged() -> InputError:
    return InputError(
        "The file is damaged, cut short or locked by a password; download it again, or save it as "
        "CSV or .xlsx with no password."
    )


def _unzipped(content: bytes, encoding: str | None) -> list[Grid]:
    with _unpacking(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        is_workbook = "xl/workbook.xml" in archive.namelist()
        limit = MAX_UNPACKED_BYTES if is_workbook else MAX_BYTES
        if sum(member.file_size for member in members) > limit:
            raise _too_large(limit)
        # Reading each part proves that it is no larger than it claims.
        parts = ((m.filename, archive.open(m).read(m.file_size + 1)) for m in members)
        if is_workbook:
            faults = sorted({fault for name, xml in parts for fault in _faults(name, xml)})
        else:
            tables = {n: part for n, part in parts if _TABLE_NAME.fullmatch(PurePosixPath(n).name)}
    if is_workbook:
        grids = _sheets(content)
        for grid in grids:
            grid.notes += [f"The workbook has {f}, which are read as missing." for f in faults]
        return grids
    if not tables:
        raise InputError("This is no .xlsx workbook, nor a zip of CSV files; save it as one.")
    grids = []
    for name, part in tables.items():
        with about(name):
            grids.append(text_grid(part, encoding))
        grids[-1].sheet = tidy(str(PurePosixPath(name).with_suffix("")))
    return grids


def _faults(name: str, xml: bytes) -> list[str]:
    """Also checks a sheet's extent, since the library makes room for all cells within it."""
    if "worksheets/" not in name:
        return []
    if _FAR_CELL.search(xml):
        rows, letters = 0, set()
        for cell in _FILLED_CELL.finditer(xml):
            rows = max(rows, int(cell[2]))
            letters.add(cell[1])
        columns = (sum((c - 64) * 26**n for n, c in enumerate(each[::-1])) for each in letters)
        check_size(rows, max(columns, default=0))
    return [fault for fault, pattern in _FAULTS.items() if pattern.search(xml)]


def _sheets(content: bytes) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    sheets, cells = {}, 0
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in (s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet):
            sheet = book.get_sheet_by_name(name)
            check_size(sheet.height, sheet.width)
            cells += sheet.height * sheet.width
            check_size(cells // 1000, 1000)
            sheets[name] = ((sheet.start or (0, 0))[0] + 1, sheet.to_python())
    except (InputError, KeyboardInterrupt):
        raise
    # The library reports some damage by a panic, which is no Exception.
    except BaseException as error:
        raise _damaged() from error
    grids = []
    for name, (first_line, rows) in sheets.items():
        grid = grid_of(enumerate(([_cell(value) for value in row] for row in rows), first_line))
        # Lines of a CSV file that were pasted into one column.
        if grid.cells.shape[1] == 1 and all(
            "," in str(c) or ";" in str(c) for c in grid.cells.flat
        ):
            grid = split("\n" * (first_line - 1) + "\n".join(str(row[0]) for row in rows))
        grid.sheet = tidy(name)
        grids.append(grid)
    return grids


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, int | float):
        return str(int(value)) if float(value).is_integer() else value
    return date_text(value) if isinstance(value, datetime.date) else str(value)
