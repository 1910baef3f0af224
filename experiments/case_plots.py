"""Figures of a run's results, in which units get panels and the other batch axes get lines."""

from collections.abc import Iterable, Iterator

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..engine.cases import case_name
from . import figures

_MOST_PANELS = 24


def _place(cases: pd.DataFrame, table: pd.DataFrame, *titles: pd.Series) -> pd.DataFrame:
    rows = cases.to_dict("index")
    lines = {c: case_name({k: v for k, v in r.items() if k != "unit"}) for c, r in rows.items()}
    units = table["case"].map({case: row.get("unit", "") for case, row in rows.items()})
    panels = [", ".join(filter(None, parts)) for parts in zip(units, *titles, strict=True)]
    return table.assign(panel=panels, line=table["case"].map(lines))


def _pages(table: pd.DataFrame, panels_per_page: int = _MOST_PANELS) -> Iterator[pd.DataFrame]:
    panels = table["panel"].unique()
    for first in range(0, len(panels), panels_per_page):
        yield table[table["panel"].isin(panels[first : first + panels_per_page])]


def is_indicator(rows: pd.DataFrame) -> bool:
    """The median of an indicator says little, while its mean is a probability."""
    return bool(rows[["lower", "upper"]].isin([0, 1]).to_numpy().mean() > 0.9)


def path_figures(cases: pd.DataFrame, rows: pd.DataFrame) -> Iterator[Figure]:
    """From summary rows of a dated variable."""
    table = _place(cases, rows, rows["variable"], rows["term"])
    for page in _pages(table.assign(x=figures.years(rows["date"]))):
        yield figures.band_figure(page, "mean" if is_indicator(rows) else "median")


def summary_figures(cases: pd.DataFrame, rows: pd.DataFrame) -> Iterable[Figure]:
    """From summary rows of one quantity: over time if they have several dates."""
    return path_figures(cases, rows) if rows["date"].nunique() > 1 else [case_figure(cases, rows)]


def response_figures(cases: pd.DataFrame, result: xr.Dataset) -> Iterator[Figure]:
    """From responses, variance shares or spectra: a column of panels for each variable."""
    along, unit = ("horizon", "periods") if "horizon" in result.dims else ("frequency", "radians")
    rows = result.to_dataframe().reset_index().dropna(subset="mean")
    shocks = [rows["shock"] + " shock"] if result.sizes["shock"] > 1 else []
    table = _place(cases, rows, rows["variable"], *shocks, rows["date"]).assign(x=rows[along])
    columns = min(result.sizes["variable"], 6)
    for page in _pages(table, columns * 6):
        yield figures.band_figure(page, columns=columns, x_label=unit)


def case_figure(cases: pd.DataFrame, rows: pd.DataFrame) -> Figure:
    """From summary rows of one variable: its cases, one under another."""
    names = {case: case_name(row) for case, row in cases.to_dict("index").items()}
    labels = rows[["date", "variable", "term"]].itertuples(index=False)
    panels = [", ".join(filter(None, own)) for own in labels]
    table = rows.assign(panel=panels, line=rows["case"].map(names))
    if is_indicator(rows):
        table = table.assign(lower=0.0, median=rows["mean"], upper=rows["mean"])
    return figures.interval_figure(table)
