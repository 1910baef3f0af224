"""A run of Metropolis-Hastings moves on one target."""

import math
from collections.abc import Callable
from typing import Any

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import uniform
from ...gpu_kernels.formula import formula
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.terms import Entry, Term, log, t, where


def metropolis_moves(
    chains: Chains,
    step: str,
    value: Array,
    log_density: Callable[[Array], Array],
    propose: Callable[[Array, int], tuple[Array, Array | float]],
    moves: int,
) -> tuple[Array, Array]:
    """The value after the moves, and the number of them that each chain took.

    `value` is (chain,) or (chain, k), or a dict of such arrays with one k.
    `propose(value, move)` gives a proposal, and what it adds to the log ratio of the densities.
    `log_density` is called moves + 1 times and gives (chain,): minus infinity outside the support,
    where `value` must not be. NaN from either fails the chain.
    """
    uniforms, current = uniform(chains, moves), log_density(value)
    accepted, counts = 0.0, chains.counts(step)
    for move in range(moves):
        proposal, correction = propose(value, move)
        judged = proposal, log_density(proposal), correction, uniforms[:, move]
        value, current, accepted, counts = _judge(chains, value, current, accepted, counts, *judged)
    chains.recount(step, counts)
    return value, accepted


@formula
def _judge(
    value: Entry,
    current: Term,
    accepted: Entry,
    counts: Entry,
    proposal: Entry,
    proposed: Term,
    correction: Entry,
    uniform: Term,
) -> tuple[Entry, ...]:
    ratio = proposed - current + correction
    taken, failure = ratio > log(uniform), where(ratio == ratio, 0.0, math.nan)

    def chosen(new: Entry, old: Entry) -> Any:
        if isinstance(new, dict):
            return {name: chosen(new[name], old[name]) for name in new}
        return where(taken, new[t], old[t]) + failure

    counts = [counts[0] + taken, counts[1] + 1.0]
    return chosen(proposal, value), chosen(proposed, current), accepted + taken, counts
