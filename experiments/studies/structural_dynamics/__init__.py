"""What explains the changes in US output and inflation (Gambetti, Pappa and Canova 2006)."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ....engine.models.drift_var import DriftVAR
from ....storage.datasets import us_quarterly
from ...analysis import Analysis
from ...experiment import Experiment
from ...structural.identification import Recursive
from ...structural.structure import Scheme
from ..study import Study
from . import claims, figures, theory
from .findings import Findings, gather
from .measures import Variant, signs

WINDOWS = "1970Q2:2003Q2:4"
# Enough for every year that the comparison names.
_QUICK_WINDOWS = [
    f"{year}Q2" for year in (1970, 1972, 1973, 1974, 1976, 1977, 1978, 1980, 1995, 2003)
]
MODEL = DriftVAR(
    lags=4,
    trend=True,
    training=33,
    stability="path",
    drift_degrees=4,
    covariance_degrees=4,
    rho=0.01,
    rho_until=(
        "1981Q2:0.0025",
        "1983Q2:0.003",
        "1987Q2:0.0035",
        "1989Q2:0.004",
        "1995Q4:0.007",
        "1999Q1:0.008",
    ),
)
_SIGNED = Scheme(signs(2), "simulated")
VARIANTS = {
    "baseline": Variant(_SIGNED, 3000, jackknife=True),
    "Cholesky": Variant(Scheme(Recursive(), "simulated"), 1000),
    "weighting 1": Variant(_SIGNED, 1800, {3: 0.5, 2: 0.33, 1: 0.17}),
    "weighting 2": Variant(_SIGNED, 1800, {2: 0.68, 0: 0.32}),
    "no future drift": Variant(Scheme(_SIGNED.identification), 3000, jackknife=True),
    "full sample": Variant(_SIGNED, 1800),
}
_DYNAMICS = (
    "Median spectra of output growth and inflation; their height at frequency zero (persistence) "
    "and the variance (volatility)."
)
_RESPONSES = "Median responses to a unit shock in a structural equation, by window."


def us_data() -> pd.DataFrame:
    series = ["output=GDPC1:dlog100", "hours=HOANBS:dlog100", "inflation=GDPDEF:dlog400"]
    series += ["rate=FEDFUNDS", "money=M1SL:dlog100"]
    return us_quarterly(series, start="1960Q1", end="2003Q2")


def sample(experiment: Experiment) -> tuple[Analysis, Analysis]:
    """The recursive windows at their last dates, and the full sample's whole paths."""
    options = {"chains": 4, "burn": 100, "draws": 2700, "thin": 1}
    keep, data = ["shock_sd", "relations", "coefficient_drift_sd"], us_data()
    finals = [*keep, "final_coefficients"]
    windows = _QUICK_WINDOWS if experiment.quick else WINDOWS
    return (
        experiment.sample("recursive", MODEL, data, windows=windows, keep=finals, **options),
        experiment.sample("full-sample", MODEL, data, keep=[*keep, "coefficients"], **options),
    )


def _analyse(experiment: Experiment, recursive: Analysis, full: Analysis) -> dict[str, Findings]:
    ends, found = list(recursive.cases["window_end"]), {}
    for name, variant in VARIANTS.items():
        run = full if name == "full sample" else recursive
        places = [(0 if run is full else case, end) for case, end in enumerate(ends)]
        found[name] = own = gather(run, variant, places)
        rows = own.diagnostics.assign(quantity=name)
        experiment.check(run, rows.assign(window_end=rows.get("date")))
        if len(empty := own.draws["date"][own.draws["used"] == 0]):
            experiment.concern(
                f"{name}: {len(empty)} dates, from {empty.iloc[0]}, have no stable draw that meets "
                "the signs, and are left out."
            )
    return found


def _window_table(found: Findings) -> pd.DataFrame:
    checks = found.diagnostics.reindex(columns=["date", "r_hat", "ess_bulk"]).groupby("date")
    return found.draws.join(checks.agg({"r_hat": "max", "ess_bulk": "min"}), on="date")


def _variant_table(found: Mapping[str, Findings]) -> pd.DataFrame:
    rows = []
    for name, own in found.items():
        row = {"variant": name}
        for what in ("persistence", "volatility"):
            medians = np.exp(own.bands[f"log {what}"].sel(statistic="median"))
            relative = (claims.band_width(own.bands, what) / medians).median("year").to_series()
            row |= {f"{variable} {what}": width for variable, width in relative.items()}
        worst = {"r_hat": own.diagnostics["r_hat"].max()}
        rows.append(row | worst | {"ess_bulk": own.diagnostics["ess_bulk"].min()})
    return pd.DataFrame(rows)


def _main_results(experiment: Experiment, baseline: Findings) -> None:
    experiment.section(
        "The VAR",
        "Five series and four lags, in windows that end from 1970Q2 to 2003Q2. Each window is "
        "read at its last date, over the draws that are stable at every date and in 40 quarters "
        "of simulated future drift. Signs are part of the prior (the joint posterior). Bands hold "
        "68%.",
    )
    experiment.table(
        "windows",
        _window_table(baseline),
        "For each window: the share of stable draws, those searched, the share of their futures "
        "that are stable, that of rotations accepted, the draws left, and the worst diagnostics.",
    )
    bands = baseline.bands
    drawn = [
        (figures.dynamics(bands), _DYNAMICS),
        (figures.shares(bands, "persistence"), "Each shock's share of persistence."),
        (figures.shares(bands, "volatility"), "Each shock's share of volatility."),
        (figures.responses(bands), f"{_RESPONSES} Output is in levels."),
        (figures.shock_sd(bands), "The s.d. of each structural equation's shock."),
        (figures.responses(bands, ("hours", "productivity")), f"{_RESPONSES} Both are in levels."),
    ]
    for number, (figure, caption) in enumerate(drawn, 2):
        experiment.figure(f"figure-{number}", figure, f"Figure {number}. {caption}")


def _appendix(experiment: Experiment, found: Mapping[str, Findings]) -> None:
    experiment.section(
        "Appendix B's variants",
        "A total spectrum does not depend on the rotation, so Figures A1 and A3 are the same.",
    )
    experiment.table(
        "variants",
        _variant_table(found),
        "The width of the band over the median, in the median year, and the worst diagnostics.",
    )
    kinds = {
        "dynamics": (figures.dynamics, _DYNAMICS),
        "persistence": (lambda b: figures.shares(b, "persistence"), "Shares of persistence."),
        "volatility": (lambda b: figures.shares(b, "volatility"), "Shares of volatility."),
        "responses": (figures.responses, _RESPONSES),
        "residuals": (lambda b: figures.responses(b, to="residual"), "Responses to a residual."),
        "shocks": (figures.shock_sd, "The s.d. of each structural equation's shock."),
    }
    shown = {
        "reduced form": ["dynamics", "residuals"],
        "Cholesky": ["dynamics", "persistence", "volatility", "responses"],
        "weighting 1": ["dynamics", "persistence", "volatility", "responses"],
        "weighting 2": ["dynamics", "responses"],
        "no future drift": ["persistence", "volatility"],
        "full sample": ["shocks"],
    }
    pairs = [(name, kinds[kind]) for name, own in shown.items() for kind in own]
    for number, (name, (draw, caption)) in enumerate(pairs, 1):
        figure = draw(found["Cholesky" if name == "reduced form" else name].bands)
        experiment.figure(f"figure-A{number}", figure, f"Figure A{number}, {name}. {caption}")


def carry_out(experiment: Experiment, _: Mapping[str, Path]) -> None:
    found = _analyse(experiment, *sample(experiment))
    experiment.section(
        "The signs in theory",
        "The paper's general-equilibrium model, log-linearised, over the ranges of its Table 1. "
        "The VAR imposes Table 2 as published, whether or not the model bears it out.",
    )
    theory.report(experiment)
    _main_results(experiment, found["baseline"])
    _appendix(experiment, found)
    claims.compare(experiment, found["baseline"], found["no future drift"])


STUDY = Study(
    "structural-dynamics",
    "The structural dynamics of US output and inflation",
    "Gambetti, Pappa and Canova (2006), CEPR Discussion Paper 5879.",
    carry_out,
)
