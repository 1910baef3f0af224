"""What columns of dates are called, and dates that are spread over several columns or rows."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .spellings import date_text, kind_of, plain, stamp

_YEARS = ("year", "yr", "jahr", "annee", "ano", "anno", "jaar")
_QUARTERS = ("quarter", "qtr", "quartal", "trimestre", "kwartaal")
_MONTHS = ("month", "mon", "monat", "mois", "mes", "mese", "maand")
_DAYS = ("day", "tag", "jour", "dia")
_PERIODS = ("period", "periode", "periodo", "per")
# In order of preference, so that a full date comes before a year.
DATE_WORDS = (
    *("date", "dates", "observation date", "sasdate", "time period", "datum", "fecha", "ref date"),
    *("datetime", "timestamp", "yyyymm", "yearmon", "yq", "ym", "time", "zeit"),
    *(*_PERIODS, *_DAYS, "week", *_MONTHS, *_QUARTERS, *_YEARS),
)
_PART_CODES = [((*_MONTHS, "m"), "M"), ((*_QUARTERS, "q"), "Q"), (_PERIODS, ":")]
_SAMPLE = 40


def word(name: object) -> str:
    """A column's name, as the lists of usual names spell it."""
    return re.sub(r"[-_.:# ]+", " ", plain(str(name))).strip()


def _whole(value: object) -> str:
    text = date_text(value)
    return "" if text in ("nan", "None", "<NA>") else text.removesuffix(".0")


def _with_part(year: str, part: str, code: str) -> str:
    return f"{year}{code if part.isdigit() else ' '}{part}" if part else year


def _fits(year: str, parts: Sequence[Any], code: str) -> bool:
    """Numbers count only under a name that says what they are."""
    texts = [text for text in map(_whole, parts[:_SAMPLE]) if text]
    fitting = [t for t in texts if (code or not t.isdigit()) and stamp(_with_part(year, t, code))]
    return 2 * len(fitting) > len(texts)


def whole_dates(
    dates: Iterable[Any], others: Mapping[str, Any], named: str = "", beside: str = ""
) -> tuple[list[str], list[str]]:
    """Years joined to their quarters, months or days, and the names of the `others` that gave them.

    The user may have `named` that column. The one `beside` the years needs no telling name if it
    spells its quarters or months out.
    """
    texts = [value if isinstance(value, str) else date_text(value) for value in dates]
    sample = [text for text in texts[:_SAMPLE] if kind_of(text)]
    if not sample or any(kind_of(text) != "Y" for text in sample):
        return _carried(texts), []
    year = _whole(sample[0])
    codes = {name: code for words, code in _PART_CODES for name in others if word(name) in words}
    if len(set(texts)) == len(texts):
        # Unless years repeat, a short name such as q is likelier that of a series.
        codes = {name: code for name, code in codes.items() if len(name) > 3}
    choices = {named: codes.get(named, ":")} if named in others else codes
    if beside in others:
        choices.setdefault(beside, "")
    for name, code in choices.items():
        if _fits(year, others[name], code):
            parts = [_whole(part) for part in others[name]]
            joined = _with_years([_whole(text) for text in texts], parts, code)
            if day := next((other for other in others if word(other) in _DAYS), None):
                return list(map(_with_day, joined, others[day])), [name, day]
            return joined, [name]
    return _carried(texts), []


def _with_day(month: str, day: object) -> str:
    found = stamp(month)
    return f"{found.year}-{found.part}-{_whole(day)}" if found and found.kind == "M" else month


def _carried(texts: list[str]) -> list[str]:
    """1981 Q1, Q2, Q3: the year is written once."""
    bare = {t for t in set(texts) if not stamp(t) and kind_of(f"2000 {t}") in ("Q", "M")}
    if not bare:
        return texts
    years = ["" if text in bare else text for text in texts]
    return _with_years(years, [text if text in bare else "" for text in texts], "")


def _with_years(years: Sequence[str], parts: Sequence[str], code: str) -> list[str]:
    """A blank year is the one above, but only if the dates then run on in one direction."""
    joined: list[str] = []
    steps = set()
    for year, part in zip(years, parts, strict=True):
        above = stamp(joined[-1]) if part and not year and joined else None
        joined.append(_with_part(above.year if above else year, part, code))
        if above and above.kind != "Y" and (own := stamp(joined[-1])) and own.kind != "Y":
            steps.add(int(own.part) > int(above.part))
    if len(steps) > 1:
        return [_with_part(y, p, code) if y else "" for y, p in zip(years, parts, strict=True)]
    return joined
