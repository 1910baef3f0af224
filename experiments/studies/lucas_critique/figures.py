"""Figures 1 to 4 of `lucas-critique`: the sampler's autocorrelations, and impulse responses."""

import numpy as np
import xarray as xr

from ... import figures
from ...analysis import Analysis
from ...draws import CaseDraws, Floats
from ...experiment import Experiment
from ...structural import results
from ...structural.inquiry import Inquiry
from ...structural.structure import Scheme

PARAMETERS = ("coefficients", "relations", "shock_sd", "Q", "S", "W")
_DATES = ["1975Q1", "1981Q3", "1996Q1", "2006Q3"]
_CHANGES = [("1981Q3", "1975Q1"), ("1996Q1", "1975Q1"), ("2006Q3", "1996Q1")]
_SHOCK, _HORIZON = "interest rate", 20
# The paper's twenty draws, of which it keeps one in ten sweeps.
_SWEEPS_APART = 200
_EVERY_SO_MANY_DATES = 4


def _autocorrelations(run: Analysis, name: str, lag: int) -> Floats:
    found = []
    with run.open() as posterior:
        draws = CaseDraws(posterior, 0)
        for part in draws.gather([name], draws.dates()[::_EVERY_SO_MANY_DATES]):
            chains = part.on_grid(part.values[np.ptp(part.values, axis=1) > 0])
            chains -= chains.mean(axis=(1, 2), keepdims=True)
            products = (chains[..., lag:] * chains[..., :-lag]).mean(axis=(1, 2))
            found.append(products / chains.var(axis=(1, 2)))
    return np.concatenate(found)


def autocorrelations(experiment: Experiment, run: Analysis) -> None:
    thin = run.settings["thin"]
    lag = max(1, min(round(_SWEEPS_APART / thin), run.draws // 2))
    found = {name: _autocorrelations(run, name, lag) for name in (*PARAMETERS, "move_probability")}
    figure, panels = figures.grid(list(found), columns=4)
    top = max(0.25, *(values.max() for values in found.values())) + 0.05
    for name, values in found.items():
        panels[name].plot(np.arange(len(values)) + 1, values, ".", color=figures.COLOURS[0], ms=4)
        panels[name].set(ylim=(min(-0.1, values.min()), top), xlim=(0, len(values) + 1))
        figures.finish_axes(panels[name], 4)
    experiment.figure(
        "figure-1",
        figure,
        f"Figure 1. Each parameter's autocorrelation over {lag * thin} sweeps, by its number. "
        "Paths are taken once a year.",
    )
    largest = max(values.max() for values in found.values())
    experiment.compare("Text", "largest autocorrelation over 200 sweeps", largest)


def responses(experiment: Experiment, run: Analysis) -> None:
    def irf(dates: list[str], minus: str | None = None) -> xr.Dataset:
        result = results.irf(Inquiry(run, Scheme(), dates), _SHOCK, _HORIZON, size=1, minus=minus)
        experiment.check_result(run, "responses", result)
        return result.isel(case=0, shock=0)

    levels = irf(_DATES)
    changes = {f"{late} minus {early}": irf([late], early).isel(date=0) for late, early in _CHANGES}
    for number, series in enumerate(run.data.columns, 2):
        figure, panels = figures.grid(["Medians", *changes])
        for date, colour in zip(_DATES, figures.COLOURS, strict=False):
            median = levels["median"].sel(date=date, variable=series)
            panels["Medians"].plot(median, color=colour, label=date)
        figure.legend(loc="outside upper left", frameon=False, ncols=len(_DATES))
        excludes_zero = np.zeros(levels.sizes["horizon"], bool)
        for title, change in changes.items():
            own, colour = change.sel(variable=series), figures.COLOURS[0]
            panels[title].plot(own["median"], color=colour)
            figures.draw_band(panels[title], own["horizon"], own["lower"], own["upper"], colour)
            excludes_zero |= ((own["lower"] > 1e-9) | (own["upper"] < -1e-9)).to_numpy()
        for axes in panels.values():
            figures.finish_axes(axes)
        figure.supxlabel("quarters", fontsize="medium")
        experiment.figure(
            f"figure-{number}",
            figure,
            f"Figure {number}. The response of {series}, and its changes with 90% bands.",
        )
        quantity = f"horizons at which the response of {series} changed"
        experiment.compare("Text", quantity, excludes_zero.sum())
