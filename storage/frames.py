"""Brings any table of dated series to one form, and selects series from it."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from .date_columns import DATE_WORDS, whole_dates, word
from .dates import frequency_name, parse_date, parse_dates
from .errors import InputError, unknown
from .numbers import is_missing, is_number
from .spellings import kind_of
from .transforms import Request, unit_and_date


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Puts the name of a file, unit or case in front of any mistake found inside."""
    try:
        yield
    except InputError as error:
        if not subject:
            raise
        raise InputError(f"{subject}: {error}") from None


def _looks_dated(values: pd.Index | pd.Series) -> bool:
    kinds = [kind_of(value) for value in values[:20]]
    # Five digits under no telling name are likelier to number rows or units than days.
    doubtful = ("",) if word(values.name) in DATE_WORDS else ("", "serial")
    return 2 * sum(kind not in doubtful for kind in kinds) > len(kinds)


def _date_column(table: pd.DataFrame, unit: str | None) -> str:
    columns = [name for name in table.columns if name != unit]
    named = [name for usual in DATE_WORDS for name in columns if word(name) == usual]
    # A first column of plain numbers could be a series that happens to have four digits.
    unnamed = [name for name in columns[:1] if not pd.api.types.is_numeric_dtype(table[name])]
    for name in named + unnamed:
        if _looks_dated(table[name]):
            return str(name)
    raise InputError(
        "The data have no dates; index them by date, or add a column `date` with values "
        "such as 1981, 1981Q3, 1981-07 or 1981-07-01."
    )


def _are_whole_numbers(values: pd.Index) -> bool:
    digits = all(str(value).removesuffix(".0").isdigit() for value in values[:20])
    return digits and not isinstance(values.dtype, pd.PeriodDtype)


def _date_level(levels: Sequence[pd.Index], table: pd.DataFrame, unit: str | None) -> Any:
    """Numbers of units or rows can look like years, so what else shows dates comes before them."""
    possible = [each for each in levels[::-1] if _looks_dated(each)]
    possible = [each for each in possible if unit is None or each.name != unit]
    for level in possible:
        if word(level.name) in DATE_WORDS or not _are_whole_numbers(level):
            return level
    return None if _has_date_column(table) else next(iter(possible), None)


def _plain_table(data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(f"The data must be a pandas DataFrame, not {type(data).__name__}.")
    table = pd.DataFrame(data).rename(columns=str)
    if table.columns.nlevels > 1:
        raise InputError(
            "The columns have several levels of names; give each series one name, and for a panel "
            "stack the units into the index."
        )
    if table.empty:
        raise InputError("The data have no rows or no series.")
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two columns are called {name!r}; rename one.")
    return table


def dated(data: pd.DataFrame | pd.Series, unit: str | None = None) -> pd.DataFrame:
    """The table sorted and indexed by `date`, or by (`unit`, `date`) if it is a panel."""
    table = _plain_table(data)
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    dates = _date_level(levels, table, unit)
    others = [level for level in levels if level is not dates]
    if dates is None:
        dates = table.pop(_date_column(table, unit))
    dated_levels = len(levels) - len(others)
    if kind_of(next(iter(dates))) == "Y" and not isinstance(dates.dtype, pd.PeriodDtype):
        dates, others = _with_parts(dates, table, others, unit)
    if unit in table.columns:
        units = table.pop(unit)
    elif unit is not None:
        units = next((level for level in others if unit in (level.name, "unit")), None)
        if units is None:
            raise unknown("column", unit, table.columns)
    else:
        units = others[0] if len(others) + dated_levels == 2 else None

    table.index = parse_dates(pd.Index(dates), labels=False).rename("date")
    if units is not None:
        if (pd.isna(units) | (units == "")).any():
            raise InputError("A row names no unit; give it one or remove the row.")
        names = [str(name) for name in units]
        table.index = pd.MultiIndex.from_arrays([names, table.index], names=["unit", "date"])
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        if units is None:
            raise InputError(f"{twice} appears twice; for a panel, name its unit column (--unit).")
        raise InputError(f"{twice[1]} appears twice for {twice[0]}; remove one of the rows.")
    return table.sort_index()


def _with_parts(
    years: pd.Index | pd.Series, table: pd.DataFrame, levels: list[pd.Index], unit: str | None
) -> tuple[pd.Index, list[pd.Index]]:
    """Joins years to a column or level of quarters or months, which it takes out of the data."""
    columns = {str(level.name): level for level in levels} | dict(table.items())
    parts = {n: c.to_numpy() for n, c in columns.items() if n != unit and word(n) in DATE_WORDS}
    if not parts:
        return pd.Index(years), levels
    dates, used = whole_dates(years.tolist(), parts)
    for name in table.columns.intersection(used):
        del table[name]
    return pd.Index(dates), [level for level in levels if level.name not in used]


def _has_date_column(table: pd.DataFrame) -> bool:
    return any(word(name) in DATE_WORDS and _looks_dated(table[name]) for name in table.columns)


def is_panel(table: pd.DataFrame) -> bool:
    return bool(table.index.nlevels == 2)


def by_unit(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each unit's rows by date. Data that are no panel are one unit with an empty name."""
    if not is_panel(table):
        return {"": table}
    return {str(name): rows.droplevel("unit") for name, rows in table.groupby(level="unit")}


def _numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "c":
        raise InputError(
            f"{column.name} holds complex numbers; give their real part, if you mean it."
        )
    if not pd.api.types.is_numeric_dtype(column):
        column = column.astype(object).mask(column.astype(object).map(str).map(is_missing))
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    bad = (numbers.isna() & column.notna()) | np.isinf(numbers)
    if bad.any():
        unit, date = unit_and_date(column.index, int(bad.argmax()))
        raise InputError(
            f"{unit}{column.name} is {str(column[bad].iloc[0])!r} at {date}, which is "
            "not a finite number; mend it, or leave the cell empty if the value is missing."
        )
    # pandas' fast parser can be a unit off in the last place.
    return column.where(column.notna(), np.nan).astype(float)


def _is_series(column: pd.Series) -> bool:
    """One stray word does not make a column text: it is reported rather than skipped."""
    dtype = column.dtype
    if pd.api.types.is_numeric_dtype(dtype):
        return True
    if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        return False
    # pandas takes True for a number, as in a dummy with a gap, and `is_number` takes 1,5 for one.
    plain = pd.to_numeric(column, errors="coerce").notna().any()
    return bool(plain) or any(map(is_number, set(map(str, column))))


def select(
    table: pd.DataFrame,
    series: Sequence[str] | str | None = None,
    start: object = None,
    end: object = None,
) -> pd.DataFrame:
    """The series asked for (by default every numeric column), transformed and then cut."""
    series = [series] if isinstance(series, str) else series
    texts = series or [name for name in table.columns if _is_series(table[name])]
    if not texts:
        raise InputError(f"No column holds numbers; the columns are {', '.join(table.columns)}.")
    requests = parse_requests(texts, table.columns)
    first, last = window(table.index.get_level_values("date"), start, end)
    table = table.sort_index()
    return side_by_side([r.apply(_numbers(table[r.column]), first, last) for r in requests])


def parse_requests(texts: Sequence[str], columns: Collection[str]) -> list[Request]:
    requests = [Request.parse(text, columns) for text in texts]
    name, count = Counter(request.name for request in requests).most_common(1)[0]
    if count > 1:
        raise InputError(f"Two series are called {name!r}; rename one with NAME=COLUMN.")
    return requests


def window(dates: pd.PeriodIndex, start: object, end: object) -> tuple[pd.Period, pd.Period]:
    """The first and last dates to keep."""
    first = dates.min() if start is None else parse_date(start, dates)
    last = dates.max() if end is None else parse_date(end, dates, last=True)
    if not ((dates >= first) & (dates <= last)).any():
        raise InputError(
            f"No row lies between {first} and {last}; the data run from {dates.min()} to "
            f"{dates.max()}."
        )
    return first, last


def side_by_side(columns: Sequence[pd.Series]) -> pd.DataFrame:
    """The series at every date that any has. In a panel, a plain series joins every unit."""
    panels = [column for column in columns if column.index.nlevels > 1]
    table = pd.concat(panels or columns, axis=1, sort=False).sort_index()
    if not panels:
        return table
    table.index = table.index.remove_unused_levels()
    dates = table.index.get_level_values("date")
    plain = {c.name: c.reindex(dates).to_numpy() for c in columns if c.index.nlevels == 1}
    table = pd.concat([table, pd.DataFrame(plain, table.index)], axis=1) if plain else table
    return table[[column.name for column in columns]]


def overview(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit and series. `missing` counts the periods in its span with no value."""
    rows = []
    for unit, own in by_unit(table).items():
        for name, column in own.items():
            dates, known = column.index[column.notna()], column.dropna().to_numpy()
            row = {"unit": unit, "series": name, "frequency": frequency_name(own.index)}
            rows.append(
                row | {
                    "from": str(dates[0]), "to": str(dates[-1]), "values": len(known),
                    "missing": (dates[-1] - dates[0]).n + 1 - len(known),
                    "first": f"{known[0]:.10g}", "last": f"{known[-1]:.10g}",
                } if len(known) else row | {"from": "", "to": "", "values": 0, "missing": 0}
            )  # fmt: skip
    return pd.DataFrame(rows).fillna("")
