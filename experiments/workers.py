"""Brings an experiment's runs to their end, in this process or in several."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..engine.plan import Request
from ..engine.sampling import resume_run, start_run
from ..gpu_kernels.selection import choose_engine
from ..storage.errors import InputError
from .launch import make_means


@dataclass(frozen=True)
class Job:
    request: Request
    path: Path
    engine: str
    threads: int
    scheduler: Any
    progress: bool

    def complete(self, bar: bool = True) -> None:
        """With "auto", a run that has begun keeps its engine."""
        engine = None if self.engine == "auto" else self.engine
        means = make_means(engine, self.threads, self.scheduler, self.progress, bar)
        if self.path.exists():
            resume_run(self.path, means)
        else:
            start_run(self.request, self.path, False, means)


def complete(jobs: Sequence[Job]) -> None:
    """The jobs are alike but for their requests and paths.

    A run with few chains spends much of its time in Python, where threads wait for each other.
    So on a CPU each run gets a process of its own. A cluster takes them one after another.
    """
    first = jobs[0]
    workers = min(first.threads, len(jobs))
    if workers > 1 and first.scheduler is None and choose_engine(first.engine)[0].threaded:
        _complete_apart([replace(job, threads=job.threads // workers) for job in jobs], workers)
    else:
        for job in jobs:
            job.complete()


def _warnings_of(job: Job) -> list[Warning | str]:
    with warnings.catch_warnings(record=True) as caught:
        job.complete(bar=False)
    return [each.message for each in caught]


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, which ends it, and stops if the parent is killed.

    Otherwise it would keep its run locked, and then wait for ever for another job.
    """

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _complete_apart(jobs: Sequence[Job], workers: int) -> None:
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _follow_parent) as pool:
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
