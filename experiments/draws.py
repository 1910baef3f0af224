"""Streams one case's draws from a run file, within a fixed amount of memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..storage.errors import InputError, unknown
from ..storage.run_layout import BATCH_DIMS, Variable

Floats = NDArray[np.float64]
# Maps arrays of (draw, ...) to one array of (draw, ...).
Derivation = Callable[..., Floats]

GATHERED_VALUES = 2**23
# The diagnostics take about 100 bytes for each draw of a quantity, so there must be a limit.
MOST_DRAWS = 2**22
BLOCK_VALUES = 2**19


class Posterior:
    """The committed draws of an open run file."""

    def __init__(self, file: h5py.File) -> None:
        self.group = file["posterior"]
        self.draws = int(file["checkpoint/committed"][1])
        self.failed_at = file["sample_stats/failed_at"][()]
        self.acceptance_rate = file["sample_stats/acceptance_rate"][()]
        self.steps = list(file["sample_stats/step"].asstr()[()])
        # Statistics use every draw unless a case has millions, and then one in every `stride`.
        self.stride = max(1, math.ceil(self.failed_at.shape[1] * self.draws / MOST_DRAWS))
        self.used = math.ceil(self.draws / self.stride)
        self.variables = {
            name: Variable(
                tuple(axis[0].name.rpartition("/")[2] for axis in dataset.dims)[len(BATCH_DIMS) :],
                dataset.attrs["long_name"],
                bool(dataset.attrs["summarised"]),
            )
            for name, dataset in self.group.items()
            if not dataset.is_scale
        }
        dims = {dim for variable in self.variables.values() for dim in variable.dims}
        self.labels: dict[str, list[str]] = {d: list(self.group[d].asstr()[()]) for d in dims}

    def require(self, names: Iterable[str], purpose: str | None = None) -> None:
        for name in names:
            if name not in self.variables and purpose:
                raise InputError(f"{purpose} need `{name}`, which this run does not hold (--keep).")
            if name not in self.variables:
                raise unknown("posterior variable", name, self.variables)
        if not self.draws:
            raise InputError("The run has no draws yet; go on with `manychain resume`.")


class CaseDraws:
    """The draws of one case's chains, leaving out those that failed."""

    def __init__(self, posterior: Posterior, case: int) -> None:
        self.posterior, self.case = posterior, case
        self.chains = np.flatnonzero(posterior.failed_at[case] == 0)

    def dates(self) -> list[str]:
        """The dates of this case's own sample."""
        dated = [name for name, v in self.posterior.variables.items() if "date" in v.dims]
        if not dated or not len(self.chains):
            return []
        first = self.posterior.group[dated[0]][self.case, self.chains[0], 0]
        known = ~np.isnan(first.reshape(len(first), -1)).all(axis=1)
        return [date for date, own in zip(self.posterior.labels["date"], known, strict=True) if own]

    def date_batches(self, name: str, dates: Sequence[str]) -> Iterator[Sequence[str]]:
        """As many dates at a time as `gather` can hold in one pass."""
        per_date = math.prod(self.posterior.group[name].shape[len(BATCH_DIMS) + 1 :])
        step = max(1, GATHERED_VALUES // (per_date * len(self.chains) * self.posterior.used))
        return (dates[first : first + step] for first in range(0, len(dates), step))

    def gather(
        self, names: Sequence[str], dates: Sequence[str], derive: Derivation = lambda values: values
    ) -> Iterator[Floats]:
        """Every draw of a few quantities at a time, as (quantity, chain, draw).

        The quantities are the flattened result of `derive` on the named variables, cut to `dates`
        in rising order. When they do not all fit, the file is read once for each part.
        """
        chains, draws = len(self.chains), self.posterior.used
        places = {date: i for i, date in enumerate(self.posterior.labels.get("date", []))}
        positions = [places[date] for date in dates]

        def evaluate(own: slice, part: slice) -> Floats:
            blocks = [self._read(name, self.chains[own], part, positions) for name in names]
            flat = derive(*(b.reshape(-1, *b.shape[2:]) for b in blocks))
            return flat.reshape(*blocks[0].shape[:2], -1)

        quantities = evaluate(slice(1), slice(0, 1)).shape[2]
        width = max(1, GATHERED_VALUES // (chains * draws))
        draw_step = max(1, BLOCK_VALUES // quantities)
        chain_step = max(1, draw_step // draws)
        for first in range(0, quantities, width):
            gathered = np.empty((min(width, quantities - first), chains, draws))
            for chain in range(0, chains, chain_step):
                for draw in range(0, draws, draw_step):
                    own, part = (
                        slice(chain, chain + chain_step),
                        slice(draw, min(draws, draw + draw_step)),
                    )
                    values = evaluate(own, part)[..., first : first + width]
                    gathered[:, own, part] = values.transpose(2, 0, 1)
            yield gathered

    def _read(self, name: str, chains: NDArray[Any], draws: slice, dates: list[int]) -> Floats:
        dataset = self.posterior.group[name]
        stride = self.posterior.stride
        draws = slice(draws.start * stride, (draws.stop - 1) * stride + 1, stride)
        where: tuple[Any, ...] = ()
        if "date" in self.posterior.variables[name].dims:
            adjacent = dates[-1] - dates[0] == len(dates) - 1
            where = (slice(dates[0], dates[-1] + 1) if adjacent else dates,)
        return np.array([dataset[(self.case, c, draws, *where)] for c in chains], dtype=np.float64)
