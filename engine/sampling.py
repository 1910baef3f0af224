"""Starts a run file, or goes on with one."""

import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..gpu_kernels.errors import EngineError
from ..storage.errors import InputError
from ..storage.run_layout import check_space, create, format_size
from ..storage.run_reader import read_header
from ..storage.run_writer import exclusive, open_writer, rewrite
from . import limits
from .crew import Crew, local_crew
from .loop import Loop
from .plan import Plan, Request, least_size
from .progress import Reporter
from .schedule import Schedule


def thread_count(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not 1 <= threads <= limits.THREADS:
        raise InputError(f"threads cannot be {threads}: it must be from 1 to {limits.THREADS:,}.")
    return threads


@dataclass(frozen=True)
class Means:
    """What a run is sampled with. With no `engine`, it keeps the one that began it.

    `judge` looks at a finished run that has a target, and gives a longer schedule or None.
    """

    engine: str | None
    threads: int
    scheduler: Any
    reporter: Reporter
    judge: Callable[[Path, Reporter], Schedule | None]

    def crew(self, plan: Plan, usual: str = "auto") -> AbstractContextManager[Crew]:
        engine = self.engine or usual
        if self.scheduler is None:
            return local_crew(plan, engine, self.threads, self.reporter)
        from .cluster import cluster_crew

        return cluster_crew(plan, engine, self.scheduler, self.reporter)


def start_run(request: Request, path: Path, overwrite: bool, means: Means) -> None:
    _check_target(path, overwrite)
    _check_size(path, least_size(request))
    plan = Plan(request)
    _check_size(path, size := plan.layout().size)
    means.reporter.say(f"{_describe(plan)} The run file takes {format_size(size)}.")
    for note in list(dict.fromkeys(n for case in plan.cases for n in case.problem.notes))[-3:]:
        means.reporter.say(note)
    with means.crew(plan) as crew, exclusive(path):
        _check_target(path, overwrite)
        create(path, plan.layout(crew.engine_name))
        _finish(plan, request.schedule, path, crew, means)


def resume_run(path: Path, means: Means, **changes: float | None) -> None:
    """`changes` are to the number of draws, or to the target."""
    header = read_header(path)
    stored = Request.restore(header.settings, header.data).schedule
    unchanged = stored.asked(**changes) == stored and not (stored.has_target or header.recovered)
    if unchanged and header.sweeps >= stored.sweeps:
        means.reporter.say(f"{path} is complete; --draws or a target (--r-hat, --ess) extends it.")
        return
    with exclusive(path):
        # Another writer may have moved on since the first look.
        header = read_header(path)
        request = Request.restore(header.settings, header.data)
        wanted = request.schedule.asked(**changes)
        if wanted.draws < header.draws:
            raise InputError(
                f"{path} has {header.draws:,} draws a chain already; draws is the number to end "
                "with, so ask for more."
            )
        plan = Plan(request)
        if header.state_layout != plan.layout().state_layout:
            raise InputError(
                f"{path} was begun by manychain {header.version}, with another sampler; go on "
                "with that version, or repeat the run."
            )
        if header.version != version("manychain"):
            warnings.warn(
                f"{path} was begun by manychain {header.version}; if its sampler differed, the "
                "rest of the draws will not be those of an uninterrupted run.",
                stacklevel=3,
            )
        if header.recovered:
            warnings.warn(
                f"The record of progress in {path} was damaged, and is made again from the "
                f"chains' states, at sweep {header.sweeps:,}.",
                stacklevel=3,
            )
        going_on = f"Resuming after sweep {header.sweeps:,}."
        means.reporter.say(f"{_describe(plan.rescheduled(wanted))} {going_on}")
        # Engines agree only to rounding. A cluster's may have been several.
        with means.crew(plan, "auto" if "+" in header.engine else header.engine) as crew:
            _finish(plan, wanted, path, crew, means)


def _check_target(path: Path, overwrite: bool) -> None:
    try:
        is_folder = path.is_dir()
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}).") from error
    if is_folder:
        raise InputError(f"{path} is a folder; name a file, such as {path / 'run.h5'}.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists already. Choose another name, continue it with `manychain resume`, "
            "or replace it with --overwrite (overwrite=True)."
        )


def _check_size(path: Path, size: int) -> None:
    limits.check_file(size)
    check_space(path, size)


def _describe(plan: Plan) -> str:
    schedule, cases = plan.request.schedule, len(plan.cases)
    first = min(case.problem.dates[0] for case in plan.cases)
    last = max(case.problem.dates[-1] for case in plan.cases)
    shared = f", the first {schedule.burn:,} by {schedule.parents} parents" * bool(schedule.parents)
    more = f", or up to {schedule.max_sweeps or 0:,} for the target" * schedule.has_target
    return (
        f"{plan.request.model.name}, {first} to {last}: {cases:,} case{'s' * (cases > 1)} x "
        f"{schedule.chains:,} chain{'s' * (schedule.chains > 1)} x {schedule.sweeps:,} sweeps"
        f"{shared}{more}."
    )


def _finish(plan: Plan, wanted: Schedule | None, path: Path, crew: Crew, means: Means) -> None:
    """Samples the file of `plan` to the end of the schedule `wanted`, and on to any target."""
    try:
        while wanted:
            if wanted != (stored := plan.request.schedule):
                plan = plan.rescheduled(wanted)
                limits.check_file(plan.layout().size)
                rewrite(path, plan.layout(), (wanted.discard - stored.discard) // stored.thin)
            with open_writer(path) as writer:
                Loop(plan, writer, crew, means.reporter).run()
            wanted = means.judge(path, means.reporter) if wanted.has_target else None
    except KeyboardInterrupt:
        sweeps = read_header(path).sweeps
        means.reporter.say(f"Stopped. `manychain resume {path}` goes on from sweep {sweeps:,}.")
        raise
    except EngineError as error:
        raise EngineError(
            f"{str(error).rstrip('.')}. The committed draws are safe; once that is mended, "
            f"continue with `manychain resume {path}`."
        ) from error
