"""Joins a C++ source to its NumPy twin, as one function that runs on any engine."""

import functools
import inspect
import operator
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
    """A checked call: its arguments with defaults, the build that it needs, its arrays' shapes."""

    arguments: Mapping[str, Any]
    variant: Variant
    dates: int
    shapes: Mapping[str, Shape]


@dataclass(frozen=True, eq=False)
class Kernel:
    signature: Signature
    twin: Callable[..., Any]
    returns: tuple[str, ...]
    skips: tuple[str, ...]
    constants: Mapping[str, int]
    random: bool
    ragged: bool

    def _complete(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A twin that takes **system takes the signature's inputs. None means left out."""
        parameters = list(inspect.signature(self.twin).parameters.values())[1:]
        listed = [p for p in parameters if p.kind is not p.VAR_KEYWORD]
        allowed, required = (
            {p.name for p in listed},
            {p.name for p in listed if p.default is p.empty},
        )
        if len(listed) < len(parameters):
            allowed |= self.signature.inputs.keys()
            required |= self.signature.inputs.keys() - set(self.signature.optional)
        arguments = {p.name: p.default for p in listed if p.default is not p.empty} | dict(given)
        arguments = {name: value for name, value in arguments.items() if value is not None}
        if not required <= arguments.keys() <= allowed:
            raise TypeError(
                f"{self.twin.__name__} takes {sorted(allowed)}, needs {sorted(required)}"
            )
        return arguments

    def check(self, chains: "Chains", arguments: Mapping[str, Any]) -> Call:
        """Arguments that are not arrays are the count of `dates`, or flags for the compiler."""
        signature, arguments = self.signature, self._complete(arguments)
        arrays = {name: value for name, value in arguments.items() if name in signature.inputs}
        for name, array in arrays.items():
            if not isinstance(array, chains.xp.ndarray) or array.dtype != "float64":
                raise TypeError(
                    f"{signature.source}: {name} must be a float64 array of the "
                    f"{chains.engine.name} engine, not {getattr(array, 'dtype', '')} {type(array)}"
                )
        sizes = signature.sizes({name: a.shape for name, a in arrays.items()}, chains.count)
        flags = {
            name.upper(): operator.index(v) for name, v in arguments.items() if name not in arrays
        }
        sizes[DATES] = dates = flags.pop("COUNT", sizes[DATES])
        if self.ragged and dates < chains.longest:
            raise ValueError(f"{signature.source}: {dates} dates for samples of {chains.longest}")
        names = [*arrays, *self.returns]
        shapes = {name: signature.shape(name, sizes, chains.count) for name in names}
        constants = {**sizes, **{name: int(v) for name, v in self.constants.items()}, **flags}
        del constants[DATES]
        given = frozenset([*IMPLICIT, *names, *self.skips])
        return Call(
            arguments, Variant(signature, given, tuple(sorted(constants.items()))), dates, shapes
        )


def kernel(
    signature: Signature,
    returns: str,
    *,
    skips: str = "",
    random: bool = False,
    ragged: bool = False,
    **constants: int,
) -> Callable[
    [Callable[Concatenate["Chains", Parameters], Result]],
    Callable[Concatenate["Chains", Parameters], Result],
]:
    """Declares the decorated NumPy function to be the twin of a C++ source.

    A `random` kernel takes the sweep's next block of random numbers. A `ragged` one stops at each
    chain's sample length, and gives zeros past it. One that `skips` results shares its build, and
    so its rounding, with the one that returns them.
    """

    def decorate(
        twin: Callable[Concatenate["Chains", Parameters], Result],
    ) -> Callable[Concatenate["Chains", Parameters], Result]:
        results = tuple(returns.split()), tuple(skips.split())
        declared = Kernel(signature, twin, *results, constants, random, ragged)
        names = list(inspect.signature(twin).parameters)[1:]

        @functools.wraps(twin)
        def launch(chains: "Chains", *values: Any, **named: Any) -> Any:
            chains.block += random
            arguments = dict(zip(names, values, strict=False), **named)
            return chains.engine.launch(declared, chains, arguments)

        return cast(Callable[Concatenate["Chains", Parameters], Result], launch)

    return decorate
