"""The batched Kalman filter and smoothers, on NumPy arrays, for building samplers of one's own."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..gpu_kernels import drifting, state_space
from ..gpu_kernels.chains import Chains, streams
from ..gpu_kernels.dense import host_cholesky
from ..gpu_kernels.selection import choose_engine
from ..storage.errors import InputError
from .sampling import thread_count

Floats = NDArray[np.float64]
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Filtered:
    """Each date's state given the data up to it: (batch, date, m) and (batch, date, m, m)."""

    mean: Floats
    cov: Floats


def _shaped(name: str, values: ArrayLike, own: tuple[int, ...], dated: bool = True) -> Floats:
    """With a batch axis, and a date axis if `dated`. A size of -1 in `own` is free."""
    array, leading = np.asarray(values, dtype=np.float64), 1 + dated
    if array.ndim == len(own):
        array = array[(None,) * leading]
    sizes = zip(own, array.shape[leading:], strict=False)
    if array.ndim != leading + len(own) or any(size not in (-1, found) for size, found in sizes):
        axes = ", ".join("any" if size < 0 else str(size) for size in own)
        raise InputError(
            f"{name} has shape {np.shape(values)}; it must be ({axes}), or "
            f"(batch, {'date, ' * dated}{axes}) with 1 for an axis along which it is constant."
        )
    return array


def _root(name: str, values: ArrayLike, size: int, dated: bool = True) -> Floats:
    cov = _shaped(name, values, (size, size), dated)
    with np.errstate(invalid="ignore"):
        root = host_cholesky(cov, singular=True)
        if not _reproduces(root, cov):
            root = _spectral_root(cov)
        if not _reproduces(root, cov):
            raise InputError(f"{name} must be finite, symmetric and positive semidefinite.")
    return np.asarray(root)


def _reproduces(root: Floats, cov: Floats) -> bool:
    sd = np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1))
    error = abs(root @ root.swapaxes(-1, -2) - cov)
    return bool((error <= _TOLERANCE * sd[..., None] * sd[..., None, :]).all())


def _spectral_root(cov: Floats) -> Floats:
    """A triangular root of a singular matrix whose pivots were lost to rounding."""
    sd = np.nan_to_num(np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1)), posinf=0)[..., None]
    unit = np.where(sd > 0, sd, 1)
    values, vectors = np.linalg.eigh(np.nan_to_num(cov / unit / unit.swapaxes(-1, -2), posinf=0))
    factor = sd * vectors * np.sqrt(values.clip(0))[..., None, :]
    return np.asarray(np.linalg.qr(factor.swapaxes(-1, -2), mode="r")).swapaxes(-1, -2)


class _LinearGaussian:
    _likelihood: Callable[..., Any]
    _filter: Callable[..., Any]
    _smooth: Callable[..., Any]

    def __init__(
        self, system: dict[str, Floats], series: int, engine: str, threads: int | None
    ) -> None:
        for name, array in system.items():
            if not np.isfinite(array).all():
                raise InputError(f"{name} must be finite; only y may hold NaN.")
        self._system, self._series = system, series
        self._intercept: Floats = system.pop("obs_intercept", np.zeros((1, 1, 1)))
        self._engine, self._threads = choose_engine(engine)[0], thread_count(threads)

    @property
    def engine(self) -> str:
        """The name of the engine in use."""
        return self._engine.name

    def log_likelihood(self, y: ArrayLike, *, lengths: ArrayLike | None = None) -> Floats:
        """(batch,), with the states integrated out."""
        return self._run(type(self)._likelihood, y, lengths)[0]

    def filter(self, y: ArrayLike, *, lengths: ArrayLike | None = None) -> Filtered:
        return Filtered(*self._run(type(self)._filter, y, lengths))

    def smooth(self, y: ArrayLike, *, lengths: ArrayLike | None = None) -> Floats:
        """(batch, date, m): the mean of the states given all the data."""
        return self._run(type(self)._smooth, y, lengths, simulate=False)[0]

    def simulate(
        self,
        y: ArrayLike,
        *,
        seed: int,
        sweep: int = 0,
        batch: int = 1,
        lengths: ArrayLike | None = None,
    ) -> Floats:
        """(batch, date, m): a draw of the states for each member of the batch.

        A draw is fixed by `seed`, `sweep` and its place in the batch, so a Gibbs sampler must pass
        a new `sweep` each time. `batch` repeats a model that has no batch axis of its own.
        """
        if not 0 <= sweep < 2**32:
            raise InputError(f"sweep cannot be {sweep}: it must be from 0 to 2^32 - 1.")
        return self._run(type(self)._smooth, y, lengths, seed, sweep, batch)[0]

    def _run(
        self,
        primitive: Callable[..., Any],
        y: ArrayLike,
        lengths: ArrayLike | None,
        seed: int = 0,
        sweep: int = 0,
        batch: int = 1,
        **flags: bool,
    ) -> list[Floats]:
        observed = _shaped("y", y, (-1, self._series), dated=False)
        dates, engine = observed.shape[1], self._engine
        length = np.atleast_1d(dates if lengths is None else lengths)
        if np.isinf(observed).any():
            raise InputError("y holds an infinite value; use NaN for one that is missing.")
        if length.ndim > 1 or not np.isin(length, np.arange(1, dates + 1)).all():
            raise InputError(f"lengths must be whole numbers from 1 to y's {dates} dates.")
        named = {"y": observed, "obs_intercept": self._intercept, **self._system, "lengths": length}
        count = max(batch, *map(len, named.values()))
        for name, array in named.items():
            undated = name.startswith("initial") or name in ("drift_root", "lengths")
            if len(array) not in (1, count) or not (undated or array.shape[1] in (1, dates)):
                raise InputError(
                    f"{name} has shape {array.shape}, which does not fit a batch of {count} "
                    f"with {dates} dates."
                )
        arrays, length = {"y": observed - self._intercept, **self._system}, np.resize(length, count)
        size = min(engine.tile_chains, -(-count // (self._threads if engine.threaded else 1)))

        def run_tile(first: int) -> list[Floats]:
            own = slice(first, first + size)
            chains = Chains(engine, streams(seed, "", range(count)[own]), length[own])
            chains.begin(sweep)
            tile = {n: engine.upload(a if len(a) == 1 else a[own]) for n, a in arrays.items()}
            result = primitive(chains, **tile, **flags)
            return [engine.download(a) for a in (result if isinstance(result, tuple) else [result])]

        with ThreadPoolExecutor(self._threads) as pool:
            tiles = list((pool.map if engine.threaded else map)(run_tile, range(0, count, size)))
        results = [np.concatenate(parts) for parts in zip(*tiles, strict=True)]
        if (failed := ~np.isfinite(results[0].reshape(count, -1)).all(axis=1)).any():
            raise InputError(
                f"The filter failed for member {failed.argmax()} of the batch: a forecast variance "
                "is singular or overflows. Give the observations some noise, or drop those that "
                "repeat others."
            )
        for result in results:
            if result.ndim > 1:
                result[np.arange(dates) >= length[:, None]] = np.nan
        return results


class StateSpace(_LinearGaussian):
    """A batch of linear Gaussian state-space models, with m states and n series.

        y[t] = obs_intercept[t] + design[t] a[t] + N(0, obs_cov[t])
        a[t] = state_intercept[t] + transition[t] a[t-1] + N(0, state_cov[t]),  for t > 0
        a[0] ~ N(initial_mean, initial_cov)

    An argument has either its own shape, or the axes (batch, date) in front of it, where 1 means
    constant; the initial moments have no date axis. Covariances may be singular. y is (date, n) or
    (batch, date, n), with NaN where it is missing. Results are NaN past a member's `lengths`.
    """

    _likelihood = state_space.state_likelihood
    _filter = state_space.filter_states
    _smooth = state_space.smooth_states

    def __init__(
        self,
        *,
        design: ArrayLike,
        obs_cov: ArrayLike,
        transition: ArrayLike,
        state_cov: ArrayLike,
        initial_mean: ArrayLike,
        initial_cov: ArrayLike,
        obs_intercept: ArrayLike | None = None,
        state_intercept: ArrayLike | None = None,
        engine: str = "auto",
        threads: int | None = None,
    ) -> None:
        system = {"design": _shaped("design", design, (-1, -1))}
        series, states = system["design"].shape[2:]
        system |= {
            "noise_root": _root("obs_cov", obs_cov, series),
            "transition": _shaped("transition", transition, (states, states)),
            "shock_loading": _root("state_cov", state_cov, states),
            "initial_mean": _shaped("initial_mean", initial_mean, (states,), dated=False),
            "initial_root": _root("initial_cov", initial_cov, states, dated=False),
        }
        if obs_intercept is not None:
            system["obs_intercept"] = _shaped("obs_intercept", obs_intercept, (series,))
        if state_intercept is not None:
            system["state_intercept"] = _shaped("state_intercept", state_intercept, (states,))
        super().__init__(system, series, engine, threads)


class DriftingRegression(_LinearGaussian):
    """The fast form of StateSpace for n regressions whose coefficients are random walks.

        y[t] = (I (x) regressors[t]') b[t] + N(0, obs_cov[t]),    b[t] = b[t-1] + N(0, drift_cov)

    regressors is (date, k) or (batch, date, k), and b has its n k entries equation by equation.
    drift_cov has no date axis. Everything else is as in StateSpace.
    """

    _likelihood = drifting.drifting_likelihood
    _filter = drifting.filter_drifting
    _smooth = drifting.smooth_drifting

    def __init__(
        self,
        *,
        regressors: ArrayLike,
        obs_cov: ArrayLike,
        drift_cov: ArrayLike,
        initial_mean: ArrayLike,
        initial_cov: ArrayLike,
        engine: str = "auto",
        threads: int | None = None,
    ) -> None:
        x = _shaped("regressors", regressors, (-1, -1), dated=False)
        series = _shaped("obs_cov", obs_cov, (-1, -1)).shape[2]
        states = series * x.shape[2]
        system = {
            "x": x,
            "noise_root": _root("obs_cov", obs_cov, series),
            "drift_root": _root("drift_cov", drift_cov, states, dated=False),
            "initial_mean": _shaped("initial_mean", initial_mean, (states,), dated=False),
            "initial_root": _root("initial_cov", initial_cov, states, dated=False),
        }
        super().__init__(system, series, engine, threads)
