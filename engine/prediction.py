"""What a model needs to look past its sample: stored draws, and a linear Gaussian forecast."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from .model import Problem

Floats = NDArray[np.float64]


class Variates(Protocol):
    """Random numbers of (draw, *shape). Each call has its own, which depend on the draw alone."""

    def normal(self, *shape: int) -> Floats: ...
    def uniform(self, *shape: int) -> Floats: ...
    def gamma(self, shapes: Floats) -> Floats: ...


class Draws(Protocol):
    """Some stored draws of one case, on the host. A `date` is a position in the case's dates."""

    @property
    def count(self) -> int: ...
    @property
    def problem(self) -> "Problem": ...

    def at(self, name: str, date: int = -1) -> Floats:
        """(draw, ...) at one date. A variable with no date is the same at all."""

    def path(self, name: str) -> Floats:
        """(draw, date, ...)."""


@dataclass(frozen=True)
class Forecast:
    """Arrays of (draw, horizon, series). Each `path` is normal with its `mean` and `sd`."""

    series: tuple[str, ...]
    path: Floats
    mean: Floats
    sd: Floats


def correlated_steps(cov: Floats, random: Variates, horizon: int) -> Floats:
    """(draw, horizon, m), normal with the covariance (draw, m, m)."""
    try:
        root = np.linalg.cholesky(cov)
    except np.linalg.LinAlgError:
        # The coefficients of trending levels have steps that are collinear to rounding.
        sd = np.sqrt(np.einsum("dii->di", cov))[..., None]
        values, vectors = np.linalg.eigh(cov / np.maximum(sd * sd.swapaxes(1, 2), 1e-300))
        root = sd * vectors * np.sqrt(np.maximum(values, 0))[:, None]
    return np.asarray(random.normal(horizon, cov.shape[1]) @ root.swapaxes(1, 2))


def walk_on(last: Floats, step_sd: Floats, random: Variates, horizon: int) -> Floats:
    """(draw, horizon, k): independent random walks from `last`. Both arguments are (draw, k)."""
    steps = step_sd[:, None] * random.normal(horizon, last.shape[1])
    return np.asarray(last[:, None] + steps.cumsum(axis=1))


def linear_forecast(
    series: tuple[str, ...],
    random: Variates,
    state: Floats,
    intercept: Floats,
    transition: Floats,
    loading: Floats,
    design: Floats,
    noise_sd: Floats | None = None,
) -> Forecast:
    """a[h] = intercept[h] + transition[h] a[h-1] + loading[h] e[h], and y[h] = design[h] a[h].

    `state` is (draw, m) and `loading` (draw, horizon, m, shock). The others broadcast over the draw
    and the horizon. `noise_sd` (draw, horizon or 1, series) adds independent noise to y.
    """
    count, horizon, size, shocks = loading.shape
    intercept = np.broadcast_to(intercept, (count, horizon, size))
    transition = np.broadcast_to(transition, (count, horizon, size, size))
    design = np.broadcast_to(design, (count, horizon, len(series), size))
    surprises = random.normal(horizon * shocks)
    # The state is its mean plus `effects` times all the shocks so far.
    mean, effects, steps = state[..., None], np.zeros((count, size, 0)), []
    for h in range(horizon):
        mean = intercept[:, h, :, None] + transition[:, h] @ mean
        effects = np.concatenate([transition[:, h] @ effects, loading[:, h]], axis=2)
        centre, spread = (design[:, h] @ mean)[..., 0], design[:, h] @ effects
        path = centre + (spread * surprises[:, None, : spread.shape[2]]).sum(axis=2)
        steps.append((path, centre, np.linalg.norm(spread, axis=2)))
    path, centre, sd = np.moveaxis(np.array(steps), 0, 2)
    if noise_sd is not None:
        path, sd = path + noise_sd * random.normal(horizon, len(series)), np.hypot(sd, noise_sd)
    return Forecast(series, path, centre, sd)
