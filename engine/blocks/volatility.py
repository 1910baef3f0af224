"""Stochastic volatility through a normal mixture, with the mixture's error removed by default."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.formula import formula
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.mixture import (
    SEVEN_COMPONENTS,
    TEN_COMPONENTS,
    draw_indicators,
    mixture_log_weight,
)
from ...gpu_kernels.terms import Entry, t
from .metropolis import accept
from .selection import SpikeAndSlab, draw_selectable_walk

# "exact" proposes from the ten components and corrects by Metropolis-Hastings.
Mixture = Literal["exact", "ten", "seven"]

MIXTURE_HELP = "exact, or the uncorrected mixture with ten or seven components"
OFFSET_HELP = "the c in log(e^2 + c), in the data's units; unset, 1e-8 of each shock's variance"
_RELATIVE_OFFSET = 1e-8


def offsets(offset: float | None, typical_variances: ArrayLike) -> NDArray[np.float64]:
    variances = np.asarray(typical_variances, dtype=np.float64)
    return _RELATIVE_OFFSET * variances if offset is None else np.full(variances.shape, offset)


class Indicators:
    """Mixture indicators, given which `observations` = log variance + `noise_sd` * normal.

    Draw them after every block that integrates them out, and just before those that use them
    (Del Negro and Primiceri 2015). Pass each new log variance through `accepts`.
    shocks and log_variance: (chain, date, n); offset: (chain, n).
    """

    def __init__(
        self, chains: Chains, shocks: Array, log_variance: Array, offset: Array, mixture: Mixture
    ) -> None:
        table = chains.constant(SEVEN_COMPONENTS if mixture == "seven" else TEN_COMPONENTS)
        # From a poor start, such as a flat path under an outlier, the correction rejects all.
        self._chains, self._exact = chains, mixture == "exact" and not chains.settling
        self._fixed = {"shocks": shocks, "offset": offset, "table": table}
        self.observations, self.noise_sd, self._log_weight = draw_indicators(
            chains, log_variance=log_variance, weigh=self._exact, **self._fixed
        )

    def accepts(self, proposal: Array, step: str = "volatility") -> Array:
        """Whether each chain takes a proposal that is reversible under the mixture's posterior."""
        chains = self._chains
        if not self._exact:
            return chains.once("all taken", lambda length: 1.0 * (length > 0), chains.length)
        accepted, log_weight = self._judge(proposal, step)
        self._log_weight = chains.choose(accepted, log_weight, self._log_weight)
        return accepted

    def _judge(self, proposal: Array, step: str) -> tuple[Array, Array]:
        chains = self._chains
        log_weight = mixture_log_weight(chains, log_variance=proposal, **self._fixed)
        return accept(chains, step, _gain(chains, log_weight, self._log_weight)), log_weight

    def take(self, proposal: Array, current: Array) -> Array:
        """The log variance that each chain is left with, after the last proposal of a sweep."""
        if not self._exact:
            return proposal
        return self._chains.choose(self._judge(proposal, "volatility")[0], proposal, current)


@dataclass(frozen=True)
class Volatility:
    """log s.d. = x b, or a level alone, where b[0] may be a random walk."""

    step_sd: Array  # (chain,)
    first: Array  # (chain, k): b at the first date
    log_sd: Array  # (chain, date, 1)

    def redraw(
        self,
        prior: SpikeAndSlab,
        shocks: Array,
        offset: Array,
        mixture: Mixture,
        x: Array | None = None,
        **walk: Any,
    ) -> "Volatility":
        """The mixture's indicators, and then the walk's indicator, step s.d. and b as one block.

        shocks: (chain, date, 1), which may be NaN if there is no x; offset: (chain, 1). `walk` is
        the first date's mean and root, and the moves, of `draw_selectable_walk`.
        """
        chains = prior.chains
        (log_variance,) = _times(chains, 2.0, self.log_sd)
        indicators = Indicators(chains, shocks, log_variance, offset, mixture)
        y, noise_sd = _times(chains, 0.5, indicators.observations, indicators.noise_sd)
        step_sd, path, residuals = draw_selectable_walk(
            prior, self.step_sd, y, x=x, noise_sd=noise_sd, **walk
        )
        log_sd = path if x is None else _less(chains, y, residuals)
        taken = indicators.accepts(*_times(chains, 2.0, log_sd))
        return Volatility(
            chains.choose(taken, step_sd, self.step_sd),
            chains.choose(taken, path[:, 0], self.first),
            chains.choose(taken, log_sd, self.log_sd),
        )


@formula
def _gain(new: Entry, old: Entry) -> Entry:
    return new - old


@formula
def _times(factor: float, *paths: Entry) -> tuple[Entry, ...]:
    return tuple([factor * path[t][0]] for path in paths)


@formula
def _less(path: Entry, other: Entry) -> list[Entry]:
    return [path[t][0] - other[t][0]]
