"""The Metropolis-Hastings decision."""

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import metropolis
from ...gpu_kernels.kernel import Array


def accept(chains: Chains, step: str, log_ratio: Array) -> Array:
    """Whether each chain takes its proposal, counted towards the step's acceptance rate.

    A NaN ratio is taken, so that a numerical failure reaches the state and is reported.
    """
    accepted, counts = metropolis(chains, log_ratio, chains.counts(step))
    chains.recount(step, counts)
    return chains.compute(lambda flags: flags > 0, accepted)


def choose(chains: Chains, accepted: Array, proposal: Array, current: Array) -> Array:
    by_chain = accepted.reshape(-1, *[1] * (proposal.ndim - 1))
    return chains.compute(chains.xp.where, by_chain, proposal, current)
