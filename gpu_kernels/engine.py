"""The interface of an engine, and the NumPy engine, which runs each primitive's twin."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .chains import Chains
from .kernel import Array, Kernel
from .signature import Variant


class Engine:
    """Runs primitives and owns their arrays. The defaults suit arrays in host memory."""

    name: str
    xp: Any = np
    # Enough chains in one launch to hide the cost of Python, and whether tiles gain from threads.
    tile_chains: int
    threaded = True
    # Whether a `Replay` can repeat its launches.
    replays = False

    def describe(self) -> str:
        raise NotImplementedError

    def launch(self, kernel: Kernel, chains: Chains, arguments: Mapping[str, Any]) -> Any:
        raise NotImplementedError

    def computing(self) -> AbstractContextManager[Any]:
        """Goes around array operations: NaN is silent, and a device's fault is an EngineError."""
        return np.errstate(all="ignore")

    def build(self, variant: Variant) -> object:
        """Makes a kernel ready ahead of its first launch."""
        return None

    def scratch_bytes(self, variant: Variant, dates: int) -> int:
        """The memory that a kernel needs for each chain of a launch, beyond its arguments."""
        return 0

    def upload(self, values: ArrayLike) -> Array:
        return np.array(values, dtype=np.float64, order="C")

    def download(self, array: Array) -> NDArray[np.float64]:
        return np.asarray(array)

    def settle(self, array: Array) -> Array:
        """The array in the layout that `upload` gives, since layout can change a sum's rounding."""
        return np.ascontiguousarray(array)

    def side_by_side(self, *arrays: Array) -> Array:
        """NumPy's `concatenate` is slow to join short rows, so this copies column by column."""
        columns = [array[:, :, i] for array in arrays for i in range(array.shape[2])]
        joined = np.empty((*columns[0].shape, len(columns)))
        for i, column in enumerate(columns):
            joined[:, :, i] = column
        return joined

    def end_sweep(self, state: Mapping[str, Array], failed_at: Array, sweep: int) -> dict[str, Any]:
        """The state, settled. A chain with a square that overflows gets `sweep` in `failed_at`."""
        settled = {name: self.settle(array) for name, array in state.items()}
        if not math.isfinite(sum(np.vdot(array, array) for array in settled.values())):
            rows = (array.reshape(len(array), -1) for array in settled.values())
            sound = np.all([(abs(row) < 2.0**512).all(axis=1) for row in rows], axis=0)
            failed_at[~sound & (failed_at == 0)] = sweep
        return settled

    def tile_bytes(self) -> int:
        """The memory that one tile of chains may use."""
        return 512 * 2**20


class NumpyEngine(Engine):
    name = "numpy"
    tile_chains = 256

    def describe(self) -> str:
        return f"NumPy {np.__version__}"

    def scratch_bytes(self, variant: Variant, dates: int) -> int:
        sizes = dict(variant.constants)
        states = sizes.get("M", 0)
        # A smoother keeps a few n x m arrays for each date, and the general one a covariance too.
        return 8 * dates * states * (3 * sizes.get("N", 0) + 6 + states * ("S" in sizes))

    def launch(self, kernel: Kernel, chains: Chains, arguments: Mapping[str, Any]) -> Any:
        call = kernel.check(chains, arguments)
        shapes = call.shapes
        full = {
            name: np.broadcast_to(self.settle(value), shapes[name]) if name in shapes else value
            for name, value in call.arguments.items()
        }
        # As in the compiled kernels, a failing chain turns to NaN and the others go on.
        with np.errstate(all="ignore"):
            result = kernel.twin(chains, **full)
        return tuple(map(self.settle, result)) if isinstance(result, tuple) else self.settle(result)


class Rehearsal(Engine):
    """Notes which kernels some calls need, and answers them with ones of the right shape."""

    name = "numpy"

    def __init__(self) -> None:
        self.variants: dict[Variant, None] = {}

    def launch(self, kernel: Kernel, chains: Chains, arguments: Mapping[str, Any]) -> Any:
        call = kernel.check(chains, arguments)
        self.variants[call.variant] = None
        outputs = tuple(np.ones(call.shapes[name]) for name in kernel.returns)
        return outputs if len(outputs) > 1 else outputs[0]
