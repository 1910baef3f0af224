"""Recursive impulse responses and variance decompositions, with a date's coefficients frozen."""

import numpy as np

from ..storage.errors import InputError
from .draws import Floats, Posterior


def structural_inputs(posterior: Posterior, purpose: str) -> list[str]:
    """The variables that `responses` takes. A single series has no relations."""
    names = ["coefficients", "shock_sd"]
    posterior.require(names, purpose)
    if "variable" not in posterior.labels:
        raise InputError(f"{purpose} need a VAR, which this run's model is not.")
    names += ["relations"] * (len(posterior.labels["variable"]) > 1)
    posterior.require(names, purpose)
    return names


def responses(
    horizon: int, coefficients: Floats, shock_sd: Floats, relations: Floats | None = None
) -> Floats:
    """(..., shock, variable, horizon) for shocks of one standard deviation."""
    series = shock_sd.shape[-1]
    structure = np.zeros((*shock_sd.shape, series)) + np.eye(series)
    if relations is not None:
        structure[..., *np.tril_indices(series, -1)] = -relations
    # A case with fewer lags than others in its run is NaN at the lags that it lacks.
    slopes = np.nan_to_num(coefficients[..., 1:])
    recent = np.zeros((*slopes.shape[:-2], slopes.shape[-1], series))
    steps = [np.linalg.inv(structure) * shock_sd[..., None, :]]
    for _ in range(horizon):
        recent = np.concatenate([steps[-1], recent[..., :-series, :]], axis=-2)
        steps.append(slopes @ recent)
    return np.stack(steps, axis=-1).swapaxes(-2, -3)


def variance_shares(impulses: Floats) -> Floats:
    """Each shock's share of the forecast error's variance, counting horizons 0 to h."""
    variances = np.cumsum(impulses**2, axis=-1)
    return np.asarray(variances / variances.sum(axis=-3, keepdims=True))
