"""Vierke (2015), chapter 4: is the link from demographics to output volatility spurious?"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ....engine.models.stock_watson import StockWatson
from ...experiment import Experiment
from ...panel.volatility import MEASURED_FROM, instantaneous_sd, jackknife_error
from ..study import OptionalFile, Study
from . import data, figures, tables

_OFFSET = 0.001
_G7_STAND_IN = (
    "Stand-in: annual GDP from {vintage}, a balanced panel, and the age share of the population "
    "in place of the labour force's."
)
_KEY = (
    "gamma is the slope of volatility, in percent, on the share, as a fraction; its s.e. is "
    "Newey-West's. FE has unit effects, FETE time effects too, and CCEP common correlated effects. "
    "ADF and MW (Maddala-Wu) test for a unit root, which in a regression's errors means no "
    "cointegration; rejections are at 5%. rho is the mean correlation between units and CD is "
    "Pesaran's test of it, for a regression on the differenced errors. [p] marks a p-value. "
    "ADF lags are chosen by the thesis's rule, Akaike's criterion with a long maximum, under which "
    "MW rejects far too often: judge by [simulated p], which allows for that. MW is inf where an "
    "ADF statistic lies beyond the range of MacKinnon's p-values. HP is the rolling s.d. of the "
    "Hodrick-Prescott cycle and SW is Stock and Watson's measure. Sampling noise in SW can change "
    "the lags chosen, so mind the Monte Carlo error (mcse) of its unit root tests."
)


@dataclass(frozen=True)
class _G7:
    """`HP`, `SW` and `share`. If SW was sampled, `replicates` are its jackknife values."""

    panel: pd.DataFrame
    source: str
    replicates: pd.DataFrame | None = None
    r_hat: float = math.nan


def carry_out(experiment: Experiment, files: Mapping[str, Path]) -> None:
    g7 = data.read_g7(files["g7"]) if "g7" in files else None
    states = data.read_states(files["states"]) if "states" in files else None
    countries = (
        data.read_countries(files["countries"])
        if "countries" in files
        else data.countries_stand_in()
    )
    experiment.section("How to read the tables", _KEY)
    if g7 is not None:
        _g7(experiment, _G7(g7, f"From {files['g7'].name}."))
    else:
        _g7(experiment, _sample_g7(experiment, "PWT 8.1"))
        _g7(experiment, _sample_g7(experiment, "PWT 8.0"), aside="pwt80")
    _countries(experiment, countries)
    _states(experiment, states)


def _sample_g7(experiment: Experiment, vintage: str) -> _G7:
    column = data.OECD_VINTAGES[vintage]
    panel, growth = data.g7_stand_in(column)
    run = experiment.sample(column, StockWatson(offset=_OFFSET), growth, keep=MEASURED_FROM)
    rows = run.summary(MEASURED_FROM, dates=panel.index.unique("date"))
    experiment.check(run, rows)
    volatility, replicates = instantaneous_sd(run)
    source = _G7_STAND_IN.format(vintage=vintage)
    if vintage == "PWT 8.0":
        source += " This vintage has a spurious jump of 31% for Japan in 1970."
    return _G7(panel.assign(SW=volatility), source, replicates.loc[panel.index], rows.r_hat.max())


def _g7(experiment: Experiment, g7: _G7, aside: str = "") -> None:
    """Tables 4.1 and 4.2. Those of an `aside` are not compared with the thesis."""
    experiment.section(f"The G7{', in another vintage' * bool(aside)}", g7.source)
    share = g7.panel["share"]
    contents: dict[str, tuple[str, list[str], Callable[[pd.Series], tables.Columns]]] = {
        "4.1": ("Unit roots and dependence", ["HP", "SW", "share"], tables.properties),
        "4.2": (
            "Jaimovich and Siu's regression",
            ["HP", "SW"],
            lambda volatility: tables.g7_regressions(volatility, share),
        ),
    }
    for number, (title, names, columns_of) in contents.items():
        columns = {k: v for name in names for k, v in columns_of(g7.panel[name]).items()}
        table, errors = tables.layout(columns), pd.DataFrame()
        if g7.replicates is not None:
            again = [columns_of(path.rename("SW")) for _, path in g7.replicates.items()]
            stacked = pd.concat([tables.layout(each).stack() for each in again], axis=1)
            errors = jackknife_error(stacked).unstack().reindex(table.index)
        caption = f"{title} ({data.extent(g7.panel)}). {g7.source}"
        _show(experiment, number, _with_errors(table, errors, g7.r_hat), caption, aside)
        if not aside:
            _compare(experiment, f"Table {number}", columns, g7.source, errors, g7.r_hat)
    if not aside:
        caption = f"The measures and the share, standardised by country. {g7.source}"
        experiment.figure("g7-series", figures.series(g7.panel), caption)


def _countries(experiment: Experiment, samples: data.Samples) -> None:
    experiment.section("Many countries", samples.source)
    columns = _regressions(experiment, "4.3", "Lugauer and Redmond's regression", samples)
    _compare(experiment, "Table 4.3", columns, samples.source)
    caption = f"gamma, with 1.96 standard errors on each side. {samples.source}"
    experiment.figure("country-slopes", figures.slopes(columns), caption)

    panel, checks = samples.panels["original"], {}
    missing = set(data.MOST_VOLATILE) - set(panel.index.unique("unit"))
    calm = panel[~data.among(panel, data.MOST_VOLATILE)]
    for estimator in ("FETE", "CCEP"):
        slope = math.nan if missing else tables.slope(calm, estimator)
        checks[f"{estimator} gamma without five countries"] = slope
    gap = f" The data have no {', '.join(sorted(missing))}." * bool(missing)
    _text_figures(experiment, "4.4.1", checks | tables.rejections(panel), samples.source + gap)


def _states(experiment: Experiment, samples: data.Samples | None) -> None:
    shown = samples or data.states_stand_in()
    experiment.section("States", shown.source)
    columns = _regressions(experiment, "4.4", "Lugauer's regression", shown)
    first = next(iter(shown.panels))
    counts = tables.rejections(shown.panels[first])
    # Countries are no estimate of a figure for states, so whatever lacks its data is left empty.
    for share, column in data.STATE_SHARES.items():
        given = share in shown.panels
        note = shown.source if given else f"Left out: needs --data states, with {column}."
        own = {
            f"{share}, {name}": columns.get(f"{share}, {name}")
            or dict.fromkeys(columns[f"{first}, {name}"], math.nan)
            for name in tables.ESTIMATORS
        }
        _compare(experiment, "Table 4.4", own, note)
        if share == "youth share":
            counts = counts if given else dict.fromkeys(counts, math.nan)
            _text_figures(experiment, "4.4.2", counts, note)


def _regressions(
    experiment: Experiment, number: str, title: str, samples: data.Samples
) -> tables.Columns:
    columns = tables.regressions(samples.panels)
    extents = "; ".join(f"{name}: {data.extent(panel)}" for name, panel in samples.panels.items())
    _show(experiment, number, tables.layout(columns), f"{title} ({extents}). {samples.source}")
    return columns


def _show(
    experiment: Experiment, number: str, table: pd.DataFrame, caption: str, aside: str = ""
) -> None:
    name = "-".join(filter(None, ["table", *number.split("."), aside]))
    # Adding zero drops the sign of a figure that rounds to it.
    rounded = table.round(3) + 0.0
    experiment.table(name, rounded.reset_index(), f"Table {number}: {caption}")


def _with_errors(table: pd.DataFrame, errors: pd.DataFrame, r_hat: float) -> pd.DataFrame:
    shown = table.copy()
    for name in errors:
        shown.insert(shown.columns.get_loc(name) + 1, f"{name}: mcse", errors[name])
        shown.loc["largest R-hat", name] = r_hat
    return shown


def _compare(
    experiment: Experiment,
    table: str,
    columns: tables.Columns,
    note: str,
    errors: pd.DataFrame | None = None,
    r_hat: float = math.nan,
) -> None:
    for name, column in columns.items():
        for row, value in column.items():
            if row.startswith(tables.SIMULATED):
                continue
            if errors is not None and name in errors:
                experiment.compare(table, f"{name}: {row}", value, errors[name][row], note, r_hat)
            else:
                experiment.compare(table, f"{name}: {row}", value, _exact(value), note)


def _text_figures(experiment: Experiment, section: str, values: tables.Column, note: str) -> None:
    for quantity, value in values.items():
        experiment.compare(f"Section {section}", quantity, value, _exact(value), note)


def _exact(value: float) -> float:
    """The Monte Carlo error of a figure that is not simulated."""
    return math.nan if math.isnan(value) else 0.0


STUDY = Study(
    name="spurious-demographics",
    title="Demographics and business cycle volatility: a spurious relationship?",
    paper=(
        "Everaert and Vierke, in Vierke (2015), chapter 4. The original data do not ship with the "
        "package: a table that says stand-in applies the chapter's methods to other data."
    ),
    carry_out=carry_out,
    files={
        "states": OptionalFile(
            "Table 4.4 on US states",
            "columns state, year, gdp (real) and youth_share or volatile_share or both, as in "
            "Lugauer's (2012) data at hdl.handle.net/1902.1/19663.",
        ),
        "g7": OptionalFile(
            "Tables 4.1 and 4.2 on the original data",
            "columns country, year, hp, sw and share, from Jaimovich and Siu's (2009) data at "
            "www.aeaweb.org/aer/data/june09/20070168_data.zip.",
        ),
        "countries": OptionalFile(
            "Table 4.3 on the original data",
            "columns country, year, gdp and share (PWT 6.3, WPP 2008), revised_gdp and "
            "revised_share (PWT 7.1, WPP 2012), and oecd (1 or 0).",
        ),
    },
)
