"""Every series that some files offer, under the names by which it can be asked for."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError, some, unknown
from ..frames import about
from ..numbers import number
from ..transforms import readings
from .files import grids_in
from .grid import Grid, tidy
from .layout import NoTableError, Records, records_in
from .locate import same
from .options import Options
from .shapes import Column, Shape, find, shape_of
from .units import pick_units


@dataclass(eq=False)
class Table:
    """`place` names the file and sheet in messages, and `name` a series that has no other."""

    path: Path
    place: str
    name: str
    grid: Grid
    records: Records
    shape: Shape

    @functools.cached_property
    def decimal_marks(self) -> set[str]:
        """Those that some number in the table proves."""
        cells = {cell for name in self.shape.default for cell in self.shape.columns[name].cells}
        return {found.mark for found in map(number, cells) if found} - {""}

    @functools.cached_property
    def units(self) -> list[str]:
        arrays = {id(c.units): c.units for c in self.shape.columns.values() if c.units is not None}
        return sorted({unit for units in arrays.values() for unit in units})


@dataclass(frozen=True)
class Entry:
    table: Table
    name: str

    @property
    def column(self) -> Column:
        return self.table.shape.columns[self.name]


def open_tables(paths: Sequence[Path], series: Sequence[str], options: Options) -> list[Table]:
    files = {}
    for path in paths:
        with about(str(path)):
            files[path] = grids_in(path, options.encoding)
    sheets = [grid.sheet for grids in files.values() for grid in grids if grid.sheet]
    for sheet in options.sheet:
        if not any(same(sheet, other) for other in sheets):
            raise unknown("sheet", sheet, sheets)
    tables = [t for path, grids in files.items() for t in _tables(path, grids, series, options)]
    if any(table.shape.is_panel for table in tables):
        for table in (table for table in tables if not table.shape.is_panel):
            with about(table.place):
                table.shape = shape_of(table.records, options, table.name, panel=True)
    columns = [name for t in tables for name in (*t.records.dated_by, *t.records.columns) if name]
    for name in (options.unit, options.pivot):
        if name and not any(find(table.records, name) for table in tables):
            raise unknown("column", name, dict.fromkeys(columns))
    dated_by = [name for table in tables for name in table.records.dated_by]
    if strange := pick_units([options.date], dated_by)[1]:
        if any(same(strange[0], name) for name in columns):
            raise InputError(f"The column {strange[0]!r} holds no dates; name another with date.")
        raise unknown("column", strange[0], dict.fromkeys(columns))
    return tables


def _tables(path: Path, grids: list[Grid], series: Sequence[str], options: Options) -> list[Table]:
    chosen = [grid for grid in grids if any(same(grid.sheet, name) for name in options.sheet)]
    searching = not chosen and len(grids) > 1
    wanted = {tidy(column) for text in series for _, column, _ in readings(text)}
    tables, faults = [], {}
    for grid in chosen or grids:
        place = f"{path}, sheet {grid.sheet}" if len(grids) > 1 else str(path)
        name = (grid.sheet if len(grids) > 1 else tidy(Path(path.stem).stem)) or "value"
        with about(place):
            try:
                records = records_in(grid, options.date)
                shape = shape_of(records, options, name, panel=bool(options.units))
            except InputError as error:
                is_table = not isinstance(error, NoTableError)
                if not searching or (is_table and not wanted.isdisjoint(grid.cells.flat)):
                    raise
                if is_table:
                    faults[grid.sheet] = InputError(f"{place}: {error}")
                continue
        if not searching or len(set(records.dates)) > 1:
            tables.append(Table(path, place, name, grid, records, shape))
    names = [*(table.grid.sheet for table in tables), *faults]
    if searching and not series and len(names) > 1:
        raise InputError(
            f"{path} has {len(names)} sheets of data ({some(names, 12)}); name the series that you "
            "want, or choose with sheet (--sheet)."
        )
    if not tables:
        raise next(iter(faults.values()), None) or InputError(
            f"{path}: Found no dates with numbers beside them in any sheet; choose one with sheet "
            "(--sheet) to see why."
        )
    return tables


class Catalog:
    """A name that several tables have must be asked for as FILE/NAME or SHEET/NAME."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.entries: dict[str, list[Entry]] = defaultdict(list)
        for table in tables:
            for name in table.shape.columns:
                self.entries[name].append(Entry(table, name))
        for name, entries in [item for item in self.entries.items() if len(item[1]) > 1]:
            numeric = [entry for entry in entries if name in entry.table.shape.default]
            self.entries[name] = numeric or entries[:1]
            if len(numeric) > 1:
                qualified = zip(_qualified(numeric), numeric, strict=True)
                self.entries.update({text: [entry] for text, entry in qualified})
        codes = defaultdict(list)
        for table in tables:
            for code, name in table.shape.aliases.items():
                if code not in self.entries and name in table.shape.columns:
                    codes[code].append(Entry(table, name))
        self.entries.update(codes)

    def default(self) -> list[str]:
        names = [name for table in self.tables for name in table.shape.default]
        if not names:
            raise InputError(f"No column holds numbers; the columns are {some(self.entries, 12)}.")
        return list(dict.fromkeys(names))

    def entry(self, name: str) -> Entry:
        first, *others = entries = self.entries[name]
        if not others:
            return first
        in_one_file = all(other.table.path == first.table.path for other in others)
        one, two, *_ = _qualified(entries)
        raise InputError(
            f"Both {first.table.place} and {others[0].table.place} have a column {first.name!r}; "
            f"ask for the series {one!r} or {two!r}, or rename one"
            f"{', or choose with sheet (--sheet)' * in_one_file}."
        )


def _qualified(entries: Sequence[Entry]) -> list[str]:
    tables = [entry.table for entry in entries]
    for prefixes in (
        [table.path.stem for table in tables],
        [table.grid.sheet or table.path.stem for table in tables],
        [table.path.name for table in tables],
        [f"{table.path}/{table.grid.sheet}".rstrip("/") for table in tables],
    ):
        if len(set(prefixes)) == len(prefixes):
            break
    return [f"{prefix}/{entry.name}" for prefix, entry in zip(prefixes, entries, strict=True)]


def unit_names(tables: Sequence[Table], wanted: Sequence[str]) -> dict[Table, dict[str, str]]:
    """For each panel, the units to keep and what to call them: what the first panel calls them.

    Two panels that spell a country differently still join if both give its code.
    """
    known: dict[str, str] = {}
    renamed = {}
    for table in tables:
        own = {unit: known.get(unit, unit) for unit in table.units}
        taken = set(own.values())
        for code, unit in table.shape.unit_aliases.items():
            if unit in own and unit not in known and known.get(code, unit) not in taken:
                own[unit] = known[code]
                taken.add(known[code])
        codes = {code: own[unit] for code, unit in table.shape.unit_aliases.items() if unit in own}
        known = {**codes, **own, **known}
        renamed[table] = own
    if not wanted:
        return renamed
    if not known:
        raise InputError(
            "units picks from a panel, but the data are not one; name the column of units with "
            "unit (--unit), or list columns that are units."
        )
    found, strange = pick_units(wanted, known.values(), known)
    if strange:
        raise unknown("unit", strange[0], np.unique(list(known.values())))
    return {t: {u: name for u, name in own.items() if name in found} for t, own in renamed.items()}
