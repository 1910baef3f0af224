"""A crew of Dask workers.

A task takes a tile's states out and brings its draws and new states back, so workers need no file
and remember nothing, and the scheduler can give a lost worker's task to another.
"""

import asyncio
import collections
import concurrent.futures
import dataclasses
import functools
import importlib
import itertools
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib.metadata import version
from typing import Any

from ..gpu_kernels.errors import DeviceMemoryError, EngineError
from ..gpu_kernels.selection import choose_engine
from .connection import connected
from .crew import Crew
from .plan import Group, Plan
from .prediction import Floats
from .progress import Reporter
from .recorder import Recorder
from .stint import Stint

# Seconds to wait for a worker when there is none, and for one task's result.
_PATIENCE, _FETCHING = 60.0, 300.0
# The most that a task's states may take, and its draws too, unless one alone is larger.
_MESSAGE_BYTES = 2**27
_GPU = threading.Lock()


def _get_ready(engine_name: str, groups: Sequence[Group]) -> tuple[str, str, bool, list[int]]:
    """On a worker: its engine and why, whether that gains from threads, and its largest tiles."""
    engine, why = choose_engine(engine_name)
    largest = []
    for group in groups:
        own = Group.rehearse(group.cases, group.variables, group.dates)
        if own.shape != group.shape:
            raise EngineError("its sampler differs from this one; install the same code on both")
        for variant in own.variants:
            engine.build(variant)
        largest.append(own.largest_tile(engine))
    return engine.name, why, engine.threaded, largest


def _carry_out(
    engine_name: str, stint: Stint
) -> tuple[str, list[tuple[int, Mapping[str, Floats]]], Floats, float]:
    """On a worker: why it uses its engine, the draws, the new states and the seconds."""
    engine, why = choose_engine(engine_name)
    draws: list[tuple[int, Mapping[str, Floats]]] = []
    with nullcontext() if engine.threaded else _GPU:
        states, seconds = stint.carry_out(
            stint.restore(engine, lambda _: None), lambda *some: draws.append(some), lambda _: None
        )
    return why, draws, states, seconds


def _envelope(wanted: str) -> Callable[[bytes], Any]:
    """A function that makes a pickled call on a worker, if that has the `wanted` manychain.

    Being local, it travels whole, and so can speak even where manychain cannot be imported.
    """

    def call(pickled: bytes) -> Any:
        import pickle
        from importlib import import_module, metadata

        try:
            import_module("manychain")
            found = metadata.version("manychain")
        except ImportError:
            raise ImportError(f"it has no manychain; install {wanted} there") from None
        if found != wanted:
            raise ImportError(f"it has manychain {found}; install {wanted} there, as here")
        try:
            function = pickle.loads(pickled)
        except (ImportError, AttributeError) as error:
            raise ImportError(f"it cannot load the model ({error}); install that there") from None
        return function()

    return call


class _Workers:
    def __init__(self, client: Any, plan: Plan, engine: str, reporter: Reporter) -> None:
        self._client, self._engine, self._reporter = client, engine, reporter
        self._call = _envelope(version("manychain"))
        self._pickle = importlib.import_module("cloudpickle").dumps
        names, reasons, threaded, largest = zip(*self._ask_all(plan), strict=True)
        self.engine_name, self._threaded = "+".join(sorted(set(names))), all(threaded)
        self.largest: Sequence[int] = [
            max(2, min(*sizes, _MESSAGE_BYTES // (8 * sum(group.shape.sizes))))
            for group, *sizes in zip(plan.groups, *largest, strict=True)
        ]
        self._told = collections.Counter(reasons)
        for why, count in self._told.items():
            reporter.say(f"On {count:,} worker{'s' * (count > 1)}: {why}")
        if len(set(names)) > 1:
            reporter.say("Chains move between these engines, which agree only to rounding.")

    def _ask_all(self, plan: Plan) -> list[Any]:
        call = self._call

        async def aside(pickled: bytes) -> Any:
            # Building kernels must not silence the worker's heartbeat.
            return await asyncio.to_thread(call, pickled)

        sketches = [
            dataclasses.replace(g, cases=dict(itertools.islice(g.cases.items(), 1)), variants=())
            for g in plan.groups
        ]
        self._present()
        pickled = self._pickle(functools.partial(_get_ready, self._engine, sketches))
        with self._explained():
            answers = self._client.run(aside, pickled, on_error="return")
        # One that has died meanwhile is no obstacle.
        answers = {worker: a for worker, a in answers.items() if not isinstance(a, OSError)}
        for worker, answer in answers.items():
            if isinstance(answer, Exception):
                raise EngineError(f"The worker {worker} cannot sample: {answer}.") from answer
        if not answers:
            raise EngineError("The cluster's workers died as they got ready; see their logs.")
        return list(answers.values())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        distributed = importlib.import_module("distributed")
        lost = EngineError("The connection to the scheduler is lost.")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except distributed.KilledWorker as error:
            raise EngineError(
                "One task has ended several workers in turn; give each thread more memory."
            ) from error
        except (ImportError, EngineError) as error:
            kind = DeviceMemoryError if isinstance(error, DeviceMemoryError) else EngineError
            raise kind(f"A worker cannot sample: {error}.") from error
        except (OSError, concurrent.futures.CancelledError, asyncio.CancelledError) as error:
            raise lost from error
        except Exception as error:
            if self._client.status != "running":
                raise lost from error
            raise

    def _present(self) -> list[int]:
        """Each worker's threads, after a wait if there is none."""
        began = time.monotonic()
        for attempt in itertools.count():
            with self._explained():
                if threads := list(self._client.nthreads().values()):
                    break
            if time.monotonic() - began > _PATIENCE:
                raise EngineError(
                    f"The cluster has had no workers for {_PATIENCE:.0f} s; start some with "
                    f"`dask worker {self._client.scheduler.address}`."
                )
            if not attempt:
                self._reporter.say(f"The cluster has no workers; waiting {_PATIENCE:.0f} s.")
            time.sleep(0.2)
        return threads

    def _patiently(self, get: Callable[..., Any], seconds: float) -> Any:
        """Dask would wait for ever for a task that nobody is left to do."""
        while True:
            with self._explained(), suppress(queue.Empty, TimeoutError):
                return get(timeout=seconds)
            self._present()

    def threads(self) -> int:
        threads = self._present()
        return sum(threads) if self._threaded else len(threads)

    def most_draws(self, recorders: Sequence[Recorder]) -> int:
        return max(1, _MESSAGE_BYTES // max(recorder.draw_bytes for recorder in recorders))

    def carry_out(self, recorders: Sequence[Recorder], until: int) -> float:
        waiting, room, busy = collections.deque(recorders), 2 * self.threads(), 0.0
        out: dict[Any, Recorder] = {}
        back: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while True:
                while waiting and len(out) < room:
                    recorder = waiting.popleft()
                    out[task := self._submit(recorder.stint(until))] = recorder
                    task.add_done_callback(back.put)
                if not out:
                    return busy
                recorder = out.pop(task := self._patiently(back.get, 1.0))
                try:
                    busy += self._take(task, recorder, until)
                except DeviceMemoryError:
                    if not (halves := recorder.halves()):
                        raise
                    waiting.extend(halves)
        finally:
            for task in out:
                task.release()

    def _submit(self, stint: Stint) -> Any:
        pickled = self._pickle(functools.partial(_carry_out, self._engine, stint))
        with self._explained(), warnings.catch_warnings():
            # Scattering the states, as Dask would advise, would lose them with their worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(self._call, pickled, pure=False)

    def _take(self, task: Any, recorder: Recorder, until: int) -> float:
        try:
            why, draws, states, seconds = self._patiently(task.result, _FETCHING)
        finally:
            task.release()
        if why not in self._told:
            self._told[why] = 1
            self._reporter.say(f"On a worker that has joined: {why}")
        for first, values in draws:
            recorder.write(first, values)
        recorder.save(states, until)
        self._reporter.advance(len(states) * (until - recorder.writer.sweeps))
        return float(seconds)


@contextmanager
def cluster_crew(plan: Plan, engine: str, scheduler: Any, reporter: Reporter) -> Iterator[Crew]:
    with connected(scheduler) as client:
        yield _Workers(client, plan, engine, reporter)
