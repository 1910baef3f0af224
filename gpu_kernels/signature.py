"""What a kernel takes and gives, and the check of one call against it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

Shape = tuple[int, ...]

DATES = "dates"
# Every kernel receives these from its `Chains`.
IMPLICIT = {"length": "", "stream": "3", "gamma_tally": "2"}


@dataclass(frozen=True, eq=False)
class Signature:
    """The arrays of one C++ source, each with its axes after the chain axis.

    An axis is a number, or a capital letter, which becomes a compile-time constant. The first may
    be `dates`, which varies at run time. `products` states that one size is the product of others.
    """

    source: str
    inputs: Mapping[str, str]
    outputs: Mapping[str, str]
    optional: tuple[str, ...] = ()
    products: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    defaults: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, axes in self.arrays.items():
            if DATES in axes.split()[1:]:
                raise ValueError(f"{self.source}: only the first axis of {name} can be {DATES}")

    @property
    def arrays(self) -> dict[str, str]:
        return {**IMPLICIT, **self.inputs, **self.outputs}

    def sizes(self, shapes: Mapping[str, Shape], chains: int) -> dict[str, int]:
        """The size of each named axis. The chain and date axes may be 1, to broadcast."""
        sizes: dict[str, int] = {}
        for name, shape in shapes.items():
            axes = self.inputs[name].split()
            expected = f"{self.source}: {name} has shape {shape}, not (chains, {', '.join(axes)})"
            if len(shape) != len(axes) + 1 or shape[0] not in (1, chains):
                raise ValueError(f"{expected} for {chains} chains")
            for axis, size in zip(axes, shape[1:], strict=True):
                if axis == DATES and size == 1:
                    continue
                if size != (int(axis) if axis.isdigit() else sizes.setdefault(axis, size)):
                    raise ValueError(f"{expected} with sizes {sizes}")
        sizes = {DATES: 1, **self.defaults, **sizes}
        for axis, factors in self.products.items():
            product = 1
            for factor in factors:
                product *= sizes[factor]
            if sizes.setdefault(axis, product) != product:
                raise ValueError(f"{self.source}: {axis} must be {' x '.join(factors)} in {sizes}")
        return sizes

    def shape(self, name: str, sizes: Mapping[str, int], chains: int) -> Shape:
        axes = self.arrays[name].split()
        return (chains, *(int(axis) if axis.isdigit() else sizes[axis] for axis in axes))


@dataclass(frozen=True)
class Variant:
    """One build of a source: the arrays that are given, and its compile-time constants."""

    signature: Signature
    given: frozenset[str]
    constants: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        constants = ", ".join(f"{name}={value}" for name, value in self.constants)
        return f"{self.signature.source.removesuffix('.cu')}({constants})"


def element_strides(array: Any) -> list[int]:
    """Four, in doubles, as a kernel takes them: zero along an axis that is broadcast or absent."""
    pairs = [] if array is None else zip(array.shape, array.strides, strict=True)
    strides = [stride // 8 if size > 1 else 0 for size, stride in pairs]
    return strides + [0] * (4 - len(strides))
