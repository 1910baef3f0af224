"""The options that settle what a file leaves open."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, unknown
from .grid import tidy

_FREQUENCIES = {"annual": "Y", "quarterly": "Q", "monthly": "M"}
_SHORT_FREQUENCIES = {"a": "Y", "y": "Y", "yearly": "Y", "q": "Q", "m": "M"}


@dataclass(frozen=True)
class Options:
    unit: str = ""
    units: tuple[str, ...] = ()
    wide: bool = False
    pivot: str = ""
    date: str = ""
    sheet: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    frequency: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        options = {name: value for name, value in given.items() if value is not None}
        for name, value in options.items():
            if name in ("units", "sheet", "missing"):
                options[name] = tuple(tidy(text) for text in texts(name, value))
            elif name in ("wide", "dayfirst"):
                if not isinstance(value, bool):
                    raise InputError(f"{name} cannot be {value!r}: it must be True or False.")
            elif isinstance(value, str):
                options[name] = _CHECKS.get(name, tidy)(value)
            else:
                raise InputError(f"{name} cannot be {value!r}: it must be text.")
        return cls(**options)


def several(value: object) -> list[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | dict):
        return list(value)
    return [value]


def texts(name: str, value: object) -> list[str]:
    """One value or several, as text."""
    listed = several(value)
    if any(isinstance(each, Iterable) and not isinstance(each, str) for each in listed):
        raise InputError(f"{name} cannot be {value!r}: it must be text, or a list of texts.")
    return [str(each) for each in listed]


def _frequency(text: str) -> str:
    if code := (_FREQUENCIES | _SHORT_FREQUENCIES).get(text.casefold()):
        return code
    raise unknown("frequency", text, _FREQUENCIES)


def _decimal(text: str) -> str:
    if text not in (".", ","):
        raise InputError(f"decimal cannot be {text!r}: it must be '.' or ','.")
    return text


def _encoding(text: str) -> str:
    try:
        b"text".decode(text, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"There is no encoding {text!r}; give one such as cp1252, cp1251 or shift_jis."
        ) from None
    return text


_CHECKS = {"frequency": _frequency, "decimal": _decimal, "encoding": _encoding}
