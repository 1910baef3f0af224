"""One tile's part of a round. It touches no file, so it can be carried out on any machine."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..gpu_kernels.engine import Engine
from .prediction import Floats
from .schedule import Schedule
from .tile import Segment, StateShape, Tile

# Takes the number of a first draw, and from it on each variable as (chain, draw, ...).
Sink = Callable[[int, Mapping[str, Floats]], None]

_MOST_BUFFERED = 2**30


@dataclass(frozen=True)
class Stint:
    """The sweeps after `done` up to `until`. Chains with no `states` start from the seed."""

    segments: Sequence[Segment]
    dates: int
    shape: StateShape
    variables: Mapping[str, np.dtype[Any]]
    schedule: Schedule
    done: int
    until: int
    states: Floats | None

    def carry_out(
        self, tile: Tile, sink: Sink, tick: Callable[[int], None]
    ) -> tuple[Floats, float]:
        """The new states, and the seconds spent on sweeps. `tick` hears of each sweep's work."""
        schedule, engine = self.schedule, tile.engine
        first, last = schedule.draws_after(self.done), schedule.draws_after(self.until)
        buffers: dict[str, Floats] = {}
        began, held, room = time.perf_counter(), 0, 0
        while tile.sweeps < self.until:
            is_draw = tile.sweeps + 1 == schedule.sweep_of(first + held + 1)
            tile.sweep(schedule.burn, kept=is_draw or tile.sweeps + 1 == self.until)
            if is_draw:
                values = tile.record(self.variables)
                if not held:
                    room = min(last - first, self._draws_that_fit(engine, values))
                    buffers = {
                        name: np.empty((len(value), room, *value.shape[1:]), self.variables[name])
                        for name, value in values.items()
                    }
                for name, buffer in buffers.items():
                    buffer[:, held] = values[name]
                if (held := held + 1) == room:
                    sink(first, buffers)
                    first, held, buffers = first + room, 0, {}
            tick(tile.chains.count)
        # A GPU's queue may still hold sweeps, which must not count as the checkpoint's time.
        engine.download(tile.failed_at)
        seconds = time.perf_counter() - began
        return tile.pack(self.shape), seconds

    def _draws_that_fit(self, engine: Engine, draw: Mapping[str, Floats]) -> int:
        size = sum(draw[name].size * dtype.itemsize for name, dtype in self.variables.items())
        return max(1, min(_MOST_BUFFERED, engine.tile_bytes() // 16) // max(1, size))

    def restore(self, engine: Engine, tick: Callable[[int], None]) -> Tile:
        """The tile to begin with."""
        schedule = self.schedule

        def repeat(tile: Tile, sweeps: int) -> Tile:
            while tile.sweeps < sweeps:
                tile.sweep(schedule.burn)
                tick(0)
            return tile

        tile = Tile(engine, self.segments, schedule.seed, self.dates)
        if self.states is not None:
            tile.unpack(self.shape, self.states, self.done)
        elif schedule.parents and self.until > schedule.burn:
            parents = [
                Segment(segment.number, segment.case, range(parent, parent + 1))
                for segment in self.segments
                for parent in (schedule.ancestor(chain, 0) for chain in segment.chains)
            ]
            warm = Tile(engine, parents, schedule.seed, self.dates)
            warm.start()
            tile.unpack(self.shape, repeat(warm, schedule.burn).pack(self.shape), schedule.burn)
        else:
            tile.start()
        return repeat(tile, self.done)
