"""What a VAR implies, for many draws at once.

slopes: (draw, n, n lags); impact: (draw, n, shock), the effect of each shock on each series.
"""

import numpy as np

from ...engine.var.base import System
from ..posterior import Floats

_DOUBLINGS, _NEGLIGIBLE = 60, 1e-6
# Enough to hide the cost of Python, and few enough to stay in a CPU's cache.
_SYSTEMS_AT_ONCE = 3072


def responses(slopes: Floats, impact: Floats, horizon: int) -> Floats:
    """(draw, shock, variable, horizon). slopes may be (draw, later date, n, n lags)."""
    count, series, shocks = impact.shape
    size = slopes.shape[-1]
    # With the draw last, NumPy's inner loops are long. Later horizons come first, like lags.
    by_step = np.ascontiguousarray(np.moveaxis(slopes, 0, -1)).reshape(-1, series, size, count)
    stack = np.zeros((horizon * series + size, shocks, count))
    stack[horizon * series :][:series] = np.moveaxis(impact, 0, -1)
    for step in range(horizon):
        top = (horizon - step) * series
        own = by_step[step if slopes.ndim == 4 else 0]
        np.einsum("ikd,kjd->ijd", own, stack[top : top + size], out=stack[top - series : top])
    return stack[: (horizon + 1) * series].reshape(-1, series, shocks, count)[::-1].T


def cumulated(effects: Floats, summed: np.ndarray) -> Floats:
    """Responses, added up over the horizons for the variables that `summed` marks."""
    return np.where(summed[:, None], effects.cumsum(axis=3), effects) if summed.any() else effects


def variance_shares(effects: Floats) -> Floats:
    """Each shock's share of the forecast error's variance, from the responses to all the shocks."""
    variances = np.cumsum(effects**2, axis=-1)
    return np.asarray(variances / variances.sum(axis=1, keepdims=True))


def long_run(slopes: Floats, effects: Floats) -> Floats:
    """(I - A1 - A2 - ...)^-1 effects, for (draw, n, any)."""
    count, series, _ = slopes.shape
    summed = slopes.reshape(count, series, -1, series).sum(axis=2)
    return np.asarray(np.linalg.solve(np.eye(series) - summed, effects), float)


def spectra(slopes: Floats, impact: Floats, frequencies: Floats) -> Floats:
    """(draw, shock, variable, frequency). Over -pi to pi, each adds up to its variance."""
    count, series, size = slopes.shape
    lags, shocks = size // series, impact.shape[2]
    # The lag polynomial's coefficients, by (row, column, power, draw).
    terms = np.empty((series, series, 1 + lags, count), complex)
    terms[:, :, 0] = np.eye(series)[..., None]
    terms[:, :, 1:] = -slopes.reshape(count, series, lags, series).transpose(1, 3, 2, 0)
    powers = np.exp(-1j * np.outer(frequencies, np.arange(1 + lags)))
    right = np.moveaxis(impact, 0, -1)[:, :, None].astype(complex) / np.sqrt(2 * np.pi)
    found = np.empty((series, shocks, len(frequencies), count))
    step = max(1, _SYSTEMS_AT_ONCE // count)
    for first in range(0, len(frequencies), step):
        own = slice(first, first + step)
        rows = np.empty((series, series + shocks, len(powers[own]), count), complex)
        np.matmul(powers[own], terms, out=rows[:, :series])
        rows[:, series:] = right
        _eliminate(rows)
        np.square(np.abs(rows[:, series:]), out=found[:, :, own])
    return found.transpose(3, 1, 0, 2)


def _eliminate(rows: np.ndarray) -> None:
    """Leaves A^-1 B in the place of B, in (n, n + any, ...) that holds A and B side by side.

    Working across all the systems at once is several times faster than LAPACK on each.
    """
    product = np.empty_like(rows[0])
    for pivot, pivot_row in enumerate(rows):
        own = pivot_row[pivot + 1 :]
        own *= np.reciprocal(pivot_row[pivot])
        for row in (*rows[:pivot], *rows[pivot + 1 :]):
            row[pivot + 1 :] -= np.multiply(own, row[pivot], out=product[: len(own)])


def spectra_of_responses(effects: Floats, frequencies: Floats) -> Floats:
    """As `spectra`, for the moving average that ends with the last of the responses."""
    angles = np.outer(np.arange(effects.shape[-1]), frequencies)
    parts = (np.tensordot(effects, wave(angles), 1) ** 2 for wave in (np.cos, np.sin))
    return np.asarray(sum(parts) / (2 * np.pi))


def covariances(system: System, shock_cov: Floats) -> tuple[Floats, Floats]:
    """Of y[t] with itself and with y[t-1], for stable draws and any covariances of the residual.

    All three are (draw, any, n, n). The sum over the past is doubled in length until it stops.
    """
    series, power = shock_cov.shape[-1], system.companion[:, None]
    total = np.zeros((*shock_cov.shape[:2], *power.shape[2:]))
    total[..., :series, :series] = shock_cov
    # A series' units must not decide when the sum has stopped.
    scale = np.tile(np.linalg.norm(system.root, axis=2), power.shape[2] // series)
    ratios, active = (scale[:, None] / scale[:, :, None])[:, None], np.arange(len(total))
    for _ in range(_DOUBLINGS):
        part = total[active]
        total[active] = part + power @ part @ np.ascontiguousarray(power.mT)
        power = power @ power
        going = abs(power * ratios[active]).max(axis=(1, 2, 3)) > _NEGLIGIBLE
        active, power = active[going], power[going]
        if not len(active):
            break
    return total[..., :series, :series], system.slopes[:, None] @ total[..., :series]


def connectedness(effects: Floats, root: Floats) -> Floats:
    """(draw, source, variable): Pesaran and Shin's generalised shares, scaled to sum to one.

    `effects` are the responses to the columns of `root`. No order of the series matters.
    """
    directions = root / np.linalg.norm(root, axis=2, keepdims=True)
    variances = (np.einsum("djs,dsih->djih", directions, effects) ** 2).sum(axis=3)
    return np.asarray(variances / variances.sum(axis=1, keepdims=True))
