"""The sampling loop: rounds in which every tile advances, each ended by a commit.

Between rounds the chains live in the run file's checkpoint, so memory holds only one tile for each
thread, however many chains and draws there are. No draw depends on where the rounds end.
"""

import threading
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from ..gpu_kernels.engine import Engine
from ..storage.run_writer import RunWriter
from .plan import Group, Plan
from .progress import Reporter, format_duration
from .recorder import Recorder
from .tile import Segment, Tile

_FIRST_ROUND = 2
# A round lasts long enough to make its checkpoint cheap, within these bounds in seconds.
_SHORTEST, _LONGEST, _WORK_PER_CHECKPOINT = 1.0, 60.0, 30


class Loop:
    def __init__(
        self, plan: Plan, writer: RunWriter, engine: Engine, threads: int, reporter: Reporter
    ) -> None:
        self.plan, self.writer, self.engine = plan, writer, engine
        self.threads, self.reporter = threads if engine.threaded else 1, reporter
        self.schedule = plan.request.schedule
        self._stop = threading.Event()

    def run(self) -> None:
        rows = len(self.plan.cases) * self.schedule.chains
        if not self.writer.sweeps:
            self.writer.blank()
        with ThreadPoolExecutor(self.threads) as pool:
            # CuPy's current device belongs to the calling thread, so one thread means this one.
            each = pool.map if self.threads > 1 else map
            try:
                list(each(self.engine.build, [v for g in self.plan.groups for v in g.variants]))
                tiles = [
                    (group, segments)
                    for group in self.plan.groups
                    for segments in group.tiles(self.schedule.chains, self.engine, self.threads)
                ]
                with self.reporter.bar(rows * self.writer.sweeps, rows * self.schedule.sweeps):
                    length, estimated = _FIRST_ROUND, False
                    while (done := self.writer.sweeps) < self.schedule.sweeps:
                        until, began = min(done + length, self.schedule.sweeps), time.perf_counter()
                        busy = sum(
                            each(self._advance, *zip(*tiles, strict=True), [until] * len(tiles))
                        )
                        self.writer.commit(until, self.schedule.draws_after(until))
                        sweeping = busy / min(self.threads, len(tiles))
                        overhead = time.perf_counter() - began - sweeping
                        seconds = min(_LONGEST, max(_SHORTEST, _WORK_PER_CHECKPOINT * overhead))
                        pace = sweeping / (until - done)
                        length = max(1, min(10 * length, int(seconds / pace)))
                        if not estimated and sweeping > _SHORTEST / 10 and done:
                            estimated = True
                            left = pace * (self.schedule.sweeps - until)
                            self.reporter.say(f"About {format_duration(left)} to go.")
            finally:
                self._stop.set()
                pool.shutdown(cancel_futures=True)

    def _advance(self, group: Group, segments: Sequence[Segment], until: int) -> float:
        """Takes one tile from the last commit to sweep `until`; returns the seconds of sweeping."""
        schedule = self.schedule
        tile = Tile(self.engine, segments, schedule.seed, group.dates)
        recorder = Recorder(self.writer, self.plan, group, segments, tile)
        if not self.writer.sweeps:
            tile.start()
        elif not recorder.restore():
            message = "A checkpoint is damaged, so its chains repeat their sweeps from the seed."
            warnings.warn(message, stacklevel=1)
            tile.start()
        began = time.perf_counter()
        while tile.sweeps < until:
            if self._stop.is_set():
                return 0.0
            tile.sweep(schedule.burn)
            if tile.sweeps > self.writer.sweeps:
                if (draws := schedule.draws_after(tile.sweeps)) > schedule.draws_after(
                    tile.sweeps - 1
                ):
                    recorder.keep(draws - 1)
                self.reporter.advance(tile.chains.count)
        # A GPU's queue may still hold sweeps, which must not count as the checkpoint's time.
        self.engine.download(tile.failed_at)
        seconds = time.perf_counter() - began
        recorder.save()
        return seconds
