"""Stochastic model specification search: whether a coefficient is a random walk or a constant.

The prior is Fruehwirth-Schnatter and Wagner's (2010). A coefficient is its first value plus sd
times a standard walk that starts at zero; sd is zero (the spike) or normal about zero (the slab).
They sample the indicator given the standard walk, which is slow to let it change. Here the walk
and the regression's coefficients are integrated out instead. Only |sd| is identified, and kept.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import normal
from ...gpu_kernels.drifting import drifting_likelihood, smooth_drifting
from ...gpu_kernels.kernel import Array
from .metropolis import accept

# Standard deviations, in logs, of a move within the slab and of a jump into it.
_STEP, _JUMP = 0.7, 1.0


@dataclass(frozen=True)
class SpikeAndSlab:
    """The prior of a step s.d. An `inclusion` of 0 or 1 fixes the indicator. Arrays are (chain,).

    Jumps into the slab are proposed around `typical`, which affects the mixing alone.
    """

    chains: Chains
    name: str
    inclusion: Array
    slab_sd: Array
    typical: Array

    def start(self) -> Array:
        """Free indicators start on in some chains and off in others."""
        xp, z = self.chains.xp, normal(self.chains, 2)
        included = (self.inclusion >= 1.0) | ((self.inclusion > 0.0) & (z[:, 0] > 0.0))
        return xp.where(included, self.typical * xp.exp(0.5 * z[:, 1]), 0.0)

    def move(self, sd: Array, log_likelihood: Callable[[Array], Array], moves: int = 1) -> Array:
        """Reversible Metropolis moves within the slab, and between it and the spike."""
        chains, xp = self.chains, self.chains.xp
        current = log_likelihood(sd) if moves else None
        for _ in range(moves):
            z, was_off = normal(chains, 2), sd == 0.0
            turns_off = ~was_off & (z[:, 0] > 0.0) & (self.inclusion < 1.0)
            moved = xp.where(
                was_off, self.typical * xp.exp(_JUMP * z[:, 1]), sd * xp.exp(_STEP * z[:, 1])
            )
            proposal = xp.where(turns_off, 0.0, moved)
            jump = self._log_odds(xp.where(was_off, moved, sd))
            within = self._log_slab(moved) - self._log_slab(sd)
            proposed = log_likelihood(proposal)
            ratio = proposed - current + xp.where(was_off, jump, xp.where(turns_off, -jump, within))
            taken = accept(chains, self.name, ratio)
            # A likelihood that is not a number must fail the chain.
            sd = xp.where(xp.isnan(ratio), ratio, xp.where(taken, proposal, sd))
            current = xp.where(taken, proposed, current)
        return sd

    def _log_slab(self, sd: Array) -> Array:
        """The half-normal density of log sd, without its factor 2 / sqrt(2 pi)."""
        standard = sd / self.slab_sd
        return self.chains.xp.log(standard) - 0.5 * standard**2

    def _log_odds(self, sd: Array) -> Array:
        """Prior odds of sd against zero, over the odds that the jump is proposed.

        The slab's factor of 2 cancels the chance of one half that the way back is tried.
        """
        log = self.chains.xp.log
        log_proposal = -0.5 * (log(sd / self.typical) / _JUMP) ** 2 - math.log(_JUMP)
        return log(self.inclusion) - log(1.0 - self.inclusion) + self._log_slab(sd) - log_proposal


def draw_selectable_walk(
    prior: SpikeAndSlab,
    sd: Array,
    y: Array,
    *,
    mean: Array,
    root: Array,
    noise_sd: Array,
    x: Array | None = None,
    moves: int = 1,
) -> tuple[Array, Array, Array]:
    """In y = x b + noise, where only b[0] may walk: its step s.d., b by date, and the residuals.

    y and noise_sd: (chain, date, 1); x: (chain, date, k), or None for a level alone. At the first
    date b is N(mean, root root'). The whole step is reversible.
    """
    chains = prior.chains
    walks = chains.constant(np.eye(1, mean.shape[1]))
    system = {"x": x, "initial_mean": mean, "initial_root": root, "noise_sd": noise_sd}

    def log_likelihood(step_sd: Array) -> Array:
        return drifting_likelihood(chains, y, drift_scale=step_sd[:, None, None] * walks, **system)

    sd = prior.move(sd, log_likelihood, moves)
    return sd, *smooth_drifting(chains, y, drift_scale=sd[:, None, None] * walks, **system)
