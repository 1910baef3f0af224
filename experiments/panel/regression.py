"""Pooled regressions with unit effects, two-way effects or common correlated effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...storage.errors import InputError, unknown
from ..arguments import check_choice, check_count, listed
from ..draws import Floats
from .layout import Panel, checked, several, stacked, unit_samples

Effects = Literal["unit", "two-way", "ccep"]

# Below this share of a series' own variation, what is left of it is rounding.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, repr=False)
class Regression:
    """`coefficients`, by regressor: `estimate`, Newey-West `std_error`, `t` and `p_value`.

    `residuals` and `errors` are by (unit, date). They differ only for CCEP, where the errors still
    hold the common factors: they are y less the regressors' part and the unit's mean.
    """

    effects: Effects
    lags: int
    coefficients: pd.DataFrame
    covariance: pd.DataFrame
    residuals: pd.Series
    errors: pd.Series

    def __repr__(self) -> str:
        units = len(self.residuals.index.unique("unit"))
        return (
            f"{self.effects} effects: {units} units, {len(self.residuals)} observations, "
            f"Newey-West errors with {self.lags} lags\n{self.coefficients}"
        )


def regress(
    panel: pd.DataFrame,
    y: str,
    x: Sequence[str] | str,
    *,
    effects: Effects = "unit",
    lags: int | None = None,
) -> Regression:
    """Regresses the series `y` on the series `x`, with slopes that all units share.

    `effects` is "unit" (an intercept for each), "two-way" (one for each date too) or "ccep"
    (Pesaran 2006: each unit's own slopes on the means of y and x across units). The Newey-West
    errors use `lags` within units; unset, int(4 (T / 100)^(2/9)) for the mean length T.
    """
    from statsmodels.regression.linear_model import OLS

    check_count("lags", lags, optional=True)
    regressors = listed(x)
    sample = _sample(_columns(checked(panel), y, regressors), effects)
    left, absorbed = _project(sample, effects)
    # In units of each series' variation, so that no answer depends on the data's units.
    scale = np.linalg.norm(_demeaned(sample), axis=0)
    standard = left / scale
    freedom = len(sample) - absorbed - len(regressors)
    _require_identified(standard[:, 1:], regressors, freedom, effects)

    units = pd.factorize(sample.index.get_level_values("unit"))[0]
    if lags is None:
        lags = int(4 * (np.bincount(units).mean() / 100) ** (2 / 9))
    if lags >= (longest := np.bincount(units).max()):
        raise InputError(f"lags cannot be {lags}: the longest unit has {longest} dates.")
    newey_west = {"groups": units, "maxlags": lags, "use_correction": False}
    fit = OLS(standard[:, 0], standard[:, 1:]).fit(cov_type="hac-panel", cov_kwds=newey_west)
    to_units = scale[0] / scale[1:]
    slopes = fit.params * to_units
    covariance = fit.cov_params() * np.outer(to_units, to_units) * len(sample) / freedom
    residuals = pd.Series(scale[0] * fit.resid, sample.index, name="residual")
    errors = _demeaned(sample) @ np.r_[1.0, -slopes] if effects == "ccep" else residuals
    labels = pd.Index(regressors, name="regressor")
    return Regression(
        effects,
        lags,
        _coefficients(slopes, covariance).set_axis(labels),
        pd.DataFrame(covariance, labels, regressors),
        residuals,
        pd.Series(errors, sample.index, name="error"),
    )


def remove_effects(panel: Panel, effects: Effects = "two-way") -> pd.DataFrame:
    """What a regression on the `effects` alone leaves of each series."""
    left = {}
    for name, series in checked(panel).items():
        sample = _sample(series.to_frame(), effects)
        values = _project(sample, effects)[0][:, 0]
        if np.linalg.norm(values) < _NEGLIGIBLE * np.linalg.norm(_demeaned(sample)):
            raise InputError(f"{name} is explained in full by the {effects} effects; leave it out.")
        left[name] = pd.Series(values, sample.index)
    return pd.DataFrame(left).sort_index()


def _columns(table: pd.DataFrame, y: str, regressors: list[str]) -> pd.DataFrame:
    for name in (names := [y, *regressors]):
        if name not in table:
            raise unknown("numeric series", name, table.columns)
    if not regressors or len(set(names)) < len(names):
        raise InputError("x must name one or more series, each once, and y must not be among them.")
    return table[names]


def _require_identified(x: Floats, regressors: list[str], freedom: int, effects: Effects) -> None:
    if freedom < 1:
        raise InputError(f"The {effects} effects leave nothing to estimate from; give more data.")
    for count, name in enumerate(regressors, 1):
        if np.linalg.matrix_rank(x[:, :count], _NEGLIGIBLE) < count:
            raise InputError(
                f"{name} is explained in full by the {effects} effects and the regressors before "
                "it; leave it out, or choose other effects."
            )


def _coefficients(slopes: Floats, covariance: Floats) -> pd.DataFrame:
    from scipy.stats import norm

    errors = np.sqrt(np.diag(covariance))
    t = slopes / errors
    return pd.DataFrame(
        {"estimate": slopes, "std_error": errors, "t": t, "p_value": 2 * norm.sf(abs(t))}
    )


def _sample(table: pd.DataFrame, effects: Effects) -> pd.DataFrame:
    check_choice("kind of effects", effects, Effects)
    needed = 2 + table.shape[1] * (effects == "ccep")
    # A policy dummy may be constant in most units, and still vary in the panel.
    samples = unit_samples(table, needed, f"for {effects} effects", varying=False)
    sample = stacked(several(samples))
    for name, moves in (sample.groupby(level="unit").nunique() > 1).any().items():
        if not moves:
            raise InputError(f"{name} is constant within every unit; leave it out.")
    return sample


def _demeaned(table: pd.DataFrame) -> Floats:
    return np.asarray(table - table.groupby(level="unit").transform("mean"))


def _project(sample: pd.DataFrame, effects: Effects) -> tuple[Floats, int]:
    """Each column's residuals on the effects, and how many parameters those take."""
    left, units = _demeaned(sample), sample.groupby(level="unit").indices
    absorbed = len(units)
    if effects == "unit":
        return left, absorbed
    if effects == "two-way":
        dates = pd.get_dummies(sample.index.get_level_values("date"), dtype=float)
        controls, groups = _demeaned(dates.set_axis(sample.index)), [np.arange(len(sample))]
    else:
        means = _demeaned(sample.groupby(level="date").transform("mean"))
        controls, groups = means / np.linalg.norm(left, axis=0), list(units.values())
    projected = np.empty(left.shape)
    for rows in groups:
        basis, sizes, _ = np.linalg.svd(controls[rows], full_matrices=False)
        basis = basis[:, sizes > _NEGLIGIBLE]
        projected[rows] = left[rows] - basis @ (basis.T @ left[rows])
        absorbed += basis.shape[1]
    return projected, absorbed
