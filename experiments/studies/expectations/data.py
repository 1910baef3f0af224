"""The paper's series, on quarters that begin when the forecasters are surveyed."""

from pathlib import Path

import numpy as np
import pandas as pd

from ....engine.samples import common_sample
from ....storage.datasets import us_monthly
from ....storage.dates import frequency, frequency_name
from ....storage.errors import InputError, some
from ....storage.tables import read
from ...figures import us_recessions
from ..files import narrowed, series_in, whole_quarters

START, END = pd.Period("1968Q4"), pd.Period("2012Q3")
RECESSIONS = [dates for dates in us_recessions() if 1980 <= dates[0].year <= END.year]
EXPECTED, UNEMPLOYMENT, INFLATION = "expected unemployment", "unemployment", "inflation"
RATE, FINANCIAL = "bill rate", "financial"
# UNEMP2 is for the survey's own quarter, so this is the forecast six months ahead.
_FORECAST = "UNEMP4"
# In points, on average. Forecasts in other units, or of something else, are further off.
_LARGEST_MISS = 1.5
# With a later start, the training sample would run past 2000, when the effects are said to change.
_LATEST_START = pd.Period("1989Q1")


def survey_quarters(monthly: pd.Series, delay: int = 1) -> pd.Series:
    """By default they begin in February."""
    return whole_quarters(monthly, delay)


def _bundled(name: str) -> pd.Series:
    return us_monthly(name)[name]


def _growth(level: pd.Series) -> pd.Series:
    return 100 * np.log(level).diff()


def economy(delay: int = 1) -> pd.DataFrame:
    """What the survey is set beside. It runs on past END."""
    columns = {
        UNEMPLOYMENT: survey_quarters(_bundled("UNRATE"), delay),
        INFLATION: 4 * _growth(survey_quarters(_bundled("CPIAUCSL"), delay)),
        RATE: survey_quarters(_bundled("TB3MS"), delay),
    }
    return pd.DataFrame(columns).loc[START:].dropna()


def survey(path: Path, unemployment: pd.Series) -> pd.Series:
    forecasts = read(path, _FORECAST, start=START, end=END)[_FORECAST]
    if frequency(forecasts.index) != "Q":
        raise InputError(
            f"{_FORECAST} is {frequency_name(forecasts.index)}; give the quarterly survey."
        )
    forecasts = _complete(forecasts, START)
    if (miss := (forecasts - unemployment).abs().mean()) > _LARGEST_MISS:
        raise InputError(
            f"{_FORECAST} is {miss:.3g} points from the unemployment rate on average; give the "
            "forecasts of its level, in percent."
        )
    return forecasts


def credit() -> pd.Series:
    """Growth of banks' real-estate loans, over consumer prices."""
    return _growth(survey_quarters(_bundled("REALLN")) / survey_quarters(_bundled("CPIAUCSL")))


def price_growth(path: Path, code: str, real: bool) -> tuple[pd.Series, bool]:
    """Percent a quarter, and whether on the survey's quarters, which a quarterly file cannot be."""
    prices = _prices(path, code)
    if frequency(prices.index) == "Y":
        raise InputError(f"{prices.name} is annual; give monthly or quarterly prices.")
    if (prices <= 0).any():
        raise InputError(
            f"{prices.name} is {prices.min():g} at {prices.idxmin()}; give prices in levels, not "
            "as returns, and mend any that are missing."
        )
    if aligned := frequency(prices.index) == "M":
        prices = survey_quarters(prices)
    consumer = survey_quarters(_bundled("CPIAUCSL"), delay=int(aligned))
    prices = _complete(prices.loc[START - 1 :], _LATEST_START)
    return _growth(prices / consumer if real else prices).dropna(), aligned


def _prices(path: Path, code: str) -> pd.Series:
    """Days and weeks are averaged to months."""
    try:
        table = narrowed(path, code, start=START - 1, end=END + 1, frequency="monthly")
    except InputError:
        table = narrowed(path, code, start=START - 1, end=END + 1)
    return series_in(table, path, code)


def _complete(series: pd.Series, latest_start: pd.Period) -> pd.Series:
    """The quarters from its first value to END, which must all be known."""
    known = series.loc[:END].dropna()
    if known.empty or known.index[0] > latest_start or known.index[-1] < END:
        covered = f"{known.index[0]} to {known.index[-1]}" if len(known) else "no whole quarter"
        raise InputError(
            f"{series.name} covers {covered}, but the study needs {latest_start} to {END} (in "
            "months, to October); give a longer series."
        )
    if len(lacking := pd.period_range(known.index[0], END).difference(known.index)):
        raise InputError(f"{series.name} lacks a value in {some(lacking)}; fill it in.")
    return common_sample(known.to_frame(), 1, "a value").iloc[:, 0]
