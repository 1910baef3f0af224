"""D'Agostino and Mendicino (2014): what shocks to expected unemployment do, over time."""

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ....engine.models.tvp_var import TVPVAR
from ....engine.schedule import Schedule
from ....storage.frames import about
from ...analysis import Analysis
from ...experiment import Experiment
from ...launch import make_request
from ..study import OptionalFile, Study
from . import data as sources
from . import figures as plots
from .constant import constant_var
from .data import END, EXPECTED, FINANCIAL, RECESSIONS, START, UNEMPLOYMENT
from .drift import choose_drift, stability
from .effects import Baseline
from .robustness import timing, variants

# The paper's prior, which its results use. The grid begins with Primiceri's.
_LAMBDA = 0.001
_LAMBDAS = (0.000025, 0.00025, _LAMBDA, 0.004, 0.01, 0.02, 0.04)
_MODEL = TVPVAR(lags=2, training=40, offset=0.001, mixture="seven")
_SCHEDULE = Schedule(chains=8, burn=1000, draws=250, thin=30)
_QUICK_CHAINS = 4
# Months by which other quarters begin after the calendar's.
_DELAYS = {"calendar quarters": 0, "quarters that end before the survey": -2}
_KEPT = ["coefficients", "shock_sd", "relations", "explosive"]
_CREDIT = "real-estate loans"
# Each file's name in the report, FRED's code for it, and whether it is deflated.
_PRICES = {"stocks": ("stock prices", "SP500", False), "houses": ("house prices", "USSTHPI", True)}


def k_q(lambda_1: float) -> float:
    """The paper's lambda_1 scales the first date's covariance, which is k_b times the OLS one."""
    return math.sqrt(_MODEL.k_b * lambda_1)


def carry_out(experiment: Experiment, files: Mapping[str, Path]) -> None:
    economy = sources.economy()
    data = economy.loc[:END].copy()
    if "spf" in files:
        with about("--data spf"):
            data.insert(0, EXPECTED, sources.survey(files["spf"], data[UNEMPLOYMENT]))
    financial, remarks = _financial_series(files)
    _describe(experiment, data, economy[UNEMPLOYMENT])
    if EXPECTED not in data:
        experiment.section("The effects of expectations", _NO_SURVEY)
        return

    runs = _sample(experiment, data, financial)
    constant_var(experiment, data, _MODEL.lags)
    chosen = choose_drift(experiment, runs["baseline"], _LAMBDAS)
    names = {"baseline": [f"lambda_1 = {value:g}" for value in _LAMBDAS]}
    names["financial"] = [f"with {name}" for name in runs["financial"].cases["unit"]]
    stability(experiment, [(runs[key], names[key]) for key in names])
    shown = {case: names["baseline"][case] for case in (_LAMBDAS.index(_LAMBDA), chosen)}
    Baseline(experiment, runs["baseline"], shown).report()
    variants(experiment, runs["financial"], remarks)
    timing(experiment, runs["timing"])


def _sample(
    experiment: Experiment, data: pd.DataFrame, financial: Mapping[str, pd.Series]
) -> dict[str, Analysis]:
    """A launch for the grid of priors, and one for each panel of variants."""
    wider = {name: data.assign(**{FINANCIAL: own}) for name, own in financial.items()}
    shifted = {name: data[[EXPECTED]].join(sources.economy(d)) for name, d in _DELAYS.items()}
    schedule = _SCHEDULE.replace(chains=_QUICK_CHAINS) if experiment.quick else _SCHEDULE
    options, model = {"keep": _KEPT, **schedule.model_dump()}, _MODEL.replace(k_q=k_q(_LAMBDA))
    return experiment.sample_together(
        {
            "baseline": make_request(model, data, sweep={"k_q": map(k_q, _LAMBDAS)}, **options),
            "financial": make_request(model, pd.concat(wider), **options),
            "timing": make_request(model, pd.concat(shifted), **options),
        }
    )


def _financial_series(files: Mapping[str, Path]) -> tuple[dict[str, pd.Series], list[str]]:
    """Each variant's fifth series, and what a reader must know of them."""
    series = {_CREDIT: sources.credit()}
    remarks = [f"Banks' {_CREDIT}, deflated, stand in for the paper's mortgage credit."]
    for key, (name, code, real) in _PRICES.items():
        if key in files:
            with about(f"--data {key}"):
                series[name], aligned = sources.price_growth(files[key], code, real)
            if not aligned:
                remarks.append(
                    f"The {name} are quarterly, so their quarters begin a month before the survey."
                )
    return series, remarks


def _describe(experiment: Experiment, data: pd.DataFrame, rates: pd.Series) -> None:
    experiment.section(
        "The data",
        f"{START} to {END}. Quarters begin in February, May, August and November, when the "
        "forecasters are surveyed.",
    )
    lacking = "" if EXPECTED in data else ", without the survey"
    caption = f"Figure 1: the series{lacking}, in percent, with recessions shaded."
    experiment.figure("figure-1", plots.series(data), caption)
    caption = "Figure 4: the unemployment rate about the end of five recessions."
    experiment.figure("figure-4", plots.recoveries(rates, RECESSIONS), caption)
    (_, first), (peak, trough), *_, (last_peak, _) = RECESSIONS
    stated = {
        "a year before the trough of 1980": rates[first - 4],
        "at the trough of 1980": rates[first],
        "at the trough of 1982": rates[trough],
        "rise in the recession of 1981-82": rates[trough] - rates[peak],
        "at the end of 2009": rates["2009Q4"],
        "at the end of 2009, over that at the peak of 2007": rates["2009Q4"] / rates[last_peak],
    }
    for quantity, value in stated.items():
        experiment.compare("Figure 4", f"unemployment: {quantity}", value, 0.0)


_SPF = (
    "the mean forecasts in levels of the Survey of Professional Forecasters, as the Federal "
    "Reserve Bank of Philadelphia publishes them (a workbook with the column UNEMP4)."
)
_NO_SURVEY = (
    "Nothing was estimated: every VAR of the paper begins with the survey's forecast of "
    f"unemployment, which cannot ship with the package. Give --data spf=FILE: {_SPF}"
)

STUDY = Study(
    "expectations",
    "Expectation-driven cycles",
    "D'Agostino and Mendicino (2014), Expectation-Driven Cycles: Time-varying Effects.",
    carry_out,
    {
        "spf": OptionalFile("every VAR, and so all but Figures 1 and 4", _SPF),
        "stocks": OptionalFile(
            "Figure 8's variant with stock prices",
            "Robert Shiller's monthly S&P 500 as CSV (column SP500), or any file of one series.",
        ),
        "houses": OptionalFile(
            "Figure 8's variant with house prices",
            "a nominal index, such as the FHFA's (USSTHPI on FRED), in a file of one series.",
        ),
    },
)
