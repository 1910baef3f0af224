"""The Metropolis-Hastings decision."""

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import uniform
from ...gpu_kernels.kernel import Array


def accept(chains: Chains, step: str, log_ratio: Array) -> Array:
    """Whether each chain takes its proposal, counted towards the step's acceptance rate.

    A NaN ratio is taken, so that a numerical failure reaches the state and is reported.
    """
    accepted = ~(chains.xp.log(uniform(chains, 1)[:, 0]) >= log_ratio)
    chains.tally(step, accepted)
    return accepted


def choose(chains: Chains, accepted: Array, proposal: Array, current: Array) -> Array:
    return chains.xp.where(accepted.reshape(-1, *[1] * (proposal.ndim - 1)), proposal, current)
