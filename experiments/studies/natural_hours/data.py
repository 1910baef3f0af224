"""Quarterly labour markets: the bundled US series, and Germany's from a user's files."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from statsmodels.tsa.seasonal import STL

from ....engine.samples import common_sample
from ....storage import datasets
from ....storage.dates import PERIODS_PER_YEAR, frequency
from ....storage.errors import InputError
from ....storage.frames import about
from ..files import one_series, whole_quarters

US_START, GERMAN_START, END = "1964Q1", "1970Q1", "2013Q4"
# Forty hours in each of 48 weeks.
POTENTIAL_HOURS = 1920
# FRED's code for each German series, which picks its column from a file that has several.
GERMAN_CODES = {
    "germany_gdp": "LORSGPORDEQ661S",
    "germany_cpi": "DEUCPIALLMINMEI",
    "germany_employment": "LFEMTTTTDEQ647S",
    "germany_unemployment": "LMUNRRTTDEM156S",
}
# Dates at which those series change in coverage.
_KNOWN_JUMPS = {"LFEMTTTTDEQ647S": ("1988-01", "1990-01"), "LMUNRRTTDEM156S": ("1991-12",)}
_FEWEST_QUARTERS = 40
# A change this many times the 95th percentile of all changes is likely a break in the series.
_SUSPECT_JUMP = 4.0
# Years over which the seasonal pattern may change.
_SEASONAL_WINDOW = 15


def hours_rate(annual_hours: pd.Series, employment: pd.Series, population: pd.Series) -> pd.Series:
    return 100 * annual_hours * employment / (POTENTIAL_HOURS * population)


def united_states() -> pd.DataFrame:
    series = [
        *("output=GDPC1:log100", "inflation=CPIAUCSL:dlog400", "core_inflation=PCEPILFE:yoy"),
        *("unemployment=UNRATE", "employment=CE16OV", "population=CNP16OV", "rate=FEDFUNDS"),
        "weekly_hours=AWHNONAG",
    ]
    data = datasets.us_quarterly(series, start=US_START, end=END)
    data["annual_hours"] = 52 * data.pop("weekly_hours")
    data["hours"] = hours_rate(data["annual_hours"], data["employment"], data["population"])
    return data


def germany(files: Mapping[str, Path], warn: Callable[[str], None]) -> pd.DataFrame:
    """The columns of `united_states` that the files allow, over the quarters that all cover."""
    columns = {}
    for key, path in files.items():
        with about(f"--data {key}"):
            columns[key] = _german_series(key, path, warn)
    with about("The German files"):
        given = pd.DataFrame(columns).sort_index().loc[pd.Period(GERMAN_START) :]
        if len(given.dropna()) < _FEWEST_QUARTERS:
            raise InputError(_too_short("together they have", len(given.dropna())))
    names = {"germany_gdp": "output", "germany_cpi": "inflation"}
    data = given.dropna().rename(columns=lambda key: names.get(key, key.removeprefix("germany_")))
    if "employment" in data:
        annual = datasets.germany_annual().apply(to_quarters).loc[data.index]
        # The file sets the movements and the annual series the level, so its unit is immaterial.
        data["employment"] *= annual["emp"].mean() / data["employment"].mean()
        data["annual_hours"], data["population"] = annual["avh"], annual["pop_15_64"]
        data["hours"] = hours_rate(data["annual_hours"], data["employment"], data["population"])
    return data


def _german_series(key: str, path: Path, warn: Callable[[str], None]) -> pd.Series:
    # One quarter before the sample gives its first inflation rate.
    given = one_series(path, GERMAN_CODES[key], start=pd.Period(GERMAN_START) - 1, end=END)
    if frequency(given.index) == "Y":
        raise InputError(f"{path} is annual; give quarterly or monthly data.")
    if given.dropna().empty:
        raise InputError(_too_short(f"{path} has", 0))
    series = common_sample(given.to_frame(), 1, "a value").iloc[:, 0]
    if (series <= 0).any():
        raise InputError(
            f"{series.name} is {series.min():g} at {series.idxmin()}; give the series in levels, "
            "not as a growth rate."
        )
    _check_units(key, series)
    if key == "germany_unemployment":
        series = _without_jumps(series, warn)
    else:
        series = np.exp(_without_jumps(np.log(series), warn))
    if frequency(series.index) == "M":
        series = whole_quarters(series).dropna()
    if len(series) < _FEWEST_QUARTERS:
        raise InputError(_too_short(f"{path} has", len(series)))
    if key == "germany_cpi":
        return seasonally_adjusted(400 * np.log(series).diff().dropna())
    return 100 * np.log(series) if key == "germany_gdp" else series


def _check_units(key: str, series: pd.Series) -> None:
    """The study's priors are in the thesis's units, so a file in others would go quietly wrong."""
    if key == "germany_unemployment" and not 1 < series.max() < 30:
        raise InputError(
            f"{series.name} reaches {series.max():g}; give the unemployment rate in percent."
        )
    yearly_change = np.log(series).diff(PERIODS_PER_YEAR[frequency(series.index)]).abs().mean()
    if key in ("germany_gdp", "germany_cpi") and (yearly_change < 0.008 or yearly_change > 0.08):
        raise InputError(
            f"{series.name} changes by {yearly_change:.1%} a year on average; give the index in "
            "levels, not in logs or as a rate."
        )


def _too_short(subject: str, quarters: int) -> str:
    return (
        f"{subject} {quarters} quarters between {GERMAN_START} and {END}, where the study needs "
        f"{_FEWEST_QUARTERS}; give longer series."
    )


def _without_jumps(series: pd.Series, warn: Callable[[str], None]) -> pd.Series:
    for month in _KNOWN_JUMPS.get(str(series.name), ()):
        series = spliced(series, pd.Period(month).asfreq(series.index.freq))
    changes = series.diff().abs()
    if changes.max() > _SUSPECT_JUMP * changes.quantile(0.95):
        warn(
            f"The German series {series.name} jumps at {changes.idxmax()}, which the model will "
            "take for a shock. If its coverage changed there, splice it first."
        )
    return series


def spliced(series: pd.Series, date: pd.Period) -> pd.Series:
    """Shifts the values before `date`, so that the change there is the mean of its neighbours."""
    changes = series.diff().reindex([date - 1, date, date + 1])
    if np.isnan(changes[date]):
        return series
    return series + (changes[date] - changes.drop(date).mean()) * (series.index < date)


def seasonally_adjusted(series: pd.Series) -> pd.Series:
    return series - STL(series.to_numpy(), period=4, seasonal=_SEASONAL_WINDOW).fit().seasonal


def to_quarters(annual: pd.Series) -> pd.Series:
    """A smooth quarterly series whose mean in each year is that year's value."""
    years = len(annual)
    cumulative = CubicSpline(np.arange(years + 1), np.r_[0.0, annual.cumsum()])
    quarters = pd.period_range(annual.index[0].asfreq("Q", "start"), periods=4 * years, name="date")
    return pd.Series(4 * np.diff(cumulative(np.arange(4 * years + 1) / 4)), quarters)
