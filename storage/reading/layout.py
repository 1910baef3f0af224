"""Cuts the table out of a grid, as records that each have one date."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..date_columns import whole_dates, word
from ..dates import not_a_date
from ..errors import InputError, some
from ..numbers import is_missing, is_number
from ..spellings import is_date, kind_of
from .grid import Cell, Cells, Grid, Lines
from .locate import (
    ANNOTATIONS,
    Across,
    Down,
    dates_across,
    dates_down,
    header_names,
    header_row,
    same,
)

# The name of the values of a table that had its dates across.
MELTED = ""
_YEAR = re.compile(r"\d{4}")
# Below the data, words begin a total or a note. What is more like a date is taken for a faulty one.
_FOOTER = re.compile(r"[^\W\d]\D*$|\D*[^\W\d]{4}|[(*©]|\d[).] ")
_SAMPLE = 200


class NoTableError(InputError):
    """A sheet of notes, say, rather than a table with a fault."""


@dataclass
class Records:
    """`dated_by` names the columns that gave the dates."""

    dates: Cells
    lines: Lines
    columns: dict[str, Cells]
    dated_by: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def has_numbers(cells: Iterable[Cell]) -> bool:
    return any(cell != "" and is_number(cell) for cell in cells)


def records_in(grid: Grid, date: str) -> Records:
    """`date` may name the column of dates, or those of years and their parts as YEAR,PART."""
    cells = grid.cells
    if not cells.size:
        raise NoTableError("The file is empty.")
    if len(cells) == 1:
        raise NoTableError("The file has one line, and so no rows of data; export it again.")
    whole = "," not in date or any(same(str(cell), date) for cell in cells[:_SAMPLE].flat)
    date, _, part = (date, "", "") if whole else date.partition(",")
    down = dates_down(cells, date.strip())
    leftmost = (cells != "").any(axis=0).argmax()
    if not down or not (down.named or (down.column == leftmost and down.first_row > 0)):
        across = dates_across(cells, max(down.first_row, 1) if down else len(cells))
        headless = across and down and across.row == down.first_row and down.column == leftmost
        if across and not headless and (not down or sum(map(is_date, across.dates)) > 2):
            return _across(grid, across)
    if not down:
        raise NoTableError(
            f"Found no dates in the table that begins {some(map(repr, cells[0]))}; it needs a "
            "header, and a column or row of dates such as 1981, 1981Q3, 1981-07 or 1981-07-01. "
            "If it has such a column, name it with date (--date)."
        )
    return _by_month_or_quarter(_down(grid, down, part.strip()))


def _at_line(grid: Grid, row: Any, error: InputError) -> InputError:
    return InputError(f"Line {grid.lines[row]}: {error}")


def _check_widths(grid: Grid, header: int, rows: Lines) -> None:
    """A cell too many or too few would move the others under the wrong names."""
    named = int(np.flatnonzero(grid.cells[header] != "")[-1]) + 1
    widths, last = grid.widths[rows], grid.cells[rows, named - 1]
    long = (grid.cells[rows, named:] != "").any(axis=1) & (widths > grid.widths[header])
    # Where rows end in a separator, one that lacks a cell still reaches the last name.
    short = (widths < named) | ((widths < np.median(widths)) & (last == ""))
    if (wrong := rows[long | short]).size:
        raise InputError(
            f"Line {grid.lines[wrong[0]]} has {grid.widths[wrong[0]]} cells, but the header has "
            f"{grid.widths[header]}; make every row as wide as the header, and put quotes around "
            "a cell that holds the separator."
        )


def _down(grid: Grid, down: Down, part: str) -> Records:
    cells, first = grid.cells, down.first_row
    _shift_short_header(grid, first)
    sample = cells[first : first + _SAMPLE]
    others = [at for at in range(cells.shape[1]) if at != down.column]
    header = header_row(cells, down, [at for at in others if (sample[:, at] != "").any()] or others)
    names = header_names(cells, header, down)
    keys = {at: names[at] or f"column {at + 1}" for at in others}
    part = next((name for name in names if part and same(name, part)), "")
    texts, used = whole_dates(
        cells[first:, down.column],
        {key: cells[first:, at] for at, key in keys.items()},
        part,
        keys.get(down.column + 1, ""),
    )
    dates = np.array([*map(str, cells[:first, down.column]), *texts], dtype=object)
    others = [at for at in others if keys[at] not in used]
    rows, notes = _dated_rows(grid, dates, header, first, others)
    _check_widths(grid, header, rows)
    columns: dict[str, Cells] = {}
    for at in others:
        name, column = names[at], cells[rows, at]
        if not name and has_numbers(column):
            if at > down.column and grid.separator == ",":
                raise InputError(
                    f"Column {at + 1} has numbers but no name; name it, or put quotes around "
                    "numbers that hold a comma."
                )
            if at > 0:
                notes.append(f"Column {at + 1} has numbers but no name, and is left out.")
        elif name not in columns and name != names[down.column]:
            if name or (column != "").any():
                columns[keys[at]] = column
        elif name in columns and (has_numbers(column) or has_numbers(columns[name])):
            raise InputError(f"Two columns are called {name!r}; rename one.")
        elif (column != "").any():
            columns[f"{name} (column {at + 1})".strip()] = column
    return Records(dates[rows], grid.lines[rows], columns, [names[down.column], *used], notes)


def _shift_short_header(grid: Grid, first: int) -> None:
    """R writes no name above the numbers of the rows."""
    short = first > 0 and (grid.widths[first:] == grid.widths[first - 1] + 1).all()
    if short and all(cell == str(n) for n, cell in enumerate(grid.cells[first:, 0], 1)):
        grid.cells[first - 1] = np.roll(grid.cells[first - 1], 1)
        grid.widths[first - 1] += 1


def _dated_rows(
    grid: Grid, dates: Cells, header: int, first: int, others: Sequence[int]
) -> tuple[Lines, list[str]]:
    """The rows of data, and a note of any others that might be taken for data."""
    cells = grid.cells
    kinds = {text: kind_of(text) for text in set(dates[first:])}
    dated = np.array([False] * first + [bool(kinds[text]) for text in dates[first:]])
    with_numbers = (row for row in np.flatnonzero(dated)[::-1] if has_numbers(cells[row, others]))
    if (last := next(with_numbers, None)) is None:
        raise NoTableError("No column beside the dates holds numbers.")
    while last + 1 < len(cells) and kinds[dates[last + 1]] == kinds[dates[last]]:
        last += 1
    dated[last + 1 :] = False
    left_out = []
    for row in np.flatnonzero(~dated[header + 1 :]) + header + 1:
        label, filled = dates[row], [str(cell) for cell in cells[row] if cell != ""]
        if (cells[row] == cells[header]).all() or (row < first and word(label) in ANNOTATIONS):
            continue
        inside, numbers = first < row < last, has_numbers(cells[row, others])
        heading = len(filled) == 1 and not numbers and not _YEAR.search(label)
        footer = row > last and _FOOTER.match(label or filled[0])
        if (inside or numbers) and not (heading or footer or filled[0].startswith("#")):
            raise _at_line(grid, row, not_a_date(label))
        if inside or (numbers and ":" not in filled[0]):
            left_out.append(f"{grid.lines[row]} ({filled[0][:30]!r})")
    notes = [f"Lines with no date are left out: {some(left_out)}."] if left_out else []
    return np.flatnonzero(dated), notes


def _melted(labels: dict[str, Cells], dates: Cells, values: Cells, lines: Lines) -> Records:
    """`dates` has one for each of the `values`, or for each of their columns."""
    width = values.shape[1]
    columns = {name: np.repeat(column, width) for name, column in labels.items()}
    every = np.broadcast_to(dates, values.shape).ravel()
    return Records(every, np.repeat(lines, width), {**columns, MELTED: values.ravel()})


def _across(grid: Grid, across: Across) -> Records:
    cells, below = grid.cells, np.arange(across.row + across.height, len(grid.cells))
    dated = [at for at, text in enumerate(across.dates) if is_date(text)]
    with_numbers = [row for row in below if has_numbers(cells[row, dated])]
    if not with_numbers:
        raise NoTableError("No row below the dates holds numbers.")
    others = [at for at, text in enumerate(across.dates) if not is_date(text)]
    others = [at for at in others if (cells[with_numbers, at] != "").any()]
    for at in others:
        lost = at < dated[-1] or _YEAR.search(across.dates[at])
        if at > dated[0] and lost and has_numbers(cells[with_numbers, at]):
            raise _at_line(grid, across.row, not_a_date(across.dates[at] or f"column {at + 1}"))

    def is_record(row: Any) -> bool:
        """Headings and footers have no values; a unit with no data has all its labels."""
        values = [cell for cell in cells[row, dated] if cell != ""]
        if not values:
            return len(others) > 1 and bool((cells[row, others] != "").all())
        return bool(with_numbers[0] <= row <= with_numbers[-1]) or all(map(is_missing, values))

    rows = np.array([row for row in below if is_record(row)])
    heading_cells = set(across.dates)
    for row in rows:
        own = {str(cell) for cell in cells[row, dated] if cell != ""}
        if len(own) > 2 and own <= heading_cells:
            raise InputError(f"Line {grid.lines[row]} begins a second table; save each on its own.")
    _check_widths(grid, across.row + across.height - 1, rows)
    labels: dict[str, Cells] = {}
    for at in others:
        # Eurostat packs its labels into one cell, under a name such as unit,geo\TIME_PERIOD.
        heading = across.dates[at] or str(cells[across.row + across.height - 1, at])
        names, column = heading.partition("\\")[0].split(","), cells[rows, at]
        pieces = [str(cell).split(",") for cell in column]
        if len(names) > 1 and all(len(each) == len(names) for each in pieces):
            labels |= dict(zip(names, np.array(pieces, dtype=object).T, strict=True))
        else:
            name = heading if heading and heading not in labels else f"column {at + 1}"
            labels[name] = unmerged(column)
    dates = np.array(across.dates, dtype=object)[dated]
    return _melted(labels, dates, cells[rows][:, dated], grid.lines[rows])


def unmerged(labels: Cells) -> Cells:
    """Fills in labels that are each written once, at the top of their rows."""
    written = np.flatnonzero(labels != "")
    once = 0 < len(set(labels[written])) == len(written) <= len(labels) / 2 and written[0] == 0
    return np.repeat(labels[written], np.diff(written, append=len(labels))) if once else labels


def _by_month_or_quarter(records: Records) -> Records:
    """A row for each year may have a column for each month or quarter."""
    if kind_of(records.dates[0]) != "Y":
        return records
    for kind, count in (("M", 12), ("Q", 4)):
        parts = [name for name in records.columns if kind_of(f"2000 {name}") == kind]
        if len(parts) == count:
            others = {name: c for name, c in records.columns.items() if name not in parts}
            labels = {name: c for name, c in others.items() if not has_numbers(c)}
            dates = np.array([[f"{year} {p}" for p in parts] for year in records.dates], object)
            values = np.column_stack([records.columns[name] for name in parts])
            melted = _melted(labels, dates, values, records.lines)
            melted.dated_by, melted.notes = records.dated_by, records.notes
            if rest := [name for name in others if name not in labels]:
                melted.notes.append(f"Columns that are no period are left out: {some(rest)}.")
            return melted
    return records
