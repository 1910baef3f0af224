"""The four kinds of figure that the paper draws for each of its variants."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ...figures import COLOURS, band_figure, draw_band, finish_axes, grid

_MAIN = ("output", "inflation")


def _by_year(figure: Figure, curves: dict[Axes, xr.DataArray]) -> None:
    """In each of some axes, a line of medians for each year, with one key to their colours."""
    years = next(iter(curves.values()))["year"].to_numpy()
    shades = ScalarMappable(Normalize(years[0], years[-1]), colormaps["viridis"])
    for axes in (own := [axes for axes in figure.axes if axes in curves]):
        medians = curves[axes].sel(statistic="median")
        x = medians[medians.dims[1]].to_numpy()
        lines = [np.column_stack([x, y]) for y in medians.to_numpy()]
        axes.add_collection(LineCollection(lines, colors=shades.to_rgba(years), linewidths=0.8))
        axes.autoscale_view()
        finish_axes(axes, 4)
    figure.colorbar(shades, ax=own, label="end of the sample", aspect=30, pad=0.015)


def _plain_log_ticks(axes: Axes) -> None:
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter("{x:g}")


def _band(axes: Axes, logs: xr.DataArray) -> None:
    """A quantity by year, on a logarithmic axis."""
    lower, median, upper = np.exp(logs.sel(statistic=["lower", "median", "upper"]).T.to_numpy())
    axes.set_yscale("log")
    axes.plot(logs["year"], median, color=COLOURS[0], linewidth=1.3)
    draw_band(axes, logs["year"], lower, upper, COLOURS[0])
    finish_axes(axes)
    _plain_log_ticks(axes)


def dynamics(bands: xr.Dataset) -> Figure:
    measures = ("spectrum", "persistence", "volatility")
    figure, panels = grid([f"{name} {what}" for what in measures for name in _MAIN], columns=2)
    spectra = {panels[f"{name} spectrum"]: bands["spectrum"].sel(variable=name) for name in _MAIN}
    for name, axes in zip(_MAIN, spectra, strict=True):
        axes.set(yscale="log", xlabel="radians a quarter")
        for what in measures[1:]:
            _band(panels[f"{name} {what}"], bands[f"log {what}"].sel(variable=name))
    _by_year(figure, spectra)
    for axes in spectra:
        _plain_log_ticks(axes)
    return figure


def _over_time(panels: dict[str, xr.DataArray], columns: int) -> Figure:
    tables = [
        pd.DataFrame(own.to_pandas()).reset_index(names="x").assign(panel=title, line="")
        for title, own in panels.items()
    ]
    return band_figure(pd.concat(tables), columns=columns)


def shares(bands: xr.Dataset, of: str) -> Figure:
    shocks = bands["shock"].to_numpy()
    panels = {
        f"{name}: {shock} shock": bands[f"{of} share"].sel(shock=shock, variable=name)
        for name in _MAIN
        for shock in shocks
    }
    figure = _over_time(panels, len(shocks))
    for axes in figure.axes:
        axes.set_ylim(0, 1)
    return figure


def shock_sd(bands: xr.Dataset) -> Figure:
    figure, panels = grid([f"{shock} shock" for shock in bands["shock"].to_numpy()])
    for axes, logs in zip(
        panels.values(), bands["log shock sd"].transpose("shock", ...), strict=True
    ):
        _band(axes, logs)
    return figure


def responses(bands: xr.Dataset, names: Sequence[str] = _MAIN, to: str = "shock") -> Figure:
    """`to` is shock or residual."""
    found = bands["response" if to == "shock" else "residual response"]
    curves = {
        f"{name}: {shock} {to}": found.loc[:, shock, name]
        for shock in bands["shock"].to_numpy()
        for name in names
    }
    figure, panels = grid(list(curves), columns=len(names))
    for axes in list(panels.values())[-len(names) :]:
        axes.set_xlabel("quarters")
    _by_year(figure, {panels[title]: own for title, own in curves.items()})
    return figure
