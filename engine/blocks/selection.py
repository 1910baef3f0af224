"""Stochastic model specification search: whether a coefficient is a random walk or a constant.

The prior is Fruehwirth-Schnatter and Wagner's (2010). A coefficient is its first value plus sd
times a standard walk that starts at zero; sd is zero (the spike) or normal about zero (the slab).
They sample the indicator given the standard walk, which is slow to let it change. Here the walk
and the regression's coefficients are integrated out instead. Only |sd| is identified, and kept.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...gpu_kernels import terms
from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import normal, uniform
from ...gpu_kernels.drifting import smooth_drifting
from ...gpu_kernels.formula import formula
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.step_sd import move_step_sd, propose_step_sd
from ...gpu_kernels.terms import Entry, Term
from .moves import metropolis_moves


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
        chains, uniforms = self.chains, uniform(self.chains, 2 * moves)

        def propose(old: Array, move: int) -> tuple[Array, Array]:
            proposal, ratio = _propose(chains, old, uniforms[:, 2 * move :][:, :2], self.arrays)
            return proposal, ratio

        return metropolis_moves(chains, self.name, sd, log_likelihood, propose, moves)[0]

    @property
    def arrays(self) -> dict[str, Array]:
        return {"inclusion": self.inclusion, "slab_sd": self.slab_sd, "typical": self.typical}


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
    chains, size = prior.chains, mean.shape[1]
    system = {"x": x, "initial_mean": mean, "initial_root": root, "noise_sd": noise_sd}
    if moves:
        walks = chains.constant(np.diag(np.arange(size) == 0))
        sd, _, accepted = move_step_sd(
            chains, y, moves, step_sd=sd, drift_root=walks, **prior.arrays, **system
        )
        chains.tally(prior.name, accepted, moves)
    scale = sd[:, None] if size == 1 else _first_alone(chains, sd, size)
    return sd, *smooth_drifting(chains, y, drift_scale=scale[:, None], **system)


@formula
def _propose(sd: Term, uniforms: Entry, prior: dict[str, Term]) -> tuple[Term, Term]:
    return propose_step_sd(terms, sd, uniforms, **prior)


@formula
def _first_alone(sd: Term, size: int) -> list[Entry]:
    return [sd, *[0.0] * (size - 1)]
