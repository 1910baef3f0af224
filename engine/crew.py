"""Those who carry out a round's stints: here, this machine's threads."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

from ..gpu_kernels.errors import DeviceMemoryError
from ..gpu_kernels.selection import choose_engine
from .plan import Plan
from .progress import Reporter
from .recorder import Recorder
from .tile import halves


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

    def get_ready(self) -> None:
        groups = self._plan.groups
        list(self._each(self._engine.build, [v for group in groups for v in group.variants]))
        self.largest = [group.largest_tile(self._engine) for group in groups]

    def threads(self) -> int:
        return self._threads

    def most_draws(self, recorders: Sequence[Recorder]) -> None:
        """Draws go to the file as they come."""

    def carry_out(self, recorders: Sequence[Recorder], until: int) -> float:
        def advance(recorder: Recorder) -> float:
            stint = recorder.stint(until)
            try:
                states, seconds = stint.carry_out(self._engine, recorder.write, self._tick)
            except DeviceMemoryError:
                if not all(parts := halves(recorder.segments)):
                    raise
            else:
                recorder.save(states, until)
                return seconds
            # Here the error no longer keeps the tile's arrays alive.
            return sum(advance(replace(recorder, segments=part)) for part in parts)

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
