"""Seeded runs of every primitive and every model, by which engines are compared."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..gpu_kernels.cuda_copy import COPY
from ..gpu_kernels.engine import Engine, Rehearsal
from ..gpu_kernels.exercises import exercises
from ..gpu_kernels.extremes import extremes
from ..gpu_kernels.signature import Variant
from ..storage.datasets import us_quarterly
from .cases import Case, expand
from .models import BUILT_IN
from .models.drift_var import DriftVAR
from .models.tvp_var import TVPVAR
from .tile import Floats, Segment, Tile

TOLERANCE = 1e-7
_SWEEPS = 3

Check = Callable[[Engine], list[Floats]]


def _run_model(cases: Sequence[Case], engine: Engine) -> list[Floats]:
    segments = [Segment(number, case, range(3 - number)) for number, case in enumerate(cases)]
    tile = Tile(engine, segments, 1, max(len(case.problem.dates) for case in cases))
    tile.start()
    for _ in range(_SWEEPS):
        tile.sweep(burn=2)
    arrays = [tile.failed_at, *tile.state.values(), *tile.chains.tallies.values()]
    recorded = tile.record(cases[0].variables(list(cases[0].model.variables)))
    return [*map(engine.download, arrays), *recorded.values()]


@functools.cache
def model_checks() -> dict[str, Check]:
    """Each model on its examples, in two windows so that the batch is ragged."""
    found: dict[str, Check] = {}
    for kind in BUILT_IN.values():
        for number, (model, data) in enumerate(kind.examples(), 1):
            ends = [str(data.index[-4]), str(data.index[-1])]
            cases = expand(model, data, {}, ends)
            found[f"{model.name} example {number}"] = functools.partial(_run_model, cases)
    return found


def checks() -> dict[str, Check]:
    return {exercise.name: exercise.run for exercise in exercises()} | model_checks()


def extreme_checks() -> dict[str, Check]:
    """Sizes at which a GPU's teams and memory work in other ways. Only that engine needs them."""
    data = us_quarterly(["GDPC1:dlog400", "PCECTPI:dlog400", "UNRATE", "FEDFUNDS"], start=1960)
    cases = expand(TVPVAR(), data.iloc[:52], {}, [])
    four_series: dict[str, Check] = {
        "tvp-var with four series": functools.partial(_run_model, cases)
    }
    return {exercise.name: exercise.run for exercise in extremes()} | four_series


def _variants(chosen: Mapping[str, Check]) -> list[Variant]:
    rehearsal = Rehearsal()
    for check in chosen.values():
        check(rehearsal)
    return list(rehearsal.variants)


@functools.cache
def shipped_variants() -> list[Variant]:
    """Every kernel, at the sizes of the exercises and of the models' examples."""
    return _variants(checks())


@functools.cache
def cuda_variants() -> list[Variant]:
    """Those, the extremes, the largest model of any study, and the kernel that only the GPU has."""
    data = us_quarterly(["GDPC1:dlog100", "M1SL:dlog100", "GDPDEF:dlog400", "UNRATE", "FEDFUNDS"])
    cases = expand(DriftVAR(lags=4, trend=True), data.dropna().iloc[:52], {}, [])
    larger = extreme_checks() | {"drift-var with 110 states": functools.partial(_run_model, cases)}
    return list(dict.fromkeys([*shipped_variants(), *_variants(larger), COPY]))


def disagreement(found: Sequence[Floats], expected: Sequence[Floats]) -> float:
    """The largest difference, relative to its array's size; infinite if NaN is in other places."""
    largest = 0.0
    for own, other in zip(found, expected, strict=True):
        if own.shape != other.shape or (np.isfinite(own) != np.isfinite(other)).any():
            return np.inf
        known = np.isfinite(other)
        if (gap := abs(own[known] - other[known]).max(initial=0)) > 0:
            largest = max(largest, gap / max(abs(other[known]).max(), gap))
    return largest
