"""A core's float64 peak, and the arithmetic that one launch of a kernel does."""

import ctypes
import functools
import time
from pathlib import Path

from manychain.gpu_kernels.compiler import FLAGS, Compiler
from manychain.gpu_kernels.signature import Variant
from manychain.gpu_kernels.source import assemble, expanded

_FUSED = """
extern "C" __attribute__((visibility("default"))) int lanes() { return LANES; }
extern "C" __attribute__((visibility("default"))) double spin(double factor, long rounds) {
    real sums[12], total = {};
    _Pragma("GCC unroll 12") for (int i = 0; i < 12; ++i) sums[i] = total + (double)i;
    for (long round = 0; round < rounds; ++round)
        _Pragma("GCC unroll 12") for (int i = 0; i < 12; ++i) sums[i] = sums[i] * factor + factor;
    _Pragma("GCC unroll 12") for (int i = 0; i < 12; ++i) total += sums[i];
    return any(total < 0.0);
}
"""
_REWRITES = {
    "typedef double real __attribute__((vector_size(8 * LANES)));": (
        Path(__file__).with_name("counted.h").read_text()
    ),
    "return x - real{};": "return real(x, x);",
    "condition ? splat(yes) : splat(no)": "condition ? splat(yes).values : splat(no).values",
    "__builtin_convertvector(whole, word)": "__builtin_convertvector(whole.values, word)",
}


def peak_flops() -> float:
    """Of independent fused multiply-adds on all lanes, for each second of CPU time."""
    library = ctypes.CDLL(str(Compiler().build(expanded("host_lanes.h") + _FUSED)))
    rounds, began = 20_000_000, time.process_time()
    library.spin(ctypes.c_double(0.5), ctypes.c_long(rounds))
    return rounds * 12 * library.lanes() * 2 / (time.process_time() - began)


@functools.cache
def _counting(variant: Variant) -> ctypes.CDLL:
    source = assemble(variant, "host")
    for old, new in _REWRITES.items():
        if old not in source:
            raise ValueError(f"The host dialect no longer has {old!r}")
        source = source.replace(old, new)
    flags = [flag.replace("-O2", "-O0") for flag in FLAGS if "native" not in flag]
    library = ctypes.CDLL(str(Compiler(flags).build(source)))
    library.manychain_counted.restype = ctypes.c_longlong
    return library


def flops(variant: Variant, packed: bytes) -> float:
    """Makes a launch on a build that counts, which has two lanes. Its arrays must be alive."""
    library = _counting(variant)
    before = library.manychain_counted()
    library.manychain_run(packed)
    return 2.0 * (library.manychain_counted() - before)
