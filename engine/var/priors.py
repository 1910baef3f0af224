"""Estimates on which drifting VARs centre and scale their priors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...storage.errors import InputError
from ..prediction import Floats
from ..samples import lagged, require_variation

_COLLINEAR = 1e-7
_MINNESOTA = (
    "or take a prior that needs no training sample, where the model has one (prior=minnesota)"
)
# The Minnesota prior counts as so many rows, wherever a training sample's length would.
_MINNESOTA_ROWS = 40
_PERSISTENT, _ON_OTHERS, _RELATION_VARIANCE = 0.8, 0.5, 0.1


@dataclass(frozen=True)
class Estimates:
    """A VAR on the regressors x @ basis, which are far from collinear even for trending levels.

    The residual covariance is (I - a)^-1 diag(variances) (I - a)'^-1.
    """

    rows: int
    basis: Floats
    coefficients: Floats  # equation by equation
    coefficient_root: Floats  # the Cholesky root of their covariance
    residual_cov: Floats
    relations: tuple[tuple[Floats, Floats], ...]  # the mean and covariance of each row of a

    @property
    def variances(self) -> Floats:
        return np.asarray(np.diag(np.linalg.cholesky(self.residual_cov)) ** 2)

    def on_plain_regressors(self) -> Self:
        """The same estimates with the identity as their basis."""
        change = np.kron(np.eye(len(self.residual_cov)), self.basis)
        upper = np.asarray(np.linalg.qr((change @ self.coefficient_root).T, mode="r"))
        root, basis = upper.T * np.sign(np.diag(upper)), np.eye(len(self.basis))
        coefficients = change @ self.coefficients
        return type(self)(self.rows, basis, coefficients, root, self.residual_cov, self.relations)


def least_squares(training: pd.DataFrame, lags: int, trend: bool = False) -> Estimates:
    """On the complete rows after the first `lags`. A trend counts them from 1, after `const`."""
    x, names = lagged(training, lags)
    if trend:
        x, names = np.insert(x, 1, np.arange(1, len(x) + 1), axis=1), ["const", "trend", *names[1:]]
    both = np.column_stack([x, training.to_numpy()[lags:]])
    both = both[~np.isnan(both).any(axis=1)]
    rows, series, k = len(both), training.shape[1], len(names)
    if rows < (least := k + series + 1):
        usable = f" ({rows} rows are complete)" * (rows < len(x))
        raise InputError(
            f"training={len(x)}{usable} is too short for {series} series with {lags} lags; set it "
            f"to at least {least + len(x) - rows}, use fewer lags, {_MINNESOTA}."
        )
    try:
        require_variation(training.iloc[lags:], "the training sample")
    except InputError as error:
        raise InputError(f"{str(error).removesuffix('.')}, {_MINNESOTA}.") from None
    # One QR of [x y] gives the fit and shows collinearity, at any scale of the series.
    triangle = np.asarray(np.linalg.qr(both, mode="r"))
    triangle *= np.where(np.diag(triangle) < 0, -1.0, 1.0)[:, None]
    spread = np.linalg.norm(both - both.mean(axis=0), axis=0)
    if (redundant := np.diag(triangle) <= _COLLINEAR * spread).any():
        raise InputError(
            f"{[*names, *training.columns][redundant.argmax()]} is an exact combination of other "
            f"series, lags or a trend in the training sample ({training.index[0]} to "
            f"{training.index[-1]}); leave it out, lengthen `training`, {_MINNESOTA}."
        )
    root = triangle[k:, k:].T / np.sqrt(rows)
    relations = []
    for row in range(1, series):
        # The covariance is that which an inverse-Wishart residual covariance implies.
        inverse = np.linalg.inv(root[:row, :row].T).T
        cov = root[row, row] ** 2 * inverse.T @ inverse / (rows - series + row - 1)
        relations.append((root[row, :row] @ inverse, cov))
    basis = np.linalg.inv(triangle[:k, :k])
    coefficients = triangle[:k, k:].T.ravel()
    return Estimates(
        rows, basis, coefficients, np.kron(root, np.eye(k)), root @ root.T, tuple(relations)
    )


def minnesota(
    sample: pd.DataFrame, lags: int, tightness: float, own_lag: float | None
) -> Estimates:
    """Each series is its own first lag times `own_lag`, about a level; the data give only scales.

    The level is the first value for a persistent series, and otherwise the mean.
    """
    sds, persistence = np.array([_autoregression(column) for _, column in sample.items()]).T
    own = 1.0 * (persistence > _PERSISTENT) if own_lag is None else np.full(len(sds), own_lag)
    level = np.where(own > _PERSISTENT, sample.iloc[0], sample.mean())
    series = len(sds)
    basis = np.eye(1 + series * lags)
    basis[0, 1:] = -np.tile(level, lags)
    coefficients = np.column_stack([level, own[:, None] * np.eye(series, series * lags)])
    on_first_lags = tightness * np.where(np.eye(series), 1.0, _ON_OTHERS * np.outer(sds, 1 / sds))
    spread = np.column_stack([sds / 2, *(on_first_lags / lag for lag in range(1, lags + 1))])
    relations = tuple(
        (np.zeros(row), _RELATION_VARIANCE * np.diag((sds[row] / sds[:row]) ** 2))
        for row in range(1, series)
    )
    root = np.diag(spread.ravel())
    return Estimates(_MINNESOTA_ROWS, basis, coefficients.ravel(), root, np.diag(sds**2), relations)


def _autoregression(column: pd.Series) -> tuple[float, float]:
    """The residual s.d. and the slope of an AR(1)."""
    pairs = pd.concat([column.shift(), column], axis=1).dropna().to_numpy()
    if len(pairs) > 3:
        before, after = (pairs - pairs.mean(axis=0)).T
        slope = before @ after / max(before @ before, np.finfo(float).tiny)
        if (sd := np.std(after - slope * before)) > _COLLINEAR * np.std(after):
            return float(sd), float(slope)
    raise InputError(
        f"{column.name} has too few values in a row, or follows an exact line; leave it out."
    )
