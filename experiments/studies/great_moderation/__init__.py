"""Smaller shocks or another propagation behind the Great Moderation (Kim, Morley, Piger 2008)."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ....engine.models.break_var import BreakVAR
from ....engine.plan import Request
from ....engine.schedule import Schedule
from ....storage.datasets import us_quarterly
from ....storage.errors import InputError
from ....storage.frames import about
from ...experiment import Experiment
from ...launch import make_request
from ...structural.identification import LongRun, Recursive
from ..files import one_series
from ..study import OptionalFile, Study
from . import figures, tables
from .quantities import OUTPUT, Volatility

# The first year gives the lags.
FIRST, LAST = "1959Q1", "2005Q4"
PAPER = BreakVAR(lags=4, prior="flat", trim=0.15, stability="path")
SUPPLY_AND_DEMAND = LongRun({"supply": OUTPUT, "demand": "unemployment"})
MONETARY = Recursive(
    {name: name for name in (OUTPUT, "inflation", "commodities")} | {"monetary": "rate"}
)
_GROWTH = f"{OUTPUT}=GDPC1:dlog400"
_SCHEDULE = Schedule(chains=16, burn=200, draws=1000, thin=3)
_KEPT = ["break_date", "after_break", "break_year", "coefficients", "covariance"]


def _commodity_inflation(path: Path) -> pd.Series:
    quarters = pd.period_range(pd.Period(FIRST) - 1, LAST)
    with about("--data crb"):
        level = one_series(path, frequency="quarterly").reindex(quarters)
    if not (usable := level > 0).all():
        raise InputError(
            f"{path} has no positive value for the whole of {usable.idxmin()}; give a price index "
            f"with no gap from {quarters[0]} to {LAST}."
        )
    return 400 * level.transform("log").diff()


def carry_out(experiment: Experiment, files: Mapping[str, Path]) -> None:
    pair = us_quarterly([_GROWTH, "unemployment=UNRATE"], start=FIRST, end=LAST)
    prices = ["inflation=CPIAUCSL:dlog400", "commodities=PPIACO:dlog400"]
    four = us_quarterly([_GROWTH, *prices, "rate=FEDFUNDS"], start=FIRST, end=LAST)
    if "crb" in files:
        four["commodities"] = _commodity_inflation(files["crb"])

    def request(data: pd.DataFrame, *priors: str) -> Request:
        schedule = _SCHEDULE.model_dump()
        return make_request(PAPER, data, sweep={"prior": priors}, keep=_KEPT, **schedule)

    runs = experiment.sample_together(
        {"monetary": request(four, "flat"), "long-run": request(pair, "flat", "minnesota")}
    )
    run = runs["long-run"]
    main, shrunk = (Volatility.of(run, case, SUPPLY_AND_DEMAND, OUTPUT) for case in run.cases.index)

    experiment.section(
        "The break, the shocks and their propagation",
        "Output growth and unemployment from 1960Q1 to 2005Q4, as published in 2022. Demand shocks "
        "leave the level of output unchanged in the long run. A shock's size is its impact on "
        "growth, in annualised points. Regime 1 is before the break, and 2 after it.",
    )
    tables.break_dates(experiment, main)
    figures.break_date(experiment, run)
    tables.shock_sizes(experiment, main)
    figures.responses(experiment, run, SUPPLY_AND_DEMAND)

    experiment.section(
        "Counterfactuals",
        "The unconditional s.d. of output growth with one regime's propagation and another's "
        "shocks. Every draw has its own break date, so the bands include that uncertainty.",
    )
    tables.counterfactuals(experiment, main, "Table II", tables.LONG_RUN_ROWS)
    tables.reductions(experiment, main)
    figures.densities(experiment, main, 3, figures.TOGETHER)
    figures.probabilities(experiment, main, 4, figures.TOGETHER)
    figures.densities(experiment, main, 5, figures.APART)
    figures.probabilities(experiment, main, 6, figures.APART)

    experiment.section(
        "Robustness",
        "A monetary VAR of growth, CPI inflation, commodity inflation and the funds rate, "
        "identified recursively in that order; and the first VAR under an informative prior.",
    )
    note = "" if "crb" in files else "PPIACO stands in for the CRB index."
    monetary = Volatility.of(runs["monetary"], 0, MONETARY, True)
    tables.counterfactuals(experiment, monetary, "Table III", tables.MONETARY_ROWS, note)
    tables.another_prior(experiment, shrunk)


STUDY = Study(
    "great-moderation",
    "Bayesian counterfactual analysis of the sources of the Great Moderation",
    "Kim, Morley and Piger (2008).",
    carry_out,
    {
        "crb": OptionalFile(
            "the paper's commodity prices in Table III, where PPIACO stands in",
            "the Commodity Research Bureau's spot index for all commodities, 1958Q4 to 2005Q4.",
        )
    },
)
