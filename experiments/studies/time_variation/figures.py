"""The figures of `time-variation`, numbered as in the thesis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ....engine.models.trend_cycle.prior import COMPONENTS, TRENDS
from ....storage.datasets import us_quarterly
from ...analysis import Analysis
from ...draws import Floats
from ...experiment import Experiment
from ...figures import COLOURS, band_figure, grid, shade_recessions, years
from .tables import labelled_draws, parameter_draws, quantile_table, show_quantiles

_LAG = 20
# The title of each path, by its variable and label.
_TITLES = {
    ("trend", "potential"): "Potential output (100 x log)",
    ("trend", "trend_inflation"): "Trend inflation",
    ("trend", "nairu"): "NAIRU",
    ("cycle", "gap"): "Output gap",
    ("cycle", "temporary"): "Temporary inflation",
    ("growth", ""): "Potential growth, per cent a quarter",
    ("slope", "phillips"): "Phillips slope",
    ("slope", "okun"): "Okun slope",
    ("shock_sd", "potential"): "Shock s.d. of potential output",
    ("shock_sd", "trend_inflation"): "Shock s.d. of trend inflation",
    ("shock_sd", "nairu"): "Shock s.d. of the NAIRU",
    ("shock_sd", "gap"): "Shock s.d. of the output gap",
    ("shock_sd", "temporary"): "Shock s.d. of temporary inflation",
}

Panels = Mapping[tuple[str, str], Mapping[str, pd.Series]]


def _histograms(draws: Mapping[str, Floats]) -> Figure:
    figure, panels = grid(list(draws))
    for title, values in draws.items():
        panels[title].hist(values.ravel(), bins=41, density=True, color=COLOURS[0])
        panels[title].set_yticks([])
        panels[title].xaxis.set_major_locator(MaxNLocator(4))
    return figure


def _paths(run: Analysis, names: list[str]) -> pd.DataFrame:
    """The first case's medians and bands at every date."""
    first = run.cases.to_dict("index")[0]
    rows = run.summary(names, "all", first, diagnose=False)
    return rows.assign(x=years(rows["date"]), line="")


def _path_figure(paths: pd.DataFrame, panels: Panels) -> Figure:
    """A panel for each path, with the series to draw beside it and the NBER's recessions."""
    by_path = paths.groupby(["quantity", "variable"])
    table = pd.concat(by_path.get_group(path).assign(panel=_TITLES[path]) for path in panels)
    # This fixes the limits, so a longer series does not widen the plot.
    figure = shade_recessions(band_figure(table))
    for axes, others in zip(figure.axes, panels.values(), strict=True):
        for (label, series), colour in zip(others.items(), COLOURS[1:], strict=False):
            own = years(series.index.astype(str))
            axes.plot(own, series, color=colour, linewidth=0.8, label=label)
        if others:
            axes.legend(frameon=False)
    return figure


def unrestricted(experiment: Experiment, run: Analysis) -> None:
    steps = {name: labelled_draws(run, "step_sd", name) for name in COMPONENTS}
    caption = "Step s.d. of each component when all eight vary."
    show_quantiles(experiment, "unrestricted", quantile_table(experiment, run, steps), caption)
    experiment.figure(
        "figure-3.1",
        _histograms({name: np.stack([sd, -sd]) for name, sd in steps.items()}),
        "Figure 3.1: step s.d. when all eight vary, with either sign. Two modes speak for change.",
    )
    panels = [("slope", "phillips"), *(("shock_sd", name) for name in TRENDS)]
    experiment.figure(
        "figure-3.2",
        _path_figure(_paths(run, ["slope", "shock_sd"]), {path: {} for path in panels}),
        "Figure 3.2: the four components that the thesis holds constant, when all eight vary.",
    )


def parameters(experiment: Experiment, run: Analysis) -> None:
    from arviz_stats.base import array_stats

    def autocorrelation(draws: Floats) -> Floats:
        """Of (..., chain, draw), averaged over the chains."""
        lag = min(_LAG, draws.shape[-1] - 1)
        return np.asarray(array_stats.autocorr(draws)[..., lag].mean(axis=-1))

    draws = parameter_draws(run)
    figure, panels = grid(["Parameters", "Components, by date"])
    figure.set_figheight(4.2)
    left, right = panels.values()
    left.barh(list(draws), [autocorrelation(d) for d in draws.values()], color=COLOURS[0])
    left.invert_yaxis()
    shown = [("cycle", "gap"), ("trend", "trend_inflation"), ("trend", "nairu"), ("slope", "okun")]
    shown += [("shock_sd", "gap"), ("shock_sd", "temporary")]
    x = years(run.posterior["date"].to_numpy().tolist())
    for path, colour in zip(shown, COLOURS, strict=True):
        by_date = labelled_draws(run, *path)
        right.plot(x, autocorrelation(by_date), color=colour, linewidth=0.9, label=_TITLES[path])
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    caption = f"Figure 3.3: autocorrelation of the kept draws at lag {_LAG}."
    experiment.figure("figure-3.3", figure, caption)
    experiment.figure("figure-3.4", _histograms(draws), "Figure 3.4: the parameters' posteriors.")


def components(
    experiment: Experiment, run: Analysis, data: pd.DataFrame, cbo_nairu: pd.Series | None
) -> None:
    paths = _paths(run, ["trend", "cycle", "growth", "slope", "shock_sd"])
    cbo = us_quarterly("GDPPOT:log100", start=data.index[0], end=data.index[-1])["GDPPOT"]
    rates = {"unemployment": data["unemployment"]}
    numbered: dict[str, tuple[str, Panels]] = {
        "3.5": ("trend inflation", {("trend", "trend_inflation"): {"core PCE": data["inflation"]}}),
        "3.6": ("temporary inflation", {("cycle", "temporary"): {}, ("shock_sd", "temporary"): {}}),
        "3.7": ("the two slopes", {("slope", "phillips"): {}, ("slope", "okun"): {}}),
        "3.8": (
            "output",
            {
                ("trend", "potential"): {"real GDP": data["output"]},
                ("growth", ""): {"CBO": cbo.diff()},
                ("cycle", "gap"): {"CBO": data["output"] - cbo},
                ("shock_sd", "gap"): {},
            },
        ),
        "3.9": (
            "the NAIRU",
            {("trend", "nairu"): rates if cbo_nairu is None else rates | {"CBO": cbo_nairu}},
        ),
    }
    for number, (what, panels) in numbered.items():
        caption = f"Figure {number}: {what}, with median and band in blue and recessions shaded."
        experiment.figure(f"figure-{number}", _path_figure(paths, panels), caption)


def slopes(experiment: Experiment, search: Analysis, backward: Analysis) -> None:
    figure, panels = grid(["Phillips slope at the first date"])
    (axes,) = panels.values()
    forward_case = search.cases.query("inclusion == 0.5 and slab_variance == 1").index[0]
    backward_case = backward.cases.query("slab_variance == 1").index[0]
    for label, run, case, colour in (
        ("forward-looking", search, forward_case, COLOURS[0]),
        ("backward-looking", backward, backward_case, COLOURS[1]),
    ):
        draws = labelled_draws(run, "first_value", "phillips", case).ravel()
        axes.hist(draws, bins=41, density=True, alpha=0.55, color=colour, label=label)
    axes.legend(frameon=False)
    experiment.figure("figure-3.10", figure, "Figure 3.10: the slope under the two curves.")
