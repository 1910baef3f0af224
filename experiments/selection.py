"""The cases and dates that a user's `where` and `dates` mean."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..engine.cases import axis_label, checked_grid
from ..engine.plan import Request
from ..storage.dates import parse_date, parse_dates
from ..storage.errors import InputError, unknown
from ..storage.run_reader import Header
from .arguments import Dates, Where, listed


def select_cases(header: Header, where: Where) -> list[int]:
    if not isinstance(where, Mapping | None):
        raise InputError(
            f'where cannot be {where!r}: it maps batch axes to values, as in {{"k_q": 0.01}}.'
        )
    cases = header.cases
    for axis, values in (where or {}).items():
        if axis not in cases:
            raise unknown("batch axis", axis, cases.columns)
        if not (wanted := [_label(header, axis, value) for value in listed(values)]):
            raise InputError(f"where gives {axis} no value; give at least one.")
        cases = cases[cases[axis].isin(wanted)]
    return list(cases.index)


def _label(header: Header, axis: str, value: Any) -> Any:
    """A value as the file has it. It may also be spelt as `windows` or `sweep` would take it."""
    known, numeric = header.cases[axis].unique().tolist(), header.cases[axis].dtype.kind in "fi"
    label = axis_label(value, numeric)
    if label not in known and axis != "unit":
        with suppress(ValueError, TypeError):
            if axis == "window_end":
                label = str(parse_date(value, parse_dates(known), last=True))
            elif numeric:
                label = float(value)
            else:
                model = Request.restore(header.settings, header.data).model
                label = axis_label(checked_grid(model, {axis: [value]})[axis][0], numeric)
    if label not in known:
        raise unknown(axis, value, known)
    return label


def date_chooser(
    estimated: Sequence[str], dates: Dates, default_count: int
) -> Callable[[list[str]], list[str]]:
    """A function from a case's own dates to those asked for, among the run's `estimated` ones."""
    if dates is None:
        return lambda own: spread_dates(own, default_count)
    if (given := listed(dates)) == ["all"]:
        return lambda own: own
    known, wanted = parse_dates(estimated), set[str]()
    for date in given:
        first, last = parse_date(date, known), parse_date(date, known, last=True)
        if last < known[0] or first > known[-1]:
            raise InputError(f"{date} is outside the estimated dates, {known[0]} to {known[-1]}.")
        wanted.update(known[(first <= known) & (known <= last)].astype(str))
    return lambda own: [date for date in own if date in wanted]


def spread_dates(dates: Sequence[str], count: int) -> list[str]:
    """Evenly spaced dates, which end with the last."""
    positions = np.linspace(len(dates) - 1, 0, min(count, len(dates))).round().astype(int)
    return [dates[position] for position in sorted(positions)]
