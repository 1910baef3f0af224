"""The arguments that several results share, and their checks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, get_args

import numpy as np
import pandas as pd

from ..storage.errors import InputError, unknown

Dates: TypeAlias = Iterable[Any] | str | int | pd.Period | None
Names = Iterable[str] | str | None
Where = Mapping[str, Any] | None

_LONGEST_HORIZON = 1000


def listed(values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]


def check_band(band: float) -> None:
    if not isinstance(band, float | np.floating) or not 0 < band < 1:
        raise InputError(f"band cannot be {band!r}: it is a probability, such as 0.68 or 0.9.")


def check_choice(kind: str, value: object, literal: Any) -> None:
    if value not in get_args(literal):
        raise unknown(kind, value, get_args(literal))


def check_count(
    name: str, value: object, least: int = 0, most: float = math.inf, optional: bool = False
) -> None:
    if value is None and optional:
        return
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        span = f" from {least} to {most:,}" if most < math.inf else f", {least} or more"
        raise InputError(f"{name} cannot be {value!r}: it is a whole number{span}.")


def check_horizon(horizon: object, least: int = 0, name: str = "horizon") -> None:
    check_count(name, horizon, least, _LONGEST_HORIZON)


def check_series(names: Iterable[str], series: Sequence[str]) -> None:
    for name in names:
        if name not in series:
            raise unknown("series", name, series)


def cumulated_series(cumulate: Names | bool, series: Sequence[str]) -> np.ndarray:
    """Whether `cumulate` means each of the series."""
    if cumulate is None or isinstance(cumulate, bool):
        return np.full(len(series), bool(cumulate))
    check_series(names := listed(cumulate), series)
    return np.isin(series, names)
