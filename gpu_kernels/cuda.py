"""The CUDA engine: the kernels built by NVRTC and launched through CuPy.

All work goes to the calling thread's current device and stream. CuPy's pool reuses freed memory
only on that stream, so an array may be dropped while a launch that reads it is still queued.
"""

import importlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .chains import Chains
from .compiled import CompiledEngine, Program
from .cuda_copy import COPY, Copy, launch_copies
from .errors import DeviceMemoryError, EngineError
from .kernel import Array, Kernel
from .signature import Shape, Variant
from .source import assemble, standalone

OPTIONS = ("--std=c++17",)
# Up to this many states a chain is one thread; above it, a block with shared memory.
SOLO_STATES = 8
_SHARED_WITHOUT_ASKING = 48 * 1024
# The status by which the driver and the runtime both say that memory ran out.
_NO_MEMORY = 2


def import_cupy() -> Any:
    try:
        return importlib.import_module("cupy")
    except ImportError as error:
        problem = "is not installed" if error.name == "cupy" else f"does not import ({error})"
        raise EngineError(
            f"CuPy {problem}; install manychain's extra cuda12 or cuda13, to match your driver"
        ) from error


def cuda_source(variant: Variant, shared_bytes: int) -> str:
    if variant is COPY:
        return standalone(variant)
    return assemble(variant, "cuda", {"SOLO_STATES": SOLO_STATES, "SHARED_BYTES": shared_bytes})


def _order(shape: Shape) -> Literal["C", "F"]:
    """Neighbouring threads hold neighbouring states of a team, or else neighbouring chains."""
    return "C" if len(shape) > 4 or (len(shape) > 2 and shape[-1] > SOLO_STATES) else "F"


class CudaEngine(CompiledEngine):
    name = "cuda"
    tile_chains = 16384
    threaded = False

    def __init__(self) -> None:
        super().__init__()
        self.xp = import_cupy()
        self._runtime = self.xp.cuda.runtime
        self._build_errors = (self.xp.cuda.compiler.CompileException, RuntimeError, OSError)
        try:
            if not self._runtime.getDeviceCount():
                raise EngineError("CuPy finds no GPU")
        except self._runtime.CUDARuntimeError as error:
            raise EngineError(f"CuPy finds no usable GPU ({error})") from error
        # CuPy loads cuBLAS at its first product, which might otherwise come after a long warm-up.
        try:
            ones = self.xp.ones((2, 2, 2))
            (ones @ ones).sum().get()
        except (*self._build_errors, ImportError, MemoryError) as error:
            raise EngineError(
                f"CuPy cannot compute on this GPU ({error}); see that it has free memory, and "
                "install manychain's extra cuda12 or cuda13, to match your driver"
            ) from error

    def device(self) -> int:
        return int(self._runtime.getDevice())

    def _property(self, name: str) -> Any:
        return self._runtime.getDeviceProperties(self.device())[name]

    def describe(self) -> str:
        return f"{self._property('name').decode()} through CuPy {self.xp.__version__}"

    @contextmanager
    def computing(self) -> Iterator[None]:
        cuda = self.xp.cuda
        no_memory = cuda.memory.OutOfMemoryError
        try:
            yield
        except (no_memory, cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if isinstance(error, no_memory) or error.status == _NO_MEMORY:
                raise DeviceMemoryError(
                    f"the GPU ran out of memory ({error}); stop other programs that use it, ask "
                    "for fewer chains at once, or use the native engine"
                ) from error
            raise EngineError(
                f"the GPU failed ({error}); test it with `manychain doctor --check`, or use the "
                "native engine"
            ) from error

    def load(self, variant: Variant) -> Program:
        source = cuda_source(variant, self._property("sharedMemPerBlockOptin"))
        try:
            module = self.xp.RawModule(code=source, options=OPTIONS)
            run = module.get_function("manychain_run")
            describe = module.get_function("manychain_describe")
        except self._build_errors as error:
            raise EngineError(f"CuPy could not build {variant}: {error}") from error
        with self.computing():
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

    def launch(self, kernel: Kernel, chains: Chains, arguments: Mapping[str, Any]) -> Any:
        with self.computing():
            return super().launch(kernel, chains, arguments)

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
        with self.computing():
            return self.xp.array(host, order=_order(host.shape))

    def download(self, array: Array) -> NDArray[np.float64]:
        with self.computing():
            host: NDArray[np.float64] = array.get()
        return host

    def settle(self, array: Array) -> Array:
        return self.xp.asarray(array, order=_order(array.shape))

    def _doubles(self, array: Array) -> Array:
        return array if array.dtype == np.float64 else array.astype(np.float64)

    def side_by_side(self, *arrays: Array) -> Array:
        """CuPy's `concatenate` takes a launch for each array, and puts the chain axis slowest."""
        shapes = [array.shape for array in arrays]
        if any(shape[:-1] != shapes[0][:2] for shape in shapes):
            raise ValueError(f"arrays of the shapes {shapes} cannot stand side by side")
        joined = self.empty((*shapes[0][:2], sum(shape[2] for shape in shapes)))
        copies: list[Copy] = []
        first = 0
        for array in arrays:
            target = joined[:, :, first : (first := first + array.shape[2])]
            copies.append((self._doubles(array), target, _order(joined.shape)))
        launch_copies(self.build(COPY), copies)
        return joined

    def end_sweep(self, state: Mapping[str, Array], failed_at: Array, sweep: int) -> dict[str, Any]:
        settled: dict[str, Array] = {}
        copies: list[Copy] = []
        for name, given in state.items():
            if len(given) > len(failed_at):
                raise ValueError(f"{name} has shape {given.shape}, for {len(failed_at)} chains")
            array, order = self._doubles(given), _order(given.shape)
            if array.ndim > 4:
                settled[name] = self.settle(array)
                copies.append((settled[name].reshape(len(array), -1), None, order))
            elif array.flags.f_contiguous if order == "F" else array.flags.c_contiguous:
                settled[name] = array
                copies.append((array, None, order))
            else:
                settled[name] = self.empty(array.shape)
                copies.append((array, settled[name], order))
        launch_copies(self.build(COPY), copies, failed_at, sweep)
        return settled

    def tile_bytes(self) -> int:
        """Half of what is free, within any limit that CUPY_GPU_MEMORY_LIMIT sets."""
        pool = self.xp.get_default_memory_pool()
        with self.computing():
            free = self._runtime.memGetInfo()[0] + pool.free_bytes()
        if limit := pool.get_limit():
            free = min(free, limit - pool.used_bytes())
        return int(free) // 2
