"""Simulated futures that stay stable, as the paper's prior requires (its equations 27 and 31)."""

import numpy as np

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.var import is_stable
from ...draws import Floats
from ...model_draws import ModelDraws, any_engine
from ...structural import dynamics
from ...structural.structure import Scheme, Structure

HORIZON = 40
_FUTURES = 4


def _stable_throughout(slopes: Floats) -> np.ndarray:
    """(draw,). A few dates rule out most futures, and so spare them the other dates."""
    engine, passes = any_engine(), np.ones(len(slopes), bool)
    for dates in (slice(-1, None), slice(4, -1, 5), slice(None)):
        if passes.any():
            chains = Chains(engine, np.zeros((passes.sum(), 3)), 1)
            stable = engine.download(is_stable(chains, engine.upload(slopes[passes, dates])))
            passes[passes] = stable.all(axis=1)
    return passes


class StableFuture(Structure):
    """A date's structure, whose simulated coefficients are stable at every date up to HORIZON.

    The paper drops a draw whose one future is not. Here a draw tries several, follows the first
    that is, and weighs as the `share` that are: the same posterior, from more of the draws.
    """

    def __init__(self, draws: ModelDraws, date: int, scheme: Scheme) -> None:
        super().__init__(draws, date, scheme)
        self.slopes, self.share = self.system.slopes, np.ones(draws.count)
        if scheme.future == "frozen":
            return
        random = draws.random("future", date)
        self.slopes = np.zeros((draws.count, HORIZON, *self.slopes.shape[1:]))
        self.share = np.zeros(draws.count)
        for _ in range(_FUTURES):
            slopes = self.model.future(draws, date, HORIZON, random).slopes
            passes = _stable_throughout(slopes)
            first = passes & (self.share == 0)
            self.slopes[first] = slopes[first]
            self.share += passes / _FUTURES
        self.stable = self.stable * (self.share > 0)

    def responses(self, horizon: int, impact: Floats | None = None) -> Floats:
        slopes = self.slopes if self.scheme.future == "frozen" else self.slopes[:, : horizon or 1]
        return dynamics.responses(slopes, self.impact if impact is None else impact, horizon)
