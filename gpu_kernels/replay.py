"""Repeats a sweep's launches on the same arrays, without the Python that chose them.

With a few chains that Python costs more than the kernels. A sweep can be repeated if all its work
is done by primitives and by the methods of `Chains`, and it changes no array in place by other
means. One that hands on an array made in any other way, or a view that mixes the chains, is found
out, and runs in Python every time.
"""

import collections
import itertools
import weakref
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from .kernel import Array
from .stretch import Launch, Stretch, owner, packed_copy

if TYPE_CHECKING:
    from .chains import Chains
    from .native import NativeEngine

State = dict[str, Array]


class Recording:
    """One sweep's steps. It keeps alive every array that they need."""

    def __init__(self, chains: "Chains", given: Iterable[Array]) -> None:
        self.complete = True
        self._chains, self._count, self._blocks = chains, chains.count, 0
        self._library = cast("NativeEngine", chains.engine).steps
        self._arrays: dict[int, Array] = {}
        self._launched: set[int] = set()
        self._noted: list[Launch | Callable[[], object]] = []
        self._steps: list[Callable[[int], object]] = []
        self.allow(given)

    def allow(self, arrays: Iterable[Array]) -> None:
        self._arrays |= {id(owner(array)): owner(array) for array in arrays}

    def check(self, reads: Iterable[Array]) -> None:
        self.complete &= all(id(owner(a)) in self._arrays and self._in_order(a) for a in reads)

    def _in_order(self, array: Array) -> bool:
        """Whether a view leaves each chain its own row, as taking the chains in turns needs."""
        whole = owner(array)
        if self._count == 1 or whole.shape[:1] != (self._count,):
            return True
        return (array.shape[:1], array.strides[:1]) == (whole.shape[:1], whole.strides[:1])

    def add(
        self, step: Callable[[], object], reads: Iterable[Array], makes: Iterable[Array]
    ) -> None:
        self.check(reads)
        self.allow(makes)
        self._noted.append(step)

    def launched(
        self, entry: int, packed: bytes, arrays: Mapping[int, Array], makes: Collection[Array]
    ) -> None:
        self.allow(makes)
        self.check(arrays.values())
        self._launched |= set(map(id, makes))
        self._noted.append(Launch.of(entry, np.frombuffer(packed, np.int64), arrays))

    def empty(self, shape: tuple[int, ...]) -> Array:
        """An array for copies to fill."""
        self.allow([array := np.empty(shape)])
        self._launched.add(id(array))
        return array

    @staticmethod
    def can_copy(*arrays: Array) -> bool:
        return all(
            isinstance(a, np.ndarray) and a.dtype == np.float64 and 0 < a.ndim <= 4 for a in arrays
        )

    def copy(
        self,
        source: Array,
        target: Array,
        flags: Array | None = None,
        failed_at: Array | None = None,
        add: bool = False,
    ) -> None:
        """Makes a copy now, and in each repeat. cpp/host_steps.cpp explains the arguments."""
        source = source.reshape((1,) * (target.ndim - source.ndim) + source.shape)
        if np.broadcast_shapes(source.shape, target.shape) != target.shape:
            raise ValueError(f"an array of shape {source.shape} does not fit {target.shape}")
        given = enumerate([source, target, flags, failed_at])
        arrays = {place: array for place, array in given if array is not None}
        packed = packed_copy(arrays, add, self._chains.sweep)
        self._library.copy(packed)
        self.launched(self._library.copy_entry, packed, arrays, [])

    def finish(self, alike: Collection[int]) -> None:
        """Joins launches into stretches. The caller must hold no array that the sweep made."""
        self._blocks = self._chains.block
        runs = [list(run) for _, run in itertools.groupby(self._noted, lambda s: type(s) is Launch)]
        used = [
            {key for step in run if isinstance(step, Launch) for key, _ in step.owners.values()}
            for run in runs
        ]
        users = collections.Counter(key for keys in used for key in keys)
        sizes = self._let_go(key for key in self._launched if users[key] == 1)
        for run, keys in zip(runs, used, strict=True):
            if launches := [step for step in run if isinstance(step, Launch)]:
                passing = {key: sizes[key] for key in keys & sizes.keys()}
                self._steps.append(Stretch(self._library.repeat, launches, passing, alike))
            self._steps += [_of_any_sweep(step) for step in run if not isinstance(step, Launch)]

    def _let_go(self, keys: Iterable[int]) -> dict[int, int]:
        """Frees those arrays that nothing in Python holds, and gives a chain's size in them."""
        sizes = {}
        for key in keys:
            size, held = self._arrays[key].size // self._count, weakref.ref(self._arrays.pop(key))
            if held() is None:
                sizes[key] = size
            else:
                self._arrays[key] = held()
        return sizes

    def repeat(self, sweep: int) -> None:
        for step in self._steps:
            step(sweep)
        # Random numbers drawn after the sweep, for its record, must not be the sweep's own.
        self._chains.block = self._blocks


def _of_any_sweep(step: Callable[[], object]) -> Callable[[int], object]:
    return lambda _: step()


class Replay:
    """A sweep and its `end_sweep`, on the native engine. A state lasts only until the next call."""

    def __init__(
        self, chains: "Chains", inputs: State, sweep: Callable[[State], State], failed_at: Array
    ) -> None:
        self._chains, self._inputs, self._sweep, self._failed_at = chains, inputs, sweep, failed_at
        # By the branches that a sweep takes, with its new state; None if it cannot be repeated.
        self._recordings: dict[tuple[bool, ...], tuple[Recording, State] | None] = {}
        self._stage = (False, False)
        # Every recording reads the state from these arrays, and ends by writing it there.
        self._home: State = {}

    def __call__(self, state: State) -> State:
        chains = self._chains
        if self._stage != (stage := (chains.warming_up, chains.settling)):
            self._stage, self._recordings = stage, {}
        if (branches := chains.branches()) not in self._recordings:
            return self._record(self._at_home(state))
        if (found := self._recordings[branches]) is None:
            return chains.engine.end_sweep(self._sweep(state), self._failed_at, chains.sweep)
        self._at_home(state)
        recording, new = found
        recording.repeat(chains.sweep)
        return dict(new)

    def _at_home(self, state: State) -> State:
        home = self._home
        # Copied first, since one may lie in the home of another.
        away = {name: array.copy() for name, array in state.items() if array is not home.get(name)}
        for name, array in away.items():
            np.copyto(self._home_of(name, array), array)
        return {name: home[name] for name in state}

    def _home_of(self, name: str, array: Array) -> Array:
        if name not in self._home:
            self._home[name] = np.empty((self._chains.count, *array.shape[1:]))
        home = self._home[name]
        if (array.dtype, array.shape) != (home.dtype, home.shape):
            raise ValueError(
                f"The state's {name} must always be float64 of shape {home.shape}, "
                f"not {array.dtype} of shape {array.shape}."
            )
        return home

    def _record(self, state: State) -> State:
        chains = self._chains
        given = [*self._inputs.values(), *state.values(), chains.length, self._failed_at]
        chains.recording = recording = Recording(chains, given)
        try:
            new = self._sweep(state)
        finally:
            chains.recording = None
        recording.check(new.values())
        if not (recording.complete and recording.can_copy(*new.values()) and self._apart(new)):
            self._recordings[chains.branches()] = None
            return chains.engine.end_sweep(new, self._failed_at, chains.sweep)
        homes = {name: self._home_of(name, new[name]) for name in new}
        recording.allow(homes.values())
        for name, target in homes.items():
            recording.copy(new.pop(name), target, failed_at=self._failed_at)
        recording.finish(self._alike)
        self._recordings[chains.branches()] = recording, homes
        return dict(homes)

    def _apart(self, new: State) -> bool:
        """Whether writing one array home cannot spoil another that is yet to be written."""
        return not any(
            owner(array) is old and not (name == own and array.strides == old.strides)
            for name, array in new.items()
            for own, old in self._home.items()
        )

    @cached_property
    def _alike(self) -> set[int]:
        """The inputs that are the same for every chain, bit for bit."""
        bits = {id(array): array.view(np.int64) for array in self._inputs.values()}
        return {key for key, own in bits.items() if (own == own[:1]).all()}
