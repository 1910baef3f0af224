"""Turns the cells of one series into numbers by date."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from ..dates import FREQUENCY_NAMES, DateError, MixedDatesError, read_dates
from ..errors import InputError, warn
from ..numbers import Number, is_missing, number
from ..spellings import kind_of
from .catalog import Entry
from .grid import Cell
from .options import Options
from .shapes import Column

Floats = npt.NDArray[np.float64]


class Reader:
    """`alone` says that there is one file, so that `decimal` cannot be meant for another."""

    def __init__(self, options: Options, alone: bool) -> None:
        self.options, self.alone = options, alone
        self._indexes: dict[int, tuple[Any, pd.Index]] = {}

    def series(self, entry: Entry, marks: Sequence[str], units: Mapping[str, str]) -> pd.Series:
        """`marks` are the user's own for a missing value. `units` names those to keep."""
        column = entry.column
        if column.units is not None and any(units.get(u) != u for u in entry.table.units):
            column = column.take(np.flatnonzero([unit in units for unit in column.units]))
            if column.units is None or not len(column.units):
                raise InputError(f"{entry.name} has no row for the units asked for.")
            column.units = np.array([units[unit] for unit in column.units], dtype=object)
        values = self._numbers(entry, column, marks)
        try:
            index = self._index(column)
        except MixedDatesError as error:
            rows = self._of_one_kind(entry.name, column, values, error)
            values, index = values[rows], self._index(column.take(rows))
        return pd.Series(values, index, name=entry.name).sort_index()

    def _numbers(self, entry: Entry, column: Column, marks: Sequence[str]) -> Floats:
        rows, distinct = pd.factorize(column.cells)
        skipped = {mark.casefold() for mark in marks}
        found: dict[Cell, Number] = {}
        for cell in distinct:
            if skipped and str(cell).casefold() in skipped:
                continue
            if parsed := number(cell):
                found[cell] = parsed
            elif not is_missing(cell):
                raise InputError(
                    f"{entry.name} is {_where(column, cell)}, which is not a finite number; mend "
                    "it, or name it with missing (--missing) if it marks a missing value."
                )
        _check_percent(entry.name, column, found)
        comma = self._decimal_mark(entry, column, found) == ","
        numbers = {cell: each.comma if comma else each.point for cell, each in found.items()}
        values = np.array([numbers.get(cell, np.nan) for cell in distinct], dtype=float)[rows]
        coded = [n.comma if n.point is None else n.point for n in map(number, marks) if n]
        return np.where(np.isin(values, np.array(coded, dtype=float)), np.nan, values)

    def _decimal_mark(self, entry: Entry, column: Column, found: Mapping[Cell, Number]) -> str:
        """The series' own numbers decide if they can, and then the others in its table."""
        proofs = {each.mark: cell for cell, each in found.items() if each.mark}
        if len(proofs) > 1:
            raise InputError(
                f"{entry.name} is {_where(column, proofs['.'])} but {_where(column, proofs[','])}; "
                "use one decimal mark."
            )
        doubtful = [
            str(cell) for cell, each in found.items() if not each.mark and each.point != each.comma
        ]
        given, separator = self.options.decimal, entry.table.grid.separator
        if proofs and not given and any("," in c or "," in proofs for c in doubtful):
            _check_thousands(entry.name, column, found, next(iter(proofs)))
        if proofs or not doubtful:
            return next(iter(proofs), ".")
        if given and self.alone:
            return given
        if len(marks := entry.table.decimal_marks) == 1:
            return next(iter(marks))
        # Thousands are likely if 998 stands beside 1.002, or if semicolons part the cells.
        whole = [abs(each.point or 0) for each in found.values() if each.point == each.comma]
        leap = max(whole, default=0) > 100 * min(abs(found[cell].point or 0) for cell in doubtful)
        points = not (marks or leap or separator == ";" or any("," in cell for cell in doubtful))
        if points and (separator == "," or not given):
            return "."
        if given:
            return given
        raise InputError(
            f"The {'comma' if ',' in doubtful[0] else 'point'} in {doubtful[0]!r} may mark "
            f"decimals or thousands: {entry.name} is {_where(column, doubtful[0])}. Set decimal "
            "(--decimal) to the mark of decimals, '.' or ','."
        )

    def _index(self, column: Column) -> pd.Index:
        # The array is kept beside its index, so that no other can take its id.
        if id(column.dates) not in self._indexes:
            self._indexes[id(column.dates)] = column.dates, self._new_index(column)
        return self._indexes[id(column.dates)][1]

    def _new_index(self, column: Column) -> pd.Index:
        try:
            dates = read_dates(column.dates, self.options.dayfirst, self.options.frequency)
        except DateError as error:
            line = column.lines[(column.dates == error.text).argmax()]
            raise type(error)(f"Line {line}: {error}") from None
        index = dates.rename("date")
        if column.units is not None:
            index = pd.MultiIndex.from_arrays([list(column.units), dates], names=["unit", "date"])
        if index.has_duplicates:
            row = int(index.duplicated().argmax())
            one, two = column.lines[index.isin([index[row]])][:2]
            lines = f"on lines {one} and {two}" if one != two else f"on line {one}"
            if column.units is not None:
                raise InputError(
                    f"{dates[row]} appears twice for {column.units[row]}, {lines}; remove one, or "
                    "name the column that tells the series apart with pivot (--pivot)."
                )
            raise InputError(
                f"{dates[row]} appears twice, {lines}; remove one, or name the column of a panel's "
                "units with unit (--unit), or that of the series' names with pivot (--pivot)."
            )
        return index

    def _of_one_kind(
        self, name: str, column: Column, values: Floats, error: InputError
    ) -> npt.NDArray[np.int64]:
        """Some publishers list years, quarters and months in one column."""
        kinds = np.array([kind_of(text).replace("part", "M") for text in column.dates])
        present = set(kinds[~np.isnan(values)])
        if not present <= {"Y", "Q", "M"}:
            raise error
        kind = next(iter(present)) if len(present) == 1 else self.options.frequency
        if kind is None or kind not in present:
            raise InputError(
                f"{str(error).removesuffix('.')}, or choose with frequency (--frequency)."
            )
        if others := int((~np.isnan(values[kinds != kind])).sum()):
            warn(f"{name} has {others} values that are not {FREQUENCY_NAMES[kind]}; left out.")
        return np.flatnonzero(kinds == kind)


def _where(column: Column, cell: Cell) -> str:
    row = int((column.cells == cell).argmax())
    unit = "" if column.units is None else f" for {column.units[row]}"
    return f"{str(cell)[:60]!r} at {column.dates[row]}{unit} (line {column.lines[row]})"


def _check_thousands(name: str, column: Column, found: Mapping[Cell, Number], mark: str) -> None:
    """Among values such as 1.5, a 1,234 is likelier a slip than a thousand."""
    sizes = {cell: abs((n.comma if mark == "," else n.point) or 0) for cell, n in found.items()}
    largest = max(sizes[cell] for cell, n in found.items() if n.mark or n.point == n.comma)
    for cell, each in found.items():
        grouped = not each.mark and sizes[cell] > min(abs(each.point or 0), abs(each.comma or 0))
        if grouped and sizes[cell] > 50 * largest:
            raise InputError(
                f"{name} is {_where(column, cell)}, far above its other values if that marks "
                f"thousands; mend it, or confirm it by setting decimal (--decimal) to {mark!r}."
            )


def _check_percent(name: str, column: Column, found: Mapping[Cell, Number]) -> None:
    """Beside 5%, a bare 0.05 may be the same rate or a hundredth of it."""
    kinds = {each.percent: cell for cell, each in found.items() if each.point or each.comma}
    if len(kinds) > 1:
        raise InputError(
            f"{name} is {_where(column, kinds[True])} but {_where(column, kinds[False])}; give "
            "every value a percent sign, or none."
        )
