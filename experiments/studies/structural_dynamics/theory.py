"""Section 3: the model's responses, and how often they have the signs that the VAR imposes."""

import collections
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...draws import Floats
from ...experiment import Experiment
from ...figures import band_figure
from ...statistics import describe
from . import dsge
from .measures import BAND, SERIES, SIGNS

_DRAWS, _QUICK_DRAWS, _HORIZON = 10_000, 500, 20
# The text states these too, although the VAR does not impose them.
_FURTHER_SIGNS = {
    "technology": {"rate": -1, "money": -1, "hours": -1},
    "government": {"hours": 1},
    "monetary": {"hours": 1},
}


def report(experiment: Experiment) -> None:
    parameters = dsge.draw_parameters(_QUICK_DRAWS if experiment.quick else _DRAWS)
    ranges = pd.DataFrame(dsge.RANGES, ["lowest", "highest"]).T.reset_index(names="parameter")
    experiment.table("table-1", ranges, "Table 1. Each parameter is uniform over its range.")
    solutions = {"sticky": dsge.solve(parameters)}
    solutions["flexible"] = dsge.solve(parameters.assign(stickiness=0.0))
    verdicts = dict.fromkeys([dsge.UNIQUE, dsge.NONE, dsge.MANY], 0)
    counts = [
        {"prices": prices, **verdicts, **collections.Counter(found.verdicts)}
        for prices, found in solutions.items()
    ]
    experiment.table(
        "solutions",
        pd.DataFrame(counts),
        "Parameter draws by their solutions. Only those with a unique one have responses.",
    )
    sticky, flexible = (
        {n: v[np.equal(found.verdicts, dsge.UNIQUE)] for n, v in found.paths(_HORIZON).items()}
        for found in solutions.values()
    )
    bands = [
        describe([sticky[name][:, number].T[:, None]], BAND, diagnose=False).assign(
            panel=f"{shock} shock: {name}", line="", x=range(_HORIZON + 1)
        )
        for name in SERIES
        for number, shock in enumerate(dsge.IMPULSES)
    ]
    experiment.figure(
        "figure-1",
        band_figure(pd.concat(bands), columns=3, x_label="quarters"),
        "Figure 1. The model's responses in per cent, to 1% more technology or public spending, "
        "and to a cut of 0.25% a quarter in the rule's intercept. Money is nominal.",
    )
    rows = [
        *_signs(experiment, "Table 2", SIGNS, sticky),
        *_signs(experiment, "Model, other signs", _FURTHER_SIGNS, sticky),
        *_signs(experiment, "Model, flexible prices", {"technology": {"hours": 1}}, flexible),
    ]
    table = pd.DataFrame(rows, columns=["source", "shock", "variable", "sign", "impact", "share"])
    solved = np.where(table["source"].str.contains("flexible"), *map(_count, (flexible, sticky)))
    experiment.table(
        "table-2",
        table.assign(mcse=np.sqrt(table["share"] * (1 - table["share"]) / solved)),
        "Table 2. The share of the solved draws with each of the paper's signs: on `impact`, and "
        "at horizons 0 and 1 (`share`, with its mcse).",
    )


def _count(paths: Mapping[str, Floats]) -> int:
    return len(paths["output"])


def _signs(
    experiment: Experiment,
    table: str,
    signs: Mapping[str, Mapping[str, int]],
    paths: Mapping[str, Floats],
) -> list[tuple[object, ...]]:
    met = {}
    for shock, effects in signs.items():
        for name, sign in effects.items():
            response = paths[name][:, list(dsge.IMPULSES).index(shock), :2]
            met[shock, name, f"{sign:+d}"] = holds = sign * response >= 0
            note = f"The published sign holds at horizons 0 and 1 in {holds.all(axis=1).mean():.1%}"
            ours = np.sign(np.median(response[:, 0]))
            experiment.compare(table, f"{name} after {shock}", ours, 0, f"{note} of the draws.")
    if signs is SIGNS:
        for shock in [*signs, "all"]:
            own = [v for (of, _, sign), v in met.items() if sign and shock in (of, "all")]
            met[shock, "all", ""] = np.all(own, axis=0)
    return [(table, *key, own[:, 0].mean(), own.all(axis=1).mean()) for key, own in met.items()]
