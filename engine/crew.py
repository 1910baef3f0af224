"""Those who carry out a round's stints: here, this machine's threads."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol

from ..gpu_kernels.errors import DeviceMemoryError
from ..gpu_kernels.selection import choose_engine
from .plan import Plan
from .progress import Reporter
from .recorder import Recorder
from .tile import Tile


class Crew(Protocol):
    # The engine's name for the run file, and for each group the most chains that a tile may have.
    engine_name: str
    largest: Sequence[int]

    def threads(self) -> int:
        """How many stints can go on at once."""

    def most_draws(self, recorders: Sequence[Recorder]) -> int | None:
        """How many draws a round of these tiles may make, if there is a bound."""

    def carry_out(self, recorders: Sequence[Recorder], until: int) -> float:
        """Takes each tile to sweep `until` and records it; returns the seconds spent on sweeps."""


class _Threads:
    def __init__(self, plan: Plan, engine: str, threads: int, reporter: Reporter) -> None:
        self._engine, why = choose_engine(engine)
        reporter.say(why)
        self.engine_name, self._plan, self._reporter = self._engine.name, plan, reporter
        self.largest: Sequence[int] = ()
        self._threads = threads if self._engine.threaded else 1
        self._pool, self._stop = ThreadPoolExecutor(self._threads), threading.Event()
        # CuPy's current device belongs to the calling thread, so one thread means this one.
        self._each = self._pool.map if self._threads > 1 else map
        # A thread's only tile goes on in the next round, which spares recording its sweeps again.
        self._held: dict[tuple[int, ...], Tile] = {}

    def get_ready(self) -> None:
        groups = self._plan.groups
        list(self._each(self._engine.build, [v for group in groups for v in group.variants]))
        self.largest = [group.largest_tile(self._engine) for group in groups]

    def threads(self) -> int:
        return self._threads

    def most_draws(self, recorders: Sequence[Recorder]) -> None:
        """Draws go to the file as they come."""

    def carry_out(self, recorders: Sequence[Recorder], until: int) -> float:
        names = [recorder.rows for recorder in recorders]
        self._held = {rows: tile for rows, tile in self._held.items() if rows in names}

        def whole(recorder: Recorder, hold: bool) -> float:
            stint = recorder.stint(until, at_hand=recorder.rows in self._held)
            tile = self._held.pop(recorder.rows, None) or stint.restore(self._engine, self._tick)
            states, seconds = stint.carry_out(tile, recorder.write, self._tick)
            recorder.save(states, until)
            if hold:
                self._held[recorder.rows] = tile
            return seconds

        def advance(recorder: Recorder, hold: bool = len(recorders) <= self._threads) -> float:
            try:
                return whole(recorder, hold)
            except DeviceMemoryError:
                if not (halves := recorder.halves()):
                    raise
            # Here the error no longer keeps the tile's arrays alive.
            return sum(advance(half, hold=False) for half in halves)

        try:
            return sum(self._each(advance, recorders))
        except BaseException:
            # No thread may outlive the file that it writes to.
            self.dismiss()
            raise

    def _tick(self, work: int) -> None:
        if self._stop.is_set():
            raise CancelledError
        self._reporter.advance(work)

    def dismiss(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)


@contextmanager
def local_crew(plan: Plan, engine: str, threads: int, reporter: Reporter) -> Iterator[Crew]:
    """With every kernel of the plan built."""
    crew = _Threads(plan, engine, threads, reporter)
    try:
        crew.get_ready()
        yield crew
    finally:
        crew.dismiss()
