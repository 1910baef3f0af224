"""Figures that compare cases. They use no global state of matplotlib's, and no window."""

import functools
import io
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..storage.datasets import us_monthly
from ..storage.dates import PERIODS_PER_YEAR, frequency, parse_dates
from .draws import Floats

# The quarters of each peak and trough.
Recessions = Sequence[tuple[pd.Period, pd.Period]]

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
# For a line that only guides the eye.
DASHED: dict[str, Any] = {"color": "#555555", "linestyle": "--", "linewidth": 0.8}
_MOST_BANDS, _MOST_LEGEND_ENTRIES = 4, 8
# So many letters of the titles fit across a figure, even as capitals.
_TITLE_LETTERS = 100
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a series may have $ in its name
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ebebeb",
}


@contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(_STYLE):
        yield


def years(dates: Sequence[str]) -> Floats:
    periods = parse_dates(dates)
    return np.asarray(1970 + periods.asi8 / PERIODS_PER_YEAR[frequency(periods)])


def grid(titles: Sequence[str], columns: int | None = None) -> tuple[Figure, dict[str, Axes]]:
    columns = columns or (
        len(titles) if len(titles) <= 3 else 2 if len(titles) == 4 else 3 + (len(titles) > 9)
    )
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(10, 0.5 + rows * (2.7 if rows == 1 else 2.0)), layout="constrained")
    wrap = textwrap.TextWrapper(max(10, _TITLE_LETTERS // columns), break_on_hyphens=False).fill
    panels = {
        title: figure.add_subplot(rows, columns, place, title=wrap(title))
        for place, title in enumerate(titles, 1)
    }
    return figure, panels


def _colours(names: Sequence[str]) -> dict[str, Any]:
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    return dict(zip(names, COLOURS if len(names) <= len(COLOURS) else shades, strict=False))


def _legend(figure: Figure, colours: Mapping[str, Any]) -> None:
    names = list(colours)
    if len(names) < 2:
        return
    shown = np.linspace(0, len(names) - 1, min(len(names), _MOST_LEGEND_ENTRIES)).round()
    labels = [names[int(position)] for position in shown]
    handles = [Line2D([], [], color=colours[label]) for label in labels]
    columns = max(1, min(len(labels), 120 // (8 + max(map(len, labels)))))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def band_figure(
    table: pd.DataFrame, centre: str = "median", columns: int | None = None, x_label: str = ""
) -> Figure:
    """A plot for each `panel`, a curve over `x` for each `line`, and bands for a few or one."""
    figure, panels = grid(list(table["panel"].unique()), columns)
    colours = _colours(list(table["line"].unique()))
    for (panel, line), rows in table.groupby(["panel", "line"], sort=False):
        # A curve or a band over one point would not be seen.
        axes, colour, lone = panels[panel], colours[line], len(rows) == 1
        axes.plot(rows["x"], rows[centre], "o" if lone else "-", color=colour, lw=1.3, ms=4)
        if centre == "median" and lone:
            axes.vlines(rows["x"], rows["lower"], rows["upper"], color=colour)
        elif centre == "median" and (len(colours) <= _MOST_BANDS or line == next(iter(colours))):
            draw_band(axes, rows["x"], rows["lower"], rows["upper"], colour)
    for axes in panels.values():
        axes.set_xlabel(x_label if axes.get_subplotspec().is_last_row() else "")  # type: ignore[union-attr]
        finish_axes(axes, 4 if len(panels) > 9 else 6)
        if any(curve.get_marker() == "o" for curve in axes.lines):
            axes.margins(x=0.05)
    _legend(figure, colours)
    return figure


def draw_band(
    axes: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: Any, alpha: float = 0.14
) -> None:
    axes.fill_between(x, lower, upper, color=colour, alpha=alpha, linewidth=0)


def finish_axes(axes: Axes, ticks: int = 6) -> None:
    """Whole years or periods along the foot, and a line at zero if the plot crosses it."""
    axes.margins(x=0)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    if axes.get_ylim()[0] < 0 < axes.get_ylim()[1]:
        axes.axhline(0, color="#777777", linewidth=0.6)


@functools.cache
def us_recessions() -> Recessions:
    """The NBER's, from 1948."""
    flags = us_monthly("USREC")["USREC"]
    turns = flags.diff().shift(-1)
    peaks, troughs = (flags.index[turns == change].asfreq("Q") for change in (1, -1))
    return tuple(zip(peaks, troughs, strict=True))


def shade_recessions(figure: Figure) -> Figure:
    """Those of the US, on finished plots over `years`, whose limits then stay as they are."""
    for axes in figure.axes:
        limits = axes.get_xlim()
        for dates in us_recessions():
            axes.axvspan(*years(list(map(str, dates))), color="#000000", alpha=0.07, linewidth=0)
        axes.set_xlim(limits)
    return figure


def interval_figure(table: pd.DataFrame) -> Figure:
    """A plot for each `panel`, with the median and band of each `line` one under another."""
    figure, panels = grid(list(table["panel"].unique()))
    lines = list(table["line"].unique())
    rows = math.ceil(len(panels) / 3)
    figure.set_figheight(rows * (0.8 + 0.22 * min(len(lines), 40)))
    for title, own in table.groupby("panel", sort=False):
        axes, heights = panels[title], [lines.index(line) for line in own["line"]]
        axes.hlines(heights, own["lower"], own["upper"], color=COLOURS[0])
        axes.plot(own["median"], heights, "o", color=COLOURS[0], markersize=4)
        ticks = range(0, len(lines), math.ceil(len(lines) / 40))
        first = axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        axes.set_yticks(ticks, [lines[tick] if first else "" for tick in ticks])
        axes.set_ylim(len(lines) - 0.4, -0.6)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure


def trace_figure(traces: Mapping[str, Floats]) -> Figure:
    """A plot for each named array of (chain, draw)."""
    figure, panels = grid(list(traces), columns=1)
    figure.set_figheight(0.3 + 1.5 * len(traces))
    for title, chains in traces.items():
        for chain, colour in zip(chains, COLOURS, strict=False):
            panels[title].plot(chain, color=colour, linewidth=0.6, alpha=0.8)
        panels[title].margins(x=0)
    panels[title].set_xlabel("kept draw")
    return figure


def png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=150, metadata={"Software": None})
    return content.getvalue()
