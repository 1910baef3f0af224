"""Turns a function of one chain's numbers into a single launch for all the chains.

    @formula
    def shocks(inputs, lag):
        y = inputs["y"]
        errors = where(t > 0, y[t] - lag * y[t - 1], 0.0)
        return errors, total(errors**2)

    errors, squares = shocks(chains, inputs, lag)    # (chain, date) and (chain,)

The function is called once, on the terms of terms.py, so it may read nothing that changes but its
arguments. It sees an array, or one in a dict, without the chain axis; any other argument comes as
it is, and must be hashable. Each term that it returns, alone or in tuples and dicts, becomes an
array. Nested lists become one array, with their axes after those of the chain and the date.
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from .chains import Chains
from .kernel import Array
from .listing import Listing
from .signature import Shape
from .terms import Argument, Entry, Term

# An argument's position, and the key if it is a dict.
_Source = tuple[int, str | None]


def formula(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as a primitive, which takes `chains` before its own arguments."""

    @functools.wraps(function)
    def launch(chains: Chains, *arguments: Any) -> Any:
        key = (function, *(_outline(chains, argument) for argument in arguments))
        if key not in chains.cache:
            chains.cache[key] = _Traced(chains, function, arguments)
        return chains.cache[key].run(chains, arguments)

    return launch


def _outline(chains: Chains, argument: Any) -> Hashable:
    """All that a trace depends on: the shape of an array, and the value of anything else."""
    array = chains.xp.ndarray
    if isinstance(argument, dict):
        return dict, *[
            (name, Argument, own.shape) if isinstance(own, array) else (name, own)
            for name, own in argument.items()
        ]
    return (Argument, argument.shape) if isinstance(argument, array) else argument


def _each(function: Callable[[Any], Any], tree: Any) -> Any:
    if isinstance(tree, dict):
        return {name: _each(function, branch) for name, branch in tree.items()}
    return (
        tuple(_each(function, branch) for branch in tree) if type(tree) is tuple else function(tree)
    )


class _Traced:
    def __init__(self, chains: Chains, function: Callable[..., Any], given: Sequence[Any]) -> None:
        shapes: dict[Hashable, Shape] = {}
        results: list[Entry] = []

        def stand_in(source: _Source, value: Any) -> Any:
            if isinstance(value, dict):
                return {name: stand_in((source[0], name), array) for name, array in value.items()}
            if not isinstance(value, chains.xp.ndarray):
                return value
            shapes[source] = value.shape[1:]
            argument = Argument(source, value.shape[1:])
            return argument if value.ndim > 1 else argument.entries()

        def getter(result: Any) -> Callable[[Sequence[Any], Sequence[Array]], Any]:
            if isinstance(result, Argument):
                result = result.entries()
            if not isinstance(result, Term | list):
                return lambda arguments, made: result
            if isinstance(result, Term) and result.operation == "load" and result.dated:
                source, (shift, *index) = result.detail
                if not shift:  # A path that is handed on as it came needs no copy.
                    return lambda arguments, made: _find(arguments, source)[:, :, *index]
            number = len(results)
            results.append(result)
            return lambda arguments, made: made[number]

        traced = function(*(stand_in((n, None), value) for n, value in enumerate(given)))
        self._getters = _each(getter, traced)
        self._listing = Listing(results, shapes) if results else None

    def run(self, chains: Chains, arguments: Sequence[Any]) -> Any:
        made: Sequence[Array] = []
        if listing := self._listing:
            made = listing.run(chains, [_find(arguments, source) for source in listing.sources])
        return _each(lambda get: get(arguments, made), self._getters)


def _find(arguments: Sequence[Any], source: Any) -> Array:
    position, name = source
    return arguments[position] if name is None else arguments[position][name]
