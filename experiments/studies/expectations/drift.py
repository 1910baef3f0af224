"""How far the coefficients may drift: the choice of lambda_1, and what it does to stability."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ... import jackknife
from ...analysis import Analysis
from ...draws import Floats, Measured
from ...experiment import Experiment
from ...model_draws import ModelDraws
from ...statistics import describe, unconverged
from . import figures as plots
from .shock import BAND

LEVELS = np.arange(1, 100) / 100
_MOST_DIAGNOSED = 20


def misfit(draws: ModelDraws) -> Measured:
    """(draw, date, variable): the fitted values less the data."""
    problem = draws.problem
    plain = np.asarray(problem.dated["x"]) @ np.linalg.inv(np.asarray(problem.fixed["basis"]))
    return Measured(np.vecdot(draws.path("coefficients"), plain[:, None]) - problem.dated["y"])


def coverage(misfits: Floats) -> Floats:
    """From (observation, draw), the share inside the fit's central band at each of LEVELS."""
    narrowest = abs(2 * (misfits > 0).mean(axis=1) - 1)
    return np.asarray((narrowest[:, None] <= LEVELS).mean(axis=0))


def distance(misfits: Floats) -> Floats:
    """Of the coverage from the 45-degree line, as a root mean square."""
    return np.asarray(np.sqrt(np.mean((coverage(misfits) - LEVELS) ** 2)))


def choose_drift(experiment: Experiment, run: Analysis, lambdas: Sequence[float]) -> int:
    """The case whose bands cover the data most nearly as often as they should."""
    rows, curves = [], {}
    for case, value in enumerate(lambdas):
        sample = run.sample(case, misfit)
        fits = describe([sample], BAND, _MOST_DIAGNOSED)
        curves[f"{value:g}"] = curve = coverage(sample.values)
        rows.append(
            {
                "lambda_1": value,
                "k_q": run.cases["k_q"][case],
                **{f"inside {p:.0%} band": np.interp(p, LEVELS, curve) for p in (0.5, 0.9)},
                "distance": float(distance(sample.values)),
                "mcse": float(jackknife.error_of(sample, distance)),
                "r_hat": fits["r_hat"].max(),
                "unmixed": unconverged(fits).any(),
            }
        )
    table = pd.DataFrame(rows)
    best, second = table.nsmallest(2, "distance").itertuples()
    edge = " That is at the edge of the grid." * (best.Index in (0, len(lambdas) - 1))
    experiment.section(
        "The prior on the drift",
        "The paper takes the lambda_1 at which bands about the fitted values hold as much of the "
        f"data as they claim to. Here that is {best.lambda_1:g}.{edge} All draws count, since a "
        "fitted value needs no stability.",
    )
    experiment.figure(
        "coverage",
        plots.coverage(LEVELS, curves),
        "The share of all observations inside each central band of their fitted values.",
    )
    unmixed = list(table.pop("unmixed"))
    if any(unmixed):
        listed = ", ".join(f"{value:g}" for value in table["lambda_1"][unmixed])
        experiment.concern(f"baseline: Some fitted values have not mixed at lambda_1 = {listed}.")
    caption = "Distance from the 45-degree line. R-hat is that of the most suspect fitted values."
    experiment.table("coverage", table, caption, unmixed)
    note = (
        f"The best of {len(lambdas)} values, at a distance of {best.distance:.3f} (mcse "
        f"{best.mcse:.3f}); next is {second.lambda_1:g}, at {second.distance:.3f}.{edge}"
    )
    experiment.compare("Prior", "lambda_1", best.lambda_1, note=note, r_hat=best.r_hat)
    return int(best.Index)


def stability(experiment: Experiment, runs: Sequence[tuple[Analysis, Sequence[str]]]) -> None:
    """Each run comes with the names of its cases."""

    def stable(explosive: Floats) -> Floats:
        return 1 - np.column_stack(
            [explosive.max(axis=1), explosive.mean(axis=1), explosive[:, -1]]
        )

    tables = []
    for run, names in runs:
        where = ["at every date", "at an average date", "at the last date"]
        rows = run.derive(["explosive"], stable, where)
        experiment.check(run, rows)
        tables.append(rows.assign(model=[names[case] for case in rows["case"]]))
    rows = pd.concat(tables)
    experiment.section(
        "Explosive draws",
        "The paper discards them, and does not say at which dates. At its prior too few are stable "
        "throughout to estimate from, so each result below uses the draws that are stable at the "
        "dates that it concerns. Dates therefore differ in the draws that they use.",
    )
    table = rows[["model", "quantity", "mean", "mcse", "r_hat"]]
    table = table.rename(columns={"quantity": "stable", "mean": "share"})
    experiment.table("stability", table, "Shares of stable draws.", list(unconverged(rows)))
