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
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


class CUDADriverError(CUDARuntimeError):
    pass


def stand_in(card, sanitizer=None):
    cupy, space = types.ModuleType("cupy"), types.SimpleNamespace
    cupy.__version__ = "14.0+double"
    vars(cupy).update(arrays.namespace())
    cupy.RawModule = lambda *, code, options: launches.RawModule(code, options, card, sanitizer)
    cupy.get_default_memory_pool = lambda: space(
        free_bytes=lambda: 0, used_bytes=lambda: card.used_bytes, get_limit=lambda: card.limit
    )
    runtime = space(
        CUDARuntimeError=CUDARuntimeError,
        getDeviceCount=lambda: 2,
        getDevice=lambda: card.device,
        getDeviceProperties=lambda _: {
            "name": b"double",
            "sharedMemPerBlockOptin": card.shared_bytes,
        },
        memGetInfo=lambda: (card.total_bytes - card.used_bytes, card.total_bytes),
    )
    cupy.cuda = space(
        runtime=runtime,
        compiler=space(CompileException=launches.CompileException),
        driver=space(CUDADriverError=CUDADriverError),
        memory=space(OutOfMemoryError=arrays.OutOfMemoryError),
    )
    return cupy


@contextmanager
def install(sanitizer=None, **properties):
    """Yields the cuda engine, which is also what the name `cuda` selects meanwhile.

    The device is `arrays.card`, with the given properties.
    """
    from manychain.gpu_kernels import selection

    real, opened = sys.modules.get("cupy"), selection._opened.pop("cuda", None)
    arrays.card = arrays.Card(**properties)
    sys.modules["cupy"] = stand_in(arrays.card, sanitizer)
    try:
        yield selection.open_engine("cuda")
    finally:
        del sys.modules["cupy"]
        selection._opened.pop("cuda", None)
        if real:
            sys.modules["cupy"] = real
        if opened:
            selection._opened["cuda"] = opened


def costs(engine, model, data, sweeps):
    """The counts of so many sweeps after the warm-up, and those of keeping every variable once."""
    from manychain.engine.cases import expand
    from manychain.engine.tile import Segment, Tile

    (case,) = expand(model, data, {}, [])
    tile = Tile(engine, [Segment(0, case, range(2))], 0, len(case.problem.dates))
    names = case.variables(list(model.variables))
    tile.start()
    tile.sweep()
    tile.record(names)
    arrays.counts.clear()
    for _ in range(sweeps):
        tile.sweep()
    sweeping = arrays.counts.copy()
    tile.record(names)
    return sweeping, arrays.counts - sweeping
