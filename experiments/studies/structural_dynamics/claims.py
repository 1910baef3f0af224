"""Our counterparts of the figures that the paper states in its text, with their Monte Carlo error.

Windows share their random numbers, so errors are correlated across years. A jackknife that leaves
the same draws out of every window allows for that.
"""

import math

import pandas as pd
import xarray as xr

from ...experiment import Experiment
from ...jackknife import standard_error
from .findings import Findings
from .measures import SIGNS

_SEVENTIES, _NINETIES, _END = slice(1970, 1979), slice(1990, 1999), slice(2001, 2003)
_AT_FREQUENCIES = [
    ("technology", "inflation", "not low"),
    ("technology", "output", "low"),
    ("government", "inflation", "low"),
    ("monetary", "inflation", "low"),
    ("government", "output", "cycle"),
    ("monetary", "output", "cycle"),
]


def _over(values: xr.DataArray, years: slice) -> xr.DataArray:
    return values.sel(year=years).mean("year")


def _rise(values: xr.DataArray, before: slice, after: slice) -> xr.DataArray:
    return 100 * (_over(values, after) / _over(values, before) - 1)


def band_width(found: xr.Dataset, what: str) -> xr.DataArray:
    """The width of the band, by year and variable."""
    levels = math.e ** found[f"log {what}"]
    return levels.sel(statistic="upper") - levels.sel(statistic="lower")


def _dynamics(folds: xr.Dataset, frozen: xr.Dataset) -> dict[str, xr.DataArray]:
    medians = folds.sel(statistic="median")
    persistence = math.e ** medians["log persistence"].sel(variable="inflation")
    volatility = math.e ** medians["log volatility"].sel(variable="output")
    found = {}
    for year in (1973, 1977):
        peak = persistence.sel(year=[year, year + 1]).max("year")
        name = f"inflation persistence, peak of {year}-{year + 1} over {year - 1}"
        found[name] = peak / persistence.sel(year=year - 1)
    fall = 1 - _over(persistence, _NINETIES) / persistence.max("year")
    ratios = [band_width(frozen, w) / band_width(folds, w) for w in ("persistence", "volatility")]
    narrower = 1 - xr.concat(ratios, "measure").median(["measure", "year", "variable"])
    return found | {
        "inflation persistence, % fall from peak to 1990s": 100 * fall,
        "output volatility, % fall from start to end": -_rise(volatility, slice(1970, 1972), _END),
        "bands, % narrower without future drift": 100 * narrower,
    }


def _shares(folds: xr.Dataset) -> dict[str, xr.DataArray]:
    shares = 100 * folds["average share"].sel(statistic="mean")
    three = shares.sel(frequencies="all").sum("shock", skipna=False)
    found = {
        "three shocks, lowest % share": three.min(["year", "variable"]),
        "three shocks, highest % share": three.max(["year", "variable"]),
    }
    overall = [(shock, name, "all") for shock in SIGNS for name in ("inflation", "output")]
    for shock, name, band in [*overall, *_AT_FREQUENCIES]:
        own = shares.sel(shock=shock, variable=name, frequencies=band)
        found[f"{shock} % share of {name}, {band} frequencies"] = own.mean("year")
    for name in ("inflation", "output"):
        own = folds["persistence share"].sel(statistic="median", shock="monetary", variable=name)
        found[f"monetary share of {name} persistence, % rise"] = _rise(own, _SEVENTIES, _END)
    return found


def _transmission(folds: xr.Dataset) -> dict[str, xr.DataArray]:
    medians = folds.sel(statistic="median")
    impact, monetary = medians["technology impact"], medians["log shock sd"].sel(shock="monetary")
    output, hours = impact.sel(responding="output"), medians["hours after technology"]
    fall = -_rise(math.e**monetary, slice(1975, 1976), slice(1979, 1980))
    positive = 100 * (impact > 0).where(impact.notnull()).mean("year")
    return {
        "technology's impact on output, % rise to 1990s": _rise(output, _SEVENTIES, _NINETIES),
        "monetary shock s.d., % fall in the late 1970s": fall,
        "% of years in which technology raises hours": positive.sel(responding="hours"),
        "% of years in which technology raises productivity": positive.sel(
            responding="productivity"
        ),
        "quarter in which hours peak": hours.idxmax("quarter").median("year"),
    }


def compare(experiment: Experiment, baseline: Findings, frozen: Findings) -> None:
    r_hat = pd.concat([baseline.diagnostics, frozen.diagnostics])["r_hat"].max()
    tables = {
        "Section 5.1": _dynamics(baseline.folds, frozen.folds),
        "Section 5.2": _shares(baseline.folds),
        "Sections 5.3-5.5": _transmission(baseline.folds),
    }
    for table, claims in tables.items():
        for quantity, by_fold in claims.items():
            estimate, *others = by_fold.to_numpy()
            mcse = float(standard_error(others))
            experiment.compare(table, quantity, estimate, mcse, r_hat=r_hat)
    draws = baseline.draws
    stable = draws["stable"] * draws["stable futures"]
    for quantity, by_window in {
        "% of rotations accepted": 100 * draws["acceptance"],
        "draws of 20,000 that pass both filters": 20_000 * stable * draws["acceptance"],
    }.items():
        spread = f"From {by_window.min():.2g} to {by_window.max():.2g} across the windows."
        experiment.compare("Section 4", quantity, by_window.mean(), note=spread)
