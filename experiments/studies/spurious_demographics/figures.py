"""The study's two figures."""

import pandas as pd
from matplotlib.figure import Figure

from ... import figures
from .tables import Columns


def series(panel: pd.DataFrame) -> Figure:
    units = panel[["HP", "SW", "share"]].groupby(level="unit")
    standard = units.transform(lambda series: (series - series.mean()) / series.std())
    rows = standard.stack().rename_axis(["panel", "date", "line"]).reset_index(name="value")
    return figures.band_figure(rows.assign(x=rows["date"].dt.year), "value", columns=4)


def slopes(columns: Columns) -> Figure:
    rows = []
    for name, column in columns.items():
        line, _, panel = name.rpartition(", ")
        gamma, margin = column["gamma"], 1.96 * column["gamma s.e."]
        rows.append((panel, line, gamma - margin, gamma, gamma + margin))
    figure = figures.interval_figure(
        pd.DataFrame(rows, columns=["panel", "line", "lower", "median", "upper"])
    )
    for axes in figure.axes:
        axes.axvline(0, color="#777777", linewidth=0.6)
    return figure
