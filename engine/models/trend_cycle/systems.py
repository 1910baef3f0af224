"""The three linear Gaussian systems in `trend-cycle`, each given the paths of the others.

Each function gives the arguments of `state_likelihood` and `smooth_states`. A path in the state is
(chain, date); NAME.path is that of a component that may vary, and NAME.step its step s.d.
"""

from collections.abc import Sequence

import numpy as np

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.kernel import Array
from ...model import Arrays
from .prior import ROLES

REAL_STATES = ("potential", "growth.path", "nairu", "gap", "gap_before")
INFLATION_STATES = ("phillips.path", "trend_inflation", "temporary")
OKUN_STATES = ("okun.path", "nairu")


def matrix(chains: Chains, rows: Sequence[Sequence[Array]]) -> Array:
    """(chain, date or 1, row, column) from numbers and arrays of (chain,) or (chain, date)."""
    dates = max((e.shape[1] for row in rows for e in row if getattr(e, "ndim", 0) == 2), default=1)
    filled = chains.xp.empty((len(rows), len(rows[0]), chains.count, dates))
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            filled[i, j] = entry[:, None] if getattr(entry, "ndim", 0) == 1 else entry
    return filled.transpose(2, 3, 0, 1)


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


def present_value(inputs: Arrays, state: Arrays) -> tuple[Array, Array]:
    """The weights, (chain, 1), of this gap and the last in the discounted sum of expected gaps."""
    (first, second), discount = gap_lags(state), inputs["discount"]
    weight = 1.0 / (1.0 - discount * first - discount**2 * second)
    return weight[:, None], (weight * discount * second)[:, None]


def _expected_gaps(inputs: Arrays, state: Arrays) -> Array:
    now, before = present_value(inputs, state)
    return now * state["gap"] + before * state["gap_before"]


def _slack_per_gap(chains: Chains, inputs: Arrays, state: Arrays) -> Array:
    """One, or the fall in unemployment that a unit of the output gap brings."""
    return chains.xp.where(inputs["by_unemployment"][:, None] > 0.0, -state["okun.path"], 1.0)


def _inflation_from_slack(inputs: Arrays, state: Arrays) -> Array:
    """Inflation, less all but the Phillips term and the noise."""
    if "lags" in inputs:
        lags, weights = inputs["lags"], state["inflation_ar"]
        explained = sum(lags[:, :, i] * weights[:, i : i + 1] for i in range(lags.shape[2]))
        return inputs["inflation"] - explained
    return inputs["inflation"] - state["trend_inflation"] - state["temporary"]


def real_measurement(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    now, before = present_value(inputs, state)
    slope = state["phillips.path"] * _slack_per_gap(chains, inputs, state)
    inflation = _inflation_from_slack(inputs, state)
    design = [
        [1.0, 0.0, 0.0, 1.0, 0.0],
        [0.0, 0.0, 0.0, slope * now, slope * before],
        [0.0, 0.0, 1.0, state["okun.path"], 0.0],
    ]
    return {
        "y": vector(chains, inputs["output"], inflation, inputs["unemployment"]),
        "design": matrix(chains, design),
        "noise_sd": vector(chains, *(noise(state, role) for role in ROLES)),
    }


def real_dynamics(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    potential, nairu, gap = (
        chains.xp.exp(state[f"{name}.path"]) for name in ("potential", "nairu", "gap")
    )
    level, spread = inputs["trend.mean"], inputs["trend.sd"]
    own, shared, rest = (gap[:, 0] * entry for entry in stationary_gap(state))
    root = _diagonal(chains, spread[:, 0], inputs["growth.sd"], spread[:, 2], own, rest)
    root[:, 4, 3] = shared
    transition = [
        [1.0, 1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 1.0, 0.0, 0.0],
        [0.0, 0.0, 0.0, *gap_lags(state)],
        [0.0, 0.0, 0.0, 1.0, 0.0],
    ]
    mean = vector(chains, level[:, 0], inputs["growth.mean"], level[:, 2], 0.0, 0.0)
    return {
        "transition": matrix(chains, transition),
        "shock_loading": chains.constant([np.eye(5, 4)]),
        "shock_sd": vector(chains, potential, state["growth.step"], nairu, gap),
        "initial_mean": mean[:, 0],
        "initial_root": root,
    }


def real_system(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    """REAL_STATES, from all three series."""
    return real_measurement(chains, inputs, state) | real_dynamics(chains, inputs, state)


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


def inflation_system(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    """Given the gap: INFLATION_STATES, or the slope and the weights of the backward curve."""
    if "lags" in inputs:
        others = [inputs["lags"][:, :, i] for i in range(inputs["lags"].shape[2])]
        states = [[inputs["inflation_ar.mean"], inputs["inflation_ar.sd"], 1.0, 0.0]] * len(others)
    else:
        lag, shock_sd = state["inflation_ar"][:, 0], chains.xp.exp(state["temporary.path"])
        temporary = [0.0, shock_sd[:, 0] * (1.0 - lag**2) ** -0.5, lag, shock_sd]
        others = [1.0, 1.0]
        states = [_trend(chains, inputs, state, "trend_inflation", "inflation"), temporary]
    slack = _expected_gaps(inputs, state) * _slack_per_gap(chains, inputs, state)
    return {
        "y": inputs["inflation"][:, :, None],
        "design": matrix(chains, [[slack, *others]]),
        "noise_sd": vector(chains, noise(state, "inflation")),
        **_independent(chains, _slope(inputs, state, "phillips", "inflation"), *states),
    }


def okun_system(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    """OKUN_STATES given the gap. Inflation bears on them if the unemployment gap drives it."""
    effect = -inputs["by_unemployment"][:, None] * state["phillips.path"]
    design = [[state["gap"], 1.0], [effect * _expected_gaps(inputs, state), 0.0]]
    nairu = _trend(chains, inputs, state, "nairu", "unemployment")
    return {
        "y": vector(chains, inputs["unemployment"], _inflation_from_slack(inputs, state)),
        "design": matrix(chains, design),
        "noise_sd": vector(chains, noise(state, "unemployment"), noise(state, "inflation")),
        **_independent(chains, _slope(inputs, state, "okun", "unemployment"), nairu),
    }
