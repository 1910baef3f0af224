"""Dates as years, quarters or months, from text or from pandas."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError

PERIODS_PER_YEAR = {"Y": 1, "Q": 4, "M": 12}
_NAMES = {"Y": "annual", "Q": "quarterly", "M": "monthly"}
_PERIODS = {
    "Y": re.compile(r"(\d{4})(?:\.0)?"),
    "Q": re.compile(r"(\d{4})[-: ]?Q([1-4])", re.IGNORECASE),
    "M": re.compile(r"(\d{4})[-M](0?[1-9]|1[0-2])", re.IGNORECASE),
}
_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ][\d:.]+)?")
_SLASHED_DAY = re.compile(r"(\d\d?)/(\d\d?)/(\d{4})")


def frequency(dates: pd.PeriodIndex | pd.Period) -> str:
    return str(dates.freqstr[0])


def frequency_name(dates: pd.PeriodIndex | pd.Period) -> str:
    return _NAMES[frequency(dates)]


def _period(text: str) -> pd.Period | None:
    for code, pattern in _PERIODS.items():
        if match := pattern.fullmatch(text):
            year, part = int(match[1]), 1 if code == "Y" else int(match[2])
            return pd.Period(ordinal=(year - 1970) * PERIODS_PER_YEAR[code] + part - 1, freq=code)
    return None


def is_date(value: object) -> bool:
    text = str(value).strip()
    return any(p.fullmatch(text) for p in (*_PERIODS.values(), _ISO_DAY, _SLASHED_DAY))


def parse_dates(values: Iterable[Any]) -> pd.PeriodIndex:
    """Calendar days stand for the month, quarter or year that their spacing shows."""
    if isinstance(values, pd.PeriodIndex) and values.freqstr in ("Y-DEC", "Q-DEC", "M"):
        if values.hasnans:
            raise InputError("A row has no date; give it one or remove the row.")
        return values
    texts = [_text(value) for value in values]
    for text in texts:
        if not is_date(text):
            raise InputError(f"{text!r} is not a date; write 1981, 1981Q3, 1981-07 or 1981-07-01.")
    periods = [_period(text) for text in texts]
    kinds = {
        period and frequency(period): text for period, text in zip(periods, texts, strict=True)
    }
    if len(kinds) > 1:
        examples = " and ".join(map(repr, kinds.values()))
        raise InputError(f"The dates are of several kinds, such as {examples}; use one.")
    return _from_days(texts) if None in kinds else pd.PeriodIndex(periods)


def _text(value: object) -> str:
    if isinstance(value, datetime.date) and not pd.isna(value):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(value).strip()


def _from_days(texts: list[str]) -> pd.PeriodIndex:
    readings = [days for first in (True, False) if (days := _days(texts, month_first=first))]
    if not readings:
        raise InputError(f"The dates from {texts[0]!r} on are not all real days; use 1981-07-01.")
    # A reading is possible if it puts one day in each month: 1/2/1981 and 1/3/1981 settle it.
    months = {
        tuple(12 * (day.year - 1970) + day.month - 1 for day in days)
        for days in readings
        if len({(day.year, day.month) for day in days}) == len(set(days))
    }
    if not months:
        raise InputError("Several dates fall in one month; average the data to months first.")
    if len(months) > 1:
        raise InputError(f"{texts[0]!r} may be day or month first; write dates as 1981-07-01.")
    ordinals = np.array(months.pop())
    spacing = int(np.gcd.reduce(ordinals - ordinals[0]))
    code = "Y" if spacing % 12 == 0 else "Q" if spacing % 3 == 0 else "M"
    return pd.PeriodIndex.from_ordinals(ordinals // (12 // PERIODS_PER_YEAR[code]), freq=code)


def _days(texts: list[str], month_first: bool) -> list[datetime.date] | None:
    days = []
    for text in texts:
        if match := _SLASHED_DAY.fullmatch(text):
            first, second, year = map(int, match.groups())
            fields = (year, first, second) if month_first else (year, second, first)
        else:
            fields = (int(text[:4]), int(text[5:7]), int(text[8:10]))
        try:
            days.append(datetime.date(*fields))
        except ValueError:
            return None
    return days


def parse_date(value: object, like: pd.PeriodIndex, last: bool = False) -> pd.Period:
    """One date at the frequency of `like`. A longer period means its first part, or its `last`."""
    text = _text(value)
    period = _period(text)
    if period is None and _ISO_DAY.fullmatch(text) and _days([text], month_first=True):
        period = pd.Period(text[:10], freq="D")
    if period is None:
        raise InputError(f"{text!r} is not a date; write it like {like[0]}.")
    return period.asfreq(frequency(like), how="end" if last else "start")
