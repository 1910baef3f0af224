"""Brings an experiment's runs to their end, in this process or in several."""

import multiprocessing
import signal
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from ..engine.plan import Request
from ..engine.sampling import resume_run, start_run
from ..storage.errors import InputError
from .launch import make_means


def complete(
    request: Request,
    path: Path,
    engine: str,
    threads: int,
    scheduler: Any,
    progress: bool,
    bar: bool,
) -> None:
    means = make_means(None if engine == "auto" else engine, threads, scheduler, progress, bar)
    if path.exists():
        resume_run(path, means)
    else:
        start_run(request, path, False, means)


def _warnings_of(job: tuple[Any, ...]) -> list[Warning | str]:
    with warnings.catch_warnings(record=True) as caught:
        complete(*job)
    return [each.message for each in caught]


def complete_apart(jobs: Sequence[tuple[Any, ...]], workers: int) -> None:
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    # The workers leave Ctrl-C to this process, which ends them.
    with ProcessPoolExecutor(
        workers, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        try:
            for done in as_completed([pool.submit(_warnings_of, job) for job in jobs]):
                for warning in done.result():
                    warnings.warn(warning, stacklevel=2)
        except BrokenProcessPool:
            raise InputError(
                "A sampling process was killed; run the command again to go on."
            ) from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise
