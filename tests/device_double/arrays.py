"""Device arrays that refuse what CuPy refuses, lay results out as it does, and count their cost.

`counts` has the waits for the device, and the fewest kernels that CuPy would launch.
"""

import collections
import gc
import operator
import types
import weakref
from dataclasses import dataclass

import numpy as np

counts = collections.Counter()

# test_device_double.py checks that real CuPy has every one of these.
FUNCTIONS = """abs arange arccos arctan argmax broadcast_to ceil clip concatenate copyto cos
cumprod cumsum diagonal diff einsum exp expm1 eye flip floor full full_like isfinite isnan log
log1p logaddexp matmul maximum minimum moveaxis nan_to_num ones ones_like repeat roll sign sin sqrt
square stack take_along_axis tanh tile tril triu where zeros zeros_like""".split()  # noqa: SIM905
METHODS = """all any argmax astype copy cumsum diagonal max mean min prod ravel reshape sum swapaxes
transpose""".split()  # noqa: SIM905
# Any other new array is in C order, where NumPy's would follow the order of its inputs.
_KEEP_ORDER = ("astype", "copy", "full_like", "ones_like", "zeros_like", "zeros", "ones", "full")
_NOT_IN_CUPY = {"initial", "where", "casting", "subok", "like", "device"}


class OutOfMemoryError(MemoryError):
    pass


@dataclass
class Card:
    shared_bytes: int = 64 * 1024
    total_bytes: int = 2**33
    limit: int = 0
    used_bytes: int = 0
    device: int = 0

    def allocate(self, memory):
        room = min(self.total_bytes, self.limit or self.total_bytes)
        if self.used_bytes + memory.nbytes > room:
            gc.collect()
        if self.used_bytes + memory.nbytes > room:
            raise OutOfMemoryError(f"Out of memory allocating {memory.nbytes:,} bytes")
        self.used_bytes += memory.nbytes
        weakref.finalize(memory, self.release, memory.nbytes)
        return ndarray(memory)

    def release(self, size):
        self.used_bytes -= size


card = Card()


def unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    if isinstance(value, list | tuple):
        return type(value)(map(unwrap, value))
    return value.memory if isinstance(value, ndarray) else value


def _refuse(function, name, arguments, options):
    elementwise = isinstance(function, np.ufunc) or name.startswith("__") or name == "where"
    if elementwise and any(isinstance(value, list | tuple) for value in arguments):
        raise TypeError("Unsupported type <class 'list'>")
    if name == "where" and not isinstance(arguments[0], ndarray):
        raise AttributeError("the condition has no attribute 'astype'")
    if unknown := _NOT_IN_CUPY & options.keys():
        raise TypeError(f"{name} got an unexpected keyword argument {unknown.pop()!r}")


def _count(name, arguments):
    launches = 1
    if name in ("concatenate", "stack") and len(arguments[0]) <= 8:
        launches = len(arguments[0])
    elif name in ("matmul", "__matmul__"):
        launches += sum(not array.flags.c_contiguous for array in arguments)
    elif name == "where":
        launches += arguments[0].dtype != bool
        counts["syncs"] += len(arguments) == 1
    elif name == "repeat":
        counts["syncs"] += not isinstance(arguments[1], int)
    counts["array operations"] += launches


def on_device(function, name):
    def call(*arguments, **options):
        _refuse(function, name, arguments, options)
        given = unwrap(arguments)
        with np.errstate(all="ignore"):
            result = function(*given, **{k: unwrap(v) for k, v in options.items()})
        first = given[0] if isinstance(given[0], np.ndarray) else None
        if result is None or (result is first and name.startswith("__i")):
            _count(name, given)
            return None if result is None else arguments[0]
        if first is not None and np.may_share_memory(result, first):
            return ndarray(result)
        _count(name, given)
        return card.allocate(np.array(result, order="K" if name in _KEEP_ORDER else "C"))

    return call


def index(key):
    parts = key if isinstance(key, tuple) else (key,)
    for part in parts:
        # A mask needs its count on the host, and a list or a NumPy array needs an upload.
        if isinstance(part, list | np.ndarray) or (
            isinstance(part, ndarray) and part.dtype == bool
        ):
            counts["syncs"] += 1
    return tuple(part.memory if isinstance(part, ndarray) else part for part in parts)


def _gathers(parts):
    return any(isinstance(part, list | np.ndarray) for part in parts)


class ndarray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, memory):
        self.memory = memory

    shape = property(lambda self: self.memory.shape)
    strides = property(lambda self: self.memory.strides)
    dtype = property(lambda self: self.memory.dtype)
    ndim = property(lambda self: self.memory.ndim)
    size = property(lambda self: self.memory.size)
    flags = property(lambda self: self.memory.flags)
    data = property(lambda self: types.SimpleNamespace(ptr=self.memory.ctypes.data))

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    def get(self):
        counts["syncs"] += 1
        counts["array operations"] += not self.flags.c_contiguous
        return self.memory.copy(order="C")

    def __bool__(self):
        return bool(self.get())

    def __float__(self):
        return float(self.get())

    def __len__(self):
        return len(self.memory)

    def __getitem__(self, key):
        parts = index(key)
        if not _gathers(parts):
            return ndarray(np.asarray(self.memory[parts]))
        counts["array operations"] += 1
        return card.allocate(np.array(self.memory[parts], order="C"))

    def __setitem__(self, key, value):
        parts, given = index(key), unwrap(value)
        if isinstance(value, list | tuple):
            raise ValueError("non-scalar values from the host cannot be used for fill")
        target = np.asarray(self.memory[parts])
        if isinstance(value, ndarray) and (target.shape, target.strides) == (
            given.shape,
            given.strides,
        ):
            if target.ctypes.data == given.ctypes.data:
                return
            if target.flags.c_contiguous and np.may_share_memory(target, given):
                raise ValueError("CuPy would hand these overlapping arrays to memcpy")
        counts["array operations"] += 1
        self.memory[parts] = given


for name in METHODS:
    setattr(ndarray, name, on_device(getattr(np.ndarray, name), name))
for name in (f"__{n}__" for n in ("neg", "abs", "invert", "lt", "le", "gt", "ge", "eq", "ne")):
    setattr(ndarray, name, on_device(getattr(operator, name), name))
for name in "add sub mul truediv floordiv mod pow matmul and or xor".split():  # noqa: SIM905
    forward = getattr(operator, f"__{name}__")
    for own, function in {
        f"__{name}__": forward,
        f"__r{name}__": lambda a, b, forward=forward: forward(b, a),
        f"__i{name}__": getattr(operator, f"__i{name}__"),
    }.items():
        setattr(ndarray, own, on_device(function, own))


def empty(shape, dtype=np.float64, order="C"):
    """Fresh device memory holds rubbish."""
    rubbish = np.nan if np.dtype(dtype).kind == "f" else -1
    return card.allocate(np.full(shape, rubbish, dtype, order))


def array(values, order="K"):
    counts["syncs"] += 1
    return card.allocate(np.array(values, order=order))


def asarray(values, order=None):
    if not isinstance(values, ndarray):
        return array(values, order or "K")
    if order is None or values.flags[order]:
        return values
    return values.copy(order=order)


def namespace():
    own = {"ndarray": ndarray, "empty": empty, "array": array, "asarray": asarray}
    constants = {
        "nan": np.nan,
        "inf": np.inf,
        "pi": np.pi,
        "float64": np.float64,
        "int64": np.int64,
    }
    return own | constants | {name: on_device(getattr(np, name), name) for name in FUNCTIONS}
