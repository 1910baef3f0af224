"""The three linear Gaussian systems in `trend-cycle`, each given the paths of the others.

These are formulas in the inputs and the state. There, NAME.path is the path of a component that
may vary and NAME.step its step s.d.; for a volatility, NAME.shock_sd is exp(NAME.path).
"""

from collections.abc import Sequence
from typing import Any

from ....gpu_kernels.equations import Equation, System
from ....gpu_kernels.terms import Entry, sqrt, t, where
from ...blocks.autoregression import autoregression, stationary_start
from .prior import ROLES, SLOPES, TRENDS, VOLATILITIES


def noise(state: Any, role: str) -> Entry:
    return state[f"{role}.noise"]


def gap_lags(state: Any) -> tuple[Entry, Entry]:
    first, both = state["gap_ar"]
    return first, both - first


def is_forward(inputs: Any) -> bool:
    return "lags" not in inputs


def dynamics(state: Any, name: str) -> dict[str, Equation]:
    """A component's states after the first date."""
    if name not in VOLATILITIES:
        return {f"{name}.path": Equation({f"{name}.path": 1}, state[f"{name}.step"])}
    sd = state[f"{name}.shock_sd"][t]
    if name == "gap":
        return autoregression(name, *gap_lags(state), sd)
    if name == "potential":
        return {name: Equation({name: 1, "growth.path": 1}, sd)}
    return {name: Equation({name: state["inflation_ar"][0] if name == "temporary" else 1}, sd)}


def start(inputs: Any, state: Any, name: str) -> dict[str, Equation]:
    """A component's states at the first date. A slope's prior scales with its equation's noise."""
    if name not in VOLATILITIES:
        sd = inputs[f"{name}.sd"] * (noise(state, SLOPES[name]) if name in SLOPES else 1)
        return {f"{name}.path": Equation({}, sd, inputs[f"{name}.mean"])}
    if name in TRENDS:
        column = ROLES.index(VOLATILITIES[name])
        return {name: Equation({}, inputs["trend.sd"][column], inputs["trend.mean"][column])}
    sd = state[f"{name}.shock_sd"][0]
    if name == "gap":
        return stationary_start(name, *gap_lags(state), sd)
    return {name: Equation({}, sd / sqrt(1.0 - state["inflation_ar"][0] ** 2))}


def _states(state: Any, names: Sequence[str]) -> dict[str, Equation]:
    return {key: own for name in names for key, own in dynamics(state, name).items()}


def _first(inputs: Any, state: Any, names: Sequence[str]) -> dict[str, Equation]:
    return {key: own for name in names for key, own in start(inputs, state, name).items()}


def present_value(inputs: Any, state: Any) -> tuple[Entry, Entry]:
    """The weights of this gap and the last in the discounted sum of expected gaps."""
    (first, second), discount = gap_lags(state), inputs["discount"]
    weight = 1.0 / (1.0 - discount * (first + discount * second))
    return weight, weight * discount * second


def _expected_gaps(inputs: Any, state: Any) -> Entry:
    now, before = present_value(inputs, state)
    return now * state["gap"][t] + before * state["gap_before"][t]


def _slack_per_gap(inputs: Any, state: Any) -> Entry:
    """One, or the fall in unemployment that a unit of the output gap brings."""
    return where(inputs["by_unemployment"], -state["okun.path"][t], 1.0)


def _inflation_less_lags(inputs: Any, state: Any) -> Entry:
    lags = [] if is_forward(inputs) else zip(inputs["lags"][t], state["inflation_ar"], strict=True)
    return inputs["inflation"][t] - sum(lag * weight for lag, weight in lags)


def _in_inflation(forward: bool) -> dict[str, Entry]:
    return {"trend_inflation": 1, "temporary": 1} if forward else {}


def _in_economy(forward: bool) -> list[str]:
    return ["potential", "growth", "nairu", "gap", *_in_inflation(forward)]


def economy_equations(inputs: Any, state: Any, forward: bool) -> System:
    """The part of `economy` that holds after the sample too."""
    now, before = present_value(inputs, state)
    slope = state["phillips.path"][t] * _slack_per_gap(inputs, state)
    weights = {
        "output": {"potential": 1, "gap": 1},
        "inflation": {"gap": slope * now, "gap_before": slope * before, **_in_inflation(forward)},
        "unemployment": {"nairu": 1, "gap": state["okun.path"][t]},
    }
    observed = [Equation(weights[role], noise(state, role)) for role in ROLES]
    return System(observed, _states(state, _in_economy(forward)))


def economy(inputs: Any, state: Any) -> System:
    """All but the two slopes, from all three series."""
    return economy_equations(inputs, state, is_forward(inputs))._replace(
        first=_first(inputs, state, _in_economy(is_forward(inputs))),
        y=[inputs["output"][t], _inflation_less_lags(inputs, state), inputs["unemployment"][t]],
    )


def inflation(inputs: Any, state: Any) -> System:
    """Given the gap. In the backward-looking curve, the lags' weights follow the slope."""
    own = _in_inflation(is_forward(inputs))
    states, first = _states(state, ["phillips", *own]), _first(inputs, state, ["phillips", *own])
    for i, lag in enumerate([] if is_forward(inputs) else inputs["lags"][t]):
        own[f"lag {i}"], states[f"lag {i}"] = lag, Equation({f"lag {i}": 1})
        first[f"lag {i}"] = Equation({}, inputs["inflation_ar.sd"], inputs["inflation_ar.mean"])
    slack = _expected_gaps(inputs, state) * _slack_per_gap(inputs, state)
    curve = Equation({"phillips.path": slack, **own}, noise(state, "inflation"))
    return System([curve], states, first, y=[inputs["inflation"][t]])


def okun(inputs: Any, state: Any) -> System:
    """Given the gap. Inflation bears on the slope if the unemployment gap drives it."""
    known = sum(state[name][t] for name in _in_inflation(is_forward(inputs)))
    effect = -inputs["by_unemployment"] * state["phillips.path"][t] * _expected_gaps(inputs, state)
    observed = [
        Equation({"okun.path": state["gap"][t], "nairu": 1}, noise(state, "unemployment")),
        Equation({"okun.path": effect}, noise(state, "inflation"), known),
    ]
    y, names = [inputs["unemployment"][t], _inflation_less_lags(inputs, state)], ["okun", "nairu"]
    return System(observed, _states(state, names), _first(inputs, state, names), y)
