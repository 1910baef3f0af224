"""Figure 8's financial variants, and the baseline on other quarters."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd

from ...analysis import Analysis
from ...experiment import Experiment
from . import figures as plots
from . import shock
from .data import FINANCIAL, RATE, UNEMPLOYMENT
from .readings import (
    AFTER,
    BEFORE,
    CRISIS,
    FIRST,
    SHOCK,
    STATED,
    Reading,
    ask,
    effect_axes,
    read_off,
    tabulate,
)
from .shock import RESPONSE


def variants(experiment: Experiment, run: Analysis, remarks: Sequence[str]) -> None:
    names = run.cases["unit"]
    spans = {case: run.case(case).problem.dates for case in names.index}
    late = [
        f"With {names[case]}, estimates begin only in {dates[0]}, after their own training sample."
        for case, dates in spans.items()
        if dates[0] > pd.Period(FIRST)
    ]
    opening = "Each variant adds one series, last, as its growth in percent a quarter."
    experiment.section("Financial variables", " ".join([opening, *remarks, *late]))
    axes = {name: labels for name, labels in effect_axes(run).items() if name != "kind"}
    asked = (lambda structure: shock.effects(structure)[:, 0], axes, list(names.index))
    medians = ask(experiment, run, "responses", *asked)["median"]
    surfaces, tables = {}, []
    for case, name in names.items():
        for variable in (UNEMPLOYMENT, FINANCIAL, RATE):
            title = f"growth of {name}" if variable == FINANCIAL else f"{variable}, with {name}"
            surfaces[title] = medians.sel(case=case, variable=variable)
        cells: list[tuple[str, int | Literal["peak"]]] = [(FINANCIAL, 0), (FINANCIAL, "peak")]
        readings: list[Reading] = [
            (RESPONSE, variable, date, horizon)
            for variable, horizon in [*cells, (UNEMPLOYMENT, "peak"), (RATE, "peak")]
            for date in (BEFORE, AFTER, CRISIS)
            if pd.Period(date) in spans[case]
        ]
        tables.append(read_off(run, case, readings).assign(model=f"with {name}"))
    caption = f"Figure 8: median responses, in points, to {SHOCK} of one s.d."
    experiment.figure("figure-8", plots.heat_maps(surfaces), caption)
    rows = pd.concat(tables, ignore_index=True)
    tabulate(experiment, run, "variants", rows, "Figure 8 at three dates.", "date", "horizon")


def timing(experiment: Experiment, run: Analysis) -> None:
    experiment.section(
        "Other quarters",
        "A check that the paper does not make. If a quarter begins before its survey, the "
        "forecasters have seen part of it, and what they saw counts as a shock to expectations.",
    )
    tables = [read_off(run, case, STATED).assign(model=n) for case, n in run.cases["unit"].items()]
    rows, caption = pd.concat(tables, ignore_index=True), "Figure 3's numbers on other quarters."
    tabulate(experiment, run, "timing", rows, caption, "date", "horizon")
