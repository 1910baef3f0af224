"""Device arrays that refuse whatever CuPy refuses, and count each wait for the device."""

import collections
import operator
import types

import numpy as np

counts = collections.Counter()

# test_cuda_engine.py checks that real CuPy has every one of these.
FUNCTIONS = """abs arange arccos arctan argmax broadcast_to ceil clip concatenate copyto cos
cumprod cumsum diagonal diff einsum exp expm1 eye flip floor full full_like isfinite isnan log
log1p logaddexp matmul maximum minimum moveaxis nan_to_num ones ones_like repeat roll sign sin sqrt
square stack take_along_axis tanh tile tril triu where zeros zeros_like""".split()  # noqa: SIM905
METHODS = """all any argmax astype copy cumsum diagonal max mean min prod ravel reshape sum swapaxes
transpose""".split()  # noqa: SIM905


def unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    if isinstance(value, list | tuple):
        return type(value)(map(unwrap, value))
    return value.memory if isinstance(value, ndarray) else value


def on_device(function):
    def call(*arguments, **options):
        counts["array operations"] += 1
        with np.errstate(all="ignore"):
            result = function(*unwrap(arguments), **{k: unwrap(v) for k, v in options.items()})
        return None if result is None else ndarray(np.asarray(result))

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
    data = property(lambda self: types.SimpleNamespace(ptr=self.memory.ctypes.data))

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    def get(self):
        counts["syncs"] += 1
        return self.memory.copy(order="C")

    def __bool__(self):
        return bool(self.get())

    def __float__(self):
        return float(self.get())

    def __len__(self):
        return len(self.memory)

    def __getitem__(self, key):
        return ndarray(np.asarray(self.memory[index(key)]))

    def __setitem__(self, key, value):
        self.memory[index(key)] = unwrap(value)


for name in METHODS:
    setattr(ndarray, name, on_device(getattr(np.ndarray, name)))
for name in ("neg", "abs", "invert", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(ndarray, f"__{name}__", on_device(getattr(operator, name)))
for name in (
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "matmul",
    "and",
    "or",
    "xor",
):
    forward = getattr(operator, f"__{name}__")
    setattr(ndarray, f"__{name}__", on_device(forward))
    setattr(ndarray, f"__r{name}__", on_device(lambda a, b, forward=forward: forward(b, a)))
    setattr(ndarray, f"__i{name}__", on_device(getattr(operator, f"__i{name}__")))


def empty(shape, dtype=np.float64, order="C"):
    """Fresh device memory holds rubbish."""
    rubbish = np.nan if np.dtype(dtype).kind == "f" else -1
    return ndarray(np.full(shape, rubbish, dtype, order))


def array(values, order="K"):
    counts["syncs"] += 1
    return ndarray(np.array(values, order=order))


def asarray(values, order=None):
    if isinstance(values, ndarray):
        return ndarray(np.asarray(values.memory, order=order))
    return array(values, order or "K")


def namespace():
    own = {"ndarray": ndarray, "empty": empty, "array": array, "asarray": asarray}
    constants = {
        "nan": np.nan,
        "inf": np.inf,
        "pi": np.pi,
        "float64": np.float64,
        "int64": np.int64,
    }
    return own | constants | {name: on_device(getattr(np, name)) for name in FUNCTIONS}
