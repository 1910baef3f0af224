"""Series as users ask for them: NAME, or NAME=COLUMN:TRANSFORM."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .dates import PERIODS_PER_YEAR, frequency
from .errors import InputError, unknown


class Transform(NamedTuple):
    log: bool = False
    scale: int = 1
    change_over: str = ""


TRANSFORMS = {
    "level": Transform(),
    "log": Transform(True),
    "log100": Transform(True, 100),
    "diff": Transform(False, 1, "period"),
    "dlog": Transform(True, 1, "period"),
    "dlog100": Transform(True, 100, "period"),
    "dlog400": Transform(True, 400, "period"),
    "dlog1200": Transform(True, 1200, "period"),
    "yoy": Transform(True, 100, "year"),
}


def readings(text: str) -> Iterator[tuple[str, str, str]]:
    """Each name, column and transform that the text could mean, since names may hold = and :."""
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == "="]
    for name, source in [("", text), *splits]:
        yield name.strip(), source, "level"
        yield name.strip(), source.strip(), "level"
        column, colon, transform = source.rpartition(":")
        if colon:
            yield name.strip(), column.strip(), transform.strip()


@dataclass(frozen=True)
class Request:
    name: str
    column: str
    transform: str = "level"

    @classmethod
    def parse(cls, text: str, columns: Collection[str]) -> "Request":
        """A column's own name always wins."""
        found = [reading for reading in readings(text) if reading[1] in columns]
        for name, column, transform in found:
            if transform in TRANSFORMS:
                return cls(name or column, column, transform)
        if found:
            raise unknown("transform", found[0][2], TRANSFORMS)
        source = text.split("=", 1)[-1].strip()
        column, _, transform = source.rpartition(":")
        raise unknown("series", column if transform in TRANSFORMS and column else source, columns)

    def lag(self, code: str) -> int:
        """How many periods of that frequency the transform looks back."""
        lags = {"": 0, "period": 1, "year": PERIODS_PER_YEAR[code]}
        return lags[TRANSFORMS[self.transform].change_over]

    def apply(self, values: pd.Series, first: pd.Period, last: pd.Period) -> pd.Series:
        """The series from `first` to `last`. No change is taken across a gap, or between units."""
        transform, index = TRANSFORMS[self.transform], values.index
        ordinals, levels = index.get_level_values("date").asi8, values.to_numpy(float)
        inside = (ordinals >= first.ordinal) & (ordinals <= last.ordinal)
        rows = [np.flatnonzero(inside)]
        if lag := self.lag(frequency(first)):
            keys = ordinals + (index.codes[0].astype(np.int64) << 32 if index.nlevels > 1 else 0)
            rows.append(pd.Index(keys).get_indexer(keys[inside] - lag))
        terms = np.append(levels, np.nan)[np.array(rows)]
        if transform.log:
            if (lost := (terms <= 0) & ~np.isnan(terms).any(axis=0)).any():
                raise self._not_positive(values, int(np.array(rows)[lost].min()))
            terms = np.log(np.where(terms > 0, terms, np.nan))
        result = transform.scale * (terms[0] - terms[1] if lag else terms[0])
        return pd.Series(result, index if inside.all() else index[inside], name=self.name)

    def _not_positive(self, values: pd.Series, row: int) -> InputError:
        unit, date = unit_and_date(values.index, row)
        return InputError(
            f"{unit}{self.transform} needs positive values, but {self.column} is "
            f"{values.iloc[row]:g} at {date}; choose another transform, or a sample without that "
            "date."
        )


def unit_and_date(index: pd.Index, row: int) -> tuple[str, pd.Period]:
    """The start of a message about a row, which names its unit if it has one, and its date."""
    return (f"{index[row][0]}: ", index[row][1]) if index.nlevels > 1 else ("", index[row])
