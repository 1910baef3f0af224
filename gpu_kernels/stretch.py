"""Native launches with no Python between them, made in one call, for a few chains at a time.

So an array that only passes from one launch to another needs room for those few chains alone, and
stays in the CPU's cache.
"""

import collections
import ctypes
import math
import struct
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .kernel import Array
from .signature import Signature, Variant, element_strides

STEPS = Variant(Signature("host_steps.cpp", {}, {}), frozenset(), (("ARRAYS", 5),))
_AT_A_TIME = 8  # the most lanes that a build has

# Makes the steps at an address, given their count and the sweep.
Repeat = Callable[[int, int, int], None]


def address(array: Array) -> int:
    """An array's data pointer follows its object header, by NumPy's ABI.

    Reading it there is eight times faster than `array.ctypes.data`.
    """
    return ctypes.c_size_t.from_address(id(array) + object.__basicsize__).value


def owner(array: Array) -> Array:
    return array.base if isinstance(array.base, np.ndarray) else array


@dataclass(frozen=True)
class Launch:
    """A kernel's entry point, and the words of its `Launch`, which cpp/arrays.h lays out."""

    entry: int
    words: NDArray[np.int64]
    # By the place of each array that is not implicit: its owner's id, and its bytes into that.
    owners: Mapping[int, tuple[int, int]]

    @classmethod
    def of(cls, entry: int, words: NDArray[np.int64], arrays: Mapping[int, Array]) -> "Launch":
        owners = {
            place: (id(owner(array)), int(words[place]) - address(owner(array)))
            for place, array in arrays.items()
        }
        return cls(entry, words, owners)


def packed_copy(arrays: Mapping[int, Array], add: bool, sweep: int) -> bytes:
    """For `manychain_copy`. The arrays are, by place: source, target, flags and failed_at."""
    source, target = arrays[0], arrays[1]
    addresses = [address(arrays[place]) if place in arrays else 0 for place in range(5)]
    strides = [element_strides(arrays.get(place)) for place in range(4)]
    sizes = [*target.shape, 1, 1, 1][:4]
    if (
        source.shape[1:] == target.shape[1:]
        and source[0].flags.c_contiguous
        and target[0].flags.c_contiguous
    ):
        strides[0][1:] = strides[1][1:] = [1, 1, 1]
        sizes[1:] = [1, 1, math.prod(sizes[1:])]
    # The longest axis goes last, in the innermost loop.
    axes = [0, *sorted((1, 2, 3), key=sizes.__getitem__)]
    ordered = [own[axis] for own in (*strides, sizes) for axis in axes]
    return struct.pack("=30q", *addresses, 0, sweep, add, len(target), 0, *ordered)


def _rooms(launches: Sequence[Launch], passing: Mapping[int, int]) -> dict[int, Array]:
    """An array takes over the room of one of its size that has been used for the last time."""
    uses = [{key for key, _ in launch.owners.values()} & passing.keys() for launch in launches]
    last_use = {key: number for number, keys in enumerate(uses) for key in keys}
    rooms: dict[int, Array] = {}
    free: dict[int, list[Array]] = collections.defaultdict(list)
    for number, keys in enumerate(uses):
        for key in keys - rooms.keys():
            size = passing[key]
            rooms[key] = free[size].pop() if free[size] else np.empty(_AT_A_TIME * size)
        for key in keys:
            if last_use[key] == number:
                free[passing[key]].append(rooms[key])
    return rooms


class Stretch:
    def __init__(
        self,
        repeat: Repeat,
        launches: Sequence[Launch],
        passing: Mapping[int, int],
        alike: Collection[int],
    ) -> None:
        """`passing` has a chain's size in such arrays; `alike` ones are the same for all chains."""
        self._repeat, self._launches, self._alike = repeat, launches, alike
        self._rooms = _rooms(launches, passing)
        self._words: list[NDArray[np.int64]] = []

    @cached_property
    def _steps(self) -> NDArray[np.int64]:
        """Made at the first repeat, which a short run may never reach."""
        self._words = [self._in_turns(launch) for launch in self._launches]
        steps = []
        for launch, words in zip(self._launches, self._words, strict=True):
            starts = address(words) + words.strides[0] * np.arange(len(words))
            sweeps = starts + 8 * (words.shape[1] // 5)
            steps.append(np.column_stack([np.full(len(words), launch.entry), starts, sweeps]))
        return np.stack(steps, axis=1).reshape(-1, 3)

    def _in_turns(self, launch: Launch) -> NDArray[np.int64]:
        """The launch's words for each few chains."""
        arrays = len(launch.words) // 5 - 1
        count = launch.words[arrays + 3]
        addresses, strides = launch.words[:arrays].copy(), launch.words[arrays + 5 :: 4].copy()
        for place, (key, offset) in launch.owners.items():
            if key in self._rooms:
                addresses[place] = address(self._rooms[key]) + offset
            if key in self._rooms or key in self._alike:
                strides[place] = 0
        firsts = np.arange(0, count, _AT_A_TIME)
        words = np.tile(launch.words, (len(firsts), 1))
        words[:, :arrays] = addresses + 8 * strides * firsts[:, None]
        words[:, arrays + 3] = np.minimum(_AT_A_TIME, count - firsts)
        return words

    def __call__(self, sweep: int) -> None:
        self._repeat(address(self._steps), len(self._steps), sweep)
