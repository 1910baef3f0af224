"""The checksummed records of a run file: how far it has come, and each chain's state."""

import json
import zlib
from dataclasses import dataclass

import h5py
import numpy as np
from numpy.typing import NDArray

STATE, COMMITTED = "checkpoint/state", "checkpoint/committed"
COUNTERS = ("sweeps", "draws", "slot", "checksum")
STATE_HEADER = 2  # a row's checksum and its sweep


@dataclass(frozen=True)
class Progress:
    """What is committed. It is `recovered` if it had to be worked out from the chains' states."""

    sweeps: int = 0
    draws: int = 0
    slot: int = 0
    recovered: bool = False

    def record(self) -> NDArray[np.int64]:
        counters = np.array([self.sweeps, self.draws, self.slot], "<i8")
        return np.append(counters, zlib.crc32(counters.data))


def state_record(
    row: int, sweeps: int, words: NDArray[np.float64], size: int
) -> NDArray[np.float64]:
    record = np.zeros(size, "<f8")
    record[1] = sweeps
    record[STATE_HEADER : STATE_HEADER + len(words)] = words
    record[0] = zlib.crc32(record[1:].data, row)
    return record


def sweeps_of(row: int, record: NDArray[np.float64]) -> int:
    """The sweep after which a state was saved; 0 if it is damaged, or never was."""
    return int(record[1]) if record[0] == zlib.crc32(record[1:].data, row) else 0


def read_progress(file: h5py.File) -> Progress:
    # A first reading may have met the writer halfway.
    for _ in range(2):
        record = file[COMMITTED][()]
        progress = Progress(*record[:3].tolist())
        if np.array_equal(progress.record(), record):
            return progress
    return _recover(file)


def _recover(file: h5py.File) -> Progress:
    """The last sweep that every chain has saved, which it does only after writing its draws."""
    settings, state = json.loads(file.attrs["settings"]), file[STATE]
    _, cases, chains, _ = state.shape
    saved = np.zeros((2, cases, chains), int)
    for slot, case, chain in np.ndindex(saved.shape):
        saved[slot, case, chain] = sweeps_of(case * chains + chain, state[slot, case, chain])
    reached = saved.max(axis=0)
    if settings["parents"]:
        children = np.arange(chains) % (chains // settings["parents"]) > 0
        reached[:, children] = reached[:, children].clip(settings["burn"])
    sweeps = int(reached.min())
    draws = max(0, sweeps - settings["burn"] - settings["discard"]) // settings["thin"]
    return Progress(sweeps, draws, int((saved == sweeps).sum(axis=(1, 2)).argmax()), True)
