"""The layout of a run file, and its creation. docs/run-file.md describes the format.

Every dataset that changes is contiguous, uncompressed and allocated here. A writer then changes
only bytes inside those datasets and never HDF5's own structures, so no kill can damage the file.
"""

import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from .errors import InputError
from .frames import is_panel
from .run_progress import COUNTERS, STATE_HEADER, Progress
from .run_sketch import Sketch

FORMAT_VERSION = 1
BATCH_DIMS = ("case", "chain", "draw")
# A variable with this name is 1 for the draws that statistics use, and 0 for the others.
RETAINED = "retained"
# With this prefix a path is stored at each case's last date alone.
FINAL = "final_"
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
    labels: Mapping[str, Sequence[str]]
    variables: Mapping[str, Variable]
    steps: Sequence[str]
    state_words: int
    state_layout: str  # what those words are, so that only the same sampler goes on from them

    @property
    def chains(self) -> int:
        return int(self.settings["chains"])

    @property
    def draws(self) -> int:
        return int(self.settings["draws"])

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.labels[dim]) for dim in self.variables[name].dims)

    @property
    def draw_bytes(self) -> int:
        return sum(math.prod(self.shape(n)) * v.dtype.itemsize for n, v in self.variables.items())

    @property
    def size(self) -> int:
        checkpoints = 2 * 8 * (STATE_HEADER + self.state_words)
        return len(self.cases) * self.chains * (self.draws * self.draw_bytes + checkpoints)


def format_size(size: float) -> str:
    power = min(4, max(1, int(math.log10(max(size, 1)) // 3)))
    return f"{size / 1000**power:,.1f} {' kMGT'[power]}B"


def check_names(data: pd.DataFrame) -> None:
    """HDF5 holds any text but a zero byte, or half of a character."""
    for name in [*data.columns, *(data.index.unique("unit") if is_panel(data) else ())]:
        if re.search(r"[\x00\ud800-\udfff]", name):
            raise InputError(f"The name {name!a} has a character that is no text; rename it.")


def free_space(path: Path) -> int:
    """On the disk that a file is to be on, whether or not its folder exists yet."""
    return shutil.disk_usage(next(p for p in path.resolve().parents if os.access(p, os.F_OK))).free


def check_space(
    path: Path,
    needed: int,
    cure: str = "keep fewer variables (--keep), chains or draws, or write to another disk",
) -> None:
    if needed + _SPARE_DISK > (free := free_space(path)):
        raise InputError(
            f"{path} needs {format_size(needed)}, but its disk has {format_size(free)} free; "
            f"{cure}."
        )


def beside(path: Path, suffix: str) -> Path:
    """The name of a companion of the file, which is the same through any link to it."""
    real = path.resolve()
    return real.with_name(real.name + suffix)


def create(path: Path, layout: Layout) -> None:
    origin = {"manychain_version": version("manychain"), "run_id": uuid.uuid4().hex}
    try:
        with replacement(path, layout, origin | {"engine": layout.engine}):
            pass
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}); mend that, or choose another "
            "place."
        ) from error


@contextmanager
def replacement(path: Path, layout: Layout, origin: Mapping[str, str]) -> Iterator[Path]:
    """A new file under another name, which becomes `path` only if it is filled without error."""
    partial = beside(path, ".partial")
    try:
        with partial.open("wb") as raw:
            # HDF5 does not recover from a failed write, so it must meet none.
            sketch = Sketch()
            # Alignment keeps the progress record within one sector of the disk.
            with h5py.File(sketch, "w", alignment_interval=64) as file:
                file.attrs.update(origin)
                _describe(file, layout)
            sketch.write_out(raw)
            yield partial
            os.fsync(raw.fileno())
        partial.replace(path.resolve())
    finally:
        partial.unlink(missing_ok=True)
    # Not every system can flush a folder.
    with suppress(OSError):
        folder = os.open(partial.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _describe(file: h5py.File, layout: Layout) -> None:
    file.attrs["format"] = "manychain run"
    file.attrs["format_version"] = FORMAT_VERSION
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
    if parents := layout.settings["parents"]:
        _store(stats, "family", ("chain",), np.arange(layout.chains) * parents // layout.chains)
    _allocate(stats, "failed_at", ("case", "chain"), np.dtype("<i8"))
    _allocate(stats, "acceptance_rate", ("case", "chain", "step"), np.dtype("<f8"))

    words = range(STATE_HEADER + layout.state_words)
    axes = {"counter": COUNTERS, "slot": range(2), **batch, "word": words}
    checkpoint = _group(file, "checkpoint", axes)
    checkpoint.attrs["layout"] = layout.state_layout
    _store(checkpoint, "committed", ("counter",), Progress().record())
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
