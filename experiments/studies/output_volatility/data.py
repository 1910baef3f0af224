"""The panel of the `output-volatility` study, with a user's tax rates if there are any."""

from pathlib import Path

import pandas as pd

from ....storage.datasets import oecd_panel
from ....storage.errors import InputError
from ....storage.frames import about, by_unit
from ....storage.tables import read
from ...experiment import Experiment

START, END = 1960, 2007
GROWTH = "growth=rgdp_pwt80:dlog100"
BUNDLED = ("age", "openness", "govsize")
TAXES = ("captax", "contax", "labtax")
_IMPLAUSIBLE_RATE = 0.9


def load_panel(experiment: Experiment, taxes: Path | None) -> pd.DataFrame:
    panel = since(oecd_panel([GROWTH, *BUNDLED], end=END), START)
    if taxes is None:
        return panel
    with about("--data taxes"):
        rates = read(taxes, TAXES, unit="country", start=START, end=END)
        return panel.join(_usable(experiment, rates, panel.index))


def since(panel: pd.DataFrame, year: int) -> pd.DataFrame:
    """The panel from a year on, and two earlier years of growth alone to serve as its lags."""
    years = panel.index.get_level_values("date").year
    cut = panel.copy()
    cut.loc[years < year, cut.columns != "growth"] = float("nan")
    return cut[years >= year - 2]


def covered(panel: pd.DataFrame) -> pd.DataFrame:
    """The countries that have some value of every series."""
    return panel[panel.notna().groupby(level="unit").transform("any").all(axis=1)]


def _usable(experiment: Experiment, rates: pd.DataFrame, rows: pd.MultiIndex) -> pd.DataFrame:
    if rates.index.get_level_values("date").dtype != rows.get_level_values("date").dtype:
        raise InputError("The rates must be annual; give one row for each country and year.")
    rates, countries = rates.reindex(rows), list(rows.unique("unit"))
    for (country, name), typical in rates.groupby(level="unit").median().stack().items():
        if typical > 1:
            raise InputError(f"{name} seems to be in percent for {country}; divide it by 100.")
    if (values := rates.stack().dropna()).min() < -_IMPLAUSIBLE_RATE:
        country, year, name = values.idxmin()
        raise InputError(
            f"{name} is {values.min():g} for {country} in {year}; leave a missing rate empty."
        )
    units = by_unit(rates)
    for country, own in units.items():
        implausible = own.index[(own >= _IMPLAUSIBLE_RATE).any(axis=1)]
        if len(implausible):
            units[country] = own.loc[implausible[-1] + 1 :]
            experiment.concern(
                f"{country} has a tax rate of {_IMPLAUSIBLE_RATE:.0%} or more as late as "
                f"{implausible[-1]}, so only its later rates are used."
            )
    usable = covered(pd.concat(units, names=["unit", "date"]))
    if usable.empty:
        raise InputError(
            "No country of the study has all three rates at plausible values; give them for "
            f"{', '.join(countries)}."
        )
    if absent := [country for country in countries if country not in usable.index.unique("unit")]:
        experiment.concern(
            f"The tax file lacks a rate for {', '.join(absent)}; the full model leaves them out."
        )
    return usable
