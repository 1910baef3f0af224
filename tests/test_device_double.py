"""The test double of a device is no more lenient than CuPy and CUDA."""

import inspect

import cupy
import device_double
import numpy as np
import pytest
from device_double import arrays

from manychain.engine.checks import checks
from manychain.gpu_kernels import cuda


def test_the_double_offers_nothing_that_cupy_lacks():
    assert [name for name in arrays.namespace() if not hasattr(cupy, name)] == []
    assert [name for name in arrays.METHODS if not hasattr(cupy.ndarray, name)] == []
    stand_in = device_double.stand_in(arrays.Card())
    for module, offered in vars(stand_in.cuda).items():
        assert all(hasattr(getattr(cupy.cuda, module), name) for name in vars(offered))
    pool = stand_in.get_default_memory_pool()
    assert all(hasattr(cupy.cuda.MemoryPool, name) for name in vars(pool))
    assert inspect.isdatadescriptor(cupy.RawKernel.max_dynamic_shared_size_bytes)


MISTAKES = {
    "a host operand": lambda xp, array: array + np.ones(3),
    "a host operand first": lambda xp, array: np.ones(3) * array,
    "an implicit copy": lambda xp, array: np.asarray(array),
    "a list operand": lambda xp, array: array * [1.0, 2.0, 3.0],
    "a list assigned": lambda xp, array: array.__setitem__(..., [1.0, 2.0, 3.0]),
    "a condition from the host": lambda xp, array: xp.where(True, array, 0.0),
    "an option of NumPy's": lambda xp, array: array.max(initial=0.0),
    "an overlapping copy": lambda xp, array: array.__setitem__(slice(1, 3), array[:2]),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_double_refuses(mistake):
    with device_double.install() as engine:
        array = engine.upload(np.ones(3))
        with pytest.raises((TypeError, ValueError, AttributeError)):
            MISTAKES[mistake](engine.xp, array)


def test_the_double_lays_out_and_counts_as_cupy_does():
    with device_double.install() as engine:
        array = engine.upload(np.ones((4, 3)))
        arrays.counts.clear()
        assert array.flags.f_contiguous
        assert (array + 1).flags.c_contiguous
        engine.xp.concatenate([array, array[:, :1].swapaxes(0, 0)], axis=1)
        assert arrays.counts == {"array operations": 3}


def test_the_double_finds_threads_that_wait_at_different_barriers(monkeypatch):
    whole = cuda.cuda_source
    split = (
        "    SYNC();\n    FOR_TOGETHER",
        "if (IS_LEADER) SYNC();\n else SYNC();\n FOR_TOGETHER",
    )
    monkeypatch.setattr(cuda, "cuda_source", lambda *given: whole(*given).replace(*split))
    (run,) = (run for name, run in checks().items() if "large cholesky" in name)
    with device_double.install() as engine, pytest.raises(AssertionError, match="divergent"):
        run(engine)
