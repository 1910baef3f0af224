"""Dates as years, quarters or months, from text or from pandas."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from .errors import InputError, warn
from .spellings import Stamp, date_text, stamp

PERIODS_PER_YEAR = {"Y": 1, "Q": 4, "M": 12}
FREQUENCY_NAMES = {"Y": "annual", "Q": "quarterly", "M": "monthly", "D": "daily or weekly"}
_ISO_MONTH = re.compile(r"\d{4}-\d\d")
# Excel's number for 1 January 1970.
_SERIAL_1970 = 25569

Integers = npt.NDArray[np.int64]
# A frequency, and each date's count of such periods since 1970.
_Dates = tuple[str, Integers]


class DateError(InputError):
    """Keeps the date at fault, so that a reader can add its line."""

    def __init__(self, message: str, text: str = "") -> None:
        super().__init__(message)
        self.text = text


class MixedDatesError(DateError):
    pass


def frequency(dates: pd.PeriodIndex | pd.Period) -> str:
    return str(dates.freqstr[0])


def frequency_name(dates: pd.PeriodIndex | pd.Period) -> str:
    return FREQUENCY_NAMES[frequency(dates)]


def not_a_date(text: str) -> DateError:
    if not text:
        return DateError("A row has no date; give it one or remove the row.")
    return DateError(f"{text!r} is not a date; write 1981, 1981Q3, 1981-07 or 1981-07-01.", text)


def parse_dates(values: Iterable[Any], labels: bool = True) -> pd.PeriodIndex:
    """As `read_dates`, but never daily. By default these are `labels` that the package wrote."""
    dates = read_dates(values, labels=labels)
    if frequency(dates) == "D":
        raise InputError("Several dates fall in one month; average the data to months first.")
    return dates


def read_dates(
    values: Iterable[Any],
    dayfirst: bool | None = None,
    hint: str | None = None,
    labels: bool = False,
    quiet: bool = False,
) -> pd.PeriodIndex:
    """A column of dates. `dayfirst` and the frequency `hint` settle only what it leaves open.

    Days stand for the month, quarter or year that their spacing shows, and so do months unless they
    are `labels`. Days stay days if several fall in one month.
    """
    if isinstance(values, pd.PeriodIndex) and values.freqstr in ("Y-DEC", "Q-DEC", "M"):
        if values.hasnans:
            raise not_a_date("")
        return values
    if not isinstance(values, pd.Index | pd.Series) or values.dtype == object:
        values = np.array([date_text(value) for value in values], dtype=object)
    rows, distinct = pd.factorize(values, use_na_sentinel=False)
    texts = [date_text(value) for value in distinct]
    stamps = [found for found in map(stamp, texts) if found]
    if len(stamps) < len(texts) or not texts:
        raise not_a_date(next((text for text in texts if not stamp(text)), ""))
    kind = _common_kind(texts, stamps)
    if kind == "serial":
        code, ordinals = _from_serials(stamps, quiet)
    elif kind in ("D", "slashed"):
        code, ordinals = _from_days(texts, stamps, dayfirst, slashed=kind == "slashed")
    else:
        if kind == "decimal":
            code, parts = _decimal_parts(texts, stamps, hint)
        else:
            parts = [int(each.part) for each in stamps]
            code = kind if kind != "part" else "M" if labels else _part_code(texts, stamps, hint)
        ordinals = (_years([s.year for s in stamps]) - 1970) * PERIODS_PER_YEAR[code] + parts - 1
        if code == "M" and not labels and hint != "M" and len(texts) > 2:
            code, ordinals = spaced(ordinals)
    return pd.PeriodIndex.from_ordinals(ordinals[rows], freq=code)


def _common_kind(texts: Sequence[str], stamps: Sequence[Stamp]) -> str:
    counts = Counter(each.kind for each in stamps)
    if len(counts) == 1:
        return stamps[0].kind
    if counts.keys() == {"Y", "decimal"}:
        return "decimal"
    if counts.keys() == {"M", "part"}:
        return "M"
    if counts.keys() == {"Y", "serial"} and counts["serial"] > counts["Y"]:
        return "serial"
    examples = {each.kind: text for each, text in zip(stamps[::-1], texts[::-1], strict=True)}
    usual, *_, odd = (examples[kind] for kind, _ in counts.most_common())
    raise MixedDatesError(
        f"The dates are of several kinds, such as {usual!r} and {odd!r}; use one.", odd
    )


def _years(digits: Sequence[str]) -> Integers:
    """Two-digit years make the shortest span that they can, and it does not begin in the future."""
    years = np.array([int(text) for text in digits])
    short = np.array([len(text) <= 2 for text in digits])
    if short.any():
        known = np.unique(years[short])
        if len(known) == 100:
            raise InputError("The years have two digits and span a century; write all four.")
        first = known[np.diff(known, prepend=known[-1] - 100).argmax()]
        today = datetime.date.today().year
        years[short] = today - (today - first) % 100 + (years[short] - first) % 100
    return years


def spaced(months: Integers) -> _Dates:
    """Months as the longest periods that their spacing allows."""
    spacing = int(np.gcd.reduce(months - months[0]))
    code = "Y" if spacing % 12 == 0 else "Q" if spacing % 3 == 0 else "M"
    return code, months // (12 // PERIODS_PER_YEAR[code])


def _part_code(texts: Sequence[str], stamps: Sequence[Stamp], hint: str | None) -> str:
    """Whether the 3 of 1981:3 is a quarter or a month."""
    pairs = {(int(each.year), int(each.part)) for each in stamps}
    if len(pairs) > 2 and all(part == (year + 1) % 100 for year, part in pairs):
        raise DateError(f"{texts[0]!r} seems to span two years; write one of them.", texts[0])
    if max(part for _, part in pairs) > 4:
        return "M"
    wraps = any(part == 4 and (year + 1, 1) in pairs for year, part in pairs)
    if not wraps and all(len(each.part) == 2 for each in stamps):
        return "M"
    if hint in ("Q", "M"):
        return hint
    if wraps and not _ISO_MONTH.fullmatch(texts[0]):
        return "Q"
    raise DateError(
        f"{texts[0]!r} may be a quarter or a month; set frequency (--frequency) to quarterly or "
        "monthly, or write 1981Q3 or 1981M03.",
        texts[0],
    )


def _decimal_parts(
    texts: Sequence[str], stamps: Sequence[Stamp], hint: str | None
) -> tuple[str, list[int]]:
    """1981.25 is a fraction of a year, but 1981.2 and 1981.02 number a quarter or a month."""
    digits = [each.part if each.kind == "decimal" else "0" for each in stamps]
    fractions = np.array([float(f"0.{text}") for text in digits])
    if (fractions == 0.5).all() and len(texts) > 1:
        return "Y", [1] * len(texts)
    # A spreadsheet shortens October's .10 to .1, which is January only if there is also a .10.
    hundredths = [f"{100 * fraction:02.6g}" for fraction in fractions]
    for numbers in [digits] if {"1", "10"} <= set(digits) else [hundredths, digits]:
        numbered = all(n.isdigit() and 1 <= int(n) <= 12 for n in numbers)
        if numbered and len(set(numbers)) > 1:
            parts = [each._replace(part=n) for each, n in zip(stamps, numbers, strict=True)]
            return _part_code(texts, parts, hint), [int(n) for n in numbers]
    if not set(fractions) <= {0, 0.5} or hint == "Q":
        # Dates may mark the start of each period or its middle, to two decimals.
        for code, offset in [("Q", 0), ("M", 0), ("Q", 0.5), ("M", 0.5)]:
            count = PERIODS_PER_YEAR[code]
            steps = np.round(fractions * count - offset)
            if np.abs((steps + offset) / count - fractions).max() < 0.0085:
                return code, [int(step) + 1 for step in steps]
    odd = texts[int(fractions.argmax())]
    raise DateError(f"{odd!r} is no clear quarter or month; write 1981Q3 or 1981-07.", odd)


def _from_serials(stamps: Sequence[Stamp], quiet: bool) -> _Dates:
    numbers = np.array([int(each.year) for each in stamps])
    years, quarters = np.divmod(numbers, 10)
    ordinals = (years - 1970) * 4 + quarters - 1
    if np.isin(quarters, range(1, 5)).all() and 1 in np.diff(np.sort(ordinals)):
        return "Q", ordinals
    days = numbers - _SERIAL_1970
    if not quiet:
        warn(
            f"The dates are numbers, and are read as Excel counts days: {numbers[0]} is "
            f"{np.datetime64(int(days[0]), 'D')}. If that is wrong, save them as dates."
        )
    return _periods_of_days(days)


def _periods_of_days(days: Integers) -> _Dates:
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return ("D", days) if len(np.unique(months)) < len(np.unique(days)) else spaced(months)


def _days(fields: Sequence[tuple[str, str, str]]) -> tuple[Integers, npt.NDArray[np.bool_]]:
    """Days since 1970 for each year, month and day, and which of them are real."""
    years = _years([year for year, _, _ in fields])
    month, day = np.array([(int(month), int(day)) for _, month, day in fields]).T
    months = ((years - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return days.astype(np.int64), real


def _is_ordered(days: Integers) -> bool:
    return bool((np.diff(days) >= 0).all() or (np.diff(days) <= 0).all())


def _from_days(
    texts: Sequence[str], stamps: Sequence[Stamp], dayfirst: bool | None, slashed: bool
) -> _Dates:
    orders = {False: _days([(s.year, s.part, s.day) for s in stamps])}
    if slashed:
        orders[True] = _days([(s.year, s.day, s.part) for s in stamps])
    valid = {order: days for order, (days, real) in orders.items() if real.all()}
    pairs = slashed and all(len(s.year) == len(s.part) == len(s.day) == 2 for s in stamps)
    if pairs and not any(map(_is_ordered, valid.values())):
        days, real = _days([(s.part, s.day, s.year) for s in stamps])
        if real.all() and _is_ordered(days):
            return _periods_of_days(days)
    if not valid:
        odd = texts[int(max((real for _, real in orders.values()), key=np.sum).argmin())]
        order = " if day and month keep the order of the other dates" if slashed else ""
        raise DateError(f"{odd!r} is not a real day{order}; mend it.", odd)
    readings = {order: _periods_of_days(days) for order, days in valid.items()}
    # One day in each month is the likelier reading: 1/2/1981 and 1/3/1981 settle it.
    readings = {order: r for order, r in readings.items() if r[0] != "D"} or readings
    if len(readings) == 1:
        return next(iter(readings.values()))
    if readings[True][0] == readings[False][0] and (readings[True][1] == readings[False][1]).all():
        return readings[True]
    if dayfirst is None:
        odd = texts[int((valid[True] != valid[False]).argmax())]
        raise DateError(
            f"{odd!r} may be day or month first; set dayfirst to true or false (--dayfirst or "
            "--no-dayfirst), or write dates as 1981-07-01.",
            odd,
        )
    return readings[dayfirst]


def parse_date(value: object, like: pd.PeriodIndex, last: bool = False) -> pd.Period:
    """One date at the frequency of `like`. A longer period means its first part, or its `last`."""
    text, code = date_text(value), frequency(like)
    found = stamp(text)
    problem = InputError(f"{text!r} is not a date; write it like {like[0]}.")
    if found is None or found.kind in ("decimal", "serial"):
        raise problem
    padded_quarter = found.kind == "part" and code == "Q" and found.part in ("01", "02", "03", "04")
    if padded_quarter and not _ISO_MONTH.fullmatch(text):
        raise InputError(f"{text!r} may be a quarter or a month; write it like {like[0]}.")
    if found.kind in ("D", "slashed"):
        orders = [(found.year, found.part, found.day), (found.year, found.day, found.part)]
        days, real = _days(orders[: 1 + (found.kind == "slashed")])
        periods = pd.PeriodIndex.from_ordinals(days[real], freq="D").asfreq(code).unique()
        if len(periods) > 1:
            raise InputError(f"{text!r} may be day or month first; write it like {like[0]}.")
    else:
        periods = read_dates([text], hint="Q" if code == "Q" else "M")
    if periods.empty:
        raise problem
    return periods[0].asfreq(code, how="end" if last else "start")
