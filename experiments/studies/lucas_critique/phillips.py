"""The natural rate and the Phillips curve in `lucas-critique`: Table 5 and Figures 5 to 8."""

import functools
import math

import numpy as np
import pandas as pd

from ... import figures
from ...analysis import Analysis
from ...draws import Floats, Measured
from ...experiment import Experiment
from ...jackknife import standard_error
from ...model_draws import ModelDraws
from ...statistics import MOMENTS, describe
from ...structural.inquiry import Inquiry
from ...structural.structure import Scheme, Structure
from .errors import summarised, without_each_chain

_INFLATION, _UNEMPLOYMENT = 0, 1
_BAND, _QUARTERS = 0.68, 4
_SAMPLES = [("1965Q1", "2007Q4"), ("1965Q1", "1990Q4"), ("1991Q1", "2007Q4")]
_PAIRS = [("1975Q1", "1990Q3"), ("1975Q1", "1991Q1"), ("1975Q1", "2000Q1"), ("1990Q3", "2000Q1")]


def _steady_unemployment(date: int, draws: ModelDraws) -> Measured:
    structure = Structure(draws, date, Scheme(stable=True))
    return structure.measured(structure.steady_state()[:, _UNEMPLOYMENT])


def natural_rate(experiment: Experiment, run: Analysis) -> None:
    """This keeps the draws, where `steady_state` would not, for the errors of Table 5."""
    dates = run.case(0).problem.dates
    samples = [
        run.sample(0, functools.partial(_steady_unemployment, date)) for date in range(len(dates))
    ]
    rows = describe(samples, _BAND)
    rows = rows.assign(quantity="natural rate", date=dates.astype(str))
    experiment.check(run, rows)
    stable = [len(sample.places) / math.prod(sample.grid) for sample in samples]
    _natural_rate_figure(experiment, rows, run.data["unemployment"][dates], stable)

    median = MOMENTS.index("median")
    partial = np.array([without_each_chain(sample)[:, 0, median] for sample in samples]).T
    r_hat = rows["r_hat"].max()
    for words, extreme in [("lowest", np.nanmin), ("highest", np.nanmax)]:
        estimate, mcse = extreme(rows["median"]), float(standard_error(extreme(partial, axis=1)))
        experiment.compare("Text", f"{words} natural rate", estimate, mcse, r_hat=r_hat)

    table, *others = (
        regressions(run.data, pd.Series(rate, dates))
        for rate in [rows["median"].to_numpy(), *partial]
    )
    errors = standard_error(np.array(others))
    experiment.table(
        "table-5",
        table.assign(mcse=errors[:, 0]).reset_index(names=["sample", "parameter"]),
        "Table 5. Least squares of inflation on four of its lags (delta) and on unemployment less "
        "the median natural rate (beta), with 95% confidence intervals.",
    )
    for (keys, estimate), mcse in zip(table.stack().items(), errors.ravel(), strict=True):
        experiment.compare("Table 5", ", ".join(keys), estimate, mcse, r_hat=r_hat)


def _natural_rate_figure(
    experiment: Experiment, rows: pd.DataFrame, actual: pd.Series, stable: list[float]
) -> None:
    x = figures.years(list(rows["date"]))
    figure = figures.band_figure(rows.assign(panel="Unemployment, percent", line="", x=x))
    (axes,) = figure.axes
    axes.lines[0].set_label("natural rate")
    axes.plot(x, actual, color="#444444", linewidth=0.8, label="actual")
    axes.legend(frameon=False)
    experiment.figure(
        "figure-5",
        figure,
        "Figure 5. The natural rate's median and 68% band, over the draws that are stable at a "
        f"date: {np.mean(stable):.0%} of them on average, and at least {min(stable):.0%}.",
    )


def regressions(data: pd.DataFrame, natural: pd.Series) -> pd.DataFrame:
    """Gordon's regression in each sample: estimates and intervals, by sample and parameter."""
    from statsmodels.regression.linear_model import OLS

    x = pd.DataFrame({f"delta{lag}": data["inflation"].shift(lag) for lag in range(1, 5)})
    x["beta"] = data["unemployment"] - natural
    combinations, tables = np.vstack([np.eye(5), [1, 1, 1, 1, 0]]), {}
    for first, last in _SAMPLES:
        fit = OLS(data["inflation"][first:last], x[first:last], missing="drop").fit()
        tested = fit.t_test(combinations)
        tables[f"{first}-{last}"] = pd.DataFrame(
            np.column_stack([tested.effect, tested.conf_int()]),
            [*x, "sum of deltas"],
            ["estimate", "2.5%", "97.5%"],
        )
    return pd.concat(tables)


def _ratios(structure: Structure) -> Floats:
    """(draw, shock)."""
    totals = structure.responses(_QUARTERS).sum(axis=3)
    return np.asarray(totals[:, :, _INFLATION] / totals[:, :, _UNEMPLOYMENT])


def ratios(experiment: Experiment, run: Analysis) -> None:
    inquiry = Inquiry(run, Scheme(), "all", band=_BAND)
    result = inquiry.ask(_ratios, {"shock": inquiry.series})
    experiment.check_result(run, "ratio", result)
    rows = result[list(MOMENTS)].to_dataframe().reset_index()
    rows = rows.assign(panel=rows["shock"] + " shock", line="", x=figures.years(list(rows["date"])))
    medians = rows.assign(lower=rows["median"], upper=rows["median"])
    experiment.figure(
        "figure-6", figures.band_figure(medians), "Figure 6. The median ratio after each shock."
    )
    own = rows[rows["shock"] == inquiry.series[_UNEMPLOYMENT]]
    experiment.figure(
        "figure-7",
        figures.band_figure(own),
        "Figure 7. The ratio after a shock to unemployment: its median and 68% band.",
    )
    steepest = own["x"][own["median"].idxmin()]
    experiment.compare("Text", "year of the steepest trade-off", np.floor(steepest))


def _pair(dates: tuple[str, str], draws: ModelDraws) -> Measured:
    """The two dates' ratios, and whether the second is the greater, if the first is negative."""
    structures = (Structure(draws, draws.problem.dates.get_loc(date), Scheme()) for date in dates)
    early, late = (_ratios(structure)[:, _UNEMPLOYMENT] for structure in structures)
    values = np.column_stack([early, late, 100.0 * (late > early)])
    return Measured(values, np.where(early < 0, 1.0, 0.0))


def joint_sets(experiment: Experiment, run: Analysis) -> None:
    figure, panels = figures.grid([f"{late} against {early}" for early, late in _PAIRS])
    figure.set_figheight(7)
    for (early, late), axes in zip(_PAIRS, panels.values(), strict=True):
        sample = run.sample(0, functools.partial(_pair, (early, late)))
        name = f"F, {early} to {late}"
        rows = summarised(experiment, run, sample, [f"ratio in {early}", f"ratio in {late}", name])
        points, edges = sample.values[:2].T, rows.iloc[:2]
        within = (points >= edges["lower"].to_numpy()) & (points <= edges["upper"].to_numpy())
        axes.plot(*points[within.all(axis=1)].T, ".", color=figures.COLOURS[0], ms=2, alpha=0.4)
        axes.axline((0, 0), slope=1, color="#444444", linewidth=0.8)
        f = rows.loc[name]
        axes.set(xlabel=early, ylabel=late, title=f"{axes.get_title()}: F = {f['mean']:.0f}%")
        experiment.compare("Text", name, f["mean"], f["mcse"], r_hat=f["r_hat"])
    experiment.figure(
        "figure-8",
        figure,
        "Figure 8. Joint sets of the ratio after a shock to unemployment, for draws in which the "
        "earlier one is negative, without the outer 2.5% on each side of each. F is the share of "
        "those draws, tails included, above the diagonal: with a weaker trade-off later.",
    )
