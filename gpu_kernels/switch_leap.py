"""Metropolis moves on the probability that a random walk moves, with the walk integrated out.

The model is that of switch_scan.py and the proposals those of switches.py, but the steps also
shrink as they become more frequent, along the ridge of their posterior. Under an inverse-Wishart
prior each row of drift_root^-1 scale_root has a chi-square r as its squared length, which only
that column's scale changes. Where the data have stretched a column, r is small and they fix
r / moves; elsewhere the prior fixes r. Holding log(exp(r) - 1) - log(1 + moves) constant does both.
"""

import numpy as np

from . import philox
from .chains import Chains
from .dense import host_solve
from .kernel import Array, kernel
from .signature import Signature
from .switch_scan import SWITCHED_WALK, host_likelihood
from .switches import host_levels, host_proposal

_LEAP = Signature(
    "switch_leap.cu",
    {**SWITCHED_WALK, "shapes": "2", "scale_root": "M M", "degrees": "M"},
    {
        "new_moved": "dates",
        "new_probability": "",
        "root": "M M",
        "log_likelihood": "",
        "accepted": "",
    },
)
# cpp/switch_leap.cu has the same.
LEAPS, _FIRST_VERDICT = 3, 2**30


@kernel(_LEAP, " ".join(_LEAP.outputs), random=True, ragged=True)
def leap_switches(chains: Chains, /, y: Array, **system: Array) -> tuple[Array, ...]:
    """`moved`, `probability` and drift_root after LEAPS moves, which are reversible as a whole.

    Then the log-likelihood there, up to a constant, and the number of moves accepted. `shapes` are
    those of the probability's Beta prior, and `degrees` those of each r.
    """
    probability, first_root = system["probability"], np.tril(system["drift_root"])
    levels = host_levels(chains, system["moved"][..., None], probability[:, None])[..., 0]
    squares = (host_solve(first_root, np.tril(system["scale_root"])) ** 2).sum(axis=2)
    first_count = 1 + (levels < probability[:, None]).sum(axis=1, keepdims=True)

    def at(probability: Array) -> tuple[Array, ...]:
        """The results, and last the log density in the coordinates that are held."""
        moved = 1.0 * (levels < probability[:, None])
        ratio = (1 + moved.sum(axis=1, keepdims=True)) / first_count
        r = squares + np.log1p(-np.expm1(-squares) * (ratio - 1))
        root = first_root * np.sqrt(squares / r)[:, None]
        likelihood = host_likelihood(chains, y, system | {"drift_root": root, "moved": moved})
        log_prior = (system["degrees"] / 2 - 1) * np.log(r) - r / 2 + np.log(-np.expm1(-r))
        return moved, probability.copy(), root, likelihood, likelihood + log_prior.sum(axis=1)

    bars = np.log(philox.uniform_pairs(chains, _FIRST_VERDICT + np.arange(LEAPS))[..., 0])
    moved, probability, root, likelihood, density = current = at(probability)
    accepted = np.zeros(chains.count)
    for leap in range(LEAPS):
        proposed = at(host_proposal(chains, leap, system["shapes"], probability))
        # A density that was not a number must fail the chain.
        proposed[-1][np.isnan(density)] = np.nan
        taken = ~(proposed[-1] - density <= bars[:, leap])
        for old, new in zip(current, proposed, strict=True):
            old[taken] = new[taken]
        accepted += taken
    return moved, probability, np.tril(root + 0.0 * density[:, None, None]), likelihood, accepted
