"""Finds where a grid has its dates, and which row is its header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..date_columns import DATE_WORDS, whole_dates, word
from ..dates import frequency, read_dates
from ..errors import InputError
from ..numbers import is_number
from ..spellings import date_text, is_date
from .grid import Cell, Cells

# How many rows may come before the data, and how many columns before dates with no telling name.
_TOP, _LEFT = 300, 40
_BELOW_HEADER = 20
_CODE_LABELS = ("series id", "cdid", "mnemonic", "code", "series", "series code", "name")
# Rows under a header that describe its series. FRED-QD and FRED-MD have the first two.
ANNOTATIONS = (
    *("factors", "transform", "transformation", "tcode", "tcodes", "group", "unit", "units"),
    *("multiplier", "unit multiplier", "scale", "decimals", "base year", "currency", "source"),
    *("frequency", "notes", "description", "last update", "last updated", "no obs"),
)
_MEASURE = re.compile(r"^[(\[].*[)\]]$|[%$€£]|=\s?100|\b(percent|index|[bm]illions?|thousands)\b")


class Down(NamedTuple):
    column: int
    first_row: int
    named: bool


class Across(NamedTuple):
    row: int
    dates: list[str]
    height: int


def are_dates(cells: Iterable[Cell], fewest: int = 2) -> bool:
    """Numbers such as 1981 and 1981.5 pass only if they count one period after another."""
    texts = list(dict.fromkeys(date_text(cell) for cell in cells if is_date(cell)))
    if len(texts) < fewest:
        return False
    if 2 * sum(map(is_number, texts)) <= len(texts):
        return True
    try:
        dates = read_dates([text for text in texts if is_number(text)], hint="Q", quiet=True)
    except InputError:
        return False
    steps = np.diff(np.unique(dates.asi8))
    regular = steps <= 7 if frequency(dates) == "D" else steps == 1
    return bool(1200 <= dates.year.min() <= 2200 and regular.sum() >= len(steps) / 2)


def dates_down(cells: Cells, wanted: str) -> Down | None:
    top = cells[:_TOP]
    texts = {cell for cell in set(top.flat) if isinstance(cell, str) and not is_number(cell)}
    if wanted and (named := next(_under(cells, [t for t in texts if same(t, wanted)]), None)):
        return named
    usual = [text for text in texts if word(text) in DATE_WORDS]
    candidates = list(_under(cells, sorted(usual, key=lambda t: (DATE_WORDS.index(word(t)), t))))
    for found in candidates:
        if are_dates(cells[found.first_row :, found.column][:_TOP]):
            return found
    columns = np.flatnonzero((top != "").any(axis=0))
    for column in dict.fromkeys([*columns[:_LEFT], *columns[-1:]]):
        rows = [row for row, cell in enumerate(top[:, column]) if is_date(cell)]
        titled = len(rows) > 1 and not any(map(is_number, top[rows[0]]))
        if titled and are_dates(top[rows[1], column:], fewest=3):
            # A title's date stands over the first of a row of dates.
            continue
        # A date in a title has no number beside it, or no date below it.
        for row in rows[:_BELOW_HEADER]:
            below = [cell for cell in top[row:, column] if cell != ""]
            if len(below) > 1 and is_date(whole_dates(below[:2], {})[0][1]):
                dense = sum(map(is_date, whole_dates(below, {})[0])) >= 0.6 * len(below)
                fewest = 2 if column == columns[0] else 3
                if (dense or not is_number(below[0])) and are_dates(below, fewest):
                    return Down(int(column), row, False)
                break
    return next(iter(candidates), None)


def same(name: str, other: str) -> bool:
    return name.casefold() == other.casefold()


def _under(cells: Cells, names: Sequence[str]) -> Iterator[Down]:
    for name in names:
        for row, column in np.argwhere(cells[:_TOP] == name)[:_BELOW_HEADER]:
            below = cells[row + 1 : row + 1 + _BELOW_HEADER, column]
            if dated := [at for at, cell in enumerate(below) if is_date(cell)]:
                yield Down(int(column), int(row + 1 + dated[0]), True)


def dates_across(cells: Cells, above: int) -> Across | None:
    """The row with the most dates. Years may have their quarters or months in the next row."""
    best, most = None, 1
    for row in range(min(above, len(cells) - 1, _TOP)):
        at = [column for column, cell in enumerate(cells[row, :_LEFT]) if is_date(cell)]
        if not at:
            continue
        rest, used = whole_dates(cells[row, at[0] :], {"next": cells[row + 1, at[0] :]}, "", "next")
        count = len({text for text in rest if is_date(text)})
        if count > most and 2 * count >= sum(text != "" for text in rest) and are_dates(rest):
            best, most = Across(row, [*map(str, cells[row, : at[0]]), *rest], 1 + len(used)), count
        if best and row > best.row + 2 and most > 2:
            break
    return best


def header_row(cells: Cells, down: Down, columns: Sequence[int]) -> int:
    """Of the rows above the data, the one that best names the `columns`."""

    def merit(row: int) -> tuple[int, ...]:
        label, names = word(cells[row, down.column]), [c for c in cells[row, columns] if c != ""]
        words = [str(name) for name in names if not is_number(name) and not is_date(name)]
        full = 2 * len(names) > len(columns)
        named = label in DATE_WORDS and (bool(words) or row == down.first_row - 1)
        measures = label in ANNOTATIONS or all(_MEASURE.search(w.casefold()) for w in words)
        return (
            *(full, named, bool(words), len(names), label in _CODE_LABELS),
            *(len(set(names)), not measures, row),
        )

    best = max(range(down.first_row), key=merit, default=None)
    if best is None or (not down.named and not (cells[best, columns] != "").any()):
        raise InputError("The file has no header; add a first line that names the columns.")
    return best


def header_names(cells: Cells, header: int, down: Down) -> list[str]:
    """Names that repeat take their group's name from the row above, or that in the row below."""
    names = [str(cell) for cell in cells[header]]
    own = [at for at, name in enumerate(names) if name and at != down.column]
    if len({names[at] for at in own}) == len(own):
        return names
    for other in (header - 1, header + 1):
        if not 0 <= other < down.first_row or word(cells[other, down.column]) in ANNOTATIONS:
            continue
        joined, group = list(names), ""
        for at in own:
            group = str(cells[other, at]) or (group if other < header else "")
            pair = (group, names[at]) if other < header else (names[at], group)
            joined[at] = " ".join(pair).strip()
        if len({joined[at] for at in own}) == len(own):
            return joined
    return names
