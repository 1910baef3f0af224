"""A test double of a CUDA device, on which the real `cuda` engine runs whole models.

`install()` puts a stand-in for CuPy in sys.modules. Its arrays are as strict as CuPy's, and its
RawModule builds the kernels' __global__ entry points for the host, with a thread for each of a
block's threads.
"""

import sys
import types
from contextlib import contextmanager

from . import arrays, launches


class CUDARuntimeError(RuntimeError):
    pass


def stand_in(shared_bytes, free_bytes, sanitizer):
    cupy = types.ModuleType("cupy")
    cupy.__version__ = "(test double)"
    vars(cupy).update(arrays.namespace())
    cupy.RawModule = lambda *, code, options: launches.RawModule(
        code, options, shared_bytes, sanitizer
    )
    cupy.get_default_memory_pool = lambda: types.SimpleNamespace(free_bytes=lambda: 0)
    runtime = types.SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDeviceCount=lambda: 1,
        getDevice=lambda: 0,
        getDeviceProperties=lambda _: {"name": b"double", "sharedMemPerBlockOptin": shared_bytes},
        memGetInfo=lambda: (free_bytes, free_bytes),
    )
    compiler = types.SimpleNamespace(CompileException=launches.CompileException)
    cupy.cuda = types.SimpleNamespace(runtime=runtime, compiler=compiler)
    return cupy


@contextmanager
def install(shared_bytes=64 * 1024, free_bytes=2**33, sanitizer=None):
    """Yields the cuda engine, which is also what the name `cuda` selects meanwhile."""
    from manychain.gpu_kernels import selection

    real, opened = sys.modules.get("cupy"), selection._opened.pop("cuda", None)
    sys.modules["cupy"] = stand_in(shared_bytes, free_bytes, sanitizer)
    try:
        yield selection.open_engine("cuda")
    finally:
        del sys.modules["cupy"]
        selection._opened.pop("cuda", None)
        if real:
            sys.modules["cupy"] = real
        if opened:
            selection._opened["cuda"] = opened
