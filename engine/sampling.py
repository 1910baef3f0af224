"""Starts a run file, or goes on with one."""

import os
import warnings
from importlib.metadata import version
from pathlib import Path

from ..gpu_kernels.engine import Engine
from ..gpu_kernels.selection import choose_engine
from ..storage.errors import InputError
from ..storage.run_layout import create, format_size
from ..storage.run_reader import read_header
from ..storage.run_writer import exclusive, open_writer
from .loop import Loop
from .plan import Plan, Request
from .progress import Reporter


def thread_count(threads: int | None) -> int:
    if threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads cannot be {threads}: it must be at least 1.")
    return threads


def start_run(
    request: Request,
    path: Path,
    engine_name: str,
    threads: int | None,
    overwrite: bool,
    reporter: Reporter,
) -> None:
    threads = thread_count(threads)
    _check_target(path, overwrite)
    plan = Plan(request)
    engine, why = choose_engine(engine_name)
    layout = plan.layout(engine.name)
    reporter.say(f"{_describe(plan)} The run file takes {format_size(layout.size)}.")
    for note in list(dict.fromkeys(n for case in plan.cases for n in case.problem.notes))[-3:]:
        reporter.say(note)
    reporter.say(why)
    with exclusive(path):
        _check_target(path, overwrite)
        try:
            create(path, layout)
        except OSError as error:
            raise InputError(f"{path} cannot be written ({error.strerror or error}).") from error
        _sample(plan, path, engine, threads, reporter)


def resume_run(
    path: Path, engine_name: str | None, threads: int | None, reporter: Reporter
) -> None:
    """By default on the engine that began the run, since engines agree only to rounding."""
    threads = thread_count(threads)
    header = read_header(path)
    request = Request.restore(header.settings, header.data)
    if header.sweeps >= request.schedule.sweeps:
        reporter.say(f"{path} is complete.")
        return
    if header.version != version("manychain"):
        warnings.warn(
            f"{path} was begun by manychain {header.version}; if its sampler differed, the rest "
            "of the draws will not be those of an uninterrupted run.",
            stacklevel=2,
        )
    with exclusive(path):
        plan = Plan(request)
        engine, why = choose_engine(engine_name or header.engine)
        reporter.say(f"{_describe(plan)} Resuming after sweep {header.sweeps:,}.")
        reporter.say(why)
        _sample(plan, path, engine, threads, reporter)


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


def _describe(plan: Plan) -> str:
    schedule, cases = plan.request.schedule, len(plan.cases)
    first = min(case.problem.dates[0] for case in plan.cases)
    last = max(case.problem.dates[-1] for case in plan.cases)
    return (
        f"{plan.request.model.name}, {first} to {last}: {cases:,} case{'s' * (cases > 1)} x "
        f"{schedule.chains:,} chain{'s' * (schedule.chains > 1)} x {schedule.sweeps:,} sweeps."
    )


def _sample(plan: Plan, path: Path, engine: Engine, threads: int, reporter: Reporter) -> None:
    with open_writer(path) as writer:
        if writer.state_words != plan.state_words:
            raise InputError(
                f"{path} was begun by a version whose sampler differs; finish it with that "
                "version, or repeat the run."
            )
        try:
            Loop(plan, writer, engine, threads, reporter).run()
        except KeyboardInterrupt:
            reporter.say(
                f"Stopped. `manychain resume {path}` goes on from sweep {writer.sweeps:,}."
            )
            raise
