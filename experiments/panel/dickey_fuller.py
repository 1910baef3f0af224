"""The ADF regression on many series at once, which is what simulating its distribution takes."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..draws import Floats

Criterion = Literal["schwarz", "akaike", "fixed"]

_WALKS, _WALKS_AT_ONCE = 10_000, 500


@dataclass(frozen=True)
class DickeyFuller:
    """Arrays of `paths` are (series, date)."""

    trend: bool
    max_lags: int
    criterion: Criterion

    def test(self, paths: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """The t ratios of the lagged level, and the lags chosen."""
        chosen, statistics = self._choose_lags(paths), np.empty(len(paths))
        for lags in np.unique(chosen):
            columns = self._columns(paths[chosen == lags], lags)
            # As the last regressor, the level has its t ratio in the corner of the triangle.
            level = np.roll(columns[:, :, :-1], -1, axis=2)
            r = _triangle(np.concatenate([level, columns[:, :, -1:]], axis=2))
            noise_sd = abs(r[:, -1, -1]) / np.sqrt(level.shape[1] - level.shape[2])
            statistics[chosen == lags] = np.sign(r[:, -2, -2]) * r[:, -2, -1] / noise_sd
        return statistics, chosen

    def residuals(self, path: Floats, lags: int) -> Floats:
        q, r = np.linalg.qr(self._columns(path[None], lags)[0])
        return np.asarray(q[:, -1] * r[-1, -1])

    def simulated_p_value(self, statistic: float, dates: int) -> float:
        """Its rank among the statistics of Gaussian random walks that are tested in this way."""
        return float((1 + np.searchsorted(_null_statistics(self, dates), statistic)) / (1 + _WALKS))

    def _choose_lags(self, paths: Floats) -> NDArray[np.intp]:
        """Every length is judged on the rows that the longest leaves."""
        if self.criterion == "fixed":
            return np.full(len(paths), self.max_lags)
        columns = self._columns(paths, self.max_lags)
        rows, parts = columns.shape[1], _triangle(columns)[:, ::-1, -1]
        squares = np.cumsum(parts**2, axis=1)[:, self.max_lags :: -1]
        penalty = 2.0 if self.criterion == "akaike" else np.log(rows)
        scores = rows * np.log(squares) + penalty * np.arange(self.max_lags + 1)
        return np.asarray(scores.argmin(axis=1))

    def _columns(self, paths: Floats, lags: int) -> Floats:
        """The lagged level, the constant, any trend, the lagged steps, and last the step."""
        steps, rows = np.diff(paths), paths.shape[1] - 1 - lags
        terms = [np.ones(rows), np.arange(rows)][: 1 + self.trend]
        earlier = [steps[:, lags - lag :][:, :rows] for lag in range(1, lags + 1)]
        return np.stack(
            np.broadcast_arrays(paths[:, lags:-1], *terms, *earlier, steps[:, lags:]), 2
        )


def _triangle(columns: Floats) -> Floats:
    return np.asarray(np.linalg.qr(columns, mode="r"))


@functools.lru_cache(maxsize=256)
def _null_statistics(test: DickeyFuller, dates: int) -> Floats:
    generator = np.random.default_rng(0)
    batches = (
        test.test(generator.normal(size=(_WALKS_AT_ONCE, dates)).cumsum(axis=1))[0]
        for _ in range(_WALKS // _WALKS_AT_ONCE)
    )
    return np.sort(np.concatenate(list(batches)))
