"""Expands units, recursive windows and a grid of settings into cases."""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..storage.dates import parse_date
from ..storage.errors import InputError
from ..storage.frames import about, by_unit
from ..storage.run_layout import FINAL
from . import limits
from .model import Model, Problem


@dataclass(frozen=True)
class Case:
    """One posterior. `axes` holds its value on each batch axis that the run uses."""

    unit: str
    axes: Mapping[str, Any]
    model: Model
    problem: Problem

    def variables(self, wanted: Iterable[str]) -> list[str]:
        """Those that exist for these data: one series, say, has no relations."""
        labels = {"date": ["any"], **self.problem.labels}
        storable = self.model.storable()
        return [
            name
            for name in wanted
            if all(labels.get(dim) for dim in storable[name].dims)
            and not {name, name.removeprefix(FINAL)} & self.problem.without
        ]


def case_name(axes: Mapping[Any, Any]) -> str:
    return ", ".join(
        str(value) if key == "unit" else f"{key}={value:g}" if isinstance(value, float)
        else f"{key}={value}"
        for key, value in axes.items()
    )  # fmt: skip


def checked_grid(model: Model, sweep: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The grid with each value in the form that the model stores."""
    if not isinstance(sweep, Mapping):
        raise InputError(f"sweep must map settings to their values, not be {sweep!r}.")
    given = {key: _listed(values, "grid points") for key, values in sweep.items()}
    limits.check("grid points", math.prod(max(1, len(values)) for values in given.values()))
    grid = {}
    for key, values in given.items():
        grid[key] = [model.replace(**{key: v}).model_dump(mode="json")[key] for v in values]
        if not values:
            raise InputError(f"The sweep over {key} has no values; give at least one.")
        if len(set(map(repr, grid[key]))) < len(values):
            raise InputError(f"The sweep over {key} repeats a value; give each once.")
    return grid


def _listed(values: Any, kind: str) -> list[Any]:
    """An endless supply of values is read no further than the limit on their kind."""
    if not isinstance(values, Iterable) or isinstance(values, str):
        return [values]
    listed = list(itertools.islice(values, limits.LIMITS[kind][0] + 1))
    limits.check(kind, len(listed), or_more=True)
    return listed


def grid_points(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def window_ends(windows: str | Iterable[Any] | None, data: pd.DataFrame) -> list[str]:
    """The sample ends meant by FIRST:LAST:STEP or by a list of dates."""
    if windows is None:
        return []
    dates = data.index.get_level_values("date")
    if isinstance(windows, str):
        parts = windows.split(":")
        step = parts[2] if len(parts) == 3 else "1"
        if len(parts) not in (2, 3) or not step.isdecimal() or int(step) == 0:
            raise InputError(
                f"Windows {windows!r} must be FIRST:LAST:STEP, with STEP a number of periods, "
                f"such as {dates.max() - 8}:{dates.max()}:4."
            )
        first, last = (parse_date(part, dates, last=True) for part in parts[:2])
        ends = list(pd.period_range(first, last)[:: int(step)])
    else:
        ends = sorted({parse_date(end, dates, last=True) for end in _listed(windows, "windows")})
    if not ends:
        raise InputError(f"Windows {windows!r} hold no date; the first must not follow the last.")
    if ends[0] < dates.min() or ends[-1] > dates.max():
        raise InputError(
            f"The windows end between {ends[0]} and {ends[-1]}, but the data run from "
            f"{dates.min()} to {dates.max()}; choose ends within them."
        )
    return [str(end) for end in ends]


def expand(
    model: Model, data: pd.DataFrame, grid: Mapping[str, Sequence[Any]], ends: Sequence[str]
) -> list[Case]:
    cases = [make() for make in case_makers(model, data, grid, ends)]
    _warn_of_short_windows(cases)
    return cases


def case_makers(
    model: Model, data: pd.DataFrame, grid: Mapping[str, Sequence[Any]], ends: Sequence[str]
) -> list[Callable[[], Case]]:
    """For each case in turn, a function that checks its data and builds its prior."""

    def make(unit: str, rows: pd.DataFrame, end: str, point: Mapping[str, Any]) -> Case:
        window = rows.loc[: pd.Period(end, rows.index.freq)] if end else rows
        place = {key: value for key, value in [("unit", unit), ("window_end", end)] if value}
        axes = {**place, **{key: axis_label(value, numeric[key]) for key, value in point.items()}}
        variant = model.replace(**point)
        # A mistake in the data is the same at every point of a grid of priors.
        with about(case_name(axes if variant.structure() != model.structure() else place)):
            return Case(unit, axes, variant, _prepare(variant, window))

    numeric = {key: all(type(v) in (int, float) for v in values) for key, values in grid.items()}
    return [
        functools.partial(make, unit, rows, end, point)
        for (unit, rows), end, point in itertools.product(
            by_unit(data).items(), ends or [""], grid_points(grid)
        )
    ]


def _prepare(model: Model, data: pd.DataFrame) -> Problem:
    try:
        problem = model.prepare(data)
    except (np.linalg.LinAlgError, OverflowError):
        raise InputError(
            "The prior is singular or overflows. Either a setting is extreme, or some series are "
            "almost collinear: use growth rates for trending levels, or a longer sample."
        ) from None
    for dim, labels in problem.labels.items():
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if list(labels).count(label) > 1)
            raise InputError(f"The series' names make two of {dim} {twice!r}; rename a series.")
    return problem


def _warn_of_short_windows(cases: Sequence[Case]) -> None:
    ends = [(case, str(case.problem.dates[-1])) for case in cases]
    short = [(case, end) for case, end in ends if case.axes.get("window_end", end) != end]
    if short:
        (case, end), more = short[0], len(short) - 1
        warnings.warn(
            f"The data stop at {end}, before the window does, in the case {case_name(case.axes)}"
            f"{f' and {more} more' * bool(more)}; such a case repeats a shorter window.",
            stacklevel=2,
        )


def axis_label(value: Any, numeric: bool) -> Any:
    """An axis is stored as numbers if all its values are, and otherwise as text."""
    if numeric:
        return value
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
