"""The native engine: the kernels built for this CPU, with one chain in each SIMD lane."""

import ctypes
import functools
import shlex
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .compiled import CompiledEngine, Program
from .compiler import Compiler
from .errors import EngineError
from .kernel import Array
from .signature import Shape, Variant
from .source import assemble, standalone
from .stretch import STEPS, Repeat, address


class Steps(NamedTuple):
    """The functions of cpp/host_steps.cpp."""

    copy: Callable[[bytes], None]
    copy_entry: int
    repeat: Repeat


def _entry(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


class NativeEngine(CompiledEngine):
    """A launch uses one thread and releases the GIL; callers run a tile on each core."""

    name = "native"
    tile_chains = 64
    replays = True

    def __init__(self, compiler: Compiler | None = None) -> None:
        super().__init__()
        self.compiler = compiler or Compiler()
        probe = self.empty((2,))
        if self.address(probe) != probe.ctypes.data:
            raise EngineError("this Python lays out NumPy's arrays in an unknown way")

    def describe(self) -> str:
        return f"kernels built by {shlex.join(self.compiler.command)}"

    def _library(self, source: str) -> ctypes.CDLL:
        try:
            return ctypes.CDLL(str(self.compiler.build(source)))
        except OSError as error:
            raise EngineError(
                f"a built kernel does not load ({error}); set MANYCHAIN_CACHE to a folder "
                "from which programs may run, or use the numpy engine"
            ) from error

    @functools.cached_property
    def steps(self) -> Steps:
        library = self._library(standalone(STEPS))
        copy, repeat = library.manychain_copy, library.manychain_repeat
        copy.argtypes, copy.restype = [ctypes.c_char_p], None
        repeat.argtypes, repeat.restype = [ctypes.c_void_p, *[ctypes.c_longlong] * 2], None
        return Steps(copy, _entry(copy), repeat)

    def load(self, variant: Variant) -> Program:
        library = self._library(assemble(variant, "host"))
        facts = (ctypes.c_longlong * 3)()
        library.manychain_describe(facts)
        run = library.manychain_run
        run.argtypes, run.restype = [ctypes.c_char_p], None
        return Program(lambda packed, _: run(packed), facts[0], facts[1], facts[2], _entry(run))

    def empty(self, shape: Shape) -> Array:
        return np.empty(shape)

    def address(self, array: Array) -> int:
        return address(array)

    def scratch_copies(self, chains: int) -> int:
        return 1
