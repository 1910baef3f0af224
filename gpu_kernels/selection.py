"""Chooses an engine."""

import ctypes
import sys
from collections.abc import Callable

from .chains import Chains, streams
from .cuda import CudaEngine
from .distributions import uniform
from .engine import Engine, NumpyEngine
from .errors import EngineError
from .native import NativeEngine

ENGINES: dict[str, Callable[[], Engine]] = {
    "cuda": CudaEngine,
    "native": NativeEngine,
    "numpy": NumpyEngine,
}
_opened: dict[str, Engine] = {}


def open_engine(name: str) -> Engine:
    """The named engine, once it has run a kernel. There is no fallback."""
    if name not in ENGINES:
        raise EngineError(f"there is no engine {name!r}; use auto, {', '.join(ENGINES)}")
    if name not in _opened:
        engine = ENGINES[name]()
        engine.download(uniform(Chains(engine, streams(0, "", [0]), 1), 1))
        _opened[name] = engine
    return _opened[name]


def _require_driver() -> None:
    """Spares the import of CuPy, which is slow, on a machine where it can find no GPU."""
    library = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
    try:
        if "cupy" not in sys.modules:
            ctypes.CDLL(library)
    except OSError:
        raise EngineError(f"there is no NVIDIA driver ({library})") from None


def choose_engine(name: str = "auto") -> tuple[Engine, str]:
    """An engine, and a sentence that says which it is and why."""
    passed_over = []
    for candidate in ENGINES if name == "auto" else [name]:
        try:
            if name == "auto" and ENGINES[candidate] is CudaEngine:
                _require_driver()
            engine = open_engine(candidate)
        except EngineError as error:
            if name in ENGINES:
                raise EngineError(f"the {name} engine is not usable: {error}") from error
            if name != "auto":
                raise
            passed_over.append(f" Not {candidate}: {error}.")
        else:
            return engine, f"Engine: {engine.name}, {engine.describe()}.{''.join(passed_over)}"
    raise EngineError(f"no engine is usable.{''.join(passed_over)}")
