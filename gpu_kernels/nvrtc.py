"""Builds kernels for a named GPU architecture with NVRTC alone, which needs no GPU or driver."""

import math
import re
import struct
from dataclasses import dataclass

from .cuda import OPTIONS, cuda_source, import_cupy
from .errors import EngineError
from .signature import Variant

_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")
_WARP = 32


@dataclass(frozen=True)
class Multiprocessor:
    """What one of a GPU's processors can hold at once. The driver keeps some of a block's share."""

    warps: int
    blocks: int
    shared_kb: int
    reserved_kb: int = 1

    @property
    def block_shared_bytes(self) -> int:
        return 1024 * (self.shared_kb - self.reserved_kb)

    def occupancy(self, threads: int, registers: int, shared_bytes: int) -> float:
        """The share of its warps that a kernel can fill, by the rules of cuda_occupancy.h."""
        block_warps = math.ceil(threads / _WARP)
        # Each of four partitions has 16,384 registers, which warps take in lots of 256.
        warps = min(self.warps, 4 * (64 // math.ceil(registers * _WARP / 256)))
        lot = 128 if self.reserved_kb else 256
        shared = lot * math.ceil((shared_bytes + 1024 * self.reserved_kb) / lot)
        blocks = min(self.blocks, warps // block_warps, 1024 * self.shared_kb // max(shared, 1))
        return blocks * block_warps / self.warps


ARCHITECTURES = {
    "sm_75": Multiprocessor(32, 16, 64, reserved_kb=0),
    "sm_80": Multiprocessor(64, 32, 164),
    "sm_86": Multiprocessor(48, 16, 100),
    "sm_87": Multiprocessor(48, 16, 164),
    "sm_89": Multiprocessor(48, 24, 100),
    "sm_90": Multiprocessor(64, 32, 228),
    "sm_100": Multiprocessor(64, 32, 228),
    "sm_120": Multiprocessor(48, 24, 100),
}


@dataclass(frozen=True)
class Build:
    """Registers, stack and spills are a thread's; shared memory is a block's."""

    variant: Variant
    cubin_bytes: int
    threads_per_chain: int
    registers: int
    stack_bytes: int
    spill_bytes: int
    shared_bytes: int
    occupancy: float


def build(variant: Variant, architecture: str) -> Build:
    """Compiles the source and options that the CUDA engine would hand CuPy on such a card."""
    if architecture not in ARCHITECTURES:
        raise EngineError(f"unknown architecture {architecture!r}; use {', '.join(ARCHITECTURES)}")
    processor = ARCHITECTURES[architecture]
    cupy = import_cupy()
    source = cuda_source(variant, processor.block_shared_bytes)
    try:
        nvrtc = cupy.cuda.nvrtc
        program = nvrtc.createProgram(source, "kernel.cu", [], [])
    except (RuntimeError, OSError, ImportError) as error:
        raise EngineError(f"NVRTC does not load ({error}); install the extra cuda13") from error
    try:
        options = [*OPTIONS, *_ADDED_BY_CUPY, f"-arch={architecture}", "--ptxas-options=-v"]
        # Where there is a driver, NVRTC would answer from its cache, and so with no report.
        nvrtc.compileProgram(program, options + ["--no-cache"] * (nvrtc.getVersion() >= (12, 9)))
        log, cubin = nvrtc.getProgramLog(program), nvrtc.getCUBIN(program)
        ptx = nvrtc.getPTX(program).decode()
    except nvrtc.NVRTCError as error:
        log = nvrtc.getProgramLog(program)
        raise EngineError(f"NVRTC could not build {variant} for {architecture}:\n{log}") from error
    finally:
        nvrtc.destroyProgram(program)
    usage = re.search(r"for manychain_run.*?(\d+) bytes stack.*?Used (\d+) reg", log, re.DOTALL)
    facts = re.search(r"\.b8 manychain_facts\[48\] = \{(.*?)\}", ptx)
    if usage is None or facts is None:
        raise EngineError(f"NVRTC did not report the resources of {variant}:\n{log}")
    stack, registers = map(int, usage.groups())
    spills = sum(map(int, re.findall(r"(\d+) bytes spill stores", log)))
    words = bytes(map(int, facts[1].split(","))).ljust(48, b"\0")
    *_, threads, chains, shared = struct.unpack("<6q", words)
    occupancy = processor.occupancy(threads, registers, shared)
    return Build(
        variant, len(cubin), threads // chains, registers, stack, spills, shared, occupancy
    )
