"""Do policy and the rest of the US economy change together? (Liu and Morley 2013)."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ....engine.models.mixture_var import MixtureVAR
from ....storage.datasets import us_quarterly
from ...analysis import Analysis
from ...experiment import Experiment
from ...launch import make_request
from ..study import Study
from . import figures, phillips, tables

PAPER = MixtureVAR(k_h=10, q_degrees=22, offset=0.001, mixture="seven")
BENCHMARK_VARIABLES = ["move_probability", "moved", *figures.PARAMETERS]


def us_data() -> pd.DataFrame:
    series = ["inflation=PCECTPI:dlog400", "unemployment=UNRATE", "interest rate=FEDFUNDS"]
    data = us_quarterly(series, start="1954Q3", end="2007Q4")
    # The paper's annual rate is compounded.
    return data.assign(inflation=100 * np.expm1(data["inflation"] / 100))


def _sample(experiment: Experiment) -> dict[str, Analysis]:
    data = us_data()
    return experiment.sample_together(
        {
            "six-models": make_request(
                PAPER,
                data,
                sweep={"move_prior": tables.PRIORS.values(), "blocks": tables.LAYOUTS.values()},
                keep=["move_probability", "log_likelihood"],
                chains=2 if experiment.quick else 4,
                burn=2000,
                draws=1000,
                thin=20,
            ),
            "benchmark": make_request(
                PAPER,
                data,
                keep=BENCHMARK_VARIABLES,
                chains=4 if experiment.quick else 8,
                burn=2000,
                draws=500,
                thin=50,
            ),
        }
    )


def carry_out(experiment: Experiment, _: Mapping[str, Path]) -> None:
    runs = _sample(experiment)
    benchmark = runs["benchmark"]

    experiment.section(
        "How often the parameters move",
        "US data as published in 2022. 1954Q3 to 1964Q4 set the prior, and 1965Q1 to 2007Q4 are "
        "estimated. Blocks 1 to 6 are the intercepts, three groups of slopes, the relations and "
        "the volatilities. The slopes are grouped by equation (EQ) or by variable (VA), in the "
        "order inflation, unemployment, interest rate. A probability's prior is Beta(1, 1) in the "
        "benchmark (B), Beta(1, 0.01) for nearly constant drift (TVP) and Beta(0.01, 10) for rare "
        "breaks (SB). All that follows Table 1 is for BEQ, as in the paper.",
    )
    tables.models(experiment, runs["six-models"])
    figures.autocorrelations(experiment, benchmark)

    experiment.section(
        "The Lucas critique",
        "If a change of policy changes the other equations, their parameters should move when "
        "those of the interest rate's equation do.",
    )
    tables.agreement(experiment, benchmark)
    tables.moves_with_policy(experiment, benchmark)
    tables.correlations(experiment, benchmark)

    experiment.section(
        "Responses to monetary policy",
        "A recursive shock that raises the interest rate by one point, with a date's coefficients "
        "held fixed.",
    )
    figures.responses(experiment, benchmark)

    experiment.section(
        "The natural rate and the Phillips curve",
        "The natural rate is where unemployment would settle under a date's coefficients. A ratio "
        "is inflation's mean response over quarters 0 to 4, divided by unemployment's.",
    )
    phillips.natural_rate(experiment, benchmark)
    phillips.ratios(experiment, benchmark)
    phillips.joint_sets(experiment, benchmark)


STUDY = Study(
    "lucas-critique",
    "Structural evolution of the postwar US economy",
    "Liu and Morley (2013).",
    carry_out,
)
