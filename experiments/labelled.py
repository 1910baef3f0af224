"""Statistics of any function of a run's draws, as a Dataset by case and date."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..engine.cases import case_name
from .analysis import Analysis, Dates, Where
from .draws import CaseDraws, Measured
from .model_draws import ModelDraws
from .statistics import DIAGNOSTICS, MOMENTS, check_band, statistics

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
) -> xr.Dataset:
    """`coords` labels the axes of the measure's values. The default date is each case's last.

    `kept`, by case and date, is the share of the draws that have any weight, and each of the
    measure's counts is given as its mean over the draws.
    """
    check_band(band)
    columns = [*MOMENTS, *(DIAGNOSTICS if diagnose else ())]
    with analysis.open() as posterior:
        cases = [CaseDraws(posterior, case) for case in analysis.select(where)]
        wanted = [analysis.dates(draws, dates, 1) for draws in cases]
        axes: dict[str, list[Any]] = {
            "case": [draws.case for draws in cases],
            "date": sorted(set().union(*wanted)),
        }
        grid, inner = tuple(map(len, axes.values())), tuple(map(len, coords.values()))
        values = np.full((*grid, math.prod(inner), len(columns)), np.nan)
        shares = {"kept": np.full(grid, np.nan)}
        most = diagnose and max(2, _MOST_DIAGNOSED // max(1, sum(map(len, wanted))))
        for row, (draws, own) in enumerate(zip(cases, wanted, strict=True)):
            for date in own:
                cell, position = (row, axes["date"].index(date)), draws.dates().index(date)
                shares["kept"][cell], first = 0.0, 0
                for part in analysis.stream(draws, lambda some, at=position: measure(some, at)):  # type: ignore[misc]
                    table = statistics(part, band, most)[:, : len(columns)]
                    values[cell][first : (first := first + len(table))] = table
                    shares["kept"][cell] = len(part.places) / len(draws.places)
                    for name, count in part.counts.items():
                        shares.setdefault(name, np.full(grid, np.nan))[cell] = count / len(
                            draws.places
                        )
    dims = [*axes, *coords]
    variables = {c: (dims, values[..., i].reshape(*grid, *inner)) for i, c in enumerate(columns)}
    variables |= {name: (list(axes), share) for name, share in shares.items()}
    return analysis.by_case(
        xr.Dataset(variables, axes | {dim: list(labels) for dim, labels in coords.items()})
    )


def place(analysis: Analysis, shares: xr.DataArray) -> tuple[int, str, str]:
    """The case and date at which a share is smallest, and the same in words."""
    case, date = shares.transpose("case", "date").to_series().idxmin()
    name = case_name(analysis.header.cases.to_dict("index")[case])
    return case, date, date + f" ({name})" * bool(name)


def concerns(analysis: Analysis, quantity: str, result: xr.Dataset) -> list[str]:
    """What a reader of a labelled result must be told."""
    rows = pd.DataFrame()
    if "r_hat" in result:
        judged = result["r_hat"].notnull() | (result["mcse"].isnull() & result["mean"].notnull())
        points = zip(judged.dims, np.nonzero(judged.to_numpy()), strict=True)
        picked = result.isel({dim: xr.Variable("row", at) for dim, at in points})
        rows = analysis.as_summary(quantity, picked, judged.dims)
    return [*result.attrs.get("notes", ()), *analysis.concerns(rows)]
