"""The cells of a text file or a sheet, and the limits on their number."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import numpy.typing as npt

from ..errors import InputError

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 400_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 10_000_000

# Text, or a spreadsheet's number if it has a fraction, so that its decimal mark is never in doubt.
Cell = str | float
Cells = npt.NDArray[Any]
Lines = npt.NDArray[np.int64]

_INVISIBLE = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f\u2060\ufeff]"
)
_RULE = re.compile(r"[-=_:+|`]{3,}")


@dataclass
class Grid:
    """Rows that are not blank, with the `lines` that they came from.

    `widths` counts the cells that each line of a text had. `notes` become warnings if it is used.
    """

    cells: Cells
    lines: Lines
    widths: Lines
    separator: str = ""
    sheet: str = ""
    notes: list[str] = field(default_factory=list)


def visible(text: str) -> str:
    """Without control characters, and with one form for each accented letter."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def tidy(text: str) -> str:
    return " ".join(visible(text).split())


def check_size(rows: int, columns: int) -> None:
    limits = [(rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")]
    for count, limit, things in [*limits, (rows * columns, MAX_CELLS, "cells")]:
        if count > limit:
            raise InputError(
                f"The table has more than {limit:,} {things}, which is the limit; save the part "
                "that you need, with no stray cells far from it."
            )


def grid_of(rows: Iterable[tuple[int, Sequence[Cell]]], separator: str = "") -> Grid:
    kept, lines, width = [], [], 1
    for line, row in rows:
        filled = (cell for cell in row if cell != "")
        if any(not isinstance(cell, str) or not _RULE.fullmatch(cell) for cell in filled):
            kept.append(row)
            lines.append(line)
            width = max(width, len(row))
            if len(kept) * width > MAX_CELLS or width > MAX_COLUMNS:
                break
    check_size(len(kept), width)
    cells = np.full((len(kept), width), "", dtype=object)
    for position, row in enumerate(kept):
        cells[position, : len(row)] = row
    return Grid(cells, np.array(lines, int), np.array([len(row) for row in kept], int), separator)
