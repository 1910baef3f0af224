"""The table of posterior statistics."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..engine.cases import case_name
from .draws import CaseDraws
from .statistics import DIAGNOSTICS, MOMENTS, describe

KEYS = ["quantity", "date", "variable", "term"]


def spread_dates(dates: Sequence[str], count: int) -> list[str]:
    """Evenly spaced dates, which end with the last."""
    positions = np.linspace(len(dates) - 1, 0, min(count, len(dates))).round().astype(int)
    return [dates[position] for position in sorted(positions)]


def summarise(
    draws: CaseDraws,
    names: Sequence[str],
    dates: Sequence[str],
    band: float,
    diagnose: bool | int = True,
) -> pd.DataFrame:
    """One case's rows. `variable` is a quantity's first label, and `term` the rest."""
    tables = [t for name in names for t in _tables(draws, name, dates, band, diagnose)]
    if not tables:
        return pd.DataFrame(columns=[*KEYS, *MOMENTS, *(DIAGNOSTICS if diagnose else ())])
    table = pd.concat(tables, ignore_index=True)
    # Cases of different sizes share the file's labels; the ones that a case lacks are NaN.
    return table[table["mean"].notna()]


def label_keys(labels: Sequence[str]) -> tuple[str, str]:
    """A row's `variable` and `term`."""
    return "".join(labels[:1]), ", ".join(labels[1:])


def _tables(
    draws: CaseDraws, name: str, dates: Sequence[str], band: float, diagnose: bool | int
) -> Iterator[pd.DataFrame]:
    if not len(draws.places):
        return
    dims = draws.posterior.variables[name].dims
    labels = [draws.posterior.labels[dim] for dim in dims if dim != "date"]
    for batch in draws.date_batches(name, dates) if "date" in dims else [[]]:
        keys = [
            (name, date, *label_keys(own))
            for date in batch or [""]
            for own in itertools.product(*labels)
        ]
        statistics = describe(draws.gather([name], batch), band, diagnose)
        yield pd.concat([pd.DataFrame(keys, columns=KEYS), statistics], axis=1)


def row_names(table: pd.DataFrame, axes: Sequence[str]) -> pd.Series:
    """Each row in words, such as `residual_sd[1981Q3, inflation] (k_q=0.01)`."""
    names = []
    for row in table.to_dict("records"):
        labels = ", ".join(str(row[key]) for key in KEYS[1:] if row[key] != "")
        case = case_name({axis: row[axis] for axis in axes})
        names.append(row["quantity"] + f"[{labels}]" * bool(labels) + f" ({case})" * bool(case))
    return pd.Series(names, index=table.index, dtype=object)
