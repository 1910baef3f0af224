"""Writes draws and checkpoints into a run file in place, as plain bytes.

The file has two checkpoint slots. A round of sweeps fills the idle slot and writes its draws;
`commit` flushes them to the disk, and only then changes the one record that says which slot is
live and how many draws count. Whenever the writer dies, that record describes a whole state.
"""

import math
import os
import shutil
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import filelock
import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError
from .run_layout import BATCH_DIMS, Layout, beside, check_space, replacement
from .run_progress import (
    COMMITTED,
    STATE,
    STATE_HEADER,
    Progress,
    read_progress,
    state_record,
    sweeps_of,
)
from .run_reader import open_file, reading

_BLOCK_BYTES = 2**18
_FAILED_AT, _ACCEPTANCE = "sample_stats/failed_at", "sample_stats/acceptance_rate"
_ORIGIN = ("manychain_version", "run_id", "engine")


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keeps other writers out. The lock dies with its process, so a kill leaves none behind."""
    lock = filelock.FileLock(beside(path, ".lock"), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another process is writing {path}; wait for it, or stop it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}).") from error
    try:
        # A writer that was killed while it made a longer copy has left it behind.
        with suppress(OSError):
            beside(path, ".partial").unlink()
        yield
    finally:
        # Windows cannot remove a file that is open; its lock does so on release.
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


@dataclass(frozen=True)
class _Extent:
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, dataset: h5py.Dataset) -> "_Extent":
        if dataset.id.get_offset() is None:
            raise InputError("The run file was compressed or rewritten, and cannot be resumed.")
        return cls(dataset.id.get_offset(), dataset.shape, dataset.dtype)


class RunWriter:
    """A row is a chain of a case, numbered case * chains + chain. Methods are thread-safe."""

    def __init__(self, path: Path, raw: BinaryIO, background: Executor) -> None:
        with open_file(path) as (file, _), reading(path):
            variables = file["posterior"].values()
            self._drawn = [d.name[1:] for d in variables if d.ndim >= len(BATCH_DIMS)]
            names = [*self._drawn, STATE, COMMITTED, _FAILED_AT, _ACCEPTANCE]
            self._extents = {name: _Extent.of(file[name]) for name in names}
            self._progress = read_progress(file)
            self.origin = {name: file.attrs[name] for name in _ORIGIN}
        _, cases, chains, self._words = self._extents[STATE].shape
        self._rows = cases * chains
        self._raw, self._background = raw, background
        self._pending: Future[None] | None = None
        self._lock = threading.Lock()
        if self._progress.recovered:
            self._publish(self._progress)

    @property
    def sweeps(self) -> int:
        return self._progress.sweeps

    def _read(self, name: str, element: int, count: int) -> NDArray[Any]:
        extent = self._extents[name]
        with self._lock:
            self._raw.seek(extent.offset + element * extent.dtype.itemsize)
            content = self._raw.read(count * extent.dtype.itemsize)
        if len(content) < count * extent.dtype.itemsize:
            raise InputError("The run file was cut short while in use; repeat the run.")
        return np.frombuffer(content, extent.dtype)

    def _write(self, name: str, element: int, values: ArrayLike) -> None:
        extent = self._extents[name]
        content = np.ascontiguousarray(values, dtype=extent.dtype)
        with self._lock:
            self._raw.seek(extent.offset + element * extent.dtype.itemsize)
            self._raw.write(content.data)

    def blank(self) -> None:
        """Claims the disk, and makes draws that are not yet written NaN to any reader."""
        for name in [*self._drawn, STATE, _FAILED_AT, _ACCEPTANCE]:
            extent = self._extents[name]
            size, step = math.prod(extent.shape), _BLOCK_BYTES // extent.dtype.itemsize
            filler = np.full(
                min(size, step), np.nan if extent.dtype.kind == "f" else 0, extent.dtype
            )
            for first in range(0, size, step):
                self._write(name, first, filler[: size - first])

    def take_over(self, old: "RunWriter", dropped: int) -> None:
        """Copies and commits what another file of the run has, but for its first draws."""

        def copy(name: str, source: int, target: int, count: int) -> None:
            for first in range(0, count, step := _BLOCK_BYTES // 4):
                block = old._read(name, source + first, min(step, count - first))
                self._write(name, target + first, block)

        def of_one_draw(writer: RunWriter) -> dict[str, tuple[int, ...]]:
            return {name: writer._extents[name].shape[len(BATCH_DIMS) :] for name in writer._drawn}

        if (shapes := of_one_draw(self)) != of_one_draw(old):
            raise InputError(
                f"The run was begun by manychain {old.origin['manychain_version']}, which stored "
                "other variables; go on with that version, or repeat the run."
            )
        kept = old._progress.draws - dropped
        for name, shape in shapes.items():
            size, had, has = math.prod(shape), *(w._extents[name].shape[2] for w in (old, self))
            for row in range(self._rows):
                copy(name, (row * had + dropped) * size, row * has * size, kept * size)
        for name in (STATE, _FAILED_AT, _ACCEPTANCE):
            copy(name, 0, 0, math.prod(self._extents[name].shape))
        self._progress = Progress(old.sweeps, kept, old._progress.slot)
        self._publish(self._progress)

    def write_draws(self, variable: str, row: int, first_draw: int, values: ArrayLike) -> None:
        name = f"posterior/{variable}"
        draws, *own = self._extents[name].shape[2:]
        self._write(name, (row * draws + first_draw) * math.prod(own), values)

    def write_health(self, row: int, failed_at: float, acceptance_rates: NDArray[Any]) -> None:
        self._write(_FAILED_AT, row, [failed_at])
        self._write(_ACCEPTANCE, row * len(acceptance_rates), acceptance_rates)

    def save_state(self, row: int, sweeps: int, words: NDArray[np.float64]) -> None:
        # The slot to be written is the file's live one until the last commit lands.
        self.wait()
        element = ((1 - self._progress.slot) * self._rows + row) * self._words
        self._write(STATE, element, state_record(row, sweeps, words, self._words))

    def load_state(self, row: int) -> NDArray[np.float64] | None:
        """A row's committed state, or None if it is damaged."""
        element = (self._progress.slot * self._rows + row) * self._words
        record = self._read(STATE, element, self._words)
        return record[STATE_HEADER:] if sweeps_of(row, record) == self.sweeps else None

    def commit(self, sweeps: int, draws: int) -> None:
        """Returns at once, so that the next round samples while this one reaches the disk."""
        self.wait()
        self._progress = Progress(sweeps, draws, 1 - self._progress.slot)
        self._pending = self._background.submit(self._publish, self._progress)

    def wait(self) -> None:
        """Until the last commit is on the disk. Raises its error, if it had one."""
        if self._pending:
            self._pending.result()

    def _publish(self, progress: Progress) -> None:
        self._flush()
        self._write(COMMITTED, 0, progress.record())
        self._flush()

    def _flush(self) -> None:
        with self._lock:
            self._raw.flush()
        os.fsync(self._raw.fileno())


@contextmanager
def _writer(path: Path) -> Iterator[RunWriter]:
    with path.open("r+b") as raw, ThreadPoolExecutor(1) as background:
        writer = RunWriter(path, raw, background)
        yield writer
        writer.wait()


@contextmanager
def open_writer(path: Path) -> Iterator[RunWriter]:
    try:
        with _writer(path) as writer:
            yield writer
    except OSError as error:
        raise InputError(
            f"Writing {path} failed ({error.strerror}). Its committed draws are safe; mend the "
            f"cause, then continue with `manychain resume {path}`."
        ) from error


def rewrite(path: Path, layout: Layout, dropped: int) -> None:
    """Gives a run room for another number of draws, and new settings, through a copy."""
    cure = "it is extended through a copy, and is unchanged. Make room, or move it, and resume"
    check_space(path, layout.size, cure)
    try:
        with (
            _writer(path) as old,
            replacement(path, layout, old.origin) as partial,
            _writer(partial) as new,
        ):
            new.blank()
            new.take_over(old, dropped)
            with suppress(OSError):
                shutil.copymode(path, partial)
            # Windows cannot replace a file that is open.
            old._raw.close()
    except OSError as error:
        raise InputError(
            f"Extending {path} failed ({error.strerror}). It is unchanged, and its committed "
            "draws are safe; mend the cause, then ask `manychain resume` for the same again."
        ) from error
