"""Calls for exercises.py of the primitives that take a function."""

import math

from .chains import Chains
from .equations import Equation, System, draw_states, log_density
from .formula import formula
from .kernel import Array
from .terms import LENGTH, Entry, exp, log, sqrt, t, tanh, total, where


def every_operation(chains: Chains, paths: Array, numbers: Array) -> tuple[Array, ...]:
    """paths: (chain, date, 3); numbers: (chain, 2), positive."""
    return tuple(_operations(chains, paths, numbers))


@formula
def _operations(paths: Entry, numbers: Entry) -> tuple[Entry, ...]:
    (first, second, third), (scale, power) = paths[t], numbers
    change = where(second == second, second, 0.0) - paths[t - 2][0] / sqrt(scale)
    share = exp(third) / total(exp(third))
    signs = [first < second, (t > 0) & ~(first > 0.0), share * LENGTH]
    return [[change, abs(first) ** 1.5, power], signs], [log(power), tanh(change[0]), 2.0]


def small_system(chains: Chains, y: Array, paths: Array, numbers: Array) -> tuple[Array, Array]:
    """A draw and the log density. y and paths: (chain, date, 3); numbers: (chain, 3)."""
    given = _system, y, paths, numbers
    return draw_states(chains, *given)[0], log_density(chains, *given)


def _system(y: Entry, paths: Entry, numbers: Entry) -> System:
    """It has entries of every kind, an exact observation and a state with no shock."""
    (slope, lag, drift), (mean, sd, noise) = paths[t], numbers
    observed = [Equation({"a": 1, "b": sd}), Equation({"b": slope, "c": 1}, noise, mean)]
    states = {
        "a": Equation({"a": 1, "c": 0.5}, 1, drift),
        "b": Equation({"a": lag / 2, "b": noise / 2}, exp(slope / 2), 1),
        "c": Equation({"b": 1}),
    }
    first = {"a": Equation({}, 1, mean), "b": Equation({"a": sd}, 2), "c": Equation({"b": 1})}
    return System(observed, states, first, y[t][:2], where(mean > 1.0, -math.inf, -(mean**2)))
