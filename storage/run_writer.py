"""Writes draws and checkpoints into a run file in place, as plain bytes.

The file has two checkpoint slots. A round of sweeps fills the idle slot and writes its draws;
`commit` flushes them to the disk, and only then changes the one record that says which slot is
live and how many draws count. Whenever the writer dies, that record describes a whole state.
"""

import math
import os
import threading
import zlib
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
from .run_layout import BATCH_DIMS, CHECKPOINT_HEADER
from .run_reader import open_file

_BLANK_BYTES = 2**18
_STATE, _COMMITTED = "checkpoint/state", "checkpoint/committed"
_FAILED_AT, _ACCEPTANCE = "sample_stats/failed_at", "sample_stats/acceptance_rate"


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keeps other writers out. The lock dies with its process, so a kill leaves none behind."""
    lock = filelock.FileLock(path.with_name(path.name + ".lock"), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another process is writing {path}; wait for it, or stop it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}).") from error
    try:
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
        with open_file(path) as file:
            drawn = [d.name[1:] for d in file["posterior"].values() if d.ndim >= len(BATCH_DIMS)]
            names = [*drawn, _STATE, _COMMITTED, _FAILED_AT, _ACCEPTANCE]
            self._extents = {name: _Extent.of(file[name]) for name in names}
            self.sweeps, _, self._slot = file[_COMMITTED][()].tolist()
        _, cases, chains, self._words = self._extents[_STATE].shape
        self._rows = cases * chains
        self._raw, self._background = raw, background
        self._pending: Future[None] | None = None
        self._lock = threading.Lock()

    @property
    def state_words(self) -> int:
        return self._words - CHECKPOINT_HEADER

    def _write(self, name: str, element: int, values: ArrayLike) -> None:
        extent = self._extents[name]
        content = np.ascontiguousarray(values, dtype=extent.dtype)
        with self._lock:
            self._raw.seek(extent.offset + element * extent.dtype.itemsize)
            self._raw.write(content.data)

    def blank(self) -> None:
        """Claims the disk, and makes draws that are not yet written NaN to any reader."""
        for name, extent in self._extents.items():
            size, step = math.prod(extent.shape), _BLANK_BYTES // extent.dtype.itemsize
            filler = np.full(
                min(size, step), np.nan if extent.dtype.kind == "f" else 0, extent.dtype
            )
            for first in range(0, size, step):
                self._write(name, first, filler[: size - first])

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
        record = np.zeros(self._words, "<f8")
        record[1] = sweeps
        record[CHECKPOINT_HEADER : CHECKPOINT_HEADER + len(words)] = words
        record[0] = zlib.crc32(record[1:].data, row)
        self._write(_STATE, ((1 - self._slot) * self._rows + row) * self._words, record)

    def load_state(self, row: int) -> NDArray[np.float64] | None:
        """A row's committed state, or None if it is damaged."""
        element = (self._slot * self._rows + row) * self._words
        with self._lock:
            self._raw.seek(self._extents[_STATE].offset + 8 * element)
            record = np.frombuffer(self._raw.read(8 * self._words), "<f8")
        intact = record[0] == zlib.crc32(record[1:].data, row) and record[1] == self.sweeps
        return record[CHECKPOINT_HEADER:] if intact else None

    def commit(self, sweeps: int, draws: int) -> None:
        """Returns at once, so that the next round samples while this one reaches the disk."""
        self.wait()
        self.sweeps, self._slot = sweeps, 1 - self._slot
        self._pending = self._background.submit(self._publish, [sweeps, draws, self._slot])

    def wait(self) -> None:
        """Until the last commit is on the disk. Raises its error, if it had one."""
        if self._pending:
            self._pending.result()

    def _publish(self, record: list[int]) -> None:
        self._flush()
        self._write(_COMMITTED, 0, record)
        self._flush()

    def _flush(self) -> None:
        with self._lock:
            self._raw.flush()
        os.fsync(self._raw.fileno())


@contextmanager
def open_writer(path: Path) -> Iterator[RunWriter]:
    try:
        with path.open("r+b") as raw, ThreadPoolExecutor(1) as background:
            writer = RunWriter(path, raw, background)
            yield writer
            writer.wait()
    except OSError as error:
        raise InputError(
            f"Writing {path} failed ({error.strerror}). Its committed draws are safe; mend the "
            f"cause, then continue with `manychain resume {path}`."
        ) from error
