"""A variant's measures at every window's end, as bands and as the folds of a jackknife."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...analysis import Analysis
from ...draws import CaseDraws, Floats, Sample
from ...statistics import DIAGNOSTICS, MOMENTS, describe, statistics
from .measures import BAND, TABULATED, Variant

_FOLDS, _MOST_DIAGNOSED = 8, 4


@dataclass(frozen=True)
class Findings:
    """`bands` is by year and statistic. `folds` is too, for what is tabulated: fold 0 has all the
    draws, and each other one leaves out the same stretch of a chain in every window.
    """

    bands: xr.Dataset
    folds: xr.Dataset
    diagnostics: pd.DataFrame
    draws: pd.DataFrame


def gather(run: Analysis, variant: Variant, places: Sequence[tuple[int, str]]) -> Findings:
    """`places` has a case and a date for each year."""
    sizes = {name: math.prod(shape) for name, shape in variant.shapes.items()}
    terms = [name for name in TABULATED for _ in range(sizes[name])]
    bands = np.full((len(places), sum(sizes.values()), len(MOMENTS)), np.nan)
    folds = np.full((1 + _FOLDS * variant.jackknife, *bands[:, : len(terms)].shape), np.nan)
    diagnostics, counts = [], []
    for row, (case, date) in enumerate(places):
        sample, count = _sample(run, variant, case, date)
        counts.append(count)
        if not len(sample.places):
            continue
        tabulated, curves = sample.only(slice(len(terms))), sample.only(slice(len(terms), None))
        diagnostics.append(
            describe([tabulated], BAND, _MOST_DIAGNOSED).assign(date=date, term=terms)
        )
        folds[0, row] = diagnostics[-1][list(MOMENTS)]
        bands[row] = np.vstack([folds[0, row], statistics(curves, BAND, diagnose=False)])
        stretch = 1 + sample.places * _FOLDS // math.prod(sample.grid)
        for fold in range(1, len(folds)):
            folds[fold, row] = statistics(tabulated.among(stretch != fold), BAND, diagnose=False)
    years = [int(date[:4]) for _, date in places]
    return Findings(
        _labelled(variant, years, bands, variant.blocks),
        _labelled(variant, years, folds, TABULATED, "fold"),
        pd.concat(diagnostics or [pd.DataFrame(columns=[*DIAGNOSTICS])], ignore_index=True),
        pd.DataFrame(counts),
    )


def _labelled(
    variant: Variant, years: list[int], values: Floats, names: Iterable[str], *first: str
) -> xr.Dataset:
    """From (*first, year, quantity, statistic), whose quantities are the named blocks'."""
    variables, start = {}, 0
    for name in names:
        shape, dims = variant.shapes[name], (*first, "year", *variant.blocks[name], "statistic")
        part = values[..., start : (start := start + math.prod(shape)), :]
        variables[name] = (dims, part.reshape(*part.shape[:-2], *shape, -1))
    return xr.Dataset(variables, {**variant.labels, "year": years, "statistic": list(MOMENTS)})


def _sample(
    run: Analysis, variant: Variant, case: int, date: str
) -> tuple[Sample, dict[str, object]]:
    """The weighted draws at a date, and what became of all the draws."""
    with run.open() as posterior:
        draws = CaseDraws(posterior, case)
        stable, grid = len(draws.places), draws.grid
        draws.thin(variant.most_draws)
        measure = functools.partial(variant.measure, date=draws.dates().index(date))
        parts = list(run.stream(draws, measure))
    nothing = Sample(np.zeros((0, 0)), np.zeros(0), draws.places[:0], grid)
    (sample,) = [variant.reweighted(part) for part in parts] or [nothing]
    tries = sample.counts.get("tries", 0)
    return sample, {
        "date": date,
        "stable": stable / max(1, math.prod(grid)),
        "searched": len(draws.places),
        "stable futures": sample.counts.get("stable futures", 0) / max(1, len(draws.places)),
        "acceptance": sample.counts["hits"] / tries if tries else math.nan,
        "used": len(sample.places),
    }
