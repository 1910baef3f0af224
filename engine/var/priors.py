"""Least-squares estimates on a training sample, from which drifting VARs take their priors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...storage.errors import InputError
from ..samples import lagged, require_variation

Floats = NDArray[np.float64]
_COLLINEAR = 1e-7


@dataclass(frozen=True)
class Training:
    """A VAR fitted to `rows` dates, whose residual covariance is A^-1 diag(variances) A'^-1."""

    rows: int
    coefficients: Floats  # equation by equation
    coefficient_cov: Floats
    residual_cov: Floats

    @classmethod
    def fit(cls, sample: pd.DataFrame, lags: int) -> "Training":
        """`sample` holds the lags, and then the training rows."""
        x, names = lagged(sample, lags)
        y = sample.to_numpy()[lags:]
        rows, series = y.shape
        least = len(names) + series + 1
        if rows < least:
            raise InputError(
                f"training={rows} is too short for {series} series with {lags} lags; "
                f"set it to at least {least}, or use fewer lags."
            )
        require_variation(sample.iloc[lags:], "the training sample")
        # One QR of [x y] gives the fit and shows collinearity, at any scale of the series.
        both = np.column_stack([x, y])
        triangle = np.asarray(np.linalg.qr(both, mode="r"))
        spread = np.linalg.norm(both - both.mean(axis=0), axis=0)
        if (redundant := abs(np.diag(triangle)) <= _COLLINEAR * spread).any():
            name = [*names, *sample.columns][redundant.argmax()]
            raise InputError(
                f"{name} is an exact combination of other series, lags or a trend in the training "
                f"sample ({sample.index[0]} to {sample.index[-1]}); leave it out, or lengthen "
                "`training`."
            )
        k = len(names)
        inverse = np.linalg.inv(triangle[:k, :k])
        residual_cov = triangle[k:, k:].T @ triangle[k:, k:] / rows
        coefficients = (inverse @ triangle[:k, k:]).T.ravel()
        return cls(rows, coefficients, np.kron(residual_cov, inverse @ inverse.T), residual_cov)

    @property
    def variances(self) -> Floats:
        return np.asarray(np.diag(np.linalg.cholesky(self.residual_cov)) ** 2)

    def relation(self, row: int) -> tuple[Floats, Floats]:
        """The regression of residual `row` on those before it, and its covariance.

        The covariance is that which an inverse-Wishart residual covariance implies.
        """
        precision = np.linalg.inv(self.residual_cov[:row, :row])
        degrees = self.rows - len(self.residual_cov) + row - 1
        return precision @ self.residual_cov[:row, row], self.variances[row] * precision / degrees
