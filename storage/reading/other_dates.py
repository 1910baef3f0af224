"""Columns of dates besides the one that dates the rows."""

from collections.abc import Collection

import numpy as np

from ..date_columns import DATE_WORDS, word
from ..dates import PERIODS_PER_YEAR, frequency, read_dates
from ..errors import InputError
from ..spellings import is_date
from .grid import Cells
from .layout import Records
from .locate import are_dates
from .options import Options

_SAMPLE = 200


def other_dates(records: Records, numeric: Collection[str], options: Options) -> list[str]:
    """Further columns of dates are no series. They must not be what dates some of the series."""
    series = [at for at, name in enumerate(records.columns) if name in numeric]
    found = []
    for at, (name, cells) in enumerate(records.columns.items()):
        if not _is_calendar(name, cells[:_SAMPLE], name in numeric):
            continue
        found.append(name)
        between = bool(series) and series[0] < at < series[-1]
        doubtful = records.dated_by and (between or word(records.dated_by[0]) not in DATE_WORDS)
        row = _disagreement(records.dates, cells) if doubtful and not options.date else None
        if row is not None:
            raise InputError(
                f"Line {records.lines[row]} has the date {records.dates[row]!r}, but also "
                f"{cells[row]!r} under {name!r}; name the column that dates the series with date "
                "(--date), or save tables that stand side by side on their own."
            )
    return found


def _is_calendar(name: str, cells: Cells, numeric: bool) -> bool:
    filled = [str(cell) for cell in cells if cell != ""]
    if not numeric:
        return 2 * sum(map(is_date, filled)) > len(filled)
    counts = word(name) in DATE_WORDS and all(map(str.isdigit, filled))
    return counts or (word(name).rstrip(" 0123456789") in DATE_WORDS and are_dates(filled))


def _disagreement(dates: Cells, others: Cells) -> int | None:
    rows = np.flatnonzero([is_date(cell) for cell in others])
    if not are_dates(others[rows][:_SAMPLE]):
        return None
    try:
        both = [read_dates(cells[rows], quiet=True) for cells in (dates, others)]
    except InputError:
        return None
    code = min(map(frequency, both), key=lambda each: PERIODS_PER_YEAR.get(each, 365))
    differ = both[0].asfreq(code) != both[1].asfreq(code)
    return int(rows[differ.argmax()]) if differ.any() else None
