"""What the studies do alike with the files that users give them."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...storage.errors import InputError, UnknownNameError, some
from ...storage.frames import is_panel
from ...storage.tables import read


def one_series(path: Path, code: str | None = None, **options: Any) -> pd.Series:
    """The column `code`, or else the file's only series. `options` are those of `read`."""
    return series_in(narrowed(path, code, **options), path, code)


def narrowed(path: Path, code: str | None, **options: Any) -> pd.DataFrame:
    """The column `code` alone if there is one, since the others need not be readable."""
    try:
        return read(path, code, **options)
    except UnknownNameError:
        return read(path, **options)


def series_in(table: pd.DataFrame, path: Path, code: str | None) -> pd.Series:
    if is_panel(table):
        units = some(table.index.unique("unit"))
        raise InputError(f"{path} is a panel ({units}); give a file with one row for each date.")
    if code in table:
        return table[code]
    if table.shape[1] > 1:
        unnamed = f" and none is called {code}" if code else ""
        raise InputError(
            f"{path} has several series ({some(table)}){unnamed}; give a file with the dates and "
            "one series alone."
        )
    return table.iloc[:, 0]


def whole_quarters(monthly: pd.Series, delay: int = 0) -> pd.Series:
    """Means of quarters that begin `delay` months after the calendar's; NaN if a month lacks."""
    quarters = monthly.groupby((monthly.index - delay).asfreq("Q"))
    return quarters.mean().where(quarters.count() == 3)
