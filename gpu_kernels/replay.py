"""Repeats a sweep's launches on the same arrays, without the Python that chose them.

With a few chains that Python costs more than the kernels. A sweep can be repeated if all its work
is done by primitives and by `Chains.compute`, and it changes no array in place by other means. One
that hands on an array made in any other way is found out, and runs in Python every time.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .kernel import Array

if TYPE_CHECKING:
    from .chains import Chains

State = dict[str, Array]


def _owner(array: Array) -> int:
    return id(array if array.base is None else array.base)


class Recording:
    """One sweep's steps. It keeps every array that they touch alive."""

    def __init__(self, constants: Iterable[Array], state: Mapping[str, Array]) -> None:
        self.old_state = {name: array.copy() for name, array in state.items()}
        self.new_state: State = {}
        self.complete = True
        self._arrays = {_owner(array): array for array in (*constants, *self.old_state.values())}
        self._read: set[int] = set()
        self._steps: list[Callable[[], object]] = []

    def add(
        self, step: Callable[[], object], reads: Iterable[Array], makes: Iterable[Array]
    ) -> None:
        self._note(reads)
        self.allow(makes)
        self._steps.append(step)

    def allow(self, arrays: Iterable[Array]) -> None:
        self._arrays |= {_owner(array): array for array in arrays}

    def _note(self, reads: Iterable[Array]) -> None:
        owners = set(map(_owner, reads))
        self.complete &= owners <= self._arrays.keys()
        self._read |= owners

    def finish(self, new_state: State) -> None:
        self._note(new_state.values())
        self.new_state = new_state
        self.old_state = {n: a for n, a in self.old_state.items() if _owner(a) in self._read}

    def repeat(self, state: Mapping[str, Array]) -> State:
        for name, array in self.old_state.items():
            np.copyto(array, state[name])
        for step in self._steps:
            step()
        return self.new_state


class Replay:
    """A sweep on a host engine. The state that it returns lasts only until the next call."""

    def __init__(self, chains: "Chains", inputs: State, sweep: Callable[[State], State]) -> None:
        self._chains, self._inputs, self._sweep = chains, inputs, sweep
        # By the branches that a sweep takes; None where a sweep cannot be repeated.
        self._recordings: dict[tuple[bool, ...], Recording | None] = {}
        self._stage = (False, False)

    def __call__(self, state: State) -> State:
        chains = self._chains
        if self._stage != (stage := (chains.warming_up, chains.settling)):
            self._stage, self._recordings = stage, {}
        if (branches := chains.branches()) in self._recordings:
            recording = self._recordings[branches]
            return recording.repeat(state) if recording else self._sweep(state)
        chains.recording = recording = Recording([*self._inputs.values(), chains.length], state)
        try:
            new_state = self._sweep(dict(recording.old_state))
        finally:
            chains.recording = None
        recording.finish(new_state)
        self._recordings[chains.branches()] = recording if recording.complete else None
        return new_state
