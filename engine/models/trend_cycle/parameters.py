"""The parameters of `trend-cycle` that move together by adaptive Metropolis, and their prior.

In these formulas `value` is one vector for the entries of the state that have these `keys`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ....gpu_kernels.equations import Describe, System
from ....gpu_kernels.formula import formula
from ....gpu_kernels.terms import Entry, exp, log, t, total, where
from ...blocks.autoregression import is_stationary
from . import systems
from .prior import ROLES, SLOPES

# By their keys in the state, with a first guess at the posterior s.d. of each element. A noise
# s.d. moves in logs, and a log volatility's path moves up or down as a whole.
SPREADS = {
    "gap_ar": [0.06, 0.01],
    "inflation_ar": [0.05],
    "output.noise": [0.15],
    "inflation.noise": [0.05],
    "unemployment.noise": [0.05],
    "potential.path": [0.1],
    "trend_inflation.path": [0.1],
    "nairu.path": [0.1],
}


class _Element(NamedTuple):
    """Its log prior at v is -precision (v - mean)^2 / 2 - count v - squares exp(-2 v) / 2."""

    value: Entry
    mean: Entry = 0.0
    precision: Entry = 0.0
    count: Entry = 0.0
    squares: Entry = 0.0


@formula
def pack(inputs: Any, state: Any, keys: Sequence[str]) -> tuple[Entry, Entry]:
    """The value, and its prior with the rest of the state held as it is."""
    elements = [element for key in keys for element in _elements(inputs, state, key)]
    return [value for value, *_ in elements], [prior for _, *prior in elements]


def unpack(state: Any, keys: Sequence[str], value: Entry) -> dict[str, Entry]:
    entries, values = dict[str, Entry](), iter(value)
    for key in keys:
        (name, _, kind), own = key.partition("."), [next(values) for _ in SPREADS[key]]
        if kind == "path":
            entries[key] = own[0] + (state[key][t] - state[key][0])
            entries[f"{name}.shock_sd"] = exp(own[0] - state[key][0]) * state[f"{name}.shock_sd"][t]
        else:
            entries[key] = exp(own[0]) if kind == "noise" else own
    return entries


def at_value(
    system: Describe, inputs: Any, state: Any, keys: Sequence[str], prior: Entry, value: Entry
) -> System:
    entries = unpack(state, keys, value)
    log_prior = -sum(
        0.5 * (precision * (v - mean) ** 2 + squares * exp(-2.0 * v)) + count * v
        for v, (mean, precision, count, squares) in zip(value, prior, strict=True)
    )
    if "gap_ar" in entries:
        log_prior = where(is_stationary(*systems.gap_lags(entries)), log_prior, -math.inf)
    if "inflation_ar" in entries:
        log_prior = where(abs(entries["inflation_ar"][0]) < 1.0, log_prior, -math.inf)
    return system(inputs, state | entries)._replace(log_prior=log_prior)


def _elements(inputs: Any, state: Any, key: str) -> list[_Element]:
    (name, _, kind), value = key.partition("."), state[key]
    if kind == "noise":
        return [_noise(inputs, state, name)]
    mean, sd = inputs[f"{name}.mean"], inputs[f"{name}.sd"]
    if kind == "path":
        squares = offset_squares(inputs, name, exp(value[t] - value[0]))
        return [_Element(value[0], mean, sd**-2, squares=squares)]
    if key == "inflation_ar":
        return [_Element(value[0], mean, sd**-2)]
    return [_Element(value[i], mean[i], sd[i] ** -2) for i in range(2)]


def _noise(inputs: Any, state: Any, role: str) -> _Element:
    """Its inverse gamma, and the priors of a slope that scale with it."""
    count = inputs["noise.count"]
    squares = count * inputs["noise.belief"][ROLES.index(role)] ** 2
    for name in (name for name, own in SLOPES.items() if own == role):
        step = state[f"{name}.step"] / inputs[f"{name}.slab"]
        count, squares = count + (step > 0.0), squares + step**2
    # The first Phillips slope is a state of the system in which inflation's noise moves.
    if role == "unemployment":
        first = (state["okun.path"][0] - inputs["okun.mean"]) / inputs["okun.sd"]
        count, squares = count + 1.0, squares + first**2
    return _Element(log(systems.noise(state, role)), count=count, squares=squares)


def offset_squares(inputs: Any, name: str, shock_sd: Entry) -> Entry:
    """Taking e^2 + c for e^2 weights a volatility's prior by exp(-c / 2 sd^2) at each shock.

    This is the sum of c / sd^2. The moves that integrate the shocks out must count it too, to share
    a posterior with those that use them.
    """
    return inputs[f"{name}.offset"][0] * total(where(t > 0, shock_sd**-2, 0.0))
