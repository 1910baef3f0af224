"""The native engine: the kernels built for this CPU, with one chain in each SIMD lane."""

import ctypes
import shlex

import numpy as np

from .compiled import CompiledEngine, Program
from .compiler import Compiler
from .errors import EngineError
from .kernel import Array
from .signature import Shape, Variant
from .source import assemble

# An array's data pointer follows its object header, by NumPy's ABI. Reading it there is eight
# times faster than `array.ctypes.data`, which would cost small batches a fifth of their speed.
_Pointer, _DATA_FIELD = ctypes.c_size_t, object.__basicsize__


class NativeEngine(CompiledEngine):
    """A launch uses one thread and releases the GIL; callers run a tile on each core."""

    name = "native"
    tile_chains = 64

    def __init__(self, compiler: Compiler | None = None) -> None:
        super().__init__()
        self.compiler = compiler or Compiler()
        probe = self.empty((2,))
        if self.address(probe) != probe.ctypes.data:
            raise EngineError("this Python lays out NumPy's arrays in an unknown way")

    def describe(self) -> str:
        return f"kernels built by {shlex.join(self.compiler.command)}"

    def load(self, variant: Variant) -> Program:
        path = self.compiler.build(assemble(variant, "host"))
        try:
            library = ctypes.CDLL(str(path))
        except OSError as error:
            raise EngineError(
                f"a built kernel does not load ({error}); set MANYCHAIN_CACHE to a folder "
                "from which programs may run, or use the numpy engine"
            ) from error
        facts = (ctypes.c_longlong * 3)()
        library.manychain_describe(facts)
        run = library.manychain_run
        run.argtypes, run.restype = [ctypes.c_char_p], None
        return Program(lambda packed, _: run(packed), *facts)

    def empty(self, shape: Shape) -> Array:
        return np.empty(shape)

    def address(self, array: Array) -> int:
        return _Pointer.from_address(id(array) + _DATA_FIELD).value

    def scratch_copies(self, chains: int) -> int:
        return 1
