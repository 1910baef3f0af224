"""Carries a tile's draws and state to the run file, and its state back."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..storage.run_writer import RunWriter
from .cases import Case
from .plan import Group, Plan
from .tile import Floats, Segment, Tile

_MOST_BUFFERED = 2**30


class Recorder:
    def __init__(
        self, writer: RunWriter, plan: Plan, group: Group, segments: Sequence[Segment], tile: Tile
    ) -> None:
        self.writer, self.plan, self.group = writer, plan, group
        self.segments, self.tile = segments, tile
        chains = plan.request.schedule.chains
        self.rows = [s.number * chains + chain for s in segments for chain in s.chains]
        self._buffer: dict[str, list[Floats]] = {name: [] for name in group.variables}
        self._first_draw = self._buffered_bytes = 0
        self._capacity = min(_MOST_BUFFERED, tile.engine.tile_bytes() // 16)

    def restore(self) -> bool:
        """Whether every chain's checkpoint was intact, and is now the tile's state."""
        states = [state for row in self.rows if (state := self.writer.load_state(row)) is not None]
        if len(states) == len(self.rows):
            self.tile.unpack(self.group.shape, np.stack(states), self.writer.sweeps)
        return len(states) == len(self.rows)

    def keep(self, draw: int) -> None:
        if not self._buffered_bytes:
            self._first_draw = draw
        for name, values in self.tile.record(self.group.variables).items():
            self._buffer[name].append(values.astype(self.plan.variables[name].dtype))
            self._buffered_bytes += self._buffer[name][-1].nbytes
        if self._buffered_bytes > self._capacity:
            self._flush()

    def save(self) -> None:
        self._flush()
        shape = self.group.shape
        words = self.tile.pack(shape)
        accepted, proposed = words[:, 1 : 1 + 2 * len(shape.steps)].reshape(len(words), -1, 2).T
        rates = np.full((len(words), len(self.plan.steps)), math.nan)
        columns = [self.plan.steps.index(step) for step in shape.steps]
        rates[:, columns] = (accepted / np.where(proposed > 0, proposed, math.nan)).T
        for row, own, own_rates in zip(self.rows, words, rates, strict=True):
            self.writer.save_state(row, self.tile.sweeps, own)
            self.writer.write_health(row, own[0], own_rates)

    def _flush(self) -> None:
        if not self._buffered_bytes:
            return
        for name, buffered in self._buffer.items():
            draws, first = np.stack(buffered, axis=1), 0
            buffered.clear()
            for segment in self.segments:
                own = slice(first, first + len(segment.chains))
                placed = self._place(name, segment.case, draws[own])
                for row, values in zip(self.rows[own], placed, strict=True):
                    self.writer.write_draws(name, row, self._first_draw, values)
                first = own.stop
        self._buffered_bytes = 0

    def _place(self, name: str, case: Case, draws: Floats) -> Floats:
        """A case's (chain, draw, ...) laid out on the labels of the whole run."""
        for axis, dim in enumerate(self.plan.variables[name].dims, start=2):
            labels = self.plan.labels[dim]
            where: Any
            if dim == "date":
                first, count = labels.index(str(case.problem.dates[0])), len(case.problem.dates)
                where = slice(first, first + count)
            else:
                positions = {label: position for position, label in enumerate(labels)}
                where = [positions[label] for label in case.problem.labels[dim]]
                count = len(where)
            before = (slice(None),) * axis
            draws = draws[(*before, slice(count))]
            if where not in (slice(0, len(labels)), list(range(len(labels)))):
                shape = (*draws.shape[:axis], len(labels), *draws.shape[axis + 1 :])
                spread = np.full(shape, math.nan, draws.dtype)
                spread[(*before, where)] = draws
                draws = spread
        return draws
