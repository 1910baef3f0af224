"""Figures 1 to 6."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ... import figures
from ...analysis import Analysis
from ...draws import Floats
from ...experiment import Experiment
from ...structural.counterfactual import EVERYTHING, NOTHING, PROPAGATION
from ...structural.identification import Identification
from ...structural.inquiry import ALL, Inquiry
from ...structural.structure import Scheme, Structure
from .quantities import OUTPUT, Volatility

TOGETHER = {"Shocks alone change": ALL, "Propagation alone changes": PROPAGATION}
APART = {"Supply shocks alone change": "supply shock", "Demand shocks alone change": "demand shock"}
_ACTUAL = {"Before the break": NOTHING, "After the break": EVERYTHING}
_PAPER = {"prior": "flat"}
_HORIZON = 40
_SD_EDGES = np.linspace(0, 10, 101)


def _curves(
    experiment: Experiment, number: int, table: pd.DataFrame, x_label: str, caption: str
) -> None:
    figure = figures.band_figure(table, "y" if "y" in table else "median", x_label=x_label)
    experiment.figure(f"figure-{number}", figure, f"Figure {number}. {caption}")


def break_date(experiment: Experiment, run: Analysis) -> None:
    titles = {"break_date": "Probability of the date", "after_break": "Cumulative probability"}
    rows = run.summary(titles, "all", _PAPER, diagnose=False)
    table = rows.assign(
        panel=rows["quantity"].map(titles), line="", x=figures.years(rows["date"]), y=rows["mean"]
    )
    _curves(experiment, 1, table, "", "The first quarter of the second regime.")


def responses(experiment: Experiment, run: Analysis, identification: Identification) -> None:
    dates = run.case(0).problem.dates
    regimes = dict(zip([str(dates[0]), str(dates[-1])], _ACTUAL, strict=True))
    inquiry = Inquiry(run, Scheme.checked(identification), list(regimes), _PAPER, 0.5)
    output = inquiry.series.index(OUTPUT)

    def level(structure: Structure) -> Floats:
        unit = structure.impact / structure.impact[:, output, None]
        return structure.responses(_HORIZON, unit)[:, :, output].cumsum(axis=2)

    result = inquiry.ask(level, {"shock": list(inquiry.named), "horizon": range(_HORIZON + 1)})
    experiment.check_result(run, "responses", result)
    rows = result.to_dataframe().reset_index()
    table = rows.assign(
        panel=rows["shock"].str.capitalize() + " shock",
        line=rows["date"].map(regimes),
        x=rows["horizon"],
    )
    caption = "The level of output after a shock that raises it by one: medians and quartiles."
    _curves(experiment, 2, table, "quarters", caption)


def densities(
    experiment: Experiment, found: Volatility, number: int, changes: Mapping[str, str]
) -> None:
    centres, parts = (_SD_EDGES[1:] + _SD_EDGES[:-1]) / 2, []
    for panel, change in changes.items():
        for line, name in {**_ACTUAL, "Counterfactual": change}.items():
            draws = found.draws[name]
            density = np.histogram(draws, _SD_EDGES)[0] / (len(draws) * np.diff(_SD_EDGES))
            parts.append(pd.DataFrame({"panel": panel, "line": line, "x": centres, "y": density}))
    caption = "Posterior densities of the actual and counterfactual s.d. of output growth."
    _curves(experiment, number, pd.concat(parts), "s.d., in annualised points", caption)


def probabilities(
    experiment: Experiment, found: Volatility, number: int, changes: Mapping[str, str]
) -> None:
    points = [
        ("Probability of a larger reduction", line, percent, found.exceeds(change, percent).mean())
        for line, change in changes.items()
        for percent in range(101)
    ]
    table = pd.DataFrame(points, columns=["panel", "line", "x", "y"])
    caption = (
        "The probability that a change lowers the s.d. by more than a part of the actual fall."
    )
    _curves(experiment, number, table, "percent of the actual reduction", caption)
