"""The labour markets as the data show them: Table 2.1 and Figures 2.1 to 2.3."""

import numpy as np
import pandas as pd

from ...experiment import Experiment
from ...figures import us_recessions
from . import figures as plots
from .countries import GERMANY, US, Country

_GERMAN_PEAKS = pd.PeriodIndex(["1973Q3", "1980Q1", "1991Q1", "2001Q1", "2008Q1"], freq="Q")


def describe_markets(experiment: Experiment, us: pd.DataFrame, german: pd.DataFrame) -> None:
    experiment.section("Labour markets", f"Germany: {GERMANY.note}" if len(german) else "")
    markets = [(US, us, [p for p, _ in us_recessions() if p.year >= 1973 and p in us.index])]
    if len(german):
        markets.append((GERMANY, german, [p for p in _GERMAN_PEAKS if p in german.index]))
    changes = {}
    for country, data, peaks in markets:
        indicators = _indicators(country, data)
        if peaks and not indicators.empty:
            number = country.numbers["cycles"]
            experiment.figure(
                f"figure-2-{number}",
                plots.cycles(indicators, peaks),
                f"Figure 2.{number}: {country.name}, changes since each business-cycle peak",
            )
        changes[country.name] = _recession_changes(experiment, country, data)
    table = pd.DataFrame(changes).rename_axis("change, peak to trough").reset_index()
    experiment.table("table-2-1", table, "Table 2.1: the Great Recession")
    rates = {country.name: data["hours"] for country, data, _ in markets if "hours" in data}
    figure = plots.lines("Percent of potential hours", rates)
    experiment.figure("figure-2-3", figure, "Figure 2.3: the hours rate")


def _indicators(country: Country, data: pd.DataFrame) -> pd.DataFrame:
    shown = {}
    if "unemployment" in data:
        shown["unemployment rate (points)"] = data["unemployment"]
    if "employment" in data:
        employed = 100 * data["employment"] / data["population"]
        shown["employment over population (points)"] = employed
        if country is US:
            shown["participation rate (points)"] = employed / (1 - data["unemployment"] / 100)
        else:
            shown["hours per worker (%)"] = 100 * np.log(data["annual_hours"])
    return pd.DataFrame(shown)


def _recession_changes(experiment: Experiment, country: Country, data: pd.DataFrame) -> pd.Series:
    columns = ["output", "unemployment", "employment", "annual_hours"]
    dates = pd.PeriodIndex(country.great_recession, freq="Q")
    peak, trough = (row for _, row in data.reindex(index=dates, columns=columns).iterrows())
    percent, difference = 100 * (trough / peak - 1), trough - peak
    changes = pd.Series(
        {
            "GDP (%)": 100 * np.expm1(difference["output"] / 100),
            "unemployment rate (points)": difference["unemployment"],
            "employment (%)": percent["employment"],
            "hours per worker (%)": percent["annual_hours"],
        }
    )
    for quantity, change in changes.items():
        known = not np.isnan(change)
        note = country.note if known else "Left out: the files given do not cover it."
        mcse = 0.0 if known else np.nan
        experiment.compare("Table 2.1", f"{country.name}: {quantity}", change, mcse, note)
    return changes
