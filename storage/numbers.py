"""How one number, or the lack of one, may be written."""

import math
import re
from typing import NamedTuple

from .spellings import plain

_MISSING = {
    *("", ".", "..", "...", "....", "-", "--", "---", ":", "na", "n/a", "n.a.", "n.a", "(na)"),
    *("nan", "<na>", "null", "none", "nd", "n.d.", "missing", "no data"),
    *("#n/a", "#na", "#n/a n/a", "#nv", "#n/d"),
}
# Eurostat follows a value, or the colon that stands for none, with letters that qualify it.
_FLAGS = r" (?!bn)[bcdefnprsuz]{1,3}"
_FLAGGED_MISSING = re.compile(rf":{_FLAGS}")
# The usual number, which cannot be mistaken for one with a point between its thousands.
_SIMPLE = re.compile(r"-?(?:\d+|(?P<point>\d*\.(?:\d\d?|\d{4,})|(?:0|\d{4,})\.\d{3}))", re.ASCII)
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+] ?)?(?:[$€£¥] ?(?P<inner>[-(])?)?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.])?)(?P<exponent>e[-+]?\d+)?"
    r"(?P<percent> ?%)?(?: ?[$€£¥])?(?P<after>-)?(?P<close>\))?"
    rf"(?: ?\*+| ?[(\[][a-z][)\]]|{_FLAGS})?",
    re.ASCII,
)
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}([,' ])(?:\d{2,3}\2)*\d{3})(?:\.(\d*))?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([.' ])(?:\d{3}\2)*\d{3})(?:,(\d+))?"),
}
_LONGEST = 400


class Number(NamedTuple):
    """The value if the decimal mark is a point, and if it is a comma; None if it cannot be."""

    point: float | None
    comma: float | None
    percent: bool = False

    @property
    def mark(self) -> str:
        """The decimal mark that this number proves, if any."""
        return "," if self.point is None else "." if self.comma is None else ""


def is_missing(cell: object) -> bool:
    text = plain(str(cell)).strip()
    return text in _MISSING or bool(_FLAGGED_MISSING.fullmatch(text))


def number(cell: str | float) -> Number | None:
    if not isinstance(cell, str):
        return Number(cell, cell) if math.isfinite(cell) else None
    if len(cell) > _LONGEST:
        return None
    if len(cell) < 40 and (simple := _SIMPLE.fullmatch(cell)):
        return Number(float(cell), None if simple["point"] else float(cell))
    # A raised footnote mark would otherwise become one more digit.
    if any(letter.isdigit() and not letter.isdecimal() for letter in cell):
        return None
    match = _DRESSED.fullmatch(plain(cell).replace("\u2019", "'"))
    if not match or bool(match["close"]) != (bool(match["open"]) or match["inner"] == "("):
        return None
    signs = [match[name] for name in ("open", "sign", "inner", "after") if match[name]]
    if len(signs) > 1:
        return None
    sign = "-" if signs and signs[0][0] != "+" else ""
    point, comma = (_value(sign, match["digits"], match["exponent"] or "", mark) for mark in ".,")
    return None if point is None and comma is None else Number(point, comma, bool(match["percent"]))


def _value(sign: str, digits: str, exponent: str, mark: str) -> float | None:
    match = _DIGITS[mark].fullmatch(digits)
    if not match or (exponent and match[2]):
        return None
    whole = match[1].replace(match[2], "") if match[2] else match[1]
    value = float(f"{sign}{whole or 0}.{match[3] or 0}{exponent}")
    return value if math.isfinite(value) else None


def is_number(cell: str | float) -> bool:
    return number(cell) is not None
