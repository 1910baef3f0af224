"""Series as users ask for them: NAME, or NAME=COLUMN:TRANSFORM."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .dates import PERIODS_PER_YEAR, frequency
from .errors import InputError, unknown


def _log(values: pd.Series) -> pd.Series:
    return np.log(values.where(values > 0))


def _year_on_year(values: pd.Series) -> pd.Series:
    return 100 * _log(values).diff(PERIODS_PER_YEAR[frequency(values.index)])


TRANSFORMS: dict[str, Callable[[pd.Series], pd.Series]] = {
    "level": lambda values: values,
    "log": _log,
    "log100": lambda values: 100 * _log(values),
    "diff": lambda values: values.diff(),
    "dlog": lambda values: _log(values).diff(),
    "dlog100": lambda values: 100 * _log(values).diff(),
    "dlog400": lambda values: 400 * _log(values).diff(),
    "dlog1200": lambda values: 1200 * _log(values).diff(),
    "yoy": _year_on_year,
}


@dataclass(frozen=True)
class Request:
    name: str
    column: str
    transform: str = "level"

    @classmethod
    def parse(cls, text: str, columns: Collection[str]) -> "Request":
        """A column's own name always wins, so that it may contain = or :."""
        if text in columns:
            return cls(text, text)
        name, renamed, source = (part.strip() for part in text.partition("="))
        source = source if renamed else name
        column, transform = source, "level"
        if source not in columns and ":" in source:
            column, _, transform = source.rpartition(":")
        if column not in columns:
            raise unknown("series", column, columns)
        if transform not in TRANSFORMS:
            raise unknown("transform", transform, TRANSFORMS)
        return cls(name if renamed and name else column, column, transform)

    def apply(self, values: pd.Series, first: pd.Period, last: pd.Period) -> pd.Series:
        """The series from `first` to `last`. No difference is taken across a gap in the dates."""
        whole = values.reindex(pd.period_range(values.index[0], values.index[-1]))
        transform = TRANSFORMS[self.transform]
        result = transform(whole)
        lost = (result.isna() & transform(whole.where(whole > 0, whole * 0 + 1)).notna())[
            first:last
        ]
        if lost.any():
            date = whole[: lost.idxmax()].loc[lambda known: known <= 0].index[-1]
            raise InputError(
                f"{self.transform} needs positive values, but {self.column} is {whole[date]:g} "
                f"at {date}; choose another transform, or a sample without that date."
            )
        return result.reindex(values.index)[first:last].rename(self.name)
