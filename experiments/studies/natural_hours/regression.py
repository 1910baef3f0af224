"""Least squares, the Schwarz Bayes factor, and Quandt-Andrews tests for a break in one slope."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from statsmodels.regression.linear_model import OLS

from ....storage.errors import InputError
from ...draws import Floats

STATISTICS = ("MaxF", "ExpF", "AveF")
NULL_DRAWS = 20_000


def least_squares(y: pd.Series | Floats, x: pd.DataFrame | Floats, robust: bool = False) -> Any:
    """statsmodels' results; if `robust`, with Newey-West errors at the usual number of lags."""
    model = OLS(y, x, missing="raise")
    if not robust:
        return model.fit()
    lags = math.floor(4 * (len(y) / 100) ** (2 / 9))
    return model.fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": True})


def twice_log_bayes_factor(fit: Any, rival: Any) -> float:
    """Schwarz's approximation, for two fits to the same observations. Positive favours `fit`."""
    return float(rival.bic - fit.bic)


@dataclass(frozen=True)
class BreakTest:
    """`date` is the first of the new regime, at the largest F. The Series are by statistic."""

    date: pd.Period
    statistics: pd.Series
    p_values: pd.Series


def quandt_andrews(
    y: pd.Series, x: pd.DataFrame, slope: str, trimming: float = 0.15, robust: bool = False
) -> BreakTest:
    """Tests for one break in the coefficient on `slope`, with the other coefficients constant.

    Each regime holds at least `trimming` of the dates. If `robust`, each F is a Wald statistic
    with Newey-West errors. The p-values are simulated from the large-sample distribution.
    """
    count, shortest = len(y), math.ceil(trimming * len(y))
    if not 2 <= shortest <= count / 2 or count <= x.shape[1] + 1:
        raise InputError(
            f"Trimming {trimming:g} of {count} dates leaves no break to test; give more dates, or "
            "a trimming between 0.05 and 0.45."
        )
    starts = range(shortest, count - shortest + 1)
    response, regressors, tested = y.to_numpy(), x.to_numpy(), x[slope].to_numpy()
    designs = (np.column_stack([regressors, tested * (np.arange(count) >= s)]) for s in starts)
    f = np.array([least_squares(response, design, robust).tvalues[-1] ** 2 for design in designs])
    statistics = _summaries(f)
    exceeded = (_null_distribution(count, shortest) >= statistics).sum(axis=0)
    return BreakTest(
        y.index[starts[int(f.argmax())]],
        pd.Series(statistics, STATISTICS),
        pd.Series((exceeded + 1) / (NULL_DRAWS + 1), STATISTICS),
    )


def _summaries(f: Floats) -> Floats:
    exponential = logsumexp(f / 2, axis=-1) - math.log(f.shape[-1])
    return np.stack([f.max(axis=-1), exponential, f.mean(axis=-1)], axis=-1)


@functools.cache
def _null_distribution(count: int, shortest: int) -> Floats:
    """With no break, F tends to a squared Brownian bridge over its variance."""
    walk = np.random.default_rng(0).normal(size=(NULL_DRAWS, count)).cumsum(axis=1)
    starts = np.arange(shortest, count - shortest + 1)
    share = starts / count
    bridge = walk[:, starts - 1] - share * walk[:, -1:]
    return _summaries(bridge**2 / (count * share * (1 - share)))
