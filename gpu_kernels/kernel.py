"""Joins a C++ source to its NumPy twin, as one function that runs on any engine."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar, cast

from .signature import DATES, IMPLICIT, Shape, Signature, Variant

if TYPE_CHECKING:
    from .chains import Chains

# A NumPy or CuPy array of float64 whose first axis is the chain.
Array = Any

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Call:
    """A checked call: the build that it needs, and the shapes of all its arrays."""

    variant: Variant
    dates: int
    shapes: Mapping[str, Shape]


@dataclass(frozen=True, eq=False)
class Kernel:
    signature: Signature
    twin: Callable[..., Any]
    returns: tuple[str, ...]
    constants: Mapping[str, int]
    random: bool
    ragged: bool

    def check(self, chains: "Chains", arguments: Mapping[str, Any]) -> Call:
        """Arguments that are not arrays are the count of `dates`, or flags for the compiler."""
        signature = self.signature
        arrays = {name: value for name, value in arguments.items() if name in signature.inputs}
        for name, array in arrays.items():
            if not isinstance(array, chains.xp.ndarray) or array.dtype != "float64":
                raise TypeError(
                    f"{signature.source}: {name} must be a float64 array of the "
                    f"{chains.engine.name} engine, not {getattr(array, 'dtype', '')} {type(array)}"
                )
        sizes = signature.sizes({name: a.shape for name, a in arrays.items()}, chains.count)
        flags = {name.upper(): int(v) for name, v in arguments.items() if name not in arrays}
        sizes[DATES] = dates = flags.pop("COUNT", sizes[DATES])
        if self.ragged and dates < chains.longest:
            raise ValueError(f"{signature.source}: {dates} dates for samples of {chains.longest}")
        names = [*arrays, *self.returns]
        shapes = {name: signature.shape(name, sizes, chains.count) for name in names}
        constants = {**sizes, **{name: int(v) for name, v in self.constants.items()}, **flags}
        del constants[DATES]
        given = frozenset([*IMPLICIT, *names])
        return Call(Variant(signature, given, tuple(sorted(constants.items()))), dates, shapes)


def kernel(
    signature: Signature,
    returns: str,
    *,
    random: bool = False,
    ragged: bool = False,
    **constants: int,
) -> Callable[
    [Callable[Concatenate["Chains", Parameters], Result]],
    Callable[Concatenate["Chains", Parameters], Result],
]:
    """Declares the decorated NumPy function to be the twin of a C++ source.

    A `random` kernel takes the sweep's next block of random numbers. A `ragged` one stops at each
    chain's sample length, and gives zeros past it.
    """

    def decorate(
        twin: Callable[Concatenate["Chains", Parameters], Result],
    ) -> Callable[Concatenate["Chains", Parameters], Result]:
        declared = Kernel(signature, twin, tuple(returns.split()), constants, random, ragged)
        parameters = list(inspect.signature(twin).parameters.values())[1:]
        listed = [p for p in parameters if p.kind is not p.VAR_KEYWORD]
        names = [p.name for p in listed]
        defaults = {p.name: p.default for p in listed if p.default not in (p.empty, None)}
        required = {p.name for p in listed if p.default is p.empty}
        allowed = set(names)
        if len(listed) < len(parameters):
            allowed |= signature.inputs.keys()
            required |= signature.inputs.keys() - set(signature.optional)

        @functools.wraps(twin)
        def launch(chains: "Chains", *values: Any, **named: Any) -> Any:
            named = {**defaults, **dict(zip(names, values, strict=False)), **named}
            arguments = {name: value for name, value in named.items() if value is not None}
            if not required <= arguments.keys() <= allowed or len(values) > len(names):
                raise TypeError(
                    f"{twin.__name__} takes {sorted(allowed)}, needs {sorted(required)}"
                )
            chains.block += random
            return chains.engine.launch(declared, chains, arguments)

        return cast(Callable[Concatenate["Chains", Parameters], Result], launch)

    return decorate
