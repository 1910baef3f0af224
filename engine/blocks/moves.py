"""A run of Metropolis-Hastings moves on one target."""

from collections.abc import Callable

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import uniform
from ...gpu_kernels.kernel import Array


def metropolis_moves(
    chains: Chains,
    step: str,
    value: Array,
    log_density: Callable[[Array], Array],
    propose: Callable[[Array, int], tuple[Array, Array | float]],
    moves: int,
) -> tuple[Array, Array]:
    """The value after the moves, and the share of them that each chain took.

    `propose(value, move)` gives a proposal, and what it adds to the log ratio of the densities.
    `log_density` is called moves + 1 times and gives (chain,): minus infinity outside the support,
    where `value` must not be. NaN from either fails the chain.
    """
    xp, by_chain = chains.xp, (-1, *[1] * (value.ndim - 1))
    thresholds, current = xp.log(uniform(chains, moves)), log_density(value)
    ratios = xp.empty(thresholds.shape)
    for move in range(moves):
        proposal, correction = propose(value, move)
        proposed = log_density(proposal)
        ratios[:, move] = ratio = proposed - current + correction
        taken = ratio > thresholds[:, move]
        value = xp.where(taken.reshape(by_chain), proposal, value)
        current = xp.where(taken, proposed, current)
    accepted = (ratios > thresholds).sum(axis=1)
    chains.tally(step, accepted, moves)
    failed = xp.isnan(ratios).any(axis=1)
    return xp.where(failed.reshape(by_chain), xp.nan, value), accepted / moves
