"""Chapter 2 of Vierke (2015): the natural rate of hours in the United States and Germany."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ...experiment import Experiment
from ..study import OptionalFile, Study
from .countries import GERMANY, US
from .data import GERMAN_CODES, germany, united_states
from .estimates import SLOPES, estimate
from .markets import describe_markets
from .taylor import taylor_rules


def carry_out(experiment: Experiment, files: Mapping[str, Path]) -> None:
    us = united_states()
    german = germany(files, experiment.concern) if files else pd.DataFrame()
    describe_markets(experiment, us, german)
    gaps, r_hat = estimate(experiment, US, us)
    if {"output", "inflation"} <= set(german) and set(SLOPES) & set(german):
        estimate(experiment, GERMANY, german)
    means = {labour: pd.DataFrame(gap.mean(axis=2), us.index) for labour, gap in gaps.items()}
    taylor_rules(experiment, us, means, r_hat)


def _german_file(key: str, needed_for: str, series: str) -> tuple[str, OptionalFile]:
    source = f"{series}, monthly or quarterly from 1969, such as FRED's {GERMAN_CODES[key]}."
    return key, OptionalFile(needed_for, source)


STUDY = Study(
    "natural-hours",
    "The natural rate of hours",
    "Berger and Vierke, in Vierke (2015), chapter 2.",
    carry_out,
    dict(
        [
            _german_file("germany_gdp", "Germany's two models", "real GDP"),
            _german_file("germany_cpi", "Germany's two models", "the consumer price index"),
            _german_file("germany_employment", "Germany's model on hours", "employment"),
            _german_file(
                "germany_unemployment", "Germany's model on unemployment", "the unemployment rate"
            ),
        ]
    ),
)
