"""Sweeps a second of each model on an engine, for `manychain doctor --benchmark`."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np
import pandas as pd

from ..gpu_kernels.engine import Engine
from .cases import expand
from .model import Model
from .plan import Group
from .tile import Tile

CHAINS = (16, 256, 4096, 16384)
DATES = 150
# The seconds for which each figure is timed, and the longest sweep that a CPU is asked for.
_SECONDS, _LONGEST_SWEEP = 0.4, 2.0
# By then each kind of sweep has been recorded, and repeated once.
_SWEEPS_TO_RECORD = 24

_Map = Callable[..., Iterator[object]]


def example(kind: type[Model], dates: int) -> Group:
    """A model's first example, with its data mirrored back and forth until it has enough dates."""
    model, data = kind.examples()[0]
    (case,) = expand(model, data, {}, [])
    extra = max(0, dates - len(case.problem.dates))
    values = np.pad(data.to_numpy(), [(0, extra), (0, 0)], mode="reflect")
    index = pd.period_range(data.index[0], periods=len(values), name=data.index.name)
    (case,) = expand(model, pd.DataFrame(values, index, data.columns), {}, [])
    return Group.rehearse({0: case}, [])


def rates(group: Group, engine: Engine, threads: int) -> list[float]:
    """Sweeps a second, over all chains, for each count in CHAINS; NaN if it would take too long.

    The tiles are those of a real run. Only the first on each thread is timed, since the rest would
    follow at the same pace.
    """
    threads = threads if engine.threaded else 1
    found: dict[int, float] = {}
    results = []
    with ThreadPoolExecutor(threads) as pool:
        # CuPy's current device belongs to the calling thread.
        each: _Map = pool.map if threads > 1 else map
        list(each(engine.build, group.variants))
        for chains in CHAINS:
            layout = group.tiles(range(chains), group.largest_tile(engine), threads)[:threads]
            at_once = sum(len(segment.chains) for segments in layout for segment in segments)
            too_slow = engine.threaded and found and at_once > _LONGEST_SWEEP * max(found.values())
            if at_once not in found and not too_slow:
                tiles = (Tile(engine, segments, 0, group.dates) for segments in layout)
                found[at_once] = at_once * _sweeps_a_second(list(tiles), each)
            results.append(found.get(at_once, np.nan))
    return results


def _sweeps_a_second(tiles: Sequence[Tile], each: _Map) -> float:
    def advance(tile: Tile, sweeps: int) -> None:
        for _ in range(sweeps):
            tile.sweep(kept=False)
        # A GPU has only queued the work, until it is asked for a result.
        tile.engine.download(tile.failed_at)

    list(each(Tile.start, tiles))
    # The first sweep makes every kind of move, and so loads every kernel.
    untimed = _SWEEPS_TO_RECORD if tiles[0].engine.replays else 1
    list(each(advance, tiles, [untimed] * len(tiles)))
    began, sweeps, seconds = perf_counter(), 0, 0.0
    while not sweeps or seconds < _SECONDS:
        more = max(1, sweeps // 2)
        list(each(advance, tiles, [more] * len(tiles)))
        sweeps, seconds = sweeps + more, perf_counter() - began
    return sweeps / seconds
