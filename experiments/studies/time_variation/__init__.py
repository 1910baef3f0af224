"""What varies over time in US output, inflation and unemployment (Vierke 2015, chapter 3)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ....engine.models.trend_cycle import TrendCycle
from ....engine.models.trend_cycle.prior import THESIS_PRIOR
from ....engine.plan import Request
from ....storage.datasets import us_quarterly
from ....storage.errors import InputError
from ....storage.frames import about
from ...analysis import Analysis
from ...experiment import Experiment
from ...launch import make_request
from ..files import one_series
from ..study import OptionalFile, Study
from . import figures, tables

FIRST, LAST = "1959Q2", "2014Q3"
BASELINE = "core PCE"
PRICES = {
    "CPI": "CPIAUCSL",
    "core CPI": "CPILFESL",
    "PCE": "PCECTPI",
    BASELINE: "PCEPILFE",
    "GDP deflator": "GDPDEF",
}
A0 = {"slab_variance": [0.1, 1.0, 10.0, 100.0]}
GRID = {"inclusion": [0.1, 0.5, 0.9], **A0}
PARAMETERS = ["step_sd", "first_value", "noise_sd", "gap_ar", "inflation_ar"]


def us_data(measure: str = BASELINE) -> pd.DataFrame:
    series = ["output=GDPC1:log100", f"inflation={PRICES[measure]}:dlog400", "unemployment=UNRATE"]
    return us_quarterly(series, start=FIRST, end=LAST)


def read_nairu(path: Path) -> pd.Series:
    with about("--data nairu"):
        rate = one_series(path, "NROU", start=FIRST, end=LAST).dropna()
    if rate.empty:
        raise InputError(f"{path} has no value from {FIRST} to {LAST}; give a file that does.")
    return rate.groupby(rate.index.asfreq("Q", "start")).mean()


def _sample(experiment: Experiment, us: pd.DataFrame) -> dict[str, Analysis]:
    held = TrendCycle(**THESIS_PRIOR, offset=0.001)
    free = held.replace(constant_trend_volatility=False)

    def request(model: TrendCycle, draws: int, data: Any = us, **options: Any) -> Request:
        chains = 2 if experiment.quick else 4
        options = {"burn": 300, "thin": 2, "keep": ["included", "first_value"], **options}
        return make_request(model, data, chains=chains, draws=draws, **options)

    return experiment.sample_together(
        {
            "search": request(free, 450, sweep=GRID),
            "unrestricted": request(
                free.replace(inclusion=1), 400, thin=5, keep=[*PARAMETERS, "slope", "shock_sd"]
            ),
            "measures": request(free, 400, pd.concat({name: us_data(name) for name in PRICES})),
            "held": request(held, 250, sweep=GRID),
            "parsimonious": request(
                held.replace(inclusion=1, include_phillips=0),
                600,
                thin=3,
                sweep={"discount": [free.discount, 0.0]},
                keep=[name for name in free.variables if name != "included"],
            ),
            "backward": request(free.replace(phillips_curve="backward"), 200, sweep=A0),
            "unemployment-gap": request(held.replace(slack="unemployment"), 400),
        }
    )


def carry_out(experiment: Experiment, files: Mapping[str, Path]) -> None:
    cbo_nairu = read_nairu(files["nairu"]) if "nairu" in files else None
    us = us_data()
    runs = _sample(experiment, us)
    search, parsimonious, backward = runs["search"], runs["parsimonious"], runs["backward"]

    experiment.section(
        "Which components vary",
        f"US data from {FIRST} to {LAST}, as published in 2022. The search is run twice: over all "
        "eight indicators, and with the three trends' volatilities held constant. A marked row "
        "has an indicator that the chains disagree on; read it with its Monte Carlo error.",
    )
    searched = tables.inclusion_grid(experiment, search, held=False)
    tables.inclusion_grid(experiment, runs["held"], held=True)
    tables.model_probabilities(experiment, search)
    figures.unrestricted(experiment, runs["unrestricted"])

    experiment.section(
        "The parsimonious model",
        "The model that the thesis selects: a constant Phillips slope and constant trend "
        "volatilities, with the other four components varying. Bands hold 90% of the posterior.",
    )
    tables.parameters(experiment, parsimonious)
    figures.parameters(experiment, parsimonious)
    figures.components(experiment, parsimonious, us, cbo_nairu)

    experiment.section(
        "Other Phillips curves",
        "Other measures of inflation, a backward-looking curve, and the unemployment gap in place "
        "of the output gap. Slopes are on the discounted sum of expected gaps.",
    )
    tables.inflation_measures(experiment, runs["measures"])
    tables.phillips_stability(experiment, searched, backward)
    figures.slopes(experiment, search, backward)
    tables.unemployment_gap(experiment, runs["unemployment-gap"])


STUDY = Study(
    "time-variation",
    "Testing for time variation in an unobserved-components model of the US economy",
    "Vierke (2015), chapter 3.",
    carry_out,
    {
        "nairu": OptionalFile(
            "the CBO's natural rate in Figure 3.9", "the series NROU from FRED, as a CSV file."
        )
    },
)
