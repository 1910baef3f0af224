"""Reads a run file. Readers take no lock, so that none can stop the writer."""

import io
import json
import re
import traceback
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import h5py
import pandas as pd

from .dates import DateError, parse_dates
from .errors import InputError
from .run_layout import BATCH_DIMS, FORMAT_VERSION, Variable, format_size
from .run_progress import read_progress

if TYPE_CHECKING:
    import xarray as xr

_START_OVER = "Copy it again from where it was written, or repeat the run with --overwrite."
# h5py has no error of its own, and hands on None for a name or a text that it cannot find.
_DAMAGE = (OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError)


@contextmanager
def open_file(path: Path) -> Iterator[tuple[h5py.File, BinaryIO]]:
    """The file and its bytes. They stay those of one file, even if a longer one takes its name."""
    with ExitStack() as stack:
        with reading(path):
            if not path.is_file():
                raise InputError(f"There is no run file {path}; `manychain fit` makes one.")
            # A Python file object bypasses HDF5's lock, and its cache of files that are open.
            raw = stack.enter_context(path.open("rb", buffering=0))
            file = stack.enter_context(h5py.File(raw, "r"))
            if file.attrs.get("format") != "manychain run":
                raise InputError(f"{path} is an HDF5 file, but not a manychain run.")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} was written by manychain {file.attrs['manychain_version']}, in a "
                    "newer format; upgrade manychain to open it."
                )
        yield file, raw


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Blames a failure on the file, and so must enclose no work but the reading of it."""
    try:
        yield
    except PermissionError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}).") from error
    except _DAMAGE as error:
        if isinstance(error, InputError) and not isinstance(error, DateError):
            raise
        # h5py's frames hold the file object, which must not last to the exit: see `_close_at_exit`.
        traceback.clear_frames(error.__traceback__)
        fault = f"is not a run file, or is damaged ({error})"
        if cut := re.search(r"truncated file.*stored_eof = (\d+)", str(error)):
            has, had = format_size(path.stat().st_size), format_size(int(cut[1]))
            fault = f"is damaged: it is cut short, at {has} of {had}"
        raise InputError(f"{path} {fault}. {_START_OVER}") from error


@dataclass(frozen=True)
class Header:
    """All that a run file holds apart from draws and chain states."""

    run_id: str
    settings: dict[str, Any]
    version: str
    engine: str
    data: pd.DataFrame
    cases: pd.DataFrame
    sweeps: int
    draws: int
    recovered: bool
    state_layout: str
    variables: dict[str, Variable]
    labels: dict[str, list[str]]
    spans: list[tuple[str, str]]
    steps: list[str]
    families: Any


def _values(dataset: h5py.Dataset) -> Any:
    return (dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset)[()]


def _members(group: h5py.Group) -> dict[str, Any]:
    return {name: _values(dataset) for name, dataset in group.items()}


def _data(group: h5py.Group) -> pd.DataFrame:
    stored = _members(group)
    index = parse_dates(stored["date"]).rename("date")
    if "unit" in stored:
        index = pd.MultiIndex.from_arrays([stored["unit"], index], names=["unit", "date"])
    return pd.DataFrame(stored["observations"], index, list(stored["series"]))


def _variables(posterior: h5py.Group) -> dict[str, Variable]:
    def described(dataset: h5py.Dataset) -> Variable:
        # HDF5 searches the file for the name of each scale, so those of the batch are passed over.
        scales = [dataset.dims[axis][0] for axis in range(len(BATCH_DIMS), dataset.ndim)]
        dims = tuple(scale.name.rpartition("/")[2] for scale in scales)
        return Variable(dims, dataset.attrs["long_name"], bool(dataset.attrs["summarised"]))

    return {name: described(each) for name, each in posterior.items() if not each.is_scale}


def read_header(path: Path) -> Header:
    with open_file(path) as (file, _), reading(path):
        posterior, stats, progress = file["posterior"], file["sample_stats"], read_progress(file)
        variables = _variables(posterior)
        dims = {"date", *(dim for variable in variables.values() for dim in variable.dims)}
        return Header(
            run_id=file.attrs["run_id"],
            settings=json.loads(file.attrs["settings"]),
            version=file.attrs["manychain_version"],
            engine=file.attrs["engine"],
            data=_data(file["data"]),
            cases=pd.DataFrame(_members(file["cases"])).set_index("case"),
            sweeps=progress.sweeps,
            draws=progress.draws,
            recovered=progress.recovered,
            state_layout=file["checkpoint"].attrs["layout"],
            variables=variables,
            labels={dim: list(_values(posterior[dim])) for dim in dims},
            spans=list(zip(_values(stats["first_date"]), _values(stats["last_date"]), strict=True)),
            steps=list(_values(stats["step"])),
            families=stats["family"][()] if "family" in stats else None,
        )


class _Handle(io.FileIO):
    """Closed when the last view of the file goes, which is how lazy results are meant to end."""

    def __del__(self) -> None:
        self.close()


def _close_at_exit(file: Any) -> None:
    """HDF5 closes what is left after Python has ended, and crashes if that is a Python object.

    Python itself may never free the file: a daemon thread keeps a script's variables alive.
    """
    held = weakref.ref(file)

    def close() -> None:
        if (left := held()) is not None:
            left.close()

    weakref.finalize(file, close)


def open_group(path: Path, group: str) -> "xr.Dataset":
    """A lazy view of a group, with only the draws that are committed."""
    import xarray as xr

    with reading(path):
        handle = _Handle(path)
        with h5py.File(handle, "r") as file:
            draws = read_progress(file).draws
        handle.seek(0)
        store = xr.backends.H5NetCDFStore.open(handle, group=group)
        _close_at_exit(store.ds.parent)
        dataset = xr.open_dataset(store, engine="store", cache=False)
    return dataset.isel(draw=slice(draws)) if "draw" in dataset.dims else dataset
