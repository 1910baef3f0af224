"""The layout of a run file, and its creation. docs/run-file.md describes the format.

Every dataset that changes is contiguous, uncompressed and allocated here. A writer then changes
only bytes inside those datasets and never HDF5's own structures, so no kill can damage the file.
"""

import json
import math
import shutil
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from .errors import InputError
from .frames import is_panel

FORMAT_VERSION = 1
BATCH_DIMS = ("case", "chain", "draw")
PROGRESS = ("sweeps", "draws", "slot")
# A variable with this name is 1 for the draws that statistics use, and 0 for the others.
RETAINED = "retained"
# With this prefix a path is stored at each case's last date alone.
FINAL = "final_"
CHECKPOINT_HEADER = 2  # a row's checksum and its sweep
_SPARE_DISK = 16 * 2**20


@dataclass(frozen=True)
class Variable:
    """A posterior variable. One that is not `summarised` appears in summaries only by name.

    Forecasts need more than the last date of one that is `whole`.
    """

    dims: tuple[str, ...]
    description: str
    summarised: bool = True
    whole: bool = False

    @property
    def dtype(self) -> np.dtype[Any]:
        """Paths are most of a file, and single precision is far finer than their spread."""
        return np.dtype("<f4" if "date" in self.dims else "<f8")


@dataclass(frozen=True)
class Layout:
    settings: Mapping[str, Any]
    engine: str
    data: pd.DataFrame
    cases: pd.DataFrame
    spans: Sequence[tuple[str, str]]  # each case's first and last estimated date
    chains: int
    draws: int
    labels: Mapping[str, Sequence[str]]
    variables: Mapping[str, Variable]
    steps: Sequence[str]
    state_words: int

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.labels[dim]) for dim in self.variables[name].dims)

    @property
    def size(self) -> int:
        draw = sum(math.prod(self.shape(n)) * v.dtype.itemsize for n, v in self.variables.items())
        checkpoints = 2 * 8 * (CHECKPOINT_HEADER + self.state_words)
        return len(self.cases) * self.chains * (self.draws * draw + checkpoints)


def format_size(size: float) -> str:
    power = min(4, max(1, int(math.log10(max(size, 1)) // 3)))
    return f"{size / 1000**power:,.1f} {' kMGT'[power]}B"


def check_space(path: Path, needed: int) -> None:
    free = shutil.disk_usage(path.parent).free
    if needed + _SPARE_DISK > free:
        raise InputError(
            f"{path} needs {format_size(needed)}, but its disk has {format_size(free)} free; "
            "keep fewer variables (--keep), chains or draws, or write to another disk."
        )


def create(path: Path, layout: Layout) -> None:
    """Writes the file's structure under another name, so that `path` is never half made."""
    check_space(path, layout.size)
    partial = path.with_name(path.name + ".partial")
    try:
        # Alignment keeps the progress record within one sector of the disk.
        with h5py.File(partial, "w", locking=False, alignment_interval=64) as file:
            _describe(file, layout)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _describe(file: h5py.File, layout: Layout) -> None:
    file.attrs["format"] = "manychain run"
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["manychain_version"] = version("manychain")
    file.attrs["run_id"] = uuid.uuid4().hex
    file.attrs["engine"] = layout.engine
    file.attrs["settings"] = json.dumps(layout.settings)
    batch = {"case": range(len(layout.cases)), "chain": range(layout.chains)}

    posterior = _group(file, "posterior", {**batch, "draw": range(layout.draws), **layout.labels})
    for name, variable in layout.variables.items():
        dataset = _allocate(posterior, name, (*BATCH_DIMS, *variable.dims), variable.dtype)
        dataset.attrs["long_name"] = variable.description
        dataset.attrs["summarised"] = int(variable.summarised)

    cases = _group(file, "cases", {"case": batch["case"]})
    for name, column in layout.cases.items():
        _store(cases, str(name), ("case",), column.tolist())

    index, columns = layout.data.index, list(layout.data.columns)
    data = _group(file, "data", {"row": range(len(index)), "series": columns})
    _store(data, "observations", ("row", "series"), layout.data.to_numpy())
    _store(data, "date", ("row",), [str(date) for date in index.get_level_values("date")])
    if is_panel(layout.data):
        _store(data, "unit", ("row",), list(index.get_level_values("unit")))

    stats = _group(file, "sample_stats", {**batch, "step": layout.steps})
    _store(stats, "first_date", ("case",), [first for first, _ in layout.spans])
    _store(stats, "last_date", ("case",), [last for _, last in layout.spans])
    _allocate(stats, "failed_at", ("case", "chain"), np.dtype("<i8"))
    _allocate(stats, "acceptance_rate", ("case", "chain", "step"), np.dtype("<f8"))

    words = range(CHECKPOINT_HEADER + layout.state_words)
    axes = {"counter": PROGRESS, "slot": range(2), **batch, "word": words}
    checkpoint = _group(file, "checkpoint", axes)
    _store(checkpoint, "committed", ("counter",), np.zeros(len(PROGRESS), "<i8"))
    _allocate(checkpoint, "state", ("slot", "case", "chain", "word"), np.dtype("<f8"))


def _group(file: h5py.File, name: str, axes: Mapping[str, Sequence[Any]]) -> h5py.Group:
    group = file.create_group(name, track_order=True)
    for dim, labels in axes.items():
        group.create_dataset(dim, data=_storable(labels)).make_scale(dim)
    return group


def _storable(values: Any) -> Any:
    array = np.asarray(values)
    return np.array(values, dtype=h5py.string_dtype()) if array.dtype.kind == "U" else array


def _attach(dataset: h5py.Dataset, dims: Sequence[str]) -> h5py.Dataset:
    for axis, dim in zip(dataset.dims, dims, strict=True):
        axis.attach_scale(dataset.parent[dim])
    return dataset


def _store(group: h5py.Group, name: str, dims: Sequence[str], values: Any) -> None:
    _attach(group.create_dataset(name, data=_storable(values)), dims)


def _allocate(
    group: h5py.Group, name: str, dims: Sequence[str], dtype: np.dtype[Any]
) -> h5py.Dataset:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    shape = tuple(len(group[dim]) for dim in dims)
    dataset = group.create_dataset(name, shape, dtype, dcpl=properties, fill_time="never")
    return _attach(dataset, dims)
