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
        self, engine: Engine, sink: Sink, tick: Callable[[int], None]
    ) -> tuple[Floats, float]:
        """The new states, and the seconds spent on sweeps. `tick` hears of each sweep's work."""
        schedule, tile = self.schedule, self._restore(engine, tick)
        capacity = min(_MOST_BUFFERED, engine.tile_bytes() // 16)
        first, last = schedule.draws_after(self.done), schedule.draws_after(self.until)
        kept: list[dict[str, Floats]] = []
        began = time.perf_counter()
        while tile.sweeps < self.until:
            tile.sweep(schedule.burn)
            if tile.sweeps == schedule.sweep_of(first + len(kept) + 1):
                values = tile.record(self.variables)
                kept.append({n: values[n].astype(dtype) for n, dtype in self.variables.items()})
                size = len(kept) * sum(array.nbytes for array in kept[0].values())
                if size > capacity or first + len(kept) == last:
                    sink(first, {n: np.stack([k.pop(n) for k in kept], 1) for n in self.variables})
                    first, kept = first + len(kept), []
            tick(tile.chains.count)
        # A GPU's queue may still hold sweeps, which must not count as the checkpoint's time.
        engine.download(tile.failed_at)
        seconds = time.perf_counter() - began
        return tile.pack(self.shape), seconds

    def _restore(self, engine: Engine, tick: Callable[[int], None]) -> Tile:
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
