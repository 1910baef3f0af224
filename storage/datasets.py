"""The bundled data sets. Their sources and licences are in data/CREDITS.md.

Each function takes `series`, `start` and `end` as `manychain.read` does.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .tables import at_home, read

__all__ = ["germany_annual", "oecd_panel", "us_monthly", "us_quarterly", "world_panel"]

_Series = Sequence[str] | str | None


def _path(name: str) -> Path:
    return Path(__file__).with_name("data") / f"{name}.csv"


def us_quarterly(
    series: _Series = None, *, start: object = None, end: object = None
) -> pd.DataFrame:
    """18 US series under their FRED names, 1947Q1 to 2022Q3."""
    return read(_path("us_quarterly"), series, start=start, end=end)


def us_monthly(series: _Series = None, *, start: object = None, end: object = None) -> pd.DataFrame:
    """US unemployment, prices, rates, real-estate loans and recessions, 1947-01 to 2022-09."""
    return read(_path("us_monthly"), series, start=start, end=end)


def oecd_panel(series: _Series = None, *, start: object = None, end: object = None) -> pd.DataFrame:
    """Real GDP, age structure, openness and government size for 22 countries, 1950 to 2011."""
    return read(_path("oecd_panel"), series, unit="country", start=start, end=end)


def world_panel(
    series: _Series = None, *, start: object = None, end: object = None
) -> pd.DataFrame:
    """Real GDP in two vintages, and age structure, for 62 countries."""
    return read(_path("world_panel"), series, unit="country", start=start, end=end)


def germany_annual(
    series: _Series = None, *, start: object = None, end: object = None
) -> pd.DataFrame:
    """German hours per worker, employment and population aged 15 to 64."""
    return read(_path("germany_annual"), series, start=start, end=end)


def read_named(folder: Path, sources: Sequence[str], **options: Any) -> pd.DataFrame:
    """`read`, where a source that is no file in `folder` may be the name of a bundled set."""
    bundled = [name for name in sources if name in __all__ and not (folder / name).is_file()]
    paths = [_path(name) if name in bundled else folder / at_home(name) for name in sources]
    return read(paths, **options)
