"""What the native and CUDA engines share: checking a call once, and packing its arguments."""

import numbers
import struct
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .chains import Chains
from .engine import Engine
from .errors import EngineError
from .kernel import Array, Kernel
from .signature import IMPLICIT, Shape, Variant, element_strides

_FLAGS = (numbers.Integral, type(None))
_COUNTERS = struct.Struct("=2q")


@dataclass(frozen=True)
class Program:
    """A loaded variant. Scratch memory is counted in doubles, for a chain or a set of lanes."""

    start: Callable[[bytes, int], None]
    launch_bytes: int
    fixed_scratch: int
    scratch_per_date: int
    entry: int = 0  # the address of a native one's function

    def scratch(self, dates: int) -> int:
        return self.fixed_scratch + self.scratch_per_date * (dates + 1)


@dataclass(frozen=True)
class _Plan:
    """All of a launch that stays the same while shapes and strides do."""

    program: Program
    output_shapes: tuple[Shape, ...]
    slots: tuple[int, ...]
    addresses: tuple[int, ...]
    places: struct.Struct
    tail: bytes


class CompiledEngine(Engine):
    def __init__(self) -> None:
        self._programs: dict[tuple[Variant, int], Program] = {}
        self._locks: dict[Variant, threading.Lock] = {}

    def load(self, variant: Variant) -> Program:
        raise NotImplementedError

    def empty(self, shape: Shape) -> Array:
        raise NotImplementedError

    def address(self, array: Array) -> int:
        raise NotImplementedError

    def scratch_copies(self, chains: int) -> int:
        raise NotImplementedError

    def device(self) -> int:
        """Which device is current, since a program and its limits belong to one."""
        return 0

    def build(self, variant: Variant) -> Program:
        key = variant, self.device()
        with self._locks.setdefault(variant, threading.Lock()):
            if key not in self._programs:
                self._programs[key] = self.load(variant)
        return self._programs[key]

    def launch(self, kernel: Kernel, chains: Chains, arguments: Mapping[str, Any]) -> Any:
        # This runs a dozen times a sweep, so all that can be is done once, in `_plan`.
        array_type, address = self.xp.ndarray, self.address
        key: list[Any] = [kernel, *arguments]
        arrays = []
        for value in arguments.values():
            if isinstance(value, array_type):
                key += value.shape, value.strides, value.dtype.num
                arrays.append(value)
            else:
                key.append(value if isinstance(value, _FLAGS) else type(value))
        plan: _Plan | None = chains.cache.get(tuple(key))
        if plan is None:
            plan = chains.cache[tuple(key)] = self._plan(kernel, chains, arguments)

        outputs = [self.empty(shape) for shape in plan.output_shapes]
        addresses = list(plan.addresses)
        for slot, array in zip(plan.slots, arrays + outputs, strict=True):
            addresses[slot] = address(array)
        _, scratch_address, scratch = chains.cache["scratch"]
        places = plan.places.pack(*addresses, scratch_address)
        packed = places + _COUNTERS.pack(chains.sweep, chains.block) + plan.tail
        plan.program.start(packed, chains.count)
        if chains.recording:
            chains.recording.allow([scratch])
            by_slot = dict(zip(plan.slots, arrays + outputs, strict=True))
            chains.recording.launched(plan.program.entry, packed, by_slot, outputs)
        return tuple(outputs) if len(outputs) > 1 else outputs[0]

    def _reserve_scratch(self, chains: Chains, size: int) -> None:
        """One buffer serves all of these chains' launches. Its address is aligned for SIMD."""
        if chains.cache.get("scratch", (-1,))[0] < size:
            buffer = self.empty((size + 8,))
            chains.cache["scratch"] = (size, -(-self.address(buffer) // 64) * 64, buffer)

    def _plan(self, kernel: Kernel, chains: Chains, arguments: Mapping[str, Any]) -> _Plan:
        call = kernel.check(chains, arguments)
        program = self.build(call.variant)
        names = list(kernel.signature.arrays)
        arrays = {name: arguments[name] for name in arguments if name in call.shapes}
        arrays |= {name: self.empty(call.shapes[name]) for name in kernel.returns}
        implicit = {name: getattr(chains, name) for name in IMPLICIT}
        strides = [s for name in names for s in element_strides((arrays | implicit).get(name))]
        places = struct.Struct(f"={len(names) + 1}Q")
        tail = struct.pack(f"={len(strides) + 2}q", chains.count, call.dates, *strides)
        if places.size + _COUNTERS.size + len(tail) != program.launch_bytes:
            raise EngineError(f"{call.variant} expects its arguments in another layout")
        self._reserve_scratch(
            chains, program.scratch(call.dates) * self.scratch_copies(chains.count)
        )
        return _Plan(
            program,
            tuple(call.shapes[name] for name in kernel.returns),
            tuple(names.index(name) for name in arrays),
            tuple(self.address(implicit[name]) if name in implicit else 0 for name in names),
            places,
            tail,
        )
