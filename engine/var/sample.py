"""The rows that a VAR estimates, which may have missing values and a ragged edge."""

from dataclasses import dataclass

import pandas as pd
from numpy.typing import ArrayLike

from ...storage.errors import InputError
from ..samples import lagged, open_sample

_FEWEST_DATES = 5


@dataclass(frozen=True)
class Sample:
    """`training` and `rows` each begin with their lags, which in `rows` are all known."""

    lags: int
    training: pd.DataFrame
    rows: pd.DataFrame
    # The series that begins last, if others have earlier values.
    latest: str | None = None

    @classmethod
    def split(cls, data: pd.DataFrame, lags: int, training: int) -> "Sample":
        """The training sample runs on, if need be, until the lags that follow it are complete."""
        why = f"lags={lags}, training={training} and {_FEWEST_DATES} to estimate"
        sample = open_sample(data, lags + training + _FEWEST_DATES, why)
        complete = sample.notna().all(axis=1).to_numpy()
        starts = range(training, len(sample) - lags - _FEWEST_DATES + 1)
        first = next((row for row in starts if complete[row : row + lags].all()), None)
        if first is None:
            raise InputError(
                f"From {sample.index[training]} on, no {lags} rows in a row are complete, so the "
                "first date has no lags. Leave out the series with the most missing values."
            )
        earlier = data.loc[: sample.index[0]].iloc[:-1].dropna(how="all")
        latest = str(earlier.iloc[-1].isna().idxmax()) if len(earlier) else None
        return cls(lags, sample.iloc[: first + lags], sample.iloc[first:], latest)

    @property
    def dates(self) -> pd.PeriodIndex:
        return self.rows.index[self.lags :]

    @property
    def series(self) -> list[str]:
        return list(self.rows.columns)

    @property
    def regressors(self) -> list[str]:
        return lagged(self.rows, self.lags)[1]

    @property
    def has_holes(self) -> bool:
        return bool(self.rows.isna().to_numpy().any())

    def inputs(self) -> tuple[dict[str, ArrayLike], dict[str, ArrayLike]]:
        """Dated `y` and `x`, and the fixed `presample`. `Holes` reads the dated `observed`."""
        guessed = self.rows.interpolate()
        values = guessed.to_numpy()
        dated: dict[str, ArrayLike] = {"y": values[self.lags :], "x": lagged(guessed, self.lags)[0]}
        if self.has_holes:
            dated["observed"] = self.rows.to_numpy()[self.lags :]
        return dated, {"presample": values[: self.lags]}

    def notes(self) -> list[str]:
        counts = self.rows.isna().sum()
        listed = ", ".join(f"{count} of {name}" for name, count in counts.items() if count)
        notes = [f"Missing values are drawn with the rest: {listed}."] if listed else []
        late = f"Rows before {self.training.index[0]} are not used, since {self.latest} lacks them."
        return notes + [late] * (self.latest is not None)
