"""Reads users' files, and joins their series."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .dates import FREQUENCY_NAMES
from .dates import frequency as frequency_of
from .errors import InputError, some, unknown, warn
from .frames import about, is_panel, parse_requests, side_by_side, window
from .reading import suspects
from .reading.averages import at_own_frequency, averaged, dates_of
from .reading.catalog import Catalog, Entry, open_tables, unit_names
from .reading.grid import tidy
from .reading.options import Options, several, texts
from .reading.values import Reader
from .transforms import Request

FilePath = str | os.PathLike[str]

_FINEST_FIRST = "DMQY"


def read(
    files: FilePath | Sequence[FilePath],
    series: Sequence[str] | str | None = None,
    *,
    start: object = None,
    end: object = None,
    frequency: str | None = None,
    unit: str | None = None,
    units: Sequence[str] | str | None = None,
    wide: bool = False,
    pivot: str | None = None,
    sheet: Sequence[str] | str | None = None,
    date: str | None = None,
    missing: Sequence[str | float] | str | float | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Reads text files or workbooks into a table of series, indexed by date or by (unit, date).

    Several files are joined by date. Each of `series` is a column's name or NAME=COLUMN:TRANSFORM;
    the default is every numeric column. Series are averaged to `frequency` (annual, quarterly or
    monthly; by default the lowest among them), then transformed, then cut to `start` and `end`.

    `units` picks from a panel. The other options are for what a file leaves open, and a message
    says when one is needed: the columns that hold a panel's `unit`, the `date`, or the series'
    names (`pivot`); whether each column is a unit (`wide`); the `sheet`; further marks of a
    `missing` value, as MARK or COLUMN=MARK; `dayfirst`; the `decimal` mark; and the `encoding`.
    """
    options = Options.checked(
        frequency=frequency, unit=unit, units=units, wide=wide, pivot=pivot, sheet=sheet,
        date=date, missing=missing, dayfirst=dayfirst, decimal=decimal, encoding=encoding,
    )  # fmt: skip
    paths, asked = _paths(files), [] if series is None else texts("series", series)
    catalog = Catalog(open_tables(paths, asked, options))
    requests = parse_requests([tidy(t) for t in asked] or catalog.default(), catalog.entries)
    entries = {request.column: catalog.entry(request.column) for request in requests}
    raw = _values(catalog, entries, options, paths, named=bool(asked))
    code = _common_frequency(raw, options.frequency)
    values, partial = dict(raw), {}
    for name, own in raw.items():
        if _code(own) != code:
            with about(entries[name].table.place):
                values[name], partial[name] = averaged(own, code)
    dates = [dates_of(own).unique() for own in values.values()]
    if not any(map(len, dates)):
        raise InputError(f"{some(values)} has no values; choose another series.")
    first, last = window(dates[0].append(dates[1:]), start, end)

    gaps: dict[str, dict[str, tuple[float, str]]] = defaultdict(dict)
    for request in requests:
        if gap := suspects.coded_gap(raw[request.column], first - request.lag(code), last):
            gaps[entries[request.column].table.place][request.column] = gap
    for place, found in gaps.items():
        suspects.warn_of_coded_gaps(place, found)
    table = side_by_side(
        [request.apply(values[request.column], first, last) for request in requests]
    )
    _warn_of_periods_left_out(
        partial, None if start is None else first, None if end is None else last
    )
    _warn_of_strangers(table, values, requests)
    if end is None:
        suspects.warn_of_projections(table)
    if is_panel(table) and not options.units:
        suspects.warn_of_aggregates(table.index.unique("unit"))
    return table


def _paths(files: object) -> list[Path]:
    listed: Sequence[Any] = (
        [files] if isinstance(files, pd.DataFrame) or hasattr(files, "read") else several(files)
    )
    if not all(isinstance(file, str | os.PathLike) for file in listed):
        raise InputError(f"files must be a path or a list of paths, not {type(files).__name__}.")
    if not listed:
        raise InputError("No data file was given.")
    return list(dict.fromkeys(map(at_home, listed)))


def at_home(file: FilePath) -> Path:
    """With ~ spelt out. Unlike Path.expanduser, this leaves a name such as ~$book.xlsx alone."""
    return Path(os.path.expanduser(file))  # noqa: PTH111


def _values(
    catalog: Catalog,
    entries: Mapping[str, Entry],
    options: Options,
    paths: Sequence[Path],
    named: bool,
) -> dict[str, pd.Series]:
    """Each series at its own frequency."""
    tables = [t for t in catalog.tables if any(entry.table is t for entry in entries.values())]
    for table in tables:
        for note in [
            *table.grid.notes,
            *table.records.notes,
            *([] if named else table.shape.notes),
        ]:
            warn(f"{table.place}: {note}")
    if unused := [path for path in paths if all(table.path != path for table in tables)]:
        warn(f"None of the series comes from {some(unused)}.")
    marks: dict[Entry | None, list[str]] = defaultdict(list)
    for text in options.missing:
        column, _, mark = (piece.strip() for piece in text.rpartition("="))
        if column and column not in catalog.entries:
            raise unknown("series", column, catalog.entries)
        marks[catalog.entry(column) if column else None].append(mark)
    units, reader = unit_names(tables, options.units), Reader(options, alone=len(paths) == 1)
    values = {}
    for name, entry in entries.items():
        with about(entry.table.place):
            own = reader.series(entry, marks[None] + marks[entry], units[entry.table])
        values[name] = at_own_frequency(own.rename(name), options.frequency)
    return values


def _code(values: pd.Series) -> str:
    return frequency_of(dates_of(values))


def _common_frequency(values: Mapping[str, pd.Series], wanted: str | None) -> str:
    codes = {name: _code(own) for name, own in values.items()}
    slowest = max(codes, key=lambda name: _FINEST_FIRST.index(codes[name]))
    code, described = codes[slowest], f"{slowest} is {FREQUENCY_NAMES[codes[slowest]]}"
    if wanted:
        if _FINEST_FIRST.index(wanted) < _FINEST_FIRST.index(code):
            raise InputError(
                f"{described}, and cannot be made {FREQUENCY_NAMES[wanted]}; leave it out, or "
                "choose a lower frequency."
            )
        return wanted
    if code == "D":
        days = dates_of(values[slowest].dropna()).unique().sort_values()
        one, two = days[days.asfreq("M").duplicated(keep=False)][:2]
        raise InputError(
            f"Several dates fall in one month, such as {one} and {two} for {slowest}; to average "
            "them, set frequency (--frequency) to monthly, quarterly or annual."
        )
    if finer := [name for name in codes if codes[name] != code]:
        warn(f"{described}, so {some(finer)} {'are' if finer[1:] else 'is'} averaged to match.")
    return code


def _warn_of_periods_left_out(
    partial: Mapping[str, pd.PeriodIndex], first: pd.Period | None, last: pd.Period | None
) -> None:
    listed = []
    for name, periods in partial.items():
        if inside := sorted({p for p in periods if (first or p) <= p <= (last or p)}):
            listed.append(f"{name} in {some(inside, 3)}")
    if listed:
        more = f"; and {len(listed) - 4} more series" if len(listed) > 4 else ""
        warn(
            f"Incomplete periods have no average, and are left out: {'; '.join(listed[:4])}{more}."
        )


def _warn_of_strangers(
    table: pd.DataFrame, values: Mapping[str, pd.Series], requests: Sequence[Request]
) -> None:
    """Units that one panel has and another lacks, as when they are spelt differently."""
    if not is_panel(table):
        return
    lacking = defaultdict(list)
    for request in requests:
        if (index := values[request.column].index).nlevels > 1:
            absent = table.index.unique("unit").difference(index.unique("unit"))
            lacking[some(absent)].append(request.name)
    for units, names in lacking.items():
        if units:
            warn(
                f"There are no rows of {some(names)} for {units}; spell the units alike in every "
                "file, or choose with units (--units)."
            )
