"""Brings any table of dated series to one form, and selects series from it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd

from .dates import is_date, parse_date, parse_dates
from .errors import InputError, unknown
from .transforms import Request

_MISSING = ("", ".", "na", "n/a", "nan", "#n/a")
_DATE_COLUMNS = (
    "date",
    "observation_date",
    "sasdate",
    "period",
    "time",
    "quarter",
    "month",
    "year",
)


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
    return len(values) > 0 and 2 * sum(map(is_date, values[:20])) > len(values[:20])


def _date_column(table: pd.DataFrame, unit: str | None) -> str:
    columns = [name for name in table.columns if name != unit]
    named = [name for word in _DATE_COLUMNS for name in columns if name.casefold() == word]
    # A first column of plain numbers could be a series that happens to have four digits.
    unnamed = [name for name in columns[:1] if not pd.api.types.is_numeric_dtype(table[name])]
    for name in named + unnamed:
        if _looks_dated(table[name]):
            return str(name)
    raise InputError(
        "The data have no dates; index them by date, or add a column `date` with values "
        "such as 1981, 1981Q3, 1981-07 or 1981-07-01."
    )


def dated(data: pd.DataFrame | pd.Series, unit: str | None = None) -> pd.DataFrame:
    """The table sorted and indexed by `date`, or by (`unit`, `date`) if it is a panel."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(f"The data must be a pandas DataFrame, not {type(data).__name__}.")
    table = pd.DataFrame(data).rename(columns=str)
    if table.empty:
        raise InputError("The data have no rows or no series.")
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two columns are called {name!r}; rename one.")
    levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    dates = next((level for level in reversed(levels) if _looks_dated(level)), None)
    others = [level for level in levels if level is not dates]
    if dates is None or (
        dates.name is None and dates.dtype.kind == "i" and _has_date_column(table)
    ):
        dates = table.pop(_date_column(table, unit))
    if unit in table.columns:
        units = table.pop(unit)
    elif unit is not None:
        units = next((level for level in others if unit in (level.name, "unit")), None)
        if units is None:
            raise unknown("column", unit, table.columns)
    else:
        units = others[0] if len(levels) == 2 else None

    table.index = parse_dates(pd.Index(dates)).rename("date")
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


def _has_date_column(table: pd.DataFrame) -> bool:
    return any(name.casefold() in _DATE_COLUMNS for name in table.columns)


def is_panel(table: pd.DataFrame) -> bool:
    return bool(table.index.nlevels == 2)


def by_unit(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each unit's rows by date. Data that are no panel are one unit with an empty name."""
    if not is_panel(table):
        return {"": table}
    return {str(name): rows.droplevel("unit") for name, rows in table.groupby(level="unit")}


def _numbers(column: pd.Series) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(column):
        column = column.astype(object).mask(column.astype(str).str.casefold().isin(_MISSING))
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    bad = (numbers.isna() & column.notna()) | np.isinf(numbers)
    if bad.any():
        raise InputError(
            f"{column.name} is {str(column[bad].iloc[0])!r} at {column.index[bad][0]}, which is "
            "not a finite number; mend it, or leave the cell empty if the value is missing."
        )
    # pandas' fast parser can be a unit off in the last place.
    return column.where(column.notna(), np.nan).astype(float)


def _is_series(column: pd.Series) -> bool:
    """One stray word does not make a column text: it is reported rather than skipped."""
    dtype = column.dtype
    if pd.api.types.is_numeric_dtype(dtype):
        return True
    is_time = dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype)
    return not is_time and bool(pd.to_numeric(column, errors="coerce").notna().any())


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
    requests = [Request.parse(text, table.columns) for text in texts]
    names = [request.name for request in requests]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two series are called {twice[0]!r}; rename one with NAME=COLUMN.")
    dates = table.index.get_level_values("date")
    first = dates.min() if start is None else parse_date(start, dates)
    last = dates.max() if end is None else parse_date(end, dates, last=True)
    if not ((dates >= first) & (dates <= last)).any():
        raise InputError(
            f"No row lies between {first} and {last}; the data run from {dates.min()} to "
            f"{dates.max()}."
        )
    selected = {}
    for name, rows in by_unit(table).items():
        with about(name):
            columns = [r.apply(_numbers(rows[r.column]), first, last) for r in requests]
        selected[name] = pd.concat(columns, axis=1)
    return pd.concat(selected, names=["unit", "date"]) if is_panel(table) else selected[""]
