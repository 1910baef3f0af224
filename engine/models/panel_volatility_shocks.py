"""The volatility of `panel-volatility`'s shocks: a regression in logs, whose intercept may walk."""

from collections.abc import Callable
from dataclasses import dataclass

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.kernel import Array
from ..blocks.metropolis import choose
from ..blocks.selection import SpikeAndSlab, draw_selectable_walk
from ..blocks.volatility import Indicators, Mixture
from ..model import Arrays

_SWEEPS_PER_SEARCH, _SEARCH_MOVES = 3, 3


class WalkSearch(SpikeAndSlab):
    """Each move costs a pass of the filter, so they are made in only some of the sweeps."""

    @classmethod
    def of(cls, chains: Chains, inputs: Arrays) -> "WalkSearch":
        parts = (inputs[f"walk.{part}"] for part in ("inclusion", "slab_sd", "typical"))
        return cls(chains, "volatility walk", *parts)

    def move(self, sd: Array, log_likelihood: Callable[[Array], Array], moves: int = 1) -> Array:
        if (self.chains.sweep - 1) % _SWEEPS_PER_SEARCH:
            return sd
        return super().move(sd, log_likelihood, moves)


@dataclass(frozen=True)
class ShockVolatility:
    """Leaner than `blocks.volatility.Volatility`, which carries a path for each constant beta."""

    sigma_h: Array  # (chain,)
    h0_and_beta: Array  # (chain, 1 + covariate)
    log_sd: Array  # (chain, date, 1)

    def redraw(
        self, chains: Chains, inputs: Arrays, shocks: Array, mixture: Mixture
    ) -> "ShockVolatility":
        """The mixture's indicators, and then delta, sigma_h, h0, beta and the walk as one block."""
        indicators = Indicators(chains, shocks, 2.0 * self.log_sd, inputs["offset"], mixture)
        y = 0.5 * indicators.observations
        sigma_h, path, residuals = draw_selectable_walk(
            WalkSearch.of(chains, inputs),
            self.sigma_h,
            y,
            x=inputs.get("x"),
            noise_sd=0.5 * indicators.noise_sd,
            mean=inputs["volatility.mean"],
            root=inputs["volatility.root"],
            moves=_SEARCH_MOVES,
        )
        log_sd = y - residuals
        taken = indicators.accepts(2.0 * log_sd)
        return ShockVolatility(
            choose(chains, taken, sigma_h, self.sigma_h),
            choose(chains, taken, path[:, 0], self.h0_and_beta),
            choose(chains, taken, log_sd, self.log_sd),
        )

    def walk(self, chains: Chains, x: Array | None) -> Array:
        """(chain, date): h less h0."""
        first = self.h0_and_beta
        fitted = first if x is None else chains.xp.einsum("ctk,ck->ct", x, first)
        return chains.xp.where(self.sigma_h[:, None] > 0.0, self.log_sd[:, :, 0] - fitted, 0.0)
