"""Statistics of any function of a run's draws, as a Dataset by case and date."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .analysis import Analysis
from .arguments import Dates, Where, check_band
from .draws import CaseDraws, Floats, Measured
from .model_draws import ModelDraws
from .statistics import columns, statistics

# A function of some draws at a date, which is a position in their case's dates.
Measure = Callable[[ModelDraws, int], Measured]

# R-hat and ESS cost far more than a band, so a large result has them for its most suspect parts.
_MOST_DIAGNOSED = 400


def labelled(
    analysis: Analysis,
    measure: Measure,
    coords: Mapping[str, Sequence[Any]],
    dates: Dates = None,
    where: Where = None,
    band: float = 0.9,
    diagnose: bool = True,
    dated: bool = True,
) -> xr.Dataset:
    """`coords` labels the axes of the measure's values. The default date is each case's last.

    `kept`, by case and date, is the share of the draws that have any weight, and each of the
    measure's counts is given as its mean over the draws. Statistics that are not `dated` come from
    each case's last date and have no axis for it, which over many windows would be mostly empty.
    """
    check_band(band)
    with analysis.open() as posterior:
        wanted = analysis.dates_by_case(posterior, where, dates)
        asked = [(draws, date) for draws, own in wanted.items() for date in own]
        most = diagnose and max(2, _MOST_DIAGNOSED // len(asked))
        cells = _Cells(wanted, coords, columns(diagnose), dated)
        for draws, date in asked:
            cells.fill(draws.case, date, *_at_date(analysis, draws, date, measure, band, most))
    return analysis.by_case(cells.dataset())


def _at_date(
    analysis: Analysis, draws: CaseDraws, date: str, measure: Measure, band: float, most: int
) -> tuple[Floats | float, dict[str, float]]:
    """The statistics by quantity, and `kept` and the measure's counts as shares of the draws."""
    position, tables, shares = draws.dates().index(date), [], {"kept": 0.0}
    for part in analysis.stream(draws, lambda some: measure(some, position)):
        tables.append(statistics(part, band, most))
        counts = {"kept": len(part.places), **part.counts}
        shares = {name: count / len(draws.places) for name, count in counts.items()}
    return np.concatenate(tables) if tables else np.nan, shares


class _Cells:
    """A result by case and date, which is NaN where it is not filled."""

    def __init__(
        self,
        wanted: Mapping[CaseDraws, Sequence[str]],
        coords: Mapping[str, Sequence[Any]],
        names: Sequence[str],
        dated: bool,
    ) -> None:
        self._cases = {draws.case: row for row, draws in enumerate(wanted)}
        self._dates = {date: n for n, date in enumerate(sorted(set().union(*wanted.values())))}
        self._coords, self._names = {dim: list(labels) for dim, labels in coords.items()}, names
        grid = (len(self._cases), len(self._dates))
        self._outer = grid[: 1 + dated]
        quantities = math.prod(map(len, coords.values()))
        self._values = np.full((*self._outer, quantities, len(names)), np.nan)
        self._shares = defaultdict[str, Floats](lambda: np.full(grid, np.nan))

    def fill(
        self, case: int, date: str, table: Floats | float, shares: Mapping[str, float]
    ) -> None:
        cell = self._cases[case], self._dates[date]
        self._values[cell[: len(self._outer)]] = table
        for name, share in shares.items():
            self._shares[name][cell] = share

    def dataset(self) -> xr.Dataset:
        axes: dict[str, list[Any]] = {"case": list(self._cases), "date": list(self._dates)}
        dims = [*list(axes)[: len(self._outer)], *self._coords]
        values = self._values.reshape(*self._outer, *map(len, self._coords.values()), -1)
        variables = {name: (dims, values[..., i]) for i, name in enumerate(self._names)}
        variables |= {name: (list(axes), share) for name, share in self._shares.items()}
        return xr.Dataset(variables, axes | self._coords)


def place(analysis: Analysis, shares: xr.DataArray) -> tuple[int, str, str]:
    """The case and date at which a share is smallest, and the same in words."""
    case, date = shares.transpose("case", "date").to_series().idxmin()
    name = analysis.name(case)
    return case, date, date + f" ({name})" * bool(name)


def concerns(analysis: Analysis, quantity: str, result: xr.Dataset) -> list[str]:
    """What a reader of a labelled result must be told."""
    rows = None
    if "r_hat" in result:
        judged = result["r_hat"].notnull() | (result["mcse"].isnull() & result["mean"].notnull())
        points = zip(judged.dims, np.nonzero(judged.to_numpy()), strict=True)
        picked = result.isel({dim: xr.Variable("row", at) for dim, at in points})
        rows = analysis.as_summary(quantity, picked, judged.dims)
    return [*result.attrs.get("notes", ()), *analysis.concerns(rows)]
