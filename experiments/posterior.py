"""The committed draws of an open run file, read in any pattern within a fixed amount of memory."""

import math
import mmap
from collections.abc import Iterable
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from ..storage.errors import InputError, unknown
from ..storage.run_progress import read_progress
from ..storage.run_reader import Header

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# The diagnostics take about 100 bytes for each draw of a quantity, so there must be a limit.
MOST_DRAWS = 2**22
_MOST_MAPPED_BYTES = 2**27


class Posterior:
    def __init__(self, file: h5py.File, raw: BinaryIO, header: Header, skipped: int) -> None:
        """Statistics leave out the first `skipped` draws of each chain."""
        self.group, stats = file["posterior"], file["sample_stats"]
        self.progress = read_progress(file)
        self.skipped, self.draws = skipped, self.progress.draws - skipped
        self.failed_at = stats["failed_at"][()]
        self.acceptance_rate = stats["acceptance_rate"][()]
        self.variables, self.labels, self.spans = header.variables, header.labels, header.spans
        self.steps, self.families = header.steps, header.families
        # Statistics use every draw unless a case has millions, and then one in every `stride`.
        self.stride = max(1, math.ceil(self.failed_at.shape[1] * self.draws / MOST_DRAWS))
        self.used = math.ceil(self.draws / self.stride)
        # HDF5 is slow to read a few values from each of many draws, as one date of a path needs.
        self._map = mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ)
        self._arrays: dict[str, Any] = {}
        self._touched: dict[tuple[Any, ...], int] = {}
        self._mapped = 0

    def require(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.variables:
                raise unknown("posterior variable", name, self.variables)
        if not self.draws:
            raise InputError("The run has no draws yet; go on with `manychain resume`.")

    def read(
        self, name: str, case: int, chains: Indices, draws: Indices, dates: Any = ()
    ) -> Floats:
        """(draw, ...) for rising pairs of chains and draws, at one or several `dates`."""
        array = self._array(name)
        if isinstance(array, h5py.Dataset):
            parts = [array[case, chain, draws[chains == chain]] for chain in np.unique(chains)]
            values = np.concatenate(parts)
            return np.asarray(values if np.size(dates) == 0 else values[:, dates], np.float64)
        self._bound_memory((name, case, chains[0], draws[0]), len(draws) * array[0, 0, 0].nbytes)
        if np.size(dates) == 0:
            return np.asarray(array[case, chains, draws], np.float64)
        if np.ndim(dates):
            chains, draws = chains[:, None], draws[:, None]
        return np.asarray(array[case, chains, draws, dates], np.float64)

    def _array(self, name: str) -> Any:
        """A view of the file's bytes; a dataset that was repacked is left to HDF5."""
        if name not in self._arrays:
            dataset = self._arrays[name] = self.group[name]
            if (offset := dataset.id.get_offset()) is not None:
                self._arrays[name] = np.ndarray(dataset.shape, dataset.dtype, self._map, offset)
        return self._arrays[name]

    def _bound_memory(self, region: tuple[Any, ...], size: int) -> None:
        size = max(size, mmap.PAGESIZE)
        self._mapped += size - self._touched.get(region, 0)
        self._touched[region] = size
        if self._mapped > _MOST_MAPPED_BYTES and hasattr(mmap, "MADV_DONTNEED"):
            self._map.madvise(mmap.MADV_DONTNEED)
            self._touched, self._mapped = {region: size}, size
