"""The CUDA engine: the kernels built by NVRTC and launched through CuPy."""

import importlib
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .compiled import CompiledEngine, Program
from .errors import EngineError
from .kernel import Array
from .signature import Shape, Variant
from .source import assemble

OPTIONS = ("--std=c++17",)
# Up to this many states a chain is one thread; above it, a block with shared memory.
SOLO_STATES = 8
_SHARED_WITHOUT_ASKING = 48 * 1024


def import_cupy() -> Any:
    try:
        return importlib.import_module("cupy")
    except ImportError as error:
        problem = "is not installed" if error.name == "cupy" else f"does not import ({error})"
        raise EngineError(
            f"CuPy {problem}; install manychain's extra cuda12 or cuda13, to match your driver"
        ) from error


def cuda_source(variant: Variant, shared_bytes: int) -> str:
    return assemble(variant, "cuda", {"SOLO_STATES": SOLO_STATES, "SHARED_BYTES": shared_bytes})


def _order(shape: Shape) -> Literal["C", "F"]:
    """Neighbouring threads hold neighbouring states of a team, or else neighbouring chains."""
    return "C" if len(shape) > 2 and shape[-1] > SOLO_STATES else "F"


class CudaEngine(CompiledEngine):
    name = "cuda"
    tile_chains = 16384
    threaded = replays = False

    def __init__(self) -> None:
        super().__init__()
        self.xp = import_cupy()
        runtime = self.xp.cuda.runtime
        try:
            if not runtime.getDeviceCount():
                raise EngineError("CuPy finds no GPU")
            self._device = runtime.getDeviceProperties(runtime.getDevice())
        except runtime.CUDARuntimeError as error:
            raise EngineError(f"CuPy finds no usable GPU ({error})") from error

    def describe(self) -> str:
        return f"{self._device['name'].decode()} through CuPy {self.xp.__version__}"

    def load(self, variant: Variant) -> Program:
        source = cuda_source(variant, self._device["sharedMemPerBlockOptin"])
        try:
            module = self.xp.RawModule(code=source, options=OPTIONS)
            run = module.get_function("manychain_run")
            describe = module.get_function("manychain_describe")
        except (self.xp.cuda.compiler.CompileException, RuntimeError, OSError) as error:
            raise EngineError(f"CuPy could not build {variant}: {error}") from error
        facts = self.xp.empty(6, dtype=np.int64)
        describe((1,), (1,), (facts,))
        size, fixed, per_date, threads, chains_per_block, shared = facts.get().tolist()
        if shared > _SHARED_WITHOUT_ASKING:
            run.max_dynamic_shared_size_bytes = shared
        # CuPy passes a NumPy array of one element by value, whatever that element's size.
        by_value = np.dtype([("words", np.int64, (size // 8,))])

        def start(packed: bytes, chains: int) -> None:
            blocks = -(-chains // chains_per_block)
            launch = np.frombuffer(packed, by_value).copy()
            run((blocks,), (threads,), (launch,), shared_mem=shared)

        return Program(start, size, fixed, per_date)

    def empty(self, shape: Shape) -> Array:
        return self.xp.empty(shape, dtype=np.float64, order=_order(shape))

    def address(self, array: Array) -> int:
        return int(array.data.ptr)

    def scratch_copies(self, chains: int) -> int:
        return chains

    def scratch_bytes(self, variant: Variant, dates: int) -> int:
        return 8 * self.build(variant).scratch(dates)

    def upload(self, values: ArrayLike) -> Array:
        host = np.asarray(values, dtype=np.float64)
        return self.xp.array(host, order=_order(host.shape))

    def download(self, array: Array) -> NDArray[np.float64]:
        host: NDArray[np.float64] = array.get()
        return host

    def settle(self, array: Array) -> Array:
        return self.xp.asarray(array, order=_order(array.shape))

    def side_by_side(self, *arrays: Array) -> Array:
        return self.xp.concatenate(arrays, axis=2)

    def finite(self, arrays: Iterable[Array]) -> Array:
        totals = [array.sum(axis=tuple(range(1, array.ndim))) for array in arrays]
        return self.xp.isfinite(self.xp.stack(totals).sum(axis=0))

    def tile_bytes(self) -> int:
        free, _ = self.xp.cuda.runtime.memGetInfo()
        return int(free + self.xp.get_default_memory_pool().free_bytes()) // 2
