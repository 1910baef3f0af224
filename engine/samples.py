"""Checks of one case's data, and the regressors that autoregressions share."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..storage.errors import InputError

_FEWEST_CHANGES = 8


def common_sample(data: pd.DataFrame, needed: int, why: str) -> pd.DataFrame:
    """The rows from the first to the last date at which every series is known.

    They must number at least `needed`, with no gap, hole or constant series among them.
    """
    complete = data.dropna().index
    sample = open_sample(data.loc[: complete[-1]] if len(complete) else data, needed, why)
    require_complete(sample)
    return sample


def open_sample(data: pd.DataFrame, needed: int, why: str) -> pd.DataFrame:
    """As `common_sample`, but with holes, and up to the last date at which any series is known."""
    for name, column in data.items():
        if column.isna().all():
            raise InputError(f"{name} has no values in the sample; leave it out.")
    complete = data.dropna().index
    if complete.empty:
        raise InputError("There is no date at which all the series are known; leave some out.")
    first, last = complete[0], data.dropna(how="all").index[-1]
    sample = data.loc[first:last]
    absent = pd.period_range(first, last).difference(sample.index)
    if len(absent):
        more = f" and {len(absent) - 1} more dates are" if len(absent) > 1 else " is"
        raise InputError(
            f"The dates have a gap: {absent[0]}{more} missing. Add the rows, or choose a sample "
            "on one side of the gap (--start, --end)."
        )
    if len(sample) < needed:
        raise InputError(
            f"There are too few rows: {len(sample)} ({first} to {last}), where "
            f"the model needs {needed} ({why}). Give it a longer sample."
        )
    require_variation(sample, "the sample")
    return sample


def require_complete(rows: pd.DataFrame, because: str = "") -> None:
    for name, column in rows.items():
        if column.isna().any():
            raise InputError(
                f"{name} has no value at {column.isna().idxmax()}{because}. Fill it in, or choose "
                "a sample on one side of it (--start, --end)."
            )


def cyclical_changes(sample: pd.DataFrame) -> pd.DataFrame:
    """Each series' changes, NaN beside a hole. They set its scale, so they must vary."""
    changes = sample.diff().iloc[1:]
    for name, column in changes.items():
        if column.count() < _FEWEST_CHANGES:
            raise InputError(
                f"{name} is known at two successive dates only {column.count()} times, and its "
                f"scale needs {_FEWEST_CHANGES}. Fill in its values, or give another series."
            )
        if column.max() - column.min() <= 1e-10 * sample[name].abs().max():
            raise InputError(f"{name} is a straight line, so it has no cycle; give another series.")
    return changes


def missing_notes(sample: pd.DataFrame) -> tuple[str, ...]:
    counts = sample.isna().sum()
    listed = ", ".join(f"{count} of {name}" for name, count in counts.items() if count)
    return (f"Missing values are passed over: {listed}.",) if listed else ()


def require_variation(rows: pd.DataFrame, where: str) -> None:
    for name, column in rows.items():
        if column.max() - column.min() <= 1e-12 * column.abs().max():
            raise InputError(
                f"{name} is constant over {where} ({rows.index[0]} to {rows.index[-1]}); "
                "leave it out, or choose other dates."
            )


def lagged(sample: pd.DataFrame, lags: int) -> tuple[NDArray[np.float64], list[str]]:
    """A constant and the lags of every series, for each row after the first `lags`."""
    values, count = sample.to_numpy(), len(sample) - lags
    blocks = [values[lags - lag :][:count] for lag in range(1, lags + 1)]
    names = [f"{name}.L{lag}" for lag in range(1, lags + 1) for name in sample.columns]
    return np.column_stack([np.ones(count), *blocks]), ["const", *names]
