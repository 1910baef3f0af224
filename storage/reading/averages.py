"""Brings a series to a longer period, by the mean of each period that it covers in full."""

import numpy as np
import pandas as pd

from ..dates import PERIODS_PER_YEAR, Integers, frequency, spaced
from ..errors import InputError

# The longest that markets close, in days, and the longest step that is finer than a month.
_LONGEST_HOLIDAY, _LONGEST_STEP = 11, 16
_FEWEST_TO_SHOW_SPACING = 3


def dates_of(values: pd.Series) -> pd.PeriodIndex:
    return values.index.get_level_values("date")


def _redated(values: pd.Series, dates: pd.PeriodIndex) -> pd.Series:
    dates = dates.rename("date")
    if values.index.nlevels == 1:
        return values.set_axis(dates)
    return values.set_axis(pd.MultiIndex.from_arrays([values.index.get_level_values(0), dates]))


def at_own_frequency(values: pd.Series, wanted: str | None) -> pd.Series:
    """A quarterly series may sit in every third row of a monthly table, and so on.

    A quarterly table's series with one value a year may be a survey's, so it stays unless asked.
    """
    code = frequency(dates_of(values))
    if code in ("Y", wanted) or (code == "Q" and not wanted):
        return values
    known = values.dropna()
    months = dates_of(known).asfreq("M")
    if _redated(known, months).index.has_duplicates:
        return values
    if months.nunique() < _FEWEST_TO_SHOW_SPACING:
        return _redated(known, months) if code == "D" else values
    own, ordinals = spaced(months.asi8)
    return (
        values if own == code else _redated(known, pd.PeriodIndex.from_ordinals(ordinals, freq=own))
    )


def averaged(values: pd.Series, code: str) -> tuple[pd.Series, pd.PeriodIndex]:
    """The means, and the periods that have some values but too few."""
    known, own = values.dropna(), frequency(dates_of(values))
    periods = _redated(values, dates_of(values).asfreq(code))
    groups = periods.groupby(level=list(periods.index.names))
    means, counts = groups.mean(), groups.count().to_numpy()
    whole = counts > 0
    if own != "D":
        whole = counts == PERIODS_PER_YEAR[own] // PERIODS_PER_YEAR[code]
    elif len(known):
        units = [known] if known.index.nlevels == 1 else [u for _, u in known.groupby(level=0)]
        whole[counts > 0] = np.concatenate([_covered(dates_of(unit), code) for unit in units])
    if len(known) and not whole.any():
        raise InputError(
            f"{values.name} covers no period in full, so it cannot be averaged: it has "
            f"{len(known)} values from {dates_of(known).min()} to {dates_of(known).max()}. Give "
            "more, or check the dates."
        )
    # A period left out between others stays as a missing value.
    flags = pd.Series(whole, means.index)
    by = np.zeros(len(flags)) if flags.index.nlevels == 1 else flags.index.codes[0]
    inside = flags.groupby(by).cummax() & flags[::-1].groupby(by[::-1]).cummax()[::-1]
    return means.where(whole)[inside], dates_of(means)[~whole & (counts > 0)]


def _covered(dates: pd.PeriodIndex, code: str) -> np.ndarray:
    """Whether days or weeks fill each period in which they fall."""
    days = dates.asi8
    step = int(np.median(np.diff(days))) if len(days) > 1 else 1
    if step > _LONGEST_STEP:
        twice = dates[dates.asfreq("M").duplicated(keep=False)]
        which = f"{twice[0]} and {twice[1]} fall in one month, but the" if len(twice) else "Some"
        raise InputError(f"{which} other dates are months apart; keep one date for each period.")
    gaps = np.flatnonzero(np.diff(days) > (_LONGEST_HOLIDAY if step < 5 else 1.5 * step))
    before = np.array([_next(day, -step, days) for day in days[np.r_[0, gaps + 1]]])
    after = np.array([_next(day, step, days) for day in days[np.r_[gaps, -1]]])
    lacking = pd.PeriodIndex.from_ordinals(np.r_[before, after], freq="D").asfreq(code)
    return np.asarray(~dates.asfreq(code).unique().isin(lacking))


def _next(day: int, step: int, days: Integers) -> int:
    """The day on which the next value would be due. Day 0 was a Thursday."""
    due = int(day) + step
    if abs(step) == 1 and not ((days + 3) % 7 >= 5).any():
        while (due + 3) % 7 >= 5 or str(np.datetime64(due, "D")).endswith("-01-01"):
            due += step
    return due
