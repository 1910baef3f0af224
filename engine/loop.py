"""The sampling loop: rounds in which every tile advances, each ended by a commit.

Chains that are not being advanced live in the run file's checkpoint, so memory holds only one tile
for each thread, however many chains and draws there are. No draw depends on where the rounds end.
"""

import time

from ..storage.run_writer import RunWriter
from .crew import Crew
from .plan import Plan
from .progress import Reporter, format_duration
from .recorder import Recorder

_FIRST_ROUND, _GROWTH = 2, 100
# A round lasts long enough to make its checkpoint cheap, within these bounds in seconds.
_SHORTEST, _LONGEST, _WORK_PER_CHECKPOINT = 3.0, 120.0, 30
# Taking a tile up again costs as much as ten or twenty of its sweeps.
_FEWEST_SWEEPS = 300


class Loop:
    def __init__(self, plan: Plan, writer: RunWriter, crew: Crew, reporter: Reporter) -> None:
        self.plan, self.writer, self.crew, self.reporter = plan, writer, crew, reporter
        self.schedule = plan.request.schedule

    def run(self) -> None:
        schedule, cases = self.schedule, len(self.plan.cases)
        if not self.writer.sweeps:
            self.writer.blank()
        done, total = (cases * schedule.work(n) for n in (self.writer.sweeps, schedule.sweeps))
        with self.reporter.bar(done, total):
            if schedule.parents:
                self._go_on(schedule.burn, "until the chains fork")
            self._go_on(schedule.sweeps, "to go")

    def _go_on(self, end: int, words: str) -> None:
        """Up to sweep `end`, over which the same chains run."""
        schedule, length, estimated = self.schedule, _FIRST_ROUND, False
        while (done := self.writer.sweeps) < end:
            began, threads = time.perf_counter(), self.crew.threads()
            recorders = [
                Recorder(self.writer, self.plan, group, segments)
                for group, largest in zip(self.plan.groups, self.crew.largest, strict=True)
                for segments in group.tiles(schedule.running(end), largest, threads)
            ]
            until = min(done + length, end)
            if most := self.crew.most_draws(recorders):
                until = min(until, schedule.sweep_of(schedule.draws_after(done) + most))
            sweeping = self.crew.carry_out(recorders, until) / min(threads, len(recorders))
            self.writer.commit(until, schedule.draws_after(until))
            overhead = time.perf_counter() - began - sweeping
            pace = max(sweeping, 1e-6) / (until - done)
            if not estimated and sweeping > _SHORTEST / 30 and length > _FIRST_ROUND:
                estimated = True
                self.reporter.say(f"About {format_duration(pace * (end - until))} {words}.")
            wanted = _SHORTEST, _WORK_PER_CHECKPOINT * overhead, _FEWEST_SWEEPS * pace * estimated
            length = max(1, min(_GROWTH * length, int(min(_LONGEST, max(wanted)) / pace)))
