"""State-space models written as equations in the terms of a formula, with states known by name.

Each primitive here takes `describe` and its arguments, as a `formula` would, and `describe` gives a
`System`. It must be the same function object in every sweep, since it is called only once.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import sparse
from .chains import Chains
from .engine import NumpyEngine
from .formula import formula
from .kernel import Array
from .sparse import Kind
from .state_space import smooth_states, state_likelihood
from .terms import Entry, Term, as_term, is_number, where


class Equation(NamedTuple):
    """constant + the weighted sum of some states + sd times a standard normal of its own."""

    weights: Mapping[str, Entry]
    sd: Entry = 0.0
    constant: Entry = 0.0


class System(NamedTuple):
    """`observed` has an equation for each of `y`, in that date's states. NaN in y is missing.

    A state's equation is in those of the date before. At the first date it is that of `first`
    instead, which is in the states listed before it.
    """

    observed: Sequence[Equation]
    states: Mapping[str, Equation]
    first: Mapping[str, Equation] = {}
    y: Sequence[Term] = ()
    log_prior: Entry = 0.0


Describe = Callable[..., System]


def log_density(chains: Chains, describe: Describe, *arguments: Any) -> Array:
    """The log prior plus the log-likelihood; minus infinity where the prior is, whatever else."""
    _, kernels, arrays = _arguments(chains, describe, *arguments)
    if kernels:
        return kernels.log_density(chains, **arrays)
    log_prior = arrays.pop("numbers")
    return _with_prior(chains, state_likelihood(chains, **arrays), log_prior)


def draw_states(chains: Chains, describe: Describe, *arguments: Any) -> tuple[Array, Sequence[str]]:
    """A draw of (chain, date, state) given all the data, and the names of the states."""
    names, kernels, arrays = _arguments(chains, describe, *arguments)
    if kernels:
        return kernels.draw_states(chains, **arrays), names
    del arrays["numbers"]
    return smooth_states(chains, **arrays), names


def host_matrices(
    count: int, describe: Describe, *arguments: Any
) -> tuple[dict[str, Array], Sequence[str]]:
    """The equations as NumPy arrays for state_space.py, and the names of the states."""
    host = Chains(NumpyEngine(), np.zeros((count, 3)), 1)
    arrays, names = _matrices(host, describe, *arguments)
    arrays["shock_loading"] = arrays["shock_loading"] * arrays.pop("shock_sd")[:, :, None]
    return arrays, names


@formula
def _matrices(describe: Describe, *arguments: Any) -> tuple[Any, ...]:
    system = describe(*arguments)
    return _dense(system), tuple(system.states)


@formula
def _arguments(describe: Describe, *arguments: Any) -> tuple[Any, ...]:
    """For the sparse kernels if the system is small enough, and otherwise for the general ones."""
    system = describe(*arguments)
    names = tuple(system.states)
    y = [value - own.constant for value, own in zip(system.y, system.observed, strict=True)]
    observed = [own._replace(constant=value) for own, value in zip(system.observed, y, strict=True)]
    rows = [
        [*_weights(own, names), own.constant, own.sd]
        for own in (*observed, *system.states.values())
    ]
    paths = [entry for row in rows for entry in row if _kind(entry) == Kind.PATH]
    if (
        len(names) > sparse.MOST_STATES
        or len(rows) > sparse.MOST_ROWS
        or len(paths) > len(sparse.PATHS)
    ):
        arrays = _dense(system) | {"y": y, "numbers": [system.log_prior]}
        return names, None, arrays | _initial(system)
    numbers = [entry for row in rows for entry in row if _kind(entry) == Kind.NUMBER]
    arrays = dict(zip(sparse.PATHS, paths, strict=False), numbers=[*numbers, system.log_prior])
    kernels = sparse.kernels(tuple(tuple(map(_kind, row)) for row in rows))
    return names, kernels, arrays | _initial(system)


@formula
def _with_prior(log_likelihood: Term, log_prior: Entry) -> Term:
    return where(log_prior[0] == -math.inf, -math.inf, log_prior[0] + log_likelihood)


def _kind(entry: Entry) -> Kind:
    if is_number(entry, 0) or is_number(entry, 1):
        return Kind(int(entry))
    return Kind.PATH if as_term(entry).dated else Kind.NUMBER


def _weights(equation: Equation, names: Sequence[str]) -> list[Entry]:
    if unknown := equation.weights.keys() - set(names):
        raise ValueError(f"An equation in the states {names} has a weight on {unknown.pop()}.")
    return [equation.weights.get(name, 0.0) for name in names]


def _dense(system: System) -> dict[str, Entry]:
    names, states = tuple(system.states), system.states.values()
    shocked = [name for name, own in system.states.items() if _kind(own.sd)]
    arrays = {
        "design": [_weights(own, names) for own in system.observed],
        "noise_sd": [own.sd for own in system.observed],
        "transition": [_weights(own, names) for own in states],
        "state_intercept": [own.constant for own in states],
        "shock_loading": [[float(name == other) for other in shocked] for name in names],
        "shock_sd": [system.states[name].sd for name in shocked],
    }
    return {name: entries if _is_dated(entries) else [entries] for name, entries in arrays.items()}


def _is_dated(entries: Entry) -> bool:
    return any(map(_is_dated, entries)) if isinstance(entries, list) else as_term(entries).dated


def _initial(system: System) -> dict[str, Entry]:
    """Each row is a state's mean, and then its loadings on the normals."""
    rows: dict[str, list[Entry]] = {}
    for name in system.states:
        weights, sd, constant = system.first[name]
        row = [constant, *(sd if other == name else 0.0 for other in system.states)]
        for other, weight in weights.items():
            row = [a + weight * b if _kind(b) else a for a, b in zip(row, rows[other], strict=True)]
        rows[name] = row
    return {
        "initial_mean": [row[0] for row in rows.values()],
        "initial_root": [row[1:] for row in rows.values()],
    }
