"""Tables 1 to 4 of `lucas-critique`: how often blocks move, and whether they move together."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from ...analysis import Analysis
from ...draws import Floats, Measured
from ...experiment import Experiment
from ...model_draws import ModelDraws
from ...statistics import unconverged
from .errors import compare, summarised

PRIORS = {"B": (1.0, 1.0), "TVP": (1.0, 0.01), "SB": (0.01, 10.0)}
LAYOUTS = {"EQ": "equation", "VA": "variable"}
_BLOCKS = range(6)
_POLICY = 3
# Table 3's groups, each of which changes when any of its blocks does.
_GROUPS = {"Inf": [1], "Unem": [2], "NP": [1, 2], "VarErr": [4, 5]}
_SHORT = ("inflation", "unemployment", "rate")
_SLOPES = [f"{equation} on {series}" for equation in _SHORT for series in _SHORT]
_POLICY_TERMS, _OTHER_TERMS = [*_SLOPES[6:], "a31", "a32"], [*_SLOPES[:6], "a21"]


def _tabulate(
    experiment: Experiment,
    number: int,
    rows: pd.DataFrame,
    statistics: Mapping[str, str],
    caption: str,
) -> None:
    shown = rows[[*statistics, f"{next(iter(statistics))} mcse", "r_hat", "ess_bulk"]]
    experiment.table(
        f"table-{number}",
        shown.rename(columns=statistics).reset_index(names="quantity"),
        f"Table {number}. {caption}",
        list(unconverged(rows)),
    )
    compare(experiment, f"Table {number}", rows, statistics)


def _measure(
    experiment: Experiment,
    run: Analysis,
    measure: Callable[[ModelDraws], Measured],
    names: Sequence[str],
    case: int = 0,
) -> pd.DataFrame:
    return summarised(experiment, run, run.sample(case, measure), names, case)


def models(experiment: Experiment, run: Analysis) -> None:
    def fit(draws: ModelDraws) -> Measured:
        return Measured(np.column_stack([draws.at("move_probability"), draws.at("log_likelihood")]))

    parts, terms = [], [*(f"p{block + 1}" for block in _BLOCKS), "log-likelihood"]
    for case, name in enumerate(map("".join, itertools.product(PRIORS, LAYOUTS))):
        parts.append(_measure(experiment, run, fit, [f"{name} {term}" for term in terms], case))
    rows = pd.concat(parts)
    is_probability = ~rows.index.str.endswith(terms[-1])
    caption = (
        "Probabilities of a move, and the log-likelihood with the coefficients integrated out."
    )
    shown = rows[["mean", "sd", "mcse", "r_hat", "ess_bulk"]].reset_index(names="quantity")
    experiment.table("table-1", shown, f"Table 1. {caption}", list(unconverged(rows)))
    compare(experiment, "Table 1", rows, {"mean": "mean"})
    compare(experiment, "Table 1", rows[is_probability], {"sd": "sd"})


def _moved(draws: ModelDraws) -> np.ndarray:
    """(draw, step, block). The first date has no step."""
    return draws.path("moved")[:, 1:] > 0


def agreement(experiment: Experiment, run: Analysis) -> None:
    pairs = list(itertools.combinations(_BLOCKS, 2))

    def shares(draws: ModelDraws) -> Measured:
        moved = _moved(draws)
        return Measured(np.stack([(moved[..., i] == moved[..., j]).mean(1) for i, j in pairs], 1))

    rows = _measure(experiment, run, shares, [f"k{i + 1} = k{j + 1}" for i, j in pairs])
    caption = "The share of dates at which two blocks both move or both stay put."
    _tabulate(experiment, 2, rows, {"median": "median", "sd": "sd"}, caption)


def moves_with_policy(experiment: Experiment, run: Analysis) -> None:
    def shares(draws: ModelDraws) -> Measured:
        moved = _moved(draws)
        policy = moved[..., _POLICY]
        both = [(moved[..., group].any(axis=2) & policy).sum(axis=1) for group in _GROUPS.values()]
        count = policy.sum(axis=1)
        return Measured(np.transpose(both / np.maximum(count, 1)), 1.0 * (count > 0))

    rows = _measure(experiment, run, shares, list(_GROUPS))
    caption = (
        "Among the dates at which the interest rate's slopes move, the share at which there is a "
        "move in inflation's slopes (Inf), unemployment's (Unem), either (NP), or the relations or "
        "volatilities (VarErr). Draws with no such date are left out."
    )
    _tabulate(experiment, 3, rows, {"median": "median", "lower": "2.5%", "upper": "97.5%"}, caption)


def correlations_at(dates: np.ndarray, first: Floats, second: Floats) -> Floats:
    """(draw, i, j) between two (draw, date, any), over some dates; zero if either is constant."""

    def standard(values: Floats) -> Floats:
        values = values * dates[..., None]
        mean = values.sum(axis=1) / np.maximum(dates.sum(axis=1), 1)[:, None]
        centred = (values - mean[:, None]) * dates[..., None]
        length = np.linalg.norm(centred, axis=1, keepdims=True)
        return np.asarray(centred / np.where(length > 0, length, 1.0))

    return standard(first).mT @ standard(second)


def correlations(experiment: Experiment, run: Analysis) -> None:
    def between_changes(draws: ModelDraws) -> Measured:
        slopes = draws.path("coefficients")[..., 1:]
        sums = slopes.reshape(*slopes.shape[:3], -1, len(_SHORT)).sum(axis=3)
        changes = np.diff(sums.reshape(*sums.shape[:2], -1), axis=1)
        # The paper's a is minus the slope of one residual on another.
        relations = -np.diff(draws.path("relations"), axis=1)
        policy = np.concatenate([changes[..., 6:], relations[..., 1:]], axis=2)
        others = np.concatenate([changes[..., :6], relations[..., :1]], axis=2)
        dates = _moved(draws)[..., _POLICY]
        return Measured(correlations_at(dates, others, policy), 1.0 * (dates.sum(axis=1) > 2))

    names = [f"{other} with {policy}" for other in _OTHER_TERMS for policy in _POLICY_TERMS]
    caption = (
        "Correlations between changes in other parameters and in those of policy, over the dates "
        'at which the interest rate\'s slopes move. "Rate on inflation" is the sum of the slopes '
        "on inflation in the rate's equation. A parameter that never moves at those dates counts "
        "as uncorrelated, and draws with fewer than three such dates are left out."
    )
    rows = _measure(experiment, run, between_changes, names)
    _tabulate(experiment, 4, rows, {"mean": "mean", "sd": "sd"}, caption)
