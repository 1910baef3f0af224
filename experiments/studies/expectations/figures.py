"""The study's plots. Heat maps take the place of the paper's surfaces."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from ...draws import Floats
from ...figures import DASHED, Recessions, band_figure, grid, shade_recessions, years
from .shock import SHARE

_BEFORE_TROUGH, _AFTER_TROUGH = 4, 12


def series(data: pd.DataFrame) -> Figure:
    rows = data.assign(x=years(data.index), line="").melt(["x", "line"], var_name="panel")
    return shade_recessions(band_figure(rows, "value"))


def recoveries(unemployment: pd.Series, recessions: Recessions) -> Figure:
    offsets = range(-_BEFORE_TROUGH, _AFTER_TROUGH + 1)
    rows = pd.DataFrame(
        {"x": offset, "value": unemployment[trough + offset], "line": f"{peak} to {trough}"}
        for peak, trough in recessions
        for offset in offsets
    )
    figure = band_figure(rows.assign(panel="percent"), "value", x_label="quarters after the trough")
    figure.axes[0].axvline(0, **DASHED)
    figure.set_figheight(4)
    return figure


def recessions(rows: pd.DataFrame) -> Figure:
    """On one scale, for the point is to compare them."""
    figure = band_figure(rows.assign(x=rows["horizon"], line=""), columns=5, x_label="quarters")
    lowest, highest = zip(*(axes.get_ylim() for axes in figure.axes), strict=True)
    for axes in figure.axes:
        axes.set_ylim(min(lowest), max(highest))
    return figure


def coverage(levels: Floats, curves: Mapping[str, Floats]) -> Figure:
    rows = pd.DataFrame({f"lambda_1 = {name}": 100 * own for name, own in curves.items()})
    rows = rows.assign(x=100 * levels, panel="percent of the data inside the band")
    rows = rows.melt(["x", "panel"], var_name="line")
    figure = band_figure(rows, "value", x_label="the band's probability, in percent")
    figure.axes[0].plot([0, 100], [0, 100], **DASHED)
    figure.set_figheight(4.5)
    return figure


def heat_maps(surfaces: Mapping[str, xr.DataArray]) -> Figure:
    """Each surface is by date and horizon."""
    figure, panels = grid(list(surfaces), columns=3)
    for title, surface in surfaces.items():
        axes, x = panels[title], years(surface["date"].to_numpy().tolist())
        signed = {"cmap": "RdBu_r", "norm": CenteredNorm(halfrange=float(abs(surface).max()))}
        colours = {"cmap": "viridis"} if title.endswith(SHARE) else signed
        values = surface.transpose("horizon", "date")
        mesh = axes.pcolormesh(x, surface["horizon"], values, **colours)
        figure.colorbar(mesh, ax=axes, pad=0.02)
        axes.xaxis.set_major_locator(MultipleLocator(10))
        axes.grid(visible=False)
    for axes in list(panels.values())[::3]:
        axes.set_ylabel("quarters after the shock")
    return figure
