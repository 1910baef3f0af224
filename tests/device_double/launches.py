"""CuPy's RawModule, on the host's threads, with CUDA's limits on a launch."""

import ctypes
import functools
from pathlib import Path

import numpy as np

from manychain.gpu_kernels.compiler import Compiler

from .arrays import counts, ndarray

BEFORE = Path(__file__).with_name("before.h").read_text()
AFTER = Path(__file__).with_name("after.h").read_text()
FLAGS = ["-std=c++17", "-O1", "-fPIC", "-shared", "-pthread", "-fvisibility=hidden"]


class CompileException(Exception):
    pass


@functools.cache
def compiler(sanitizer):
    return Compiler([*FLAGS, f"-fsanitize={sanitizer}"] if sanitizer else FLAGS)


class RawModule:
    def __init__(self, code, options, shared_bytes, sanitizer):
        assert isinstance(options, tuple)
        self.library = ctypes.CDLL(str(compiler(sanitizer).build(BEFORE + code + AFTER)))
        self.shared_bytes = shared_bytes

    def get_function(self, name):
        return RawKernel(getattr(self.library, f"launch_{name}"), self.shared_bytes)


class RawKernel:
    max_dynamic_shared_size_bytes = 48 * 1024

    def __init__(self, function, shared_bytes):
        self.function, self.shared_bytes = function, shared_bytes

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,), (argument,) = grid, block, args
        assert 0 < blocks < 2**31
        assert 0 < threads <= 1024
        assert shared_mem <= self.max_dynamic_shared_size_bytes <= max(self.shared_bytes, 48 * 1024)
        if isinstance(argument, ndarray):
            packed = np.uint64(argument.data.ptr).tobytes()
        else:
            assert argument.size == 1, "only a NumPy array of one element is passed by value"
            packed = argument.tobytes()
        assert len(packed) <= 4096
        counts["launches"] += 1
        problem = self.function(packed, len(packed), blocks, threads, shared_mem)
        assert not problem, ["", "argument size", "launch bounds", "shared memory overrun"][problem]
