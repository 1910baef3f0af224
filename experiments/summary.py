"""The table of posterior statistics."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..engine.cases import case_name
from .draws import CaseDraws, Floats
from .statistics import columns, statistics

KEYS = ["quantity", "date", "variable", "term"]


def summarise(
    draws: CaseDraws,
    names: Sequence[str],
    dates: Sequence[str],
    band: float,
    diagnose: bool | int = True,
) -> pd.DataFrame:
    """One case's rows. `variable` is a quantity's first label, and `term` the rest."""
    parts = [part for name in names for part in _parts(draws, name, dates, band, diagnose)]
    heads = [*KEYS, *columns(diagnose)]
    if not parts:
        return pd.DataFrame(columns=heads)
    keys = zip(*(key for own, _ in parts for key in own), strict=True)
    values = np.concatenate([own for _, own in parts])
    table = pd.DataFrame(dict(zip(heads, [*map(list, keys), *values.T], strict=True)))
    # Cases of different sizes share the file's labels; the ones that a case lacks are NaN.
    return table[~np.isnan(values[:, 0])]


def label_keys(labels: Sequence[str]) -> tuple[str, str]:
    """A row's `variable` and `term`."""
    return "".join(labels[:1]), ", ".join(labels[1:])


def _parts(
    draws: CaseDraws, name: str, dates: Sequence[str], band: float, diagnose: bool | int
) -> Iterator[tuple[list[tuple[str, ...]], Floats]]:
    if not len(draws.places):
        return
    dims = draws.posterior.variables[name].dims
    labels = [draws.posterior.labels[dim] for dim in dims if dim != "date"]
    for batch in draws.date_batches(name, dates) if "date" in dims else [[]]:
        keys: list[tuple[str, ...]] = [
            (name, date, *label_keys(own))
            for date in batch or [""]
            for own in itertools.product(*labels)
        ]
        samples = draws.gather([name], batch)
        yield keys, np.concatenate([statistics(sample, band, diagnose) for sample in samples])


def row_names(table: pd.DataFrame, cases: pd.DataFrame) -> pd.Series:
    """Each row in words, such as `residual_sd[1981Q3, inflation] (k_q=0.01)`.

    A row needs only a `quantity`, and its `case` or else a value on each of the batch axes.
    """
    names, known = [], cases.to_dict("index")
    for row in table.to_dict("records"):
        labels = ", ".join(str(row[key]) for key in KEYS[1:] if row.get(key, "") != "")
        case = case_name(known[row["case"]] if "case" in row else {a: row[a] for a in cases})
        names.append(row["quantity"] + f"[{labels}]" * bool(labels) + f" ({case})" * bool(case))
    return pd.Series(names, index=table.index, dtype=object)
