"""The three linear Gaussian systems in `trend-cycle`, each given the paths of the others.

A system gives the arguments of `state_likelihood` and `smooth_states`. A path in the state is
(chain, date); NAME.path is that of a component that may vary, and NAME.step its step s.d.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.kernel import Array
from ...model import Arrays
from .prior import ROLES

# The entries of `ECONOMY` that no parameter changes.
_TRANSITION = np.diag([1.0, 1, 1, 0, 0, 1, 0])
_TRANSITION[0, 1] = _TRANSITION[4, 3] = 1
_LOADING = np.delete(np.eye(7), 4, axis=1)


@dataclass(frozen=True)
class System:
    """`states` and `shocks` name each in its place. The backward-looking curve has fewer."""

    arguments: Callable[[Chains, Arrays, Arrays], Arrays]
    states: tuple[str, ...]
    shocks: tuple[str, ...]


def matrix(chains: Chains, rows: Sequence[Sequence[Array]]) -> Array:
    """(chain, date or 1, row, column) from floats and arrays of (chain,) or (chain, date)."""
    dates = max((e.shape[1] for row in rows for e in row if getattr(e, "ndim", 0) == 2), default=1)
    filled = chains.xp.zeros((len(rows), len(rows[0]), dates, chains.count))
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if not isinstance(entry, float):
                filled[i, j] = entry.transpose()
            elif entry:
                filled[i, j] = entry
    return filled.transpose(3, 2, 0, 1)


def vector(chains: Chains, *entries: Array | float) -> Array:
    """(chain, date or 1, entry)"""
    return matrix(chains, [entries])[:, :, 0]


def _diagonal(chains: Chains, *entries: Array | float) -> Array:
    return vector(chains, *entries) * chains.constant(np.eye(len(entries)))


def noise(state: Arrays, role: str) -> Array:
    return state[f"{role}.noise"]


def gap_lags(state: Arrays) -> tuple[Array, Array]:
    return state["gap_ar"][:, 0], state["gap_ar"][:, 1] - state["gap_ar"][:, 0]


def stationary_gap(state: Arrays) -> tuple[Array, Array, Array]:
    """The Cholesky factor of the covariance of two successive gaps, for shocks of unit s.d."""
    first, second = gap_lags(state)
    correlation, given_other = first / (1.0 - second), (1.0 - second**2) ** -0.5
    sd = given_other * (1.0 - correlation**2) ** -0.5
    return sd, correlation * sd, given_other


def stationary_temporary(state: Arrays) -> Array:
    """The s.d. of temporary inflation, for shocks of unit s.d."""
    return (1.0 - state["inflation_ar"][:, 0] ** 2) ** -0.5


def is_forward(inputs: Arrays) -> bool:
    return "lags" not in inputs


def present_value(inputs: Arrays, state: Arrays) -> tuple[Array, Array]:
    """The weights, (chain, 1), of this gap and the last in the discounted sum of expected gaps."""
    (first, second), discount = gap_lags(state), inputs["discount"]
    weight = 1.0 / (1.0 - discount * (first + discount * second))
    return weight[:, None], (weight * discount * second)[:, None]


def _expected_gaps(inputs: Arrays, state: Arrays) -> Array:
    now, before = present_value(inputs, state)
    return now * state["gap"] + before * state["gap_before"]


def _slack_per_gap(chains: Chains, inputs: Arrays, state: Arrays) -> Array:
    """One, or the fall in unemployment that a unit of the output gap brings."""
    return chains.xp.where(inputs["by_unemployment"][:, None] > 0.0, -state["okun.path"], 1.0)


def _inflation_less_lags(inputs: Arrays, state: Arrays) -> Array:
    if is_forward(inputs):
        return inputs["inflation"]
    lags, weights = inputs["lags"], state["inflation_ar"]
    return inputs["inflation"] - sum(
        lags[:, :, i] * weights[:, i : i + 1] for i in range(lags.shape[2])
    )


def economy_equations(chains: Chains, inputs: Arrays, state: Arrays, forward: bool) -> Arrays:
    """The part of `ECONOMY` that holds after the sample too."""
    now, before = present_value(inputs, state)
    size, shocks = (7, 6) if forward else (5, 4)
    slope = state["phillips.path"] * _slack_per_gap(chains, inputs, state)
    design = [
        [1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, slope * now, slope * before, 1.0, 1.0],
        [0.0, 0.0, 1.0, state["okun.path"], 0.0, 0.0, 0.0],
    ]
    transition = chains.xp.repeat(chains.constant([_TRANSITION[:size, :size]]), chains.count, 0)
    transition[:, 0, 3, 3], transition[:, 0, 3, 4] = gap_lags(state)
    if forward:
        transition[:, :, 6, 6] = state["inflation_ar"]
    shock_sd = [
        state["growth.step"] if name == "growth" else chains.xp.exp(state[f"{name}.path"])
        for name in ECONOMY.shocks[:shocks]
    ]
    return {
        "design": matrix(chains, [row[:size] for row in design]),
        "noise_sd": vector(chains, *(noise(state, role) for role in ROLES)),
        "transition": transition,
        "shock_loading": chains.constant([_LOADING[:size, :shocks]]),
        "shock_sd": vector(chains, *shock_sd),
    }


def _economy(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    equations = economy_equations(chains, inputs, state, is_forward(inputs))
    level, spread, first_sd = inputs["trend.mean"], inputs["trend.sd"], equations["shock_sd"][:, 0]
    own, shared, rest = (first_sd[:, 3] * entry for entry in stationary_gap(state))
    mean = [level[:, 0], inputs["growth.mean"], level[:, 2], 0.0, 0.0]
    sd = [spread[:, 0], inputs["growth.sd"], spread[:, 2], own, rest]
    if is_forward(inputs):
        mean += [level[:, 1], 0.0]
        sd += [spread[:, 1], first_sd[:, 5] * stationary_temporary(state)]
    root = _diagonal(chains, *sd)
    root[:, 4, 3] = shared
    inflation = _inflation_less_lags(inputs, state)
    return equations | {
        "y": vector(chains, inputs["output"], inflation, inputs["unemployment"]),
        "initial_mean": vector(chains, *mean)[:, 0],
        "initial_root": root,
    }


def _independent(chains: Chains, *states: Sequence[Array | float]) -> Arrays:
    """The dynamics of AR(1) states, each given as (first mean, first s.d., lag, shock s.d.)."""
    mean, sd, lag, shock_sd = zip(*states, strict=True)
    return {
        "transition": _diagonal(chains, *lag)[:, None],
        "shock_loading": chains.constant([np.eye(len(states))]),
        "shock_sd": vector(chains, *shock_sd),
        "initial_mean": vector(chains, *mean)[:, 0],
        "initial_root": _diagonal(chains, *sd),
    }


def _slope(inputs: Arrays, state: Arrays, name: str, role: str) -> tuple[Array | float, ...]:
    sd = inputs[f"{name}.sd"] * noise(state, role)
    return inputs[f"{name}.mean"], sd, 1.0, state[f"{name}.step"]


def _trend(chains: Chains, inputs: Arrays, state: Arrays, name: str, role: str) -> list[Array]:
    column, shock_sd = ROLES.index(role), chains.xp.exp(state[f"{name}.path"])
    return [inputs["trend.mean"][:, column], inputs["trend.sd"][:, column], 1.0, shock_sd]


def _inflation(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    if not is_forward(inputs):
        others = [inputs["lags"][:, :, i] for i in range(inputs["lags"].shape[2])]
        states = [[inputs["inflation_ar.mean"], inputs["inflation_ar.sd"], 1.0, 0.0]] * len(others)
    else:
        lag, shock_sd = state["inflation_ar"][:, 0], chains.xp.exp(state["temporary.path"])
        temporary = [0.0, shock_sd[:, 0] * stationary_temporary(state), lag, shock_sd]
        others = [1.0, 1.0]
        states = [_trend(chains, inputs, state, "trend_inflation", "inflation"), temporary]
    slack = _expected_gaps(inputs, state) * _slack_per_gap(chains, inputs, state)
    return {
        "y": inputs["inflation"][:, :, None],
        "design": matrix(chains, [[slack, *others]]),
        "noise_sd": vector(chains, noise(state, "inflation")),
        **_independent(chains, _slope(inputs, state, "phillips", "inflation"), *states),
    }


def _okun(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    """Inflation bears on the slope if the unemployment gap drives it."""
    inflation = _inflation_less_lags(inputs, state)
    if is_forward(inputs):
        inflation = inflation - state["trend_inflation"] - state["temporary"]
    effect = -inputs["by_unemployment"][:, None] * state["phillips.path"]
    design = [[state["gap"], 1.0], [effect * _expected_gaps(inputs, state), 0.0]]
    nairu = _trend(chains, inputs, state, "nairu", "unemployment")
    return {
        "y": vector(chains, inputs["unemployment"], inflation),
        "design": matrix(chains, design),
        "noise_sd": vector(chains, noise(state, "unemployment"), noise(state, "inflation")),
        **_independent(chains, _slope(inputs, state, "okun", "unemployment"), nairu),
    }


# All but the two slopes, from all three series.
ECONOMY = System(
    _economy,
    ("potential", "growth.path", "nairu", "gap", "gap_before", "trend_inflation", "temporary"),
    ("potential", "growth", "nairu", "gap", "trend_inflation", "temporary"),
)
# Both given the gap. In the backward-looking curve, the lags' weights follow the slope.
OKUN = System(_okun, ("okun.path", "nairu"), ("okun", "nairu"))
INFLATION = System(
    _inflation,
    ("phillips.path", "trend_inflation", "temporary"),
    ("phillips", "trend_inflation", "temporary"),
)
