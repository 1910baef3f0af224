"""The bundled data sets. Their sources and licences are in data/CREDITS.md.

Each function takes `series`, `start` and `end` as `manychain.read` does.
"""

from collections.abc import Sequence
from importlib import resources

import pandas as pd

from .tables import read

__all__ = ["germany_annual", "oecd_panel", "us_monthly", "us_quarterly", "world_panel"]

_Series = Sequence[str] | str | None


def _load(
    name: str, series: _Series, start: object, end: object, unit: str | None = None
) -> pd.DataFrame:
    with resources.as_file(resources.files(__package__) / "data" / f"{name}.csv") as path:
        return read(path, series, unit=unit, start=start, end=end)


def us_quarterly(series: _Series = None, *, start: object = None, end: object = None) -> pd.DataFrame:
    """18 US series under their FRED names, 1947Q1 to 2022Q3."""
    return _load("us_quarterly", series, start, end)


def us_monthly(series: _Series = None, *, start: object = None, end: object = None) -> pd.DataFrame:
    """US unemployment, prices, rates, real-estate loans and recessions, 1947-01 to 2022-09."""
    return _load("us_monthly", series, start, end)


def oecd_panel(series: _Series = None, *, start: object = None, end: object = None) -> pd.DataFrame:
    """Real GDP, age structure, openness and government size for 22 countries, 1950 to 2011."""
    return _load("oecd_panel", series, start, end, unit="country")


def world_panel(series: _Series = None, *, start: object = None, end: object = None) -> pd.DataFrame:
    """Real GDP in two vintages, and age structure, for 62 countries."""
    return _load("world_panel", series, start, end, unit="country")


def germany_annual(
    series: _Series = None, *, start: object = None, end: object = None
) -> pd.DataFrame:
    """German hours per worker, employment and population aged 15 to 64."""
    return _load("germany_annual", series, start, end)
