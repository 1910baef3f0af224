"""CuPy's RawModule, on the host's threads, with CUDA's limits on a launch."""

import ctypes
import functools
import threading
from pathlib import Path

import numpy as np

from manychain.gpu_kernels.compiler import Compiler

from .arrays import counts, ndarray

BEFORE = Path(__file__).with_name("before.h").read_text()
AFTER = Path(__file__).with_name("after.h").read_text()
# The tests' arrays are so small that building costs more than running. The few functions that a
# kernel takes from the C library are in the process already.
FLAGS = "-std=c++17 -O0 -pipe -fPIC -shared -nostdlib -fno-exceptions -fvisibility=hidden".split()  # noqa: SIM905
SANITIZERS = {
    None: [],
    # `bounds` sees an index that runs from one array of a workspace into the next.
    "address": ["-fsanitize=address,bounds", "-fsanitize-undefined-trap-on-error"],
    "thread": ["-fsanitize=thread"],
}
PROBLEMS = ["", "argument size", "launch bounds", "shared memory overrun", "divergent barriers"]
_ONE_AT_A_TIME = threading.Lock()


class CompileException(Exception):
    pass


@functools.cache
def compiler(sanitizer):
    return Compiler([*FLAGS, *SANITIZERS[sanitizer]])


class RawModule:
    def __init__(self, code, options, card, sanitizer):
        assert isinstance(options, tuple)
        self.library = ctypes.CDLL(str(compiler(sanitizer).build(BEFORE + code + AFTER)))
        self.card = card

    def get_function(self, name):
        return RawKernel(getattr(self.library, f"launch_{name}"), self.card)


class RawKernel:
    def __init__(self, function, card):
        self.function, self.card = function, card
        # As in CuPy, an attribute is set only for the device that is current.
        self.opted_in = {}

    @property
    def max_dynamic_shared_size_bytes(self):
        return self.opted_in.get(self.card.device, 48 * 1024)

    @max_dynamic_shared_size_bytes.setter
    def max_dynamic_shared_size_bytes(self, size):
        assert size <= self.card.shared_bytes
        self.opted_in[self.card.device] = size

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,), (argument,) = grid, block, args
        assert 0 < blocks < 2**31
        assert 0 < threads <= 1024
        assert shared_mem <= self.max_dynamic_shared_size_bytes
        if isinstance(argument, ndarray):
            packed = np.uint64(argument.data.ptr).tobytes()
        else:
            assert argument.size == 1, "only a NumPy array of one element is passed by value"
            packed = argument.tobytes()
        assert len(packed) <= 4096
        counts["launches"] += 1
        with _ONE_AT_A_TIME:
            problem = self.function(packed, len(packed), blocks, threads, shared_mem)
        assert not problem, PROBLEMS[problem]
