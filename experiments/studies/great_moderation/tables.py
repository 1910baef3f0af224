"""Tables I to III, and the figures that the paper gives in its text."""

from collections.abc import Mapping

import pandas as pd

from ...experiment import Experiment
from ...statistics import unconverged
from ...structural.counterfactual import EVERYTHING, NOTHING, PROPAGATION
from ...structural.inquiry import ALL
from .quantities import Volatility

_QUARTILES = {"lower": "25th percentile", "median": "median", "upper": "75th percentile"}
_BOTH = {
    "propagation 1, shocks 1": NOTHING,
    "propagation 2, shocks 2": EVERYTHING,
    "propagation 2, shocks 1": PROPAGATION,
    "propagation 1, shocks 2": ALL,
}
LONG_RUN_ROWS = _BOTH | {
    "propagation 1, supply 1, demand 2": "demand shock",
    "propagation 1, supply 2, demand 1": "supply shock",
}
MONETARY_ROWS = _BOTH | {
    "propagation 1, monetary 1, others 2": f"{ALL} but monetary",
    "propagation 1, monetary 2, others 1": "monetary shock",
}
# The parts of the actual reduction, in percent, that the text reads off Figures 4 and 6.
_QUOTED = {
    "Figure 4": {ALL: (0, 75, 100), PROPAGATION: (0, 25, 100)},
    "Figure 6": {"supply shock": (0, 60, 100), "demand shock": (0, 25, 100)},
}


def _show(experiment: Experiment, name: str, rows: pd.DataFrame, caption: str) -> None:
    columns = _QUARTILES | {"median_mcse": "mcse of median", "r_hat": "R-hat", "ess_bulk": "ESS"}
    table = rows[list(columns)].rename(columns=columns).rename_axis("quantity").reset_index()
    experiment.table(name, table, caption, list(unconverged(rows)))


def _publish(
    experiment: Experiment, title: str, rows: pd.DataFrame, caption: str, note: str = ""
) -> None:
    _show(experiment, title.lower().replace(" ", "-"), rows, f"{title}. {caption} {note}".strip())
    for quantity, row in rows.iterrows():
        for key, words in _QUARTILES.items():
            found = row[key], row[f"{key}_mcse"], note, row["r_hat"]
            experiment.compare(title, f"{quantity}: {words}", *found)


def break_dates(experiment: Experiment, found: Volatility) -> None:
    row = found.describe(experiment, {"break year": found.draws["year"]}, 0.95).iloc[0]
    for key, words in {"lower": "earliest", "upper": "latest"}.items():
        estimate = row[key], row[f"{key}_mcse"]
        experiment.compare("Figure 1", f"{words} year of the break", *estimate, "", row["r_hat"])


def shock_sizes(experiment: Experiment, found: Volatility) -> None:
    shocks = ("supply", "demand")
    sizes = {f"{s}, regime {i}": found.draws[f"{s} {i}"] for s in shocks for i in (1, 2)}
    _publish(experiment, "Table I", found.describe(experiment, sizes), "The shocks' s.d.")
    ratios = {s: found.draws[f"{s} 2"] / found.draws[f"{s} 1"] for s in shocks}
    ratios["output growth"] = found.draws[EVERYTHING] / found.draws[NOTHING]
    for name, row in found.describe(experiment, ratios).iterrows():
        estimate = row["median"], row["median_mcse"], "", row["r_hat"]
        experiment.compare("Text", f"s.d. after over before: {name}", *estimate)


def _volatilities(
    experiment: Experiment, found: Volatility, rows: Mapping[str, str]
) -> pd.DataFrame:
    return found.describe(experiment, {row: found.draws[change] for row, change in rows.items()})


def counterfactuals(
    experiment: Experiment, found: Volatility, title: str, rows: Mapping[str, str], note: str = ""
) -> None:
    table = _volatilities(experiment, found, rows)
    _publish(experiment, title, table, "The s.d. of output growth.", note)


def another_prior(experiment: Experiment, found: Volatility) -> None:
    table = _volatilities(experiment, found, LONG_RUN_ROWS)
    _show(experiment, "table-ii-minnesota", table, "Table II under the model's default prior.")


def reductions(experiment: Experiment, found: Volatility) -> None:
    tables = []
    for figure, quoted in _QUOTED.items():
        events = {
            f"{change}, more than {percent}%": found.exceeds(change, percent)
            for change, percents in quoted.items()
            for percent in percents
        }
        tables.append(found.describe(experiment, events))
        for event, row in tables[-1].iterrows():
            experiment.compare(figure, str(event), row["mean"], row["mcse"], "", row["r_hat"])
    rows = pd.concat(tables).rename_axis("change and reduction")
    columns = {"mean": "probability", "mcse": "mcse", "r_hat": "R-hat"}
    experiment.table(
        "reductions",
        rows[list(columns)].rename(columns=columns).reset_index(),
        "The probability that one change alone gives more than a part of the actual reduction.",
        list(unconverged(rows)),
    )
