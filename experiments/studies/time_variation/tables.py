"""The tables of `time-variation`, and their entries in the comparison with the thesis."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....engine.models.trend_cycle.prior import COMPONENTS, ROLES, TRENDS, VOLATILITIES
from ...analysis import Analysis
from ...draws import CaseDraws, Floats
from ...experiment import Experiment
from ...quantiles import quantile_errors
from ...statistics import describe, unconverged

_BAND, _QUANTILES = 0.95, {"median": "median", "2.5%": "lower", "97.5%": "upper"}
_PRIORS = {"inclusion": "p0", "slab_variance": "A0"}
_DIAGNOSTICS = ["mcse", "r_hat", "ess_bulk"]
# In the order of COMPONENTS, the models that the thesis lists: at most two trend volatilities.
_LISTED_MODELS = [f"011{trends:03b}11" for trends in range(7)]
_SMALLEST_SHOWN = 0.02


def labelled_draws(run: Analysis, variable: str, label: str, case: int = 0) -> Floats:
    """(chain, draw) or (date, chain, draw), without any failed chain, which the report names."""
    with run.open() as posterior:
        dims, draws = posterior.variables[variable].dims, CaseDraws(posterior, case)
        place = posterior.labels[dims[-1]].index(label)
        dates = draws.dates() if "date" in dims else []
        parts = draws.gather([variable], dates, lambda each: each[..., place])
        values = np.concatenate([part.on_grid(part.values) for part in parts])
    return values if dates else values[0]


def parameter_draws(run: Analysis) -> dict[str, Floats]:
    """The parameters of Table 3.5, in the run's first case."""
    sources = {f"{role} noise s.d.": ("noise_sd", role) for role in ROLES}
    sources |= {
        "phillips slope": ("first_value", "phillips"),
        "first okun slope": ("first_value", "okun"),
        "gap AR, first lag": ("gap_ar", "L1"),
        "gap AR, sum": ("gap_ar", "L1+L2"),
        "temporary AR": ("inflation_ar", "temporary"),
        "first growth": ("first_value", "growth"),
    }
    sources |= {f"first {name} shock s.d.": ("first_value", name) for name in VOLATILITIES}
    return {name: labelled_draws(run, *source) for name, source in sources.items()} | {
        f"{name} step variance": labelled_draws(run, "step_sd", name) ** 2
        for name in ("okun", "gap", "temporary", "growth")
    }


def quantile_table(
    experiment: Experiment, run: Analysis, draws: Mapping[str, Floats], cases: int | list[int] = 0
) -> pd.DataFrame:
    """Each quantile has a Monte Carlo error of its own. `cases` says whose the draws are."""
    parts = [values[None] for values in draws.values()]
    errors = pd.concat([pd.DataFrame(quantile_errors(p, _BAND)) for p in parts], ignore_index=True)
    rows = describe(parts, _BAND).assign(quantity=list(draws))
    for words, column in _QUANTILES.items():
        rows[words], rows[f"mcse of {words}"] = rows[column], errors[f"{column}_mcse"]
    experiment.check(run, rows.assign(case=cases))
    return rows


def show_quantiles(experiment: Experiment, name: str, rows: pd.DataFrame, caption: str) -> None:
    columns = ["quantity", *_QUANTILES, "mcse of median", "r_hat", "ess_bulk"]
    experiment.table(name, rows[columns], caption, list(unconverged(rows)))


def _compare_quantiles(experiment: Experiment, table: str, rows: pd.DataFrame) -> None:
    for row, column in itertools.product(rows.to_dict("records"), _QUANTILES):
        # The last digit of these four is lost in the source.
        if not (row["quantity"].endswith("step variance") and column == "97.5%"):
            quantity, mcse = f"{row['quantity']}, {column}", row[f"mcse of {column}"]
            experiment.compare(table, quantity, row[column], mcse, r_hat=row["r_hat"])


def _compare_shares(experiment: Experiment, table: str, rows: pd.DataFrame, name: str) -> None:
    """`name` is a format that makes a quantity's name of a row."""
    for row in rows.to_dict("records"):
        note = "The same in every draw, so no error can be estimated." * (row["sd"] == 0)
        experiment.compare(table, name.format(**row), row["mean"], row["mcse"], note, row["r_hat"])


def _indicators(experiment: Experiment, run: Analysis, names: Sequence[str]) -> pd.DataFrame:
    rows = run.summary("included")
    rows = rows[rows["variable"].isin(names)]
    experiment.check(run, rows)
    return rows.rename(columns=_PRIORS)


def _show_shares(
    experiment: Experiment, name: str, rows: pd.DataFrame, by: list[str], across: str, caption: str
) -> None:
    """A row for each value of `by`, with the worst diagnostics among its probabilities."""
    table: list[dict[str, Any]] = []
    flags = []
    for key, own in rows.groupby(by, sort=False):
        table.append(
            dict(zip(by, key, strict=True))
            | dict(zip(own[across], own["mean"], strict=True))
            | {"mcse, largest": own["mcse"].max(), "R-hat, largest": own["r_hat"].max()}
            | {"not mixed": ", ".join(own[across][unconverged(own)])}
        )
        flags.append(bool(table[-1]["not mixed"]))
    experiment.table(name, pd.DataFrame(table), caption, flags)


def inclusion_grid(experiment: Experiment, run: Analysis, held: bool) -> pd.DataFrame:
    """Tables 3.2 and 3.3, and the rest of the grid that they cross."""
    rows = _indicators(experiment, run, [n for n in COMPONENTS if not (held and n in TRENDS)])
    how, suffix = (", constant trend volatilities", "-held") if held else ("", "")
    for number, chosen, what in (
        ("3.2", rows["p0"] == 0.5, "prior variance A0"),
        ("3.3", rows["A0"] == 1.0, "prior probability p0"),
    ):
        table, own = f"Table {number}{how}", rows[chosen]
        caption = f"{table}: posterior inclusion probabilities by {what}."
        _show_shares(experiment, f"table-{number}{suffix}", own, ["p0", "A0"], "variable", caption)
        _compare_shares(experiment, table, own, "{variable}, p0={p0:g}, A0={A0:g}")
    others, caption = rows[(rows["p0"] != 0.5) & (rows["A0"] != 1.0)], f"The rest of the grid{how}."
    _show_shares(experiment, f"grid{suffix}", others, ["p0", "A0"], "variable", caption)
    return rows


def model_probabilities(experiment: Experiment, run: Analysis) -> None:
    size = len(COMPONENTS)
    models = np.arange(2**size)

    def which(included: Floats) -> Floats:
        numbers = included @ 2.0 ** np.arange(size)[::-1]
        return np.asarray(numbers[:, None] == models, dtype=np.float64)

    labels = [f"{model:0{size}b}" for model in models]
    rows = run.derive(["included"], which, labels, {"inclusion": 0.5})
    largest = rows.groupby("quantity")["mean"].transform("max")
    listed = rows["quantity"].isin(_LISTED_MODELS)
    rows = rows.loc[largest[listed | (largest >= _SMALLEST_SHOWN)].nlargest(len(rows)).index]
    experiment.check(run, rows)
    rows = rows.sort_values("slab_variance", kind="stable").assign(
        model=rows["quantity"], prior=rows["slab_variance"].map("A0={:g}".format)
    )
    caption = (
        f"Table 3.4: probabilities of the thesis's seven models, and of any that reaches "
        f"{_SMALLEST_SHOWN:.0%}. The digits stand for {', '.join(COMPONENTS)}."
    )
    _show_shares(experiment, "table-3.4", rows, ["model"], "prior", caption)
    _compare_shares(experiment, "Table 3.4", rows[listed[rows.index]], "{model}, {prior}")


def parameters(experiment: Experiment, run: Analysis) -> None:
    """The run's second case has a discount factor of zero."""
    rows = quantile_table(experiment, run, parameter_draws(run))
    show_quantiles(experiment, "table-3.5", rows, "Table 3.5: the parsimonious model.")
    _compare_quantiles(experiment, "Table 3.5", rows)
    slope = {"phillips slope": labelled_draws(run, "first_value", "phillips", case=1)}
    caption = "The slope when inflation depends on the current gap alone (discount=0)."
    show_quantiles(experiment, "current-gap", quantile_table(experiment, run, slope, 1), caption)


def inflation_measures(experiment: Experiment, run: Analysis) -> None:
    slopes = {
        f"{unit} slope": labelled_draws(run, "first_value", "phillips", case)
        for case, unit in run.cases["unit"].items()
    }
    rows = quantile_table(experiment, run, slopes, list(run.cases.index))
    show_quantiles(experiment, "table-3.6-slopes", rows, "Table 3.6: Phillips slopes.")
    _compare_quantiles(experiment, "Table 3.6", rows)
    rows = _indicators(experiment, run, ["phillips", "trend_inflation", "temporary"])
    caption = "Table 3.6: inclusion probabilities in the search over all eight indicators."
    _show_shares(experiment, "table-3.6", rows, ["unit"], "variable", caption)
    _compare_shares(experiment, "Table 3.6", rows, "{unit}, {variable}")


def phillips_stability(experiment: Experiment, searched: pd.DataFrame, backward: Analysis) -> None:
    forward = searched[(searched["p0"] == 0.5) & (searched["variable"] == "phillips")]
    lagged = _indicators(experiment, backward, ["phillips"])
    rows = pd.concat([forward.assign(curve="forward"), lagged.assign(curve="backward")])
    caption = "Table 3.7: the probability that the Phillips slope varies."
    _show_shares(experiment, "table-3.7", rows, ["A0"], "curve", caption)
    _compare_shares(experiment, "Table 3.7", rows, "{curve}, A0={A0:g}")


def unemployment_gap(experiment: Experiment, run: Analysis) -> None:
    rows = _indicators(experiment, run, [name for name in COMPONENTS if name not in TRENDS])
    table = rows[["variable", "mean", *_DIAGNOSTICS]]
    experiment.table(
        "unemployment-gap",
        table.rename(columns={"variable": "component", "mean": "probability"}),
        "Inclusion probabilities with the unemployment gap, and constant trend volatilities.",
        list(unconverged(rows)),
    )
    slope = {"phillips slope": labelled_draws(run, "first_value", "phillips")}
    caption = "The slope on the NAIRU less unemployment."
    show_quantiles(
        experiment, "unemployment-slope", quantile_table(experiment, run, slope), caption
    )
