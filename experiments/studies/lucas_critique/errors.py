"""The tables' statistics, each with its Monte Carlo error."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...analysis import Analysis
from ...draws import Floats, Sample
from ...experiment import Experiment
from ...jackknife import partial_samples, standard_error
from ...statistics import describe

_BAND = 0.95


def without_each_chain(sample: Sample) -> Floats:
    """(chain, quantity, moment): the mean, sd, lower, median and upper of the other chains."""
    return np.array([describe([part], _BAND, False).to_numpy() for part in partial_samples(sample)])


def summarised(
    experiment: Experiment, run: Analysis, sample: Sample, names: Sequence[str], case: int = 0
) -> pd.DataFrame:
    """Checked statistics by name, with 95% bands, and a column such as `sd mcse` for each."""
    rows = describe([sample], _BAND).set_axis(names)
    for column, errors in zip(rows, standard_error(without_each_chain(sample)).T, strict=False):
        rows[f"{column} mcse"] = errors
    # A mean's error is better judged from the chains' autocorrelations than from so few chains.
    rows["mean mcse"] = rows["mcse"]
    experiment.check(run, rows.assign(quantity=names, case=case))
    return rows


def compare(
    experiment: Experiment, table: str, rows: pd.DataFrame, statistics: Mapping[str, str]
) -> None:
    """`statistics` maps a column of `summarised` to its words in the paper's table."""
    for name, row in rows.iterrows():
        for column, words in statistics.items():
            quantity, mcse = f"{name}, {words}", row[f"{column} mcse"]
            experiment.compare(table, quantity, row[column], mcse, r_hat=row["r_hat"])
