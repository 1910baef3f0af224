"""A tile: the chains that advance in one launch, and their state."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..gpu_kernels.chains import Chains, streams
from ..gpu_kernels.engine import Engine
from ..gpu_kernels.replay import Replay
from ..storage.run_layout import FINAL
from .cases import Case
from .model import Arrays, Model
from .prediction import Floats


@dataclass(frozen=True)
class Segment:
    """Some of the chains of the run's case with this `number`."""

    number: int
    case: Case
    chains: range


@dataclass(frozen=True)
class StateShape:
    """How a chain's state lies in a checkpoint: its failure, its tallies, then its arrays."""

    steps: tuple[str, ...]
    arrays: Mapping[str, tuple[int, ...]]

    @property
    def sizes(self) -> list[int]:
        return [1, *[2] * len(self.steps), *map(math.prod, self.arrays.values())]


class Tile:
    def __init__(self, engine: Engine, segments: Sequence[Segment], seed: int, dates: int) -> None:
        """`dates` is the same for all tiles of a group, so that tiling changes no rounding."""
        self.engine = engine
        self.model = segments[0].case.model.structure()
        counts = [len(segment.chains) for segment in segments]
        problems = [segment.case.problem for segment in segments]
        self.chains = Chains(
            engine,
            np.concatenate([streams(seed, s.case.unit, s.chains) for s in segments]),
            np.repeat([len(problem.dates) for problem in problems], counts),
        )
        per_case = {n: [_padded(p.dated[n], dates) for p in problems] for n in problems[0].dated}
        per_case |= {n: [np.asarray(p.fixed[n]) for p in problems] for n in problems[0].fixed}
        self.inputs = {n: engine.upload(np.repeat(v, counts, axis=0)) for n, v in per_case.items()}
        self.state: Arrays = {}
        self._sweep: Callable[[Arrays], Arrays] = partial(
            _sweep, self.model, self.chains, self.inputs
        )
        if engine.replays and self.model.repeatable:
            self._sweep = Replay(self.chains, self.inputs, self._sweep)
        self.sweeps = 0
        # The sweep at which each chain stopped being finite, or 0.
        self.failed_at = engine.upload(np.zeros(self.chains.count))

    def start(self) -> None:
        self.chains.begin(0)
        with self.engine.computing():
            state = self.model.start(self.chains, self.inputs)
            self.state = {name: self.engine.settle(array) for name, array in state.items()}

    def sweep(self, burn: int = 0, kept: bool = True) -> None:
        """Only after one that is `kept` may the state be recorded or packed."""
        self.sweeps += 1
        self.chains.warming_up = self.sweeps <= burn
        self.chains.settling = self.sweeps <= burn // 2
        self.chains.begin(self.sweeps, kept)
        with self.engine.computing():
            self.state = self.engine.end_sweep(self._sweep(self.state), self.failed_at, self.sweeps)

    def record(self, names: Collection[str]) -> dict[str, Floats]:
        """The named variables on the host. A chain that has failed gives NaN."""
        failed = self.engine.download(self.failed_at) > 0
        recorded = {}
        with self.engine.computing():
            values = self.model.record(self.chains, self.inputs, self.state)
            for name in names:
                source = values[name if name in self.model.variables else name.removeprefix(FINAL)]
                array = source() if callable(source) else source
                value = self.engine.download(
                    array if name in self.model.variables else self.chains.last(array)
                )
                shape = (-1, *[1] * (value.ndim - 1))
                recorded[name] = (
                    np.where(failed.reshape(shape), np.nan, value) if failed.any() else value
                )
        return recorded

    def shape(self) -> StateShape:
        arrays = {name: self.state[name].shape[1:] for name in sorted(self.state)}
        return StateShape(tuple(self.chains.tallies), arrays)

    def pack(self, shape: StateShape) -> Floats:
        """(chain, word): all that a later `unpack` needs to go on bit for bit."""
        arrays = [
            self.failed_at,
            *(self.chains.counts(step) for step in shape.steps),
            *(self.state[name] for name in shape.arrays),
        ]
        parts = [self.engine.download(array).reshape(self.chains.count, -1) for array in arrays]
        return np.concatenate(parts, axis=1)

    def unpack(self, shape: StateShape, words: Floats, sweeps: int) -> None:
        upload = self.engine.upload
        parts = iter(np.split(words, np.cumsum(shape.sizes), axis=1))
        self.sweeps, self.failed_at = sweeps, upload(next(parts)[:, 0])
        for step in shape.steps:
            self.chains.counts(step)[...] = upload(next(parts))
        self.state = {
            name: upload(next(parts).reshape(len(words), *own))
            for name, own in shape.arrays.items()
        }


def _sweep(model: Model, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    new = model.sweep(chains, inputs, state)
    return {name: array for name, array in new.items() if array is not None}


def _padded(values: object, dates: int) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    return np.concatenate([array, np.zeros((dates - len(array), *array.shape[1:]))])
