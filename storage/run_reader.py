"""Reads a run file. Readers take no lock, so that none can stop the writer."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import pandas as pd
import xarray as xr

from .dates import parse_dates
from .errors import InputError
from .run_layout import FORMAT_VERSION


@contextmanager
def open_file(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise InputError(f"There is no run file {path}; `manychain fit` makes one.")
    try:
        # A Python file object bypasses HDF5's lock, and its cache of files that are open already.
        with path.open("rb", buffering=0) as raw, h5py.File(raw, "r") as file:
            if file.attrs.get("format") != "manychain run":
                raise InputError(f"{path} is an HDF5 file, but not a manychain run.")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} was written by manychain {file.attrs['manychain_version']}, in a "
                    "newer format; upgrade manychain to open it."
                )
            yield file
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is not a run file, or is damaged ({error}).") from error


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


def _values(dataset: h5py.Dataset) -> Any:
    return (dataset.asstr() if h5py.check_string_dtype(dataset.dtype) else dataset)[()]


def read_header(path: Path) -> Header:
    with open_file(path) as file:
        stored = {name: _values(dataset) for name, dataset in file["data"].items()}
        index = parse_dates(stored["date"]).rename("date")
        if "unit" in stored:
            index = pd.MultiIndex.from_arrays([stored["unit"], index], names=["unit", "date"])
        cases = pd.DataFrame({name: _values(dataset) for name, dataset in file["cases"].items()})
        sweeps, draws, _ = file["checkpoint/committed"][()].tolist()
        return Header(
            file.attrs["run_id"],
            json.loads(file.attrs["settings"]),
            file.attrs["manychain_version"],
            file.attrs["engine"],
            pd.DataFrame(stored["observations"], index, list(stored["series"])),
            cases.set_index("case"),
            sweeps,
            draws,
        )


class _Handle(io.FileIO):
    """Closed when the last view of the file goes, which is how lazy results are meant to end."""

    def __del__(self) -> None:
        self.close()


def open_group(path: Path, group: str) -> xr.Dataset:
    """A lazy view of a group."""
    return xr.open_dataset(_Handle(path), group=group, engine="h5netcdf", cache=False)
