"""A set of chains that advance together on one engine."""

import hashlib
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .kernel import Array

if TYPE_CHECKING:
    from .engine import Engine
    from .replay import Recording


def streams(seed: int, unit: str, numbers: Sequence[int]) -> NDArray[np.float64]:
    """A row (key, key, chain number) for each chain; 32-bit words are exact in float64."""
    digest = hashlib.sha256(f"{seed}:{unit}".encode()).digest()
    key = np.frombuffer(digest[:8], "<u4")
    return np.array([[*key, number] for number in numbers], dtype=np.float64)


class Chains:
    """The first argument of every primitive: the engine, sample lengths and random streams.

    Random primitives number themselves in the order of their calls within a sweep. A sweep must
    therefore make the same calls whatever the values in its arrays.
    """

    def __init__(self, engine: "Engine", stream: ArrayLike, length: ArrayLike) -> None:
        lengths = np.asarray(length, dtype=np.float64)
        self.engine = engine
        self.xp = engine.xp
        self.stream = engine.upload(stream)
        self.count: int = self.stream.shape[0]
        self.length = engine.upload(np.broadcast_to(lengths, (self.count,)))
        self.longest = int(lengths.max())
        # Accepted and proposed counts, by step. Launches hold the address of the gamma sampler's.
        self.gamma_tally = engine.upload(np.zeros((self.count, 2)))
        self.tallies: dict[str, Array] = {"gamma": self.gamma_tally}
        self.sweep = 0
        self.block = 0
        # Proposals may adapt to a chain's history only while this holds.
        self.warming_up = False
        # In the first half of the warm-up a step may be approximate, to get away from its start.
        self.settling = False
        # What the engine keeps between launches, and uploaded constants.
        self.cache: dict[Any, Any] = {}
        self.recording: Recording | None = None
        self._periods: dict[int, None] = {}
        self._kept, self._minds_keeping = True, False

    def begin(self, sweep: int, kept: bool = True) -> None:
        self.sweep, self.block, self._kept = sweep, 0, kept

    @property
    def kept(self) -> bool:
        """Whether this sweep's state will be recorded or saved. No draw may depend on it."""
        self._minds_keeping = True
        return self._kept

    def every(self, sweeps: int) -> bool:
        """Whether a move made once in so many sweeps is due. The first counts, for the dry run."""
        self._periods[sweeps] = None
        return (self.sweep - 1) % sweeps == 0

    def branches(self) -> tuple[bool, ...]:
        """This sweep's answers to all that sweeps have asked of `every` and `kept`."""
        return self._minds_keeping and self._kept, *map(self.every, list(self._periods))

    def compute(self, function: Callable[..., Array], *arrays: Array) -> Array:
        """function(*arrays), as a step that a `Replay` can repeat. It gives a new array or None."""
        if not self.recording:
            return function(*arrays)
        block = self.block

        def again() -> Array:
            # Repeated launches do not count their blocks, and the function may take the next.
            self.block = block
            return function(*arrays)

        result = self._unrecorded(again)
        if result is None:
            self.recording.add(again, arrays, [])
        else:
            self.recording.add(lambda: np.copyto(result, again()), arrays, [result])
        return result

    def _unrecorded(self, function: Callable[..., Array], *arrays: Array) -> Array:
        recording, self.recording = self.recording, None
        try:
            return function(*arrays)
        finally:
            self.recording = recording

    def _copier(self, *arrays: Array) -> "Recording | None":
        """The recording, if it can move these arrays without Python."""
        return self.recording if self.recording and self.recording.can_copy(*arrays) else None

    def _lasting(self, array: Array) -> Array:
        if self.recording:
            self.recording.allow([array])
        return array

    def tally(self, step: str, accepted: Array, proposed: float = 1.0) -> None:
        """Counts proposals of a Metropolis or rejection step, for its reported acceptance rate."""

        def add(counts: Array, accepted: Array) -> None:
            counts[:, 0] += accepted
            counts[:, 1] += proposed

        counts = self.counts(step)
        if recording := self._copier(accepted):
            recording.copy(accepted, counts[:, 0], add=True)
            recording.copy(self.constant(proposed), counts[:, 1], add=True)
        else:
            self.compute(add, counts, accepted)

    def recount(self, step: str, counts: Array) -> None:
        """Replaces a step's counts; in place only where a `Replay` may hold their address."""
        if self.recording:
            self.recording.copy(counts, self.counts(step))
        elif self.engine.replays:
            np.copyto(self.counts(step), counts)
        else:
            self.tallies[step] = counts

    def counts(self, step: str) -> Array:
        if step not in self.tallies:
            self.tallies[step] = self.engine.upload(np.zeros((self.count, 2)))
        return self._lasting(self.tallies[step])

    def constant(self, values: ArrayLike) -> Array:
        """An array that all chains share, with a chain axis of 1; uploaded only once."""
        array = np.asarray(values, dtype=np.float64)
        key = (array.shape, array.tobytes())
        if key not in self.cache:
            self.cache[key] = self.engine.upload(array[None])
        return self._lasting(self.cache[key])

    def once(self, name: str, function: Callable[[Array], Array], given: Array) -> Array:
        """function(given) for an input that no sweep changes, computed only once."""
        key = ("once", name)
        if key not in self.cache or self.cache[key][0] is not given:
            self.cache[key] = given, self._unrecorded(function, given)
        return self._lasting(self.cache[key][1])

    def side_by_side(self, arrays: Sequence[Array]) -> Array:
        """Joins arrays of (chain, date, few) on their last axis."""
        if len(arrays) == 1:
            return arrays[0]
        # A recorded copy fills a row for each chain, which a shared result lacks.
        if len(arrays[0]) != self.count or not (recording := self._copier(*arrays)):
            return self.compute(self.engine.side_by_side, *arrays)
        ends = np.cumsum([array.shape[2] for array in arrays])
        joined = recording.empty((*arrays[0].shape[:2], ends[-1]))
        for array, end in zip(arrays, ends, strict=True):
            recording.copy(array, joined[:, :, end - array.shape[2] : end])
        return joined

    def choose(self, taken: Array, proposal: Array, current: Array) -> Array:
        """The proposal for each chain whose `taken` is not zero, and for the others the current."""
        if recording := self._copier(taken, proposal, current):
            chosen = recording.empty(
                np.broadcast_shapes(
                    proposal.shape, current.shape, (self.count, *[1] * (proposal.ndim - 1))
                )
            )
            recording.copy(current, chosen)
            recording.copy(proposal, chosen, taken)
            return chosen
        by_chain = taken.reshape(-1, *[1] * (proposal.ndim - 1))
        # On the host, in the layout of a recorded choice.
        settle = self.engine.settle if self.engine.replays else lambda array: array
        return self.compute(lambda *a: settle(self.xp.where(*a)), by_chain, proposal, current)

    def last(self, path: Array) -> Array:
        """(chain, ...) from (chain, date, ...): each chain's own last date."""
        dates = (self.length - 1).astype(self.xp.int64).reshape(-1, *[1] * (path.ndim - 1))
        return self.xp.take_along_axis(path, dates, axis=1)[:, 0]

    def inside(self, dates: int) -> Array:
        """(chain, date): whether a date is in the chain's sample."""
        key = ("inside", dates)
        if key not in self.cache:
            self.cache[key] = self.constant(np.arange(dates)) < self.length[:, None]
        return self.cache[key]
