"""Carries a tile's state from the run file, and its draws and new state back."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..storage.run_writer import RunWriter
from .cases import Case
from .plan import Group, Plan
from .prediction import Floats
from .stint import Stint
from .tile import Segment


@dataclass(frozen=True)
class Recorder:
    writer: RunWriter
    plan: Plan
    group: Group
    segments: Sequence[Segment]

    @property
    def draw_bytes(self) -> int:
        """At most, for one draw of the tile."""
        return sum(len(segment.chains) for segment in self.segments) * self.plan.draw_bytes

    @property
    def rows(self) -> tuple[int, ...]:
        """The chains' places among all those of the run."""
        return tuple(self._rows(self.segments))

    def halves(self) -> list["Recorder"]:
        """Two tiles for when this one does not fit the memory; none if it has one chain."""
        left = sum(len(segment.chains) for segment in self.segments) // 2
        parts: list[list[Segment]] = [[], []]
        for segment in self.segments:
            for part, own in zip(
                parts, (segment.chains[:left], segment.chains[left:]), strict=True
            ):
                if own:
                    part.append(replace(segment, chains=own))
            left = max(0, left - len(segment.chains))
        return [replace(self, segments=part) for part in parts if all(parts)]

    def _rows(self, segments: Sequence[Segment]) -> list[int]:
        chains = self.plan.request.schedule.chains
        return [s.number * chains + chain for s in segments for chain in s.chains]

    def stint(self, until: int, at_hand: bool = False) -> Stint:
        """From the last commit, with the chains' states unless their tile is `at_hand`."""
        schedule, group, done = self.plan.request.schedule, self.group, self.writer.sweeps
        states = self._states() if done and not at_hand else None
        variables = {name: self.plan.variables[name].dtype for name in group.variables}
        return Stint(
            self.segments, group.dates, group.shape, variables, schedule, done, until, states
        )

    def _states(self) -> Floats | None:
        """A child that has made no sweep yet takes its parent's."""
        # A case's rows begin at a multiple of the family's size, as its chains do.
        rows = [self.plan.request.schedule.ancestor(row, self.writer.sweeps) for row in self.rows]
        states = [state for row in rows if (state := self.writer.load_state(row)) is not None]
        if len(states) == len(rows):
            return np.stack(states)
        message = "A checkpoint is damaged, so its chains repeat their sweeps from the seed."
        warnings.warn(message, stacklevel=1)
        return None

    def write(self, first_draw: int, draws: Mapping[str, Floats]) -> None:
        first = 0
        for segment in self.segments:
            rows = self._rows([segment])
            for name, values in draws.items():
                placed = self._place(name, segment.case, values[first : first + len(rows)])
                for row, own in zip(rows, placed, strict=True):
                    self.writer.write_draws(name, row, first_draw, own)
            first += len(rows)

    def save(self, states: Floats, sweeps: int) -> None:
        steps = self.group.shape.steps
        accepted, proposed = states[:, 1 : 1 + 2 * len(steps)].reshape(len(states), -1, 2).T
        rates = np.full((len(states), len(self.plan.steps)), math.nan)
        columns = [self.plan.steps.index(step) for step in steps]
        rates[:, columns] = (accepted / np.where(proposed > 0, proposed, math.nan)).T
        for row, own, own_rates in zip(self.rows, states, rates, strict=True):
            self.writer.write_health(row, own[0], own_rates)
            self.writer.save_state(row, sweeps, own)

    def _place(self, name: str, case: Case, draws: Floats) -> Floats:
        """A case's (chain, draw, ...) laid out on the labels of the whole run."""
        for axis, dim in enumerate(self.plan.variables[name].dims, start=2):
            labels, positions = self.plan.labels[dim], self.plan.positions[dim]
            where: Any
            if dim == "date":
                first, count = positions[str(case.problem.dates[0])], len(case.problem.dates)
                where = slice(first, first + count)
            else:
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
