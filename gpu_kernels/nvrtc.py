"""Builds kernels for a named GPU architecture with NVRTC alone, which needs no GPU or driver."""

import re
from dataclasses import dataclass

from .cuda import OPTIONS, cuda_source, import_cupy
from .errors import EngineError
from .signature import Variant

# The shared memory that a block may opt in to, in kB, by compute capability.
_SHARED_KB = {75: 64, 80: 163, 86: 99, 87: 163, 89: 99, 90: 227, 100: 227, 120: 99}
_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Build:
    variant: Variant
    cubin_bytes: int
    registers: int
    stack_bytes: int
    spill_bytes: int


def build(variant: Variant, architecture: str) -> Build:
    """Compiles the source and options that the CUDA engine would hand CuPy on such a card."""
    shared_kb = {f"sm_{number}": size for number, size in _SHARED_KB.items()}
    if architecture not in shared_kb:
        raise EngineError(f"unknown architecture {architecture!r}; use {', '.join(shared_kb)}")
    cupy = import_cupy()
    source = cuda_source(variant, shared_kb[architecture] * 1024)
    try:
        nvrtc = cupy.cuda.nvrtc
        program = nvrtc.createProgram(source, "kernel.cu", [], [])
    except (RuntimeError, OSError, ImportError) as error:
        raise EngineError(f"NVRTC does not load ({error}); install the extra cuda13") from error
    try:
        options = [*OPTIONS, *_ADDED_BY_CUPY, f"-arch={architecture}", "--ptxas-options=-v"]
        nvrtc.compileProgram(program, options)
        log, cubin = nvrtc.getProgramLog(program), nvrtc.getCUBIN(program)
    except nvrtc.NVRTCError as error:
        log = nvrtc.getProgramLog(program)
        raise EngineError(f"NVRTC could not build {variant} for {architecture}:\n{log}") from error
    finally:
        nvrtc.destroyProgram(program)
    usage = re.search(
        r"for manychain_run.*?(\d+) bytes stack frame, (\d+) bytes spill stores.*?Used (\d+) reg",
        log,
        re.DOTALL,
    )
    if usage is None:
        raise EngineError(f"NVRTC did not report the resources of {variant}:\n{log}")
    stack, spills, registers = map(int, usage.groups())
    return Build(variant, len(cubin), registers, stack, spills)
