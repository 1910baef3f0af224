"""Turns a request into cases, tiles and the layout of its run file, before any sampling."""

import copy
import dataclasses
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..gpu_kernels.engine import Engine, Rehearsal
from ..gpu_kernels.signature import Variant
from ..storage.errors import InputError, unknown
from ..storage.frames import is_panel
from ..storage.run_layout import FINAL, RETAINED, Layout, Variable, check_names
from . import limits
from .cases import Case, case_makers, expand, grid_points
from .model import Model, Schedule
from .models import model_named
from .tile import Segment, StateShape, Tile

# A CPU advances four or eight chains at the cost of one.
_LANES, _MOST_LANES = 4, 8
# Outputs, temporaries and the checkpoint's copy, as a multiple of a chain's state.
_WORKING_COPIES = 6
# A model with fewer words of state than this needs more chains in a tile to hide Python's cost.
_TYPICAL_STATE = 4096
# Up to so many cases are prepared in a moment.
_FEW_CASES = 100


@dataclass(frozen=True)
class Request:
    """Everything that determines a run's draws."""

    model: Model
    data: pd.DataFrame
    grid: Mapping[str, Sequence[Any]]
    windows: Sequence[str]
    schedule: Schedule
    keep: Sequence[str]

    def __post_init__(self) -> None:
        series, dates = self.data.shape[1], self.data.index.get_level_values("date")
        limits.check("series", series)
        check_names(self.data)
        limits.check("dates", int(dates.asi8.max() - dates.asi8.min()) + 1)
        limits.check("windows", len(self.windows))
        limits.check("grid points", math.prod(map(len, self.grid.values())))
        limits.check("cases", self.cases)
        limits.check("chains over all cases", self.cases * self.schedule.chains)
        variants = (self.model.replace(**point) for point in grid_points(self.grid))
        limits.check("states", max(model.states(series) for model in variants))

    @property
    def cases(self) -> int:
        units = len(self.data.index.unique("unit")) if is_panel(self.data) else 1
        return units * max(1, len(self.windows)) * math.prod(map(len, self.grid.values()))

    def settings(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "set": self.model.model_dump(mode="json"),
            "sweep": dict(self.grid),
            "windows": list(self.windows),
            **self.schedule.model_dump(),
            "keep": list(self.keep),
        }

    @classmethod
    def restore(cls, settings: Mapping[str, Any], data: pd.DataFrame) -> "Request":
        if not (kind := model_named(settings["model"])):
            raise InputError(
                f"The run's model, {settings['model']}, is not built in; import the module that "
                "defines it, and use the run from Python."
            )
        model = kind(**settings["set"])
        schedule = Schedule(**{name: settings[name] for name in Schedule.model_fields})
        return cls(model, data, settings["sweep"], settings["windows"], schedule, settings["keep"])


def checked_keep(model: Model, keep: Iterable[str] | str | None) -> list[str]:
    """`final` stands for every variable, with paths cut to their last date where that will do."""
    names = list(model.variables) if keep is None else [keep] if isinstance(keep, str) else [*keep]
    storable = model.storable()
    for name in names:
        if name not in storable and name != "final":
            raise unknown("posterior variable", name, [*storable, "final"])
    if "final" in names:
        cut = {n for n, v in model.variables.items() if FINAL + n in storable and not v.whole}
        names += [FINAL + name if name in cut else name for name in model.variables]
    return [name for name in storable if name in names or name == RETAINED]


@dataclass(frozen=True)
class Group:
    """Cases whose arrays have the same shapes, and that can therefore share launches."""

    cases: Mapping[int, Case]
    dates: int
    shape: StateShape
    variants: tuple[Variant, ...]
    variables: tuple[str, ...]

    @classmethod
    def rehearse(cls, cases: Mapping[int, Case], keep: Sequence[str], dates: int = 0) -> "Group":
        """A dry run of one chain shows the state's shape and the kernels needed."""
        number, case = next(iter(cases.items()))
        dates = dates or max(len(each.problem.dates) for each in cases.values())
        kept = case.variables(keep)
        engine = Rehearsal()
        tile = Tile(engine, [Segment(number, case, range(1))], 0, dates)
        tile.start()
        for _ in range(3):
            tile.sweep(burn=2)  # one sweep in each half of the warm-up, and one after it
        tile.record(kept)
        return cls(cases, dates, tile.shape(), tuple(engine.variants), tuple(kept))

    def largest_tile(self, engine: Engine) -> int:
        scratch = max((engine.scratch_bytes(v, self.dates) for v in self.variants), default=0)
        chain_bytes = _WORKING_COPIES * 8 * sum(self.shape.sizes) + scratch
        wanted = engine.tile_chains * max(1, min(8, _TYPICAL_STATE // sum(self.shape.sizes)))
        return max(1, min(wanted, engine.tile_bytes() // chain_bytes))

    def tiles(self, running: range, largest: int, threads: int) -> list[list[Segment]]:
        """These chains of each case in tiles of about equal size, which threads share evenly."""
        chains = len(running)
        rows = len(self.cases) * chains
        count = threads * math.ceil(rows / largest / threads)
        unit = _LANES if count == threads else _MOST_LANES
        size = min(largest, unit * math.ceil(rows / count / unit))
        numbers = list(self.cases)
        tiles = []
        # NumPy adds in another order for a lone chain, so none is left over for a tile of its own.
        edges = [*range(0, max(1, rows - (size > 1)), size), rows]
        for first, last in itertools.pairwise(edges):
            tile = []
            for position in range(first // chains, (last - 1) // chains + 1):
                own = running[max(0, first - position * chains) : last - position * chains]
                tile.append(Segment(numbers[position], self.cases[numbers[position]], own))
            tiles.append(tile)
        return tiles


class Plan:
    def __init__(self, request: Request, only: Sequence[Case] = ()) -> None:
        self.request = request
        self.cases = only or expand(request.model, request.data, request.grid, request.windows)
        alike: dict[Any, dict[int, Case]] = {}
        for number, case in enumerate(self.cases):
            problem = case.problem
            shape = (*map(len, problem.labels.values()), *problem.dated, problem.without)
            alike.setdefault((case.model.structure(), shape), {})[number] = case
        self.groups = [Group.rehearse(cases, request.keep) for cases in alike.values()]
        self.variables: dict[str, Variable] = {
            name: request.model.storable()[name]
            for name in request.keep
            if any(name in group.variables for group in self.groups)
        }
        if not self.variables.keys() - {RETAINED}:
            raise InputError("None of the variables to keep exists for these data; keep others.")
        self.labels = self._labels()
        self.positions = {d: {x: i for i, x in enumerate(own)} for d, own in self.labels.items()}
        self.steps = _union(group.shape.steps for group in self.groups)
        self._layout = self._lay_out()
        self.draw_bytes = self._layout.draw_bytes

    def rescheduled(self, schedule: Schedule) -> "Plan":
        plan = copy.copy(self)
        plan.request = dataclasses.replace(self.request, schedule=schedule)
        return plan

    def layout(self, engine: str = "") -> Layout:
        return dataclasses.replace(self._layout, settings=self.request.settings(), engine=engine)

    def _labels(self) -> dict[str, list[str]]:
        """Each dimension's labels over all cases. A case is NaN at those that it lacks."""
        problems = [case.problem for case in self.cases]
        dates = pd.period_range(
            min(p.dates[0] for p in problems), max(p.dates[-1] for p in problems)
        )
        dims = _union([["date"], *(variable.dims for variable in self.variables.values())])
        return {
            dim: list(map(str, dates))
            if dim == "date"
            else _union(p.labels.get(dim, ()) for p in problems)
            for dim in dims
        }

    def _lay_out(self) -> Layout:
        shapes = [dataclasses.asdict(group.shape) for group in self.groups]
        return Layout(
            settings=self.request.settings(),
            engine="",
            data=self.request.data,
            cases=pd.DataFrame([case.axes for case in self.cases], index=range(len(self.cases))),
            spans=[(str(c.problem.dates[0]), str(c.problem.dates[-1])) for c in self.cases],
            labels=self.labels,
            variables=self.variables,
            steps=self.steps,
            state_words=max(sum(group.shape.sizes) for group in self.groups),
            state_layout=json.dumps(shapes),
        )


def least_size(request: Request) -> int:
    """A lower bound on the run file's size, from one case where there are many to prepare."""
    if request.cases <= _FEW_CASES:
        return 0
    last = case_makers(request.model, request.data, request.grid, request.windows)[-1]
    try:
        return request.cases * Plan(request, [last()]).layout().size
    except InputError:
        # The whole plan will name the first case that is at fault.
        return 0


def _union(lists: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(itertools.chain.from_iterable(lists)))
