"""Vierke (2015), chapter 5: what explains the volatility of growth in 22 OECD countries."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ....engine.models.panel_volatility import PanelVolatility
from ....storage.datasets import oecd_panel
from ...analysis import Analysis
from ...experiment import Experiment
from ...panel import unit_root_tests
from ...statistics import unconverged
from ..study import OptionalFile, Study
from .data import END, GROWTH, START, TAXES, covered, load_panel, since
from .effects import counterfactual, mean_group, realised
from .figures import observed, paths, step_densities

# Table 5.1 and the appendix, for growth in percent and covariates as fractions.
THESIS = PanelVolatility(
    beta_sd=10.0,
    h0_mean=0.0,
    trend_variance=0.1,
    trend_mean=0.0,
    trend_sd=math.sqrt(1000),
    offset=0.001,
)
# Prior probabilities of the walk: searched for, and always present.
_SEARCHED, _FORCED = 0.5, 1.0
_LATE_START = 1970
_ROLLING_YEARS = 9
_SHOWN = ("France", "Germany", "United Kingdom", "United States")
_MCDANIEL = (
    *_SHOWN, "Australia", "Austria", "Belgium", "Canada", "Finland", "Italy", "Japan",
    "Netherlands", "Spain", "Sweden", "Switzerland",
)  # fmt: skip
_STATISTICS = {"median": "median", "sd": "s.d.", "lower": "2.5%", "upper": "97.5%"}


def carry_out(experiment: Experiment, files: Mapping[str, Path]) -> None:
    panel = load_panel(experiment, files.get("taxes"))
    covariates = list(panel.columns.drop("growth"))
    note = "With the tax rates given." if "taxes" in files else "Without the three tax rates."
    _unit_roots(experiment, panel[panel.index.get_level_values("date").year >= START])

    # The shortest sample goes first, so that a country with too few years stops the study at once.
    late_panel = since(covered(panel), _LATE_START)
    late = _sample(experiment, "from-1970", late_panel, covariates, ["beta"], [_SEARCHED])
    kept = ["delta", "sigma_h", "beta", "trend", "volatility"]
    full = _sample(experiment, "full", covered(panel), covariates, kept)
    age = _sample(experiment, "age", panel, ["age"], ["delta", "walk"])
    none = _sample(experiment, "no-covariates", panel, [], ["delta", "sigma_h"])

    _trends(experiment, full)
    _walks(experiment, none, age, full, note)
    _volatilities(experiment, full)
    _mean_groups(experiment, full, late, note)
    _counterfactuals(experiment, full, covariates)


def _sample(
    experiment: Experiment,
    name: str,
    panel: pd.DataFrame,
    covariates: Sequence[str],
    keep: Sequence[str],
    inclusion: Sequence[float] = (_SEARCHED, _FORCED),
) -> Analysis:
    model, data = THESIS.replace(covariates=covariates), panel[["growth", *covariates]]
    grid = {"inclusion": inclusion}
    return experiment.sample(name, model, data, sweep=grid, keep=keep, thin=15)


def _cases(run: Analysis, inclusion: float = _SEARCHED) -> pd.DataFrame:
    return run.cases[run.cases["inclusion"] == inclusion]


def _checked(experiment: Experiment, run: Analysis, name: str, inclusion: float) -> pd.DataFrame:
    """A variable's summary, at five dates if it is a path, with a notice unless it converged."""
    rows = run.summary(name, where={"inclusion": inclusion})
    experiment.check(run, rows)
    return rows


def _path(
    experiment: Experiment, run: Analysis, name: str, inclusion: float = _SEARCHED
) -> pd.DataFrame:
    _checked(experiment, run, name, inclusion)
    rows = run.summary(name, "all", {"inclusion": inclusion}, diagnose=False)
    return rows.assign(line=name)


def _unit_roots(experiment: Experiment, panel: pd.DataFrame) -> None:
    experiment.section(
        "Unit roots",
        "A regression of volatility on series with unit roots can be spurious. Lags are chosen by "
        "Schwarz's criterion, up to four.",
    )
    rows = []
    for name in panel:
        row, simulated = {"variable": name}, {}
        for terms, trend in {"constant": False, "trend": True}.items():
            tests = unit_root_tests(covered(panel[[name]]), trend=trend, max_lags=4)
            found = tests.maddala_wu.loc[name]
            row[f"{terms}: ADF rejections"] = int(found["rejections"])
            row[f"{terms}: MW"], row[f"{terms}: MW p"] = found["statistic"], found["p_value"]
            simulated[f"{terms}: MW simulated p"] = found["simulated_p_value"]
        for quantity, value in list(row.items())[1:]:
            experiment.compare("Table 5.3", f"{name}, {quantity}", value, 0.0)
        rows.append(row | simulated)
    caption = "Table 5.3. Countries whose ADF test rejects at 5%, and Maddala and Wu's panel test."
    experiment.table("table-5.3", pd.DataFrame(rows), caption)


def _trends(experiment: Experiment, full: Analysis) -> None:
    experiment.section(
        "Trend growth",
        f"The full model explains volatility by {', '.join(full.settings['set']['covariates'])}. A "
        "country's sample is the years for which it has them all.",
    )
    trend = _path(experiment, full, "trend")
    figure = paths(trend, observed(full.data["growth"], "growth", trend))
    caption = "Figure 5.1. Growth in percent, and its trend in the full model: median and 90% band."
    experiment.figure("figure-5.1", figure, caption)


def _walks(
    experiment: Experiment, none: Analysis, age: Analysis, full: Analysis, note: str
) -> None:
    experiment.section(
        "Does volatility need a random walk?",
        "The walk stands for whatever shifts volatility for good and is not among the covariates. "
        "Two modes in the posterior of its signed step s.d. speak for it, and one at zero against.",
    )
    for number, run, words in [("5.2", none, "with no covariates"), ("5.3", full, "full model")]:
        _checked(experiment, run, "sigma_h", _FORCED)
        caption = f"Figure {number}. Posterior density of the walk's step s.d., {words}, delta = 1."
        experiment.figure(f"figure-{number}", step_densities(run, _cases(run, _FORCED)), caption)

    table = pd.DataFrame(index=pd.Index(_cases(none)["unit"], name="country"))
    flagged = pd.Series(False, table.index)
    for column, run in {"no covariates": none, "age": age, "full model": full}.items():
        rows = _checked(experiment, run, "delta", _SEARCHED).set_index("unit").reindex(table.index)
        table[[column, f"mcse, {column}", f"R-hat, {column}"]] = rows[["mean", "mcse", "r_hat"]]
        flagged |= unconverged(rows)
        for country, row in rows.iterrows():
            remark = "Left out." if math.isnan(row["mean"]) else note if run is full else ""
            quantity = f"{country}, {column}"
            experiment.compare(
                "Table 5.4", quantity, row["mean"], row["mcse"], remark, row["r_hat"]
            )
    caption = "Table 5.4. Posterior probability that volatility has a random walk."
    experiment.table("table-5.4", table.reset_index(), caption, list(flagged))

    caption = "Figure 5.4. The walk in the log s.d., with age and delta = 1: median and 90% band."
    experiment.figure("figure-5.4", paths(_path(experiment, age, "walk", _FORCED)), caption)


def _volatilities(experiment: Experiment, full: Analysis) -> None:
    experiment.section("Volatility")
    volatility = _path(experiment, full, "volatility")
    caption = "Figure 5.5. The s.d. of shocks to growth in the full model: median and 90% band."
    experiment.figure("figure-5.5", paths(volatility), caption)

    growth = oecd_panel(GROWTH)["growth"].groupby(level="unit")
    rolling = growth.transform(lambda own: own.rolling(_ROLLING_YEARS, center=True).std())
    medians = volatility.drop(columns=["lower", "upper"]).assign(line="model")
    experiment.figure(
        "figure-5.6",
        paths(medians, observed(rolling, "rolling window", volatility)),
        f"Figure 5.6. The model's median, and the s.d. of growth in a centred window of "
        f"{_ROLLING_YEARS} years, which at the end looks past {END} into the recession.",
    )


def _mean_groups(experiment: Experiment, full: Analysis, late: Analysis, note: str) -> None:
    experiment.section(
        "Effects of the covariates",
        "The mean-group estimator averages the countries' slopes, draw by draw. A slope of 3 means "
        "that a rise of 0.01 in the covariate raises the s.d. of shocks by about 3%.",
    )
    cases, parts = _cases(full), []
    samples = {
        "full set": (full, cases, list(_STATISTICS)),
        "McDaniel's countries": (full, cases[cases["unit"].isin(_MCDANIEL)], ["median", "sd"]),
        f"from {_LATE_START}": (late, _cases(late), ["median", "sd"]),
    }
    for name, (run, own, compared) in samples.items():
        if own.empty:
            for variable in run.settings["set"]["covariates"]:
                for key in compared:
                    quantity = f"{variable}, {name}, {_STATISTICS[key]}"
                    experiment.compare("Table 5.5", quantity, math.nan, note="Left out.")
            continue
        rows = mean_group(run, own.index)
        labels = {"quantity": "mean-group beta", "unit": name, "inclusion": _SEARCHED}
        experiment.check(run, rows.assign(**labels))
        for row in rows.to_dict("records"):
            for key in compared:
                quantity = f"{row['variable']}, {name}, {_STATISTICS[key]}"
                found = row[key], row[f"{key}_mcse"], note, row["r_hat"]
                experiment.compare("Table 5.5", quantity, *found)
        parts.append(rows.assign(sample=name, countries=len(own)))
    table = pd.concat(parts, ignore_index=True)
    columns = {"sample": "sample", "countries": "countries", "variable": "variable", **_STATISTICS}
    columns |= {"median_mcse": "mcse of median", "r_hat": "R-hat"}
    shown = table[list(columns)].rename(columns=columns)
    caption = "Table 5.5. Posterior of the mean-group estimator."
    experiment.table("table-5.5", shown, caption, list(unconverged(table)))


def _counterfactuals(experiment: Experiment, full: Analysis, covariates: Sequence[str]) -> None:
    experiment.section(
        "Counterfactual volatility",
        "Some covariates stay at their mean over a country's first five years, and everything else "
        "is as estimated, with the country's own slopes.",
    )
    units = list(_cases(full)["unit"])
    shown = [unit for unit in _SHOWN if unit in units] or units[: len(_SHOWN)]
    estimated = realised(full, {"unit": shown, "inclusion": _SEARCHED})
    fiscal = [name for name in covariates if name in ("govsize", *TAXES)]
    for number, held in {"5.7": ["age"], "5.8": fiscal}.items():
        imagined = [counterfactual(full, {"unit": u, "inclusion": _SEARCHED}, held) for u in shown]
        rows = pd.concat([estimated, *imagined], ignore_index=True)
        experiment.check(full, rows)
        words = f"Volatility with {', '.join(held)} held constant: medians and 68% bands."
        experiment.figure(f"figure-{number}", paths(rows), f"Figure {number}. {words}")
        table = rows[["unit", "line", "date", "lower", "median", "upper", "mcse", "r_hat"]]
        table = table.rename(columns={"unit": "country", "mcse": "mcse of mean", "r_hat": "R-hat"})
        experiment.table(f"figure-{number}", table, words, list(unconverged(rows)))


STUDY = Study(
    name="output-volatility",
    title="What explains output volatility in 22 OECD countries",
    paper="Chapter 5 of Vierke (2015), on growth from Penn World Table 8.0, 1960 to 2007.",
    carry_out=carry_out,
    files={
        "taxes": OptionalFile(
            "the three tax rates of the full model",
            "a table with the columns country, year, captax, contax and labtax, as fractions. The "
            "thesis joins the rates of McDaniel (2007) and Posch (2011); Bachas, Fisher-Post, "
            "Jensen and Zucman publish rates on labour and capital, and Blasco, Guillaud and "
            "Zemmour on consumption.",
        )
    },
)
