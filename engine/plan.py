"""Turns a request into cases, tiles and the layout of its run file, before any sampling."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..gpu_kernels.engine import Engine, Rehearsal
from ..gpu_kernels.signature import Variant
from ..storage.errors import InputError, unknown
from ..storage.run_layout import FINAL, RETAINED, Layout, Variable
from .cases import Case, expand
from .model import MODELS, Model, Schedule
from .tile import Segment, StateShape, Tile

_LANES = 4
# Outputs, temporaries and the checkpoint's copy, as a multiple of a chain's state.
_WORKING_COPIES = 6
# A model with fewer words of state than this needs more chains in a tile to hide Python's cost.
_TYPICAL_STATE = 4096


@dataclass(frozen=True)
class Request:
    """Everything that determines a run's draws."""

    model: Model
    data: pd.DataFrame
    grid: Mapping[str, Sequence[Any]]
    windows: Sequence[str]
    schedule: Schedule
    keep: Sequence[str]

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
        if settings["model"] not in MODELS:
            raise InputError(
                f"The run's model, {settings['model']}, is not built in; import the module that "
                "defines it, then call manychain.resume from Python."
            )
        model = MODELS[settings["model"]](**settings["set"])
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
    def rehearse(cls, cases: Mapping[int, Case], keep: Sequence[str]) -> "Group":
        """A dry run of one chain shows the state's shape and the kernels needed."""
        number, case = next(iter(cases.items()))
        dates = max(len(each.problem.dates) for each in cases.values())
        kept = case.variables(keep)
        engine = Rehearsal()
        tile = Tile(engine, [Segment(number, case, range(1))], 0, dates)
        tile.start()
        for _ in range(3):
            tile.sweep(burn=2)  # one sweep in each half of the warm-up, and one after it
        tile.record(kept)
        return cls(cases, dates, tile.shape(), tuple(engine.variants), tuple(kept))

    def tiles(self, chains: int, engine: Engine, threads: int) -> list[list[Segment]]:
        """Tiles of about equal size that fit memory, in a number that the threads share evenly."""
        scratch = max((engine.scratch_bytes(v, self.dates) for v in self.variants), default=0)
        chain_bytes = _WORKING_COPIES * 8 * sum(self.shape.sizes) + scratch
        wanted = engine.tile_chains * max(1, min(8, _TYPICAL_STATE // sum(self.shape.sizes)))
        largest = max(1, min(wanted, engine.tile_bytes() // chain_bytes))
        rows = len(self.cases) * chains
        count = threads * math.ceil(rows / largest / threads)
        size = min(largest, _LANES * math.ceil(rows / count / _LANES))
        numbers = list(self.cases)
        tiles = []
        # NumPy adds in another order for a lone chain, so none is left over for a tile of its own.
        edges = [*range(0, max(1, rows - (size > 1)), size), rows]
        for first, last in itertools.pairwise(edges):
            tile = []
            for position in range(first // chains, (last - 1) // chains + 1):
                own = range(
                    max(0, first - position * chains), min(chains, last - position * chains)
                )
                tile.append(Segment(numbers[position], self.cases[numbers[position]], own))
            tiles.append(tile)
        return tiles


class Plan:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.cases = expand(request.model, request.data, request.grid, request.windows)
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
        self.steps = _union(group.shape.steps for group in self.groups)
        self.state_words = max(sum(group.shape.sizes) for group in self.groups)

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

    def layout(self, engine: str) -> Layout:
        request = self.request
        return Layout(
            settings=request.settings(),
            engine=engine,
            data=request.data,
            cases=pd.DataFrame([case.axes for case in self.cases], index=range(len(self.cases))),
            spans=[(str(c.problem.dates[0]), str(c.problem.dates[-1])) for c in self.cases],
            chains=request.schedule.chains,
            draws=request.schedule.draws,
            labels=self.labels,
            variables=self.variables,
            steps=self.steps,
            state_words=self.state_words,
        )


def _union(lists: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(itertools.chain.from_iterable(lists)))
