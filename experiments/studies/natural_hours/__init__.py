"""Chapter 2 of Vierke (2015): the natural rate of hours in the United States and Germany."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from ....engine.models.natural_rate import NaturalRate
from ...draws import Floats
from ...experiment import Experiment
from ...run import Run
from ...statistics import describe, unconverged
from ..study import OptionalFile, Study
from . import figures as plots
from .data import GERMAN_CODES, germany, united_states, us_recessions
from .taylor import taylor_rules

_APPROXIMATION = (
    "An approximation: hours per worker and population are annual series interpolated to "
    "quarters, and the other series are not the thesis's."
)
_SHARED = NaturalRate(gap_shock=0.7, natural_shock=0.1, output_shock=0.7, inflation_noise=1.0)
_SLOPES = {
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
_KEPT = ["gap", *dict.fromkeys(variable for variable, _ in _PARAMETERS.values())]


@dataclass(frozen=True)
class Country:
    """`numbers` are the thesis's for its table or figure of each kind."""

    name: str
    model: NaturalRate
    numbers: Mapping[str, int]
    great_recession: tuple[str, str]
    note: str = ""


_US = Country(
    "United States",
    _SHARED.replace(inflation_shock=0.25, output_noise=0.1, growth_mean=0.7),
    {"cycles": 1, "hours": 2, "unemployment": 3, "natural rate": 4, "gaps": 5},
    ("2007Q4", "2009Q2"),
)
_GERMANY = Country(
    "Germany",
    _SHARED.replace(inflation_shock=0.3, output_noise=1.0, growth_mean=0.5, drift=True),
    {"cycles": 2, "hours": 4, "unemployment": 5, "natural rate": 6, "gaps": 7},
    ("2008Q1", "2009Q2"),
    _APPROXIMATION,
)
_GERMAN_PEAKS = pd.PeriodIndex(["1973Q3", "1980Q1", "1991Q1", "2001Q1", "2008Q1"], freq="Q")


def carry_out(experiment: Experiment, files: Mapping[str, Path]) -> None:
    us, recessions = united_states(), us_recessions()
    german = germany(files, experiment.concern) if files else pd.DataFrame()
    _describe_markets(experiment, us, german, recessions)
    gaps, r_hat = _estimate(experiment, _US, us, recessions)
    if {"output", "inflation"} <= set(german) and set(_SLOPES) & set(german):
        _estimate(experiment, _GERMANY, german, ())
    means = {labour: pd.DataFrame(gap.mean(axis=2), us.index) for labour, gap in gaps.items()}
    taylor_rules(experiment, us, means, r_hat)


def _describe_markets(
    experiment: Experiment, us: pd.DataFrame, german: pd.DataFrame, recessions: plots.Recessions
) -> None:
    experiment.section("Labour markets", f"Germany: {_APPROXIMATION}" if len(german) else "")
    markets = [(_US, us, [peak for peak, _ in recessions if peak.year >= 1973])]
    if len(german):
        markets.append((_GERMANY, german, [p for p in _GERMAN_PEAKS if p in german.index]))
    changes = {}
    for country, data, peaks in markets:
        indicators = _indicators(country, data)
        if peaks and not indicators.empty:
            number = country.numbers["cycles"]
            experiment.figure(
                f"figure-2-{number}",
                plots.cycles(indicators, peaks),
                f"Figure 2.{number}: {country.name}, changes since each business-cycle peak",
            )
        changes[country.name] = _recession_changes(experiment, country, data)
    table = pd.DataFrame(changes).rename_axis("change, peak to trough").reset_index()
    experiment.table("table-2-1", table, "Table 2.1: the Great Recession")
    rates = {country.name: data["hours"] for country, data, _ in markets if "hours" in data}
    figure = plots.lines("Percent of potential hours", rates)
    experiment.figure("figure-2-3", figure, "Figure 2.3: the hours rate")


def _indicators(country: Country, data: pd.DataFrame) -> pd.DataFrame:
    shown = {}
    if "unemployment" in data:
        shown["unemployment rate (points)"] = data["unemployment"]
    if "employment" in data:
        employed = 100 * data["employment"] / data["population"]
        shown["employment over population (points)"] = employed
        if country is _US:
            shown["participation rate (points)"] = employed / (1 - data["unemployment"] / 100)
        else:
            shown["hours per worker (%)"] = 100 * np.log(data["annual_hours"])
    return pd.DataFrame(shown)


def _recession_changes(experiment: Experiment, country: Country, data: pd.DataFrame) -> pd.Series:
    columns = ["output", "unemployment", "employment", "annual_hours"]
    dates = pd.PeriodIndex(country.great_recession, freq="Q")
    peak, trough = (row for _, row in data.reindex(index=dates, columns=columns).iterrows())
    percent, difference = 100 * (trough / peak - 1), trough - peak
    changes = pd.Series(
        {
            "GDP (%)": 100 * np.expm1(difference["output"] / 100),
            "unemployment rate (points)": difference["unemployment"],
            "employment (%)": percent["employment"],
            "hours per worker (%)": percent["annual_hours"],
        }
    )
    for quantity, change in changes.items():
        known = not np.isnan(change)
        note = country.note if known else "Left out: the files given do not cover it."
        mcse = 0.0 if known else np.nan
        experiment.compare("Table 2.1", f"{country.name}: {quantity}", change, mcse, note)
    return changes


def _estimate(
    experiment: Experiment, country: Country, data: pd.DataFrame, recessions: plots.Recessions
) -> tuple[dict[str, Floats], float]:
    """One country's tables and figures. Returns the gaps' draws, and their largest R-hat."""
    experiment.section(country.name, f"{data.index[0]} to {data.index[-1]}. {country.note}".strip())
    gaps, bands = {}, {}
    # Runs with one seed would share random numbers, which would narrow the gaps' difference.
    for seed, labour in enumerate(_SLOPES):
        if labour in data:
            run = experiment.sample(
                f"{country.name.lower().replace(' ', '-')}-{labour}",
                country.model.replace(**_SLOPES[labour]),
                data[[labour, "inflation", "output"]],
                keep=_KEPT,
                seed=seed,
            )
            variables = _draws(run)
            _parameter_table(experiment, country, labour, run, variables)
            gaps[labour] = variables["gap"]
            bands[labour] = rows = run._analysis.summary("gap", "all").set_index(data.index)
            experiment.check(run, rows)
    if "hours" in gaps:
        number, gap = country.numbers["natural rate"], bands["hours"]
        natural = gap[["mean", "lower", "upper"]].rsub(data["hours"], axis=0)
        experiment.figure(
            f"figure-2-{number}",
            plots.natural_rate(data["hours"], natural, gap, recessions),
            f"Figure 2.{number}: {country.name}, posterior means and 90% bands",
        )
    _compare_gaps(experiment, country, gaps, bands, recessions)
    return gaps, max(band["r_hat"].max() for band in bands.values())


def _draws(run: Run) -> dict[str, Floats]:
    """Each variable as (position, chain, draw), without failed chains, which the report lists."""
    sound = run.sample_stats["failed_at"].to_numpy()[0] == 0
    kept = run.posterior.isel(case=0, chain=sound).transpose(..., "chain", "draw")
    return {
        name: kept[name].to_numpy().astype(float).reshape(-1, *kept[name].shape[-2:])
        for name in _KEPT
    }


def _parameter_table(
    experiment: Experiment, country: Country, labour: str, run: Run, variables: Mapping[str, Floats]
) -> None:
    places = {n: place for n, place in _PARAMETERS.items() if n != "mu" or country.model.drift}
    draws = np.array([variables[variable][position] for variable, position in places.values()])
    rows = describe([draws], 0.9).assign(quantity=list(places), date="", variable="", term="")
    experiment.check(run, rows)
    number = country.numbers[labour]
    for own, row in zip(draws, rows.to_dict("records"), strict=True):
        tails = [array_stats.mcse(own, method="quantile", prob=p) for p in (0.05, 0.95)]
        estimates = {"mean": row["mean"], "5%": row["lower"], "95%": row["upper"]}
        for (what, estimate), mcse in zip(estimates.items(), [row["mcse"], *tails], strict=True):
            quantity = f"{row['quantity']}, {what}"
            experiment.compare(
                f"Table 2.{number}", quantity, estimate, mcse, country.note, row["r_hat"]
            )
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
    recessions: plots.Recessions,
) -> None:
    paths = {f"{labour} gap": band for labour, band in bands.items()}
    dates, number = next(iter(bands.values())).index, country.numbers["gaps"]
    if len(gaps) == len(_SLOPES):
        chains = min(gap.shape[1] for gap in gaps.values())
        between = gaps["unemployment"][:, :chains] + gaps["hours"][:, :chains]
        draws = {"difference": between, "difference less its mean": between - between.mean(axis=0)}
        differences = {name: describe([own], 0.9).set_index(dates) for name, own in draws.items()}
        apart = [((band["lower"] > 0) | (band["upper"] < 0)).sum() for band in differences.values()]
        unemployment = describe([gaps["unemployment"]], 0.8, diagnose=False).set_index(dates)
        experiment.figure(
            f"figure-2-{number}",
            plots.gaps(bands["hours"]["mean"], unemployment, differences, recessions),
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
