"""A country's two models: Tables 2.2 to 2.5 and Figures 2.4 to 2.7."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...analysis import Analysis
from ...draws import Floats
from ...experiment import Experiment
from ...figures import shade_recessions
from ...quantiles import quantile_errors
from ...statistics import describe, unconverged
from . import figures as plots
from .countries import US, Country

SLOPES = {
    "hours": {"phillips_mean": 1.0, "okun_mean": 1.5},
    "unemployment": {"phillips_mean": -1.5, "okun_mean": -1.5},
}
# Each row of Tables 2.2 to 2.5, as a posterior variable and a position in it.
_PARAMETERS = {
    "phi_1": ("ar", 0),
    "phi_2": ("ar", 1),
    "mu": ("natural_drift", 0),
    "s.d. of gap shocks": ("shock_sd", 3),
    "s.d. of natural-rate shocks": ("shock_sd", 0),
    "sum of theta": ("slope_sum", 0),
    "s.d. of trend-inflation shocks": ("shock_sd", 1),
    "s.d. of inflation noise": ("noise_sd", 0),
    "sum of omega": ("slope_sum", 1),
    "s.d. of potential-output shocks": ("shock_sd", 2),
    "s.d. of output noise": ("noise_sd", 1),
    "gamma": ("growth", 0),
}
_COMPARED = {
    "mean": ("mean", "mcse"),
    "5%": ("lower", "lower_mcse"),
    "95%": ("upper", "upper_mcse"),
}
_KEPT = ["gap", *dict.fromkeys(variable for variable, _ in _PARAMETERS.values())]


def estimate(
    experiment: Experiment, country: Country, data: pd.DataFrame
) -> tuple[dict[str, Floats], float]:
    """One country's tables and figures. Returns the gaps' draws, and their largest R-hat."""
    experiment.section(country.name, f"{data.index[0]} to {data.index[-1]}. {country.note}".strip())
    gaps, bands = {}, {}
    # Runs with one seed would share random numbers, which would narrow the gaps' difference.
    for seed, labour in enumerate(SLOPES):
        if labour in data:
            run = experiment.sample(
                f"{country.name.lower().replace(' ', '-')}-{labour}",
                country.model.replace(**SLOPES[labour]),
                data[[labour, "inflation", "output"]],
                keep=_KEPT,
                seed=seed,
            )
            variables = _draws(run)
            _parameter_table(experiment, country, labour, run, variables)
            gaps[labour] = variables["gap"]
            bands[labour] = rows = run.summary("gap", "all").set_index(data.index)
            experiment.check(run, rows)
    if "hours" in gaps:
        number, gap = country.numbers["natural rate"], bands["hours"]
        natural = gap[["mean", "lower", "upper"]].rsub(data["hours"], axis=0)
        experiment.figure(
            f"figure-2-{number}",
            _shaded(country, plots.natural_rate(data["hours"], natural, gap)),
            f"Figure 2.{number}: {country.name}, posterior means and 90% bands",
        )
    _compare_gaps(experiment, country, gaps, bands)
    return gaps, max(band["r_hat"].max() for band in bands.values())


def _shaded(country: Country, figure: Figure) -> Figure:
    return shade_recessions(figure) if country is US else figure


def _draws(run: Analysis) -> dict[str, Floats]:
    """Each variable as (position, chain, draw), without failed chains, which the report lists."""
    sound = run.sample_stats["failed_at"].to_numpy()[0] == 0
    kept = run.posterior.isel(case=0, chain=sound).transpose(..., "chain", "draw")
    return {
        name: kept[name].to_numpy().astype(float).reshape(-1, *kept[name].shape[-2:])
        for name in _KEPT
    }


def _parameter_table(
    experiment: Experiment,
    country: Country,
    labour: str,
    run: Analysis,
    variables: Mapping[str, Floats],
) -> None:
    places = {n: place for n, place in _PARAMETERS.items() if n != "mu" or country.model.drift}
    draws = np.array([variables[variable][position] for variable, position in places.values()])
    rows = describe([draws], 0.9).assign(quantity=list(places), **quantile_errors(draws, 0.9))
    experiment.check(run, rows)
    number = country.numbers[labour]
    for row in rows.to_dict("records"):
        for words, (value, mcse) in _COMPARED.items():
            found = row[value], row[mcse], country.note, row["r_hat"]
            experiment.compare(f"Table 2.{number}", f"{row['quantity']}, {words}", *found)
    shown = rows[["quantity", "mean", "lower", "upper", "mcse", "r_hat", "ess_bulk"]]
    experiment.table(
        f"table-2-{number}",
        shown.rename(columns={"quantity": "parameter", "lower": "5%", "upper": "95%"}),
        f"Table 2.{number}: {country.name}, the model on {labour}. {country.note}".strip(),
        list(unconverged(rows)),
    )


def _compare_gaps(
    experiment: Experiment,
    country: Country,
    gaps: Mapping[str, Floats],
    bands: Mapping[str, pd.DataFrame],
) -> None:
    paths = {f"{labour} gap": band for labour, band in bands.items()}
    dates, number = next(iter(bands.values())).index, country.numbers["gaps"]
    if len(gaps) == len(SLOPES):
        chains = min(gap.shape[1] for gap in gaps.values())
        between = gaps["unemployment"][:, :chains] + gaps["hours"][:, :chains]
        draws = {"difference": between, "difference less its mean": between - between.mean(axis=0)}
        differences = {name: describe([own], 0.9).set_index(dates) for name, own in draws.items()}
        apart = [((band["lower"] > 0) | (band["upper"] < 0)).sum() for band in differences.values()]
        unemployment = describe([gaps["unemployment"]], 0.8, diagnose=False).set_index(dates)
        experiment.figure(
            f"figure-2-{number}",
            _shaded(country, plots.gaps(bands["hours"]["mean"], unemployment, differences)),
            f"Figure 2.{number}: {country.name}, the unemployment gap with an 80% band, and its "
            "difference from hours slack, which pairs independent draws of the two models. The "
            f"90% band leaves out zero in {apart[0]} of {len(dates)} quarters, and in {apart[1]} "
            "once each draw's mean over the dates, which is weakly identified, is taken out.",
        )
        paths |= differences
    columns = ["mean", "sd", "lower", "upper", "mcse", "r_hat", "ess_bulk"]
    table = pd.concat(paths)[columns].rename_axis(["quantity", "date"])
    table = table.reset_index()
    experiment.table(
        f"gaps_{country.name.lower().replace(' ', '_')}",
        table.astype({"date": str}).rename(columns={"lower": "5%", "upper": "95%"}),
        f"{country.name}: the gaps by date. The difference is the unemployment gap less hours "
        "slack, which is minus the hours gap.",
        list(unconverged(table)),
    )
