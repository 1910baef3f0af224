"""Sorts records into series, and into units if they are a panel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..date_columns import word
from ..errors import InputError, some
from ..numbers import is_missing
from .grid import Cells, Lines
from .layout import MELTED, Records, has_numbers, unmerged
from .locate import same
from .options import Options
from .other_dates import other_dates
from .units import pick_units

# Each list is in order of preference.
_UNIT_WORDS = (
    *("country", "country name", "countries", "economy", "entity", "reference area", "ref area"),
    *("geo", "location", "country code", "countrycode", "iso3", "iso3c", "iso", "iso code", "iso2"),
    *("isocode", "land", "pays", "pais", "state", "region", "province", "geoname"),
)
_SERIES_WORDS = (
    *("series", "series name", "variable", "indicator", "indicator name", "series id", "subject"),
    *("series code", "indicator code", "na item", "measure", "mnemonic", "item", "symbol"),
)
_VALUE_WORDS = (
    MELTED,
    "obs value",
    "value",
    "values",
    "observation value",
    "val",
    "wert",
    "valeur",
)
_ROW_NUMBERS = ("unnamed 0", "rownames")
_DIGITS_FIRST = re.compile(r"[-+(<>~]?[.,]?\d")
_SAMPLE = 200


@dataclass
class Column:
    """The cells of one series. Series of one table share the other arrays where they can."""

    cells: Cells
    dates: Cells
    lines: Lines
    units: Cells | None

    def take(self, rows: Lines) -> "Column":
        units = None if self.units is None else self.units[rows]
        return Column(self.cells[rows], self.dates[rows], self.lines[rows], units)


@dataclass
class Shape:
    """`default` lists the series read if none is named. Aliases are codes beside the names."""

    columns: dict[str, Column]
    default: list[str]
    aliases: dict[str, str] = field(default_factory=dict)
    unit_aliases: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def is_panel(self) -> bool:
        return any(column.units is not None for column in self.columns.values())


def find(records: Records, name: str) -> str | None:
    matches = (column for column in records.columns if same(column, name))
    return None if not name else name if name in records.columns else next(matches, None)


def _called(names: Sequence[str], words: Sequence[str]) -> list[str]:
    return sorted((n for n in names if word(n) in words), key=lambda n: words.index(word(n)))


def _keys(*columns: Cells | None) -> Lines:
    """A number for each distinct row of the columns."""
    keys = np.zeros(1, np.int64)
    for column in columns:
        if column is not None:
            codes, distinct = pd.factorize(column)
            keys = pd.factorize(keys * len(distinct) + codes)[0]
    return keys


def _count(*columns: Cells | None) -> int:
    return int(_keys(*columns).max()) + 1


def _texts(cells: Cells) -> Cells:
    return unmerged(np.array([str(cell) for cell in cells], dtype=object))


def shape_of(records: Records, options: Options, name: str, panel: bool) -> Shape:
    """`name` is for a series that the table itself does not name.

    If the data as a whole are a `panel`, a table of one country is a panel too.
    """
    columns, dates, melted = records.columns, records.dates, MELTED in records.columns
    numeric = dict.fromkeys(
        n for n, c in columns.items() if has_numbers(c[:9]) or has_numbers({*c})
    )
    unit, pivot = find(records, options.unit), find(records, options.pivot)
    taken = {unit, pivot, *other_dates(records, numeric, options)}
    labels = {n: _texts(c) for n, c in columns.items() if n not in numeric and n not in taken}
    labels = {n: cells for n, cells in labels.items() if (cells != "").all()}
    series = [n for n in numeric if n not in taken and word(n) not in _ROW_NUMBERS]
    value = MELTED if melted else next(iter(_called(series, _VALUE_WORDS)), None)
    if unit is None:
        numbered = {n: _texts(columns[n]) for n in _called(series, (*_UNIT_WORDS, "unit", "id"))}
        unit = _unit_column(dates, labels, numbered, value is not None or bool(pivot), panel)
    units = None if unit is None else _texts(columns[unit])
    series = [n for n in series if n != unit]
    free = {n: c for n, c in labels.items() if n != unit and word(n) not in _UNIT_WORDS}
    if melted:
        free |= {n: _texts(columns[n]) for n in series if n != MELTED}
    first = _texts(columns[pivot]) if pivot else _name_column(dates, units, free, value, melted)
    names = _told_apart(first, dates, units, free, melted)
    every = {n: Column(cells, dates, records.lines, units) for n, cells in columns.items()}
    if names is not None:
        shape = _pivoted(names, {n: every[n] for n in ([MELTED] if melted else series)}, value)
        shape.aliases |= _aliases(names, [labels[n] for n in _called(list(labels), _SERIES_WORDS)])
    elif melted:
        shape = Shape({name: every[MELTED]}, [name])
    else:
        shape = Shape({n: column for n, column in every.items() if n != unit}, series)
        used = {*numeric, *taken, unit}
        shape.notes = _notes_of_near_numbers({n: c for n, c in columns.items() if n not in used})
    if units is not None:
        codes = _called(list(labels), (*_UNIT_WORDS, "code"))
        shape.unit_aliases = _aliases(units, [labels[n] for n in codes])
        if (blank := units == "").any():
            line = records.lines[blank.argmax()]
            raise InputError(f"Line {line} names no unit; give it one or remove the row.")
    elif (options.wide and len(shape.default) > 1) or pick_units(options.units, shape.default)[0]:
        return _stacked(shape, name)
    return shape


def _notes_of_near_numbers(texts: dict[str, Cells]) -> list[str]:
    notes = []
    for name, cells in texts.items():
        filled = [str(cell) for cell in cells if not is_missing(cell)][:_SAMPLE]
        if filled and all(map(_DIGITS_FIRST.match, filled)):
            notes.append(f"{name} is left out, since cells such as {filled[0]!r} are not numbers.")
    return notes


def _separates(labels: Cells, *keys: Cells | None) -> bool:
    """Whether the labels tell apart many rows with the same keys, and not just a slip or two."""
    gain = _count(labels, *keys) - _count(*keys)
    return 5 * gain >= len(labels) and _count(labels) < len(labels)


def _unit_column(
    dates: Cells, labels: dict[str, Cells], numbered: dict[str, Cells], tidy: bool, panel: bool
) -> str | None:
    """In a `tidy` table, labels under no telling name are taken to name series."""
    usual = _called(list(labels), _UNIT_WORDS)
    for name in usual:
        several = _count(labels[name]) > 1
        if several and (_count(dates) < len(dates) or "country" in word(name)):
            return name
    if usual and panel:
        return usual[0]
    if usual or _count(dates) == len(dates):
        return None
    series = [labels[name] for name in _called(list(labels), _SERIES_WORDS)]
    for name, cells in (labels | numbered).items():
        likely = name in numbered or word(name) == "unit" or not tidy
        if likely and word(name) not in _SERIES_WORDS and _separates(cells, dates, *series):
            return name
    return None


def _name_column(
    dates: Cells, units: Cells | None, labels: dict[str, Cells], value: str | None, melted: bool
) -> Cells | None:
    for name in _called(list(labels), _SERIES_WORDS):
        cells = labels[name]
        per_unit = units is not None and _count(cells, units) == _count(units) == _count(cells) > 1
        if not per_unit and (value is not None or _separates(cells, dates, units)):
            return cells
    return next(iter(labels.values()), None) if melted and units is None else None


def _told_apart(
    names: Cells | None, dates: Cells, units: Cells | None, labels: dict[str, Cells], melted: bool
) -> Cells | None:
    """Names that do not identify one series take on further labels."""
    for cells in labels.values():
        before = _count(names, dates, units)
        if before == len(dates):
            break
        if _count(cells, names, dates, units) == before:
            continue
        if names is None:
            names = cells if melted or _separates(cells, dates, units) else None
        else:
            repeated = pd.Series(_keys(names, dates, units)).duplicated().to_numpy()
            shared = pd.Series(names).isin(set(names[repeated])).to_numpy()
            names = np.where(shared, names + " " + cells, names)
    return names


def _pivoted(names: Cells, values: dict[str, Column], main: str | None) -> Shape:
    """Columns beside the `main` one, such as a count of decimals, are read only if asked for."""
    main = next(iter(values)) if len(values) == 1 else main
    codes, distinct = pd.factorize(names)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    shape = Shape({}, [])
    for name, rows in zip(distinct, groups, strict=True):
        for key, column in values.items():
            own = (name or "unnamed") if key == main else f"{name} {key}"
            shape.columns[own] = column.take(rows)
            if main in (key, None) and has_numbers(column.cells[rows]):
                shape.default.append(own)
            if len(distinct) == 1 and key:
                shape.aliases[key] = own
    others = [
        k for k, column in values.items() if main not in (k, None) and _count(column.cells) > 1
    ]
    if others:
        example = f"{distinct[0]} {others[0]}"
        shape.notes.append(f"{some(others)} left out; ask for a series such as {example!r}.")
    return shape


def _aliases(names: Cells, others: Sequence[Cells]) -> dict[str, str]:
    matched = [cells for cells in others if _count(cells, names) == _count(cells) == _count(names)]
    return {code: name for cells in matched for code, name in zip(cells, names, strict=True)}


def _stacked(shape: Shape, name: str) -> Shape:
    """One series, whose units are what seemed to be the series."""
    parts = [shape.columns[unit] for unit in shape.default]
    units = np.repeat(np.array(shape.default, dtype=object), [len(part.cells) for part in parts])
    cells, dates, lines = (
        np.concatenate([getattr(part, array) for part in parts])
        for array in ("cells", "dates", "lines")
    )
    return Shape({name: Column(cells, dates, lines, units)}, [name], {}, shape.aliases, shape.notes)
