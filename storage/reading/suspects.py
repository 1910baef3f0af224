"""Values that read well but may not be data: codes for a missing value, projections, totals."""

import datetime
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ..dates import frequency
from ..errors import some, warn
from .averages import dates_of
from .values import Floats

_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, -999999, 9999, 99999, 999999)
# A drop to zero this many times the usual change is no ordinary move.
_LEAP = 4
_NEAR = 12
_AGGREGATE = re.compile(
    r"world|wld|oecd( members| - total)?|euro(pean)? (area|union).*|(high|middle|low) income"
)


def coded_gap(values: pd.Series, first: pd.Period, last: pd.Period) -> tuple[float, str] | None:
    """A number that seems to stand for a missing value between those dates, and where it does."""
    if not np.isin(values.to_numpy(), (0, *_CODES)).any():
        return None
    known = values.dropna()
    units = [("", known)] if known.index.nlevels == 1 else known.groupby(level="unit")
    for unit, own in units:
        numbers, dates = own.to_numpy(), dates_of(own)
        inside = np.asarray(
            (dates >= first.asfreq(dates.freq, "start")) & (dates <= last.asfreq(dates.freq))
        )
        coded = np.isin(numbers, _CODES)
        coded &= np.abs(numbers) > 2 * np.abs(numbers[~coded]).max(initial=0)
        rows = np.flatnonzero((coded | _false_zeros(numbers)) & inside)
        if len(rows):
            place = f"{len(rows)} dates from " if len(rows) > 1 else ""
            return numbers[rows[0]], f"{place}{dates[rows[0]]}{f' for {unit}' if unit else ''}"
    return None


def _false_zeros(numbers: Floats) -> np.ndarray:
    """Runs of zeros that the series leaps to and from. A rate that sinks to zero has none."""
    zero, found = numbers == 0, np.zeros(len(numbers), bool)
    others = numbers[~zero]
    changes = np.abs(np.diff(others))
    if not changes.any() or others.min() < 0 < others.max():
        return found
    usual = np.quantile(changes[changes > 0], 0.25)
    edges = np.flatnonzero(np.diff(zero, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        at = start - int(zero[:start].sum())
        sides = [side for side in (others[:at][::-1][:_NEAR], others[at:][:_NEAR]) if len(side)]
        found[start:stop] = all(
            abs(side[0]) > _LEAP * max(usual, np.abs(np.diff(side)).sum() / len(side))
            for side in sides
        )
    return found


def warn_of_coded_gaps(place: str, gaps: Mapping[str, tuple[float, str]]) -> None:
    for code in dict.fromkeys(code for code, _ in gaps.values()):
        own = {name: where for name, (value, where) in gaps.items() if value == code}
        listed = some((f"{name} ({where})" for name, where in own.items()), 10)
        warn(
            f"{place}: {code:g} is read as a value, but seems to mark a missing one in {listed}. "
            f"If so, set missing (--missing) to {code:g}, or to '{next(iter(own))}={code:g}' for "
            "one column."
        )


def warn_of_projections(table: pd.DataFrame) -> None:
    dates = table.index.get_level_values("date")
    today = pd.Period(datetime.date.today(), frequency(dates))
    future = table[dates > today].dropna(how="all")
    if len(future):
        warn(
            f"The values of {some(future.dropna(axis=1, how='all').columns)} run to "
            f"{future.index.get_level_values('date').max()}, so the last are projections, as some "
            "before today may be; cut them with end (--end)."
        )


def warn_of_aggregates(units: Iterable[str]) -> None:
    if found := [unit for unit in units if _AGGREGATE.fullmatch(unit.casefold())]:
        warn(
            f"The units include aggregates, such as {some(found[::-1], 3)}; choose those that you "
            "want with units (--units)."
        )
