"""Reads a run file. Readers take no lock, so that none can stop the writer."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import h5py
import pandas as pd

from .dates import parse_dates
from .errors import InputError
from .run_layout import FORMAT_VERSION, format_size
from .run_progress import read_progress

if TYPE_CHECKING:
    import xarray as xr

_START_OVER = "Copy it again from where it was written, or repeat the run with --overwrite."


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
    except (OSError, KeyError, json.JSONDecodeError) as error:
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


def _values(dataset: h5py.Dataset) -> Any:
    return (dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset)[()]


def read_header(path: Path) -> Header:
    with open_file(path) as (file, _), reading(path):
        stored = {name: _values(dataset) for name, dataset in file["data"].items()}
        index = parse_dates(stored["date"]).rename("date")
        if "unit" in stored:
            index = pd.MultiIndex.from_arrays([stored["unit"], index], names=["unit", "date"])
        cases = pd.DataFrame({name: _values(dataset) for name, dataset in file["cases"].items()})
        progress = read_progress(file)
        return Header(
            file.attrs["run_id"],
            json.loads(file.attrs["settings"]),
            file.attrs["manychain_version"],
            file.attrs["engine"],
            pd.DataFrame(stored["observations"], index, list(stored["series"])),
            cases.set_index("case"),
            progress.sweeps,
            progress.draws,
            progress.recovered,
            file["checkpoint"].attrs["layout"],
        )


class _Handle(io.FileIO):
    """Closed when the last view of the file goes, which is how lazy results are meant to end."""

    def __del__(self) -> None:
        self.close()


def open_group(path: Path, group: str) -> "xr.Dataset":
    """A lazy view of a group, with only the draws that are committed."""
    import xarray as xr

    handle = _Handle(path)
    with h5py.File(handle, "r") as file:
        draws = read_progress(file).draws
    handle.seek(0)
    dataset = xr.open_dataset(handle, group=group, engine="h5netcdf", cache=False)
    return dataset.isel(draw=slice(draws)) if "draw" in dataset.dims else dataset
