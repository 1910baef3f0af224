"""The chapter's figures. A band is a table by date, with the columns mean, lower and upper."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...figures import (
    COLOURS,
    DASHED,
    band_figure,
    draw_band,
    finish_axes,
    grid,
    years,
)

_QUARTERS_AFTER_PEAK = 20


def cycles(indicators: pd.DataFrame, peaks: Sequence[pd.Period]) -> Figure:
    """A plot for each peak, with each indicator less its value there."""
    paths = []
    for peak in peaks:
        after = indicators.loc[peak : peak + _QUARTERS_AFTER_PEAK]
        change = (after - after.iloc[0]).assign(x=range(len(after)), panel=f"Peak in {peak}")
        paths.append(change.melt(["x", "panel"], var_name="line", value_name="change"))
    return band_figure(pd.concat(paths), "change", x_label="quarters after the peak")


def lines(title: str, series: Mapping[str, pd.Series], end: pd.Period | None = None) -> Figure:
    """Several series in one plot, with a dashed line at the `end` of an estimation sample."""
    figure, panels = grid([title])
    for (label, values), colour in zip(series.items(), COLOURS, strict=False):
        _line(panels[title], values, label, colour)
    if end is not None:
        panels[title].axvline(years([str(end)])[0], **DASHED)
    return _finished(figure)


def natural_rate(hours: pd.Series, natural: pd.DataFrame, gap: pd.DataFrame) -> Figure:
    figure, panels = grid(["Percent of potential hours", "Hours gap, in points"], columns=1)
    level, cycle = panels.values()
    _line(level, hours, "hours rate", COLOURS[1])
    _band(level, natural, "natural rate", COLOURS[0])
    _band(cycle, gap, "", COLOURS[0])
    return _finished(figure)


def gaps(
    hours: pd.Series, unemployment: pd.DataFrame, differences: Mapping[str, pd.DataFrame]
) -> Figure:
    figure, panels = grid(["Slack, in points", *map(str.capitalize, differences)], columns=1)
    both, *others = panels.values()
    _band(both, unemployment, "unemployment gap", COLOURS[0])
    _line(both, -hours, "hours slack (minus the hours gap)", COLOURS[1])
    for axes, difference in zip(others, differences.values(), strict=True):
        _band(axes, difference, "", COLOURS[2])
    return _finished(figure)


def _line(axes: Axes, values: pd.Series, label: str, colour: str) -> None:
    axes.plot(years(values.index), values, color=colour, linewidth=1.3, label=label)


def _band(axes: Axes, band: pd.DataFrame, label: str, colour: str) -> None:
    _line(axes, band["mean"], label, colour)
    draw_band(axes, years(band.index), band["lower"], band["upper"], colour)


def _finished(figure: Figure) -> Figure:
    figure.set_figheight(1.2 + 2.4 * len(figure.axes))
    for axes in figure.axes:
        finish_axes(axes, 10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
