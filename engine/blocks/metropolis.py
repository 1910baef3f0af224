"""The Metropolis-Hastings decision."""

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import metropolis
from ...gpu_kernels.kernel import Array


def accept(chains: Chains, step: str, log_ratio: Array) -> Array:
    """1 where a chain takes its proposal and otherwise 0, counted in the step's acceptance rate.

    A NaN ratio is taken, so that a numerical failure reaches the state and is reported.
    """
    accepted, counts = metropolis(chains, log_ratio, chains.counts(step))
    chains.recount(step, counts)
    return accepted
