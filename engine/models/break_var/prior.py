"""Each regime's prior, as the cross-products of imagined rows of [x y] and degrees of freedom."""

import math

import numpy as np

from ....gpu_kernels.dense import host_cholesky
from ....storage.errors import InputError
from ...prediction import Floats
from ...samples import lagged
from ...var.priors import minnesota
from ...var.sample import Sample

# A column with less of its size left after the earlier ones would keep under five digits.
_COLLINEAR = 3e-6


def minnesota_moments(
    sample: Sample,
    tightness: float,
    own_lag: float | None,
    intercept_sd: float,
    k_omega: float,
    degrees: float | None,
) -> tuple[Floats, float]:
    """The conjugate form, in which an equation's prior variances scale with its residual's."""
    series, k = len(sample.series), len(sample.regressors)
    degrees = series + 2.0 if degrees is None else degrees
    if degrees <= series - 1:
        raise InputError(
            f"covariance_degrees={degrees:g} makes the prior improper; set it above "
            f"{series - 1}, or take prior=flat."
        )
    centre = minnesota(sample.rows, sample.lags, tightness, own_lag)
    on_lags = np.outer(np.arange(1, sample.lags + 1), np.sqrt(centre.variances)) / tightness
    weights = np.append(1 / intercept_sd, on_lags)[:, None]
    means = centre.coefficients.reshape(series, k).T
    rows = weights * np.column_stack([np.linalg.inv(centre.basis), means])
    moments = rows.T @ rows
    moments[k:, k:] += k_omega * max(1.0, degrees - series - 1) * centre.residual_cov
    return moments, degrees


def flat_moments(sample: Sample, variance: float, degrees: float | None) -> tuple[Floats, float]:
    """The coefficients' prior does not scale with the covariance, so each costs it one degree."""
    series, k = len(sample.series), len(sample.regressors)
    return np.diag([0.0] * k + [1 / variance] * series), (degrees or 0.0) - k


def check_regimes(sample: Sample, trim: float, least: int, moments: Floats, flat: bool) -> None:
    """The shortest regime at each end must have a posterior, and then all the longer ones do."""
    dates, names = sample.dates, [*sample.regressors, *sample.series]
    if 2 * least > len(dates):
        raise InputError(f"trim={trim:g} rules out a break at all {len(dates)} dates; lower it.")
    columns = np.column_stack([lagged(sample.rows, sample.lags)[0], sample.rows[sample.lags :]])
    complete = np.isnan(columns).sum(axis=1) == 0
    ends = (slice(least), slice(-least, None))
    if flat and (fewest := min(complete[end].sum() for end in ends)) < len(names):
        enough = max((side.cumsum() < len(names)).sum() + 1 for side in (complete, complete[::-1]))
        share = math.ceil(100 * enough / len(dates)) / 100
        possible = share < 0.5 and 2 * math.ceil(share * len(dates)) <= len(dates)
        raise InputError(
            f"trim={trim:g} leaves a regime as few as {fewest} complete rows, where prior=flat "
            f"needs {len(names)} for {len(sample.series)} series with lags={sample.lags}; "
            f"{f'set trim={share:g}, ' * possible}use fewer lags or take prior=minnesota."
        )
    for end in ends:
        rows = columns[end][complete[end]]
        total = rows.T @ rows + (0.0 if flat else moments)
        if not (sound := np.diag(host_cholesky(total)) > _COLLINEAR * np.diag(total) ** 0.5).all():
            raise InputError(
                f"From {dates[end][0]} to {dates[end][-1]}, {names[sound.argmin()]} is almost an "
                "exact combination of a constant, lags and other series. Leave it out, use its "
                f"changes, or {'raise trim' if flat else 'check for an extreme prior setting'}."
            )
