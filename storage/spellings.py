"""How one date may be written. What one date leaves open, `dates` settles from its column."""

import datetime
import functools
import re
import unicodedata
from typing import NamedTuple

import pandas as pd


class Stamp(NamedTuple):
    """`kind` is Y, Q, M or D for a year, quarter, month or day, or one of the open kinds:

    part: 1981:3, in a quarter or a month. decimal: 1981.5. serial: a spreadsheet's day number.
    slashed: 1/7/1981, with `part` and `day` in either order.
    """

    kind: str
    year: str
    part: str = "1"
    day: str = "1"


# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: str(number)
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}

_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_GAP, _SPACE = r"[-:./_ ,]{0,3}", r"[-:./_ ,']{1,3}"
_QUARTER = r"(?:q|qtr|quarter|quartal|t|trim|trimestre|k|kv)"
_NTH = r"(?:st|nd|rd|th|er|e|\.)?"
_FOURTH, _NUMERAL = r"0?(?P<part>[1-4])", r"(?P<part>iv|i{1,3})"
_PART, _DAY, _NAME = r"(?P<part>\d\d?)", r"(?P<day>\d\d?)", r"(?P<name>[a-z]{3,10})"
_TIME = r"(?:(?:t|,? |:)\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?: ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?))?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_SPELLINGS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in [
        ("Y", rf"(?:yr?|x)?{_YEAR}(?:[.,]0+|-?a1?|[- ]?m13| annual| \[yr\d{{4}}\]|年)?"),
        ("Q", rf"x?{_ANY_YEAR}{_GAP}{_QUARTER}\.? ?{_FOURTH}"),
        ("D", rf"x?{_YEAR}[-/.年] ?{_PART}[-/.月] ?{_DAY}[.日]?{_TIME}"),
        ("part", rf"{_YEAR}[-:/_ ]{_PART}"),
        ("slashed", rf"{_PART}[-/.] ?{_DAY}[-/.] ?{_ANY_YEAR}{_TIME}"),
        ("decimal", rf"{_YEAR}[.,](?P<part>\d+)"),
        ("serial", r"(?P<year>[1-7]\d{4})(?:\.\d+)?"),
        ("part", r"(?P<year>[12]\d{3})(?P<part>\d\d)(?:\.0)?"),
        ("D", r"(?P<year>[12]\d{3})(?P<part>[01]\d)(?P<day>[0-3]\d)(?:\.0)?"),
        ("part", rf"{_PART}[-:/. ]{_YEAR}"),
        ("M", rf"x?{_ANY_YEAR}{_GAP}mm? ?{_PART}"),
        ("M", rf"m{_PART}{_SPACE}{_YEAR}"),
        ("M", rf"{_YEAR}年 ?{_PART}月"),
        ("Q", rf"{_QUARTER} ?{_FOURTH}(?:{_SPACE}|(?=\d{{4}})){_ANY_YEAR}"),
        ("Q", rf"{_FOURTH}{_NTH} ?{_QUARTER}{_GAP}{_ANY_YEAR}"),
        ("Q", rf"{_YEAR}{_SPACE}{_FOURTH}{_NTH} ?{_QUARTER}"),
        ("Q", rf"{_YEAR}{_GAP}q?{_NUMERAL}"),
        ("Q", rf"q?{_NUMERAL}{_GAP}(?:{_QUARTER}{_GAP})?{_YEAR}"),
        ("M", rf"{_NAME}{_GAP}{_ANY_YEAR}"),
        ("M", rf"{_YEAR}{_GAP}{_NAME}\.?"),
        ("D", rf"{_WEEKDAY}{_DAY}{_NTH}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_TIME}"),
        ("D", rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}{_NTH}{_SPACE}{_ANY_YEAR}{_TIME}"),
        ("D", rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}{_TIME}"),
    ]
]
# Marks such as "provisional" and "revised".
_FOOTNOTE = re.compile(r" ?(?:\*+|[(\[][a-z][)\]]|(?<=\d) ?[pref])$")
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_LONGEST = 48


def date_text(value: object) -> str:
    if isinstance(value, datetime.date) and not pd.isna(value):
        return f"{value.year:04}-{value.month:02}-{value.day:02}"
    return str(value).strip()


def plain(text: str) -> str:
    """In lower case, with no accents, and with the plain forms of digits, spaces and dashes."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text).translate(_DASHES)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return text.casefold()


@functools.lru_cache(maxsize=1 << 15)
def stamp(text: str) -> Stamp | None:
    if not 4 <= len(text) <= _LONGEST:
        return None
    text = _FOOTNOTE.sub("", plain(text))
    for kind, pattern in _SPELLINGS:
        if not (match := pattern.fullmatch(text)):
            continue
        fields = match.groupdict()
        part = _MONTHS.get(fields["name"]) if "name" in fields else fields.get("part", "1")
        if part is not None and (kind not in ("M", "part") or 1 <= int(part) <= 12):
            return Stamp(kind, fields["year"], _ROMAN.get(part, part), fields.get("day", "1"))
    return None


def is_date(value: object) -> bool:
    return stamp(date_text(value)) is not None


def kind_of(value: object) -> str:
    """The `kind` of its stamp, or nothing if it is no date."""
    found = stamp(date_text(value))
    return found.kind if found else ""
