"""Figures with a panel for each country."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import figures
from ...analysis import Analysis

_LEAST_REACH = 0.8
_BINS = 24


def paths(*lines: pd.DataFrame) -> Figure:
    """Each table has `unit`, `date`, `line` and `median`, and perhaps a band."""
    table = pd.concat(lines, ignore_index=True).reindex(
        columns=["unit", "date", "line", "lower", "median", "upper"]
    )
    placed = table.assign(panel=table["unit"], x=figures.years(table["date"]))
    return _spaced(figures.band_figure(placed))


def observed(series: pd.Series, line: str, beside: pd.DataFrame) -> pd.DataFrame:
    """A series by (unit, date) as a line of `paths`, at the units and dates of another."""
    table = series.rename("median").reset_index().astype({"date": str})
    return table.merge(beside[["unit", "date"]]).assign(line=line)


def step_densities(run: Analysis, cases: pd.DataFrame) -> Figure:
    """The posterior of the signed sigma_h, which is that of its size mirrored about zero."""
    figure, panels = figures.grid(list(cases["unit"]))
    sigma_h = run.posterior["sigma_h"].load()
    for case, unit in cases["unit"].items():
        sizes = sigma_h.sel(case=case).to_numpy()
        sizes = sizes[np.isfinite(sizes)]
        reach = max(_LEAST_REACH, np.quantile(sizes, 0.995))
        counts, edges = np.histogram(np.append(sizes, -sizes), 2 * _BINS, (-reach, reach))
        density = counts / (2 * len(sizes) * np.diff(edges))
        panels[unit].stairs(density, edges, fill=True, color=figures.COLOURS[0], alpha=0.7)
        panels[unit].margins(x=0)
    return _spaced(figure)


def _spaced(figure: Figure) -> Figure:
    """Fixed margins, since solving for a layout of 22 panels takes longer than drawing them."""
    inch = 1 / figure.get_figheight()
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.05, 0.65 * inch, 0.98, 1 - 0.3 * inch, wspace=0.22, hspace=0.4)
    return figure
