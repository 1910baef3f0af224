"""What is wrong with a run as a whole, whichever quantities are looked at."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..storage.run_layout import RETAINED
from .draws import CaseDraws
from .posterior import Posterior

# A chain is stuck if it almost never takes a step that the best chain of its case often takes.
_ALMOST_NEVER, _OFTEN, _FEWEST_DRAWS = 0.01, 0.3, 50
_FEWEST_PARENTS = 8

CaseName = Callable[[int], str]


def health(posterior: Posterior, settings: Mapping[str, Any], name: CaseName) -> list[str]:
    concerns = [*_schedule(posterior, settings), *_chains(posterior, name)]
    concerns += _stability_filter(posterior, name)
    if posterior.stride > 1:
        concerns.append(f"To bound their memory, statistics use one draw in {posterior.stride}.")
    return concerns


def _schedule(posterior: Posterior, settings: Mapping[str, Any]) -> Iterator[str]:
    if posterior.draws < (planned := settings["draws"]):
        yield (
            f"The run is unfinished, with {posterior.draws:,} of {planned:,} draws a chain; "
            "`manychain resume` completes it."
        )
    if posterior.progress.recovered:
        yield (
            "The run's record of its progress is damaged, so its draws were counted from the "
            "chains' states; `manychain resume` mends it."
        )
    if (parents := settings["parents"]) and parents < _FEWEST_PARENTS:
        yield (
            f"R-hat, ESS and mcse rest on only {parents} families, and so are rough; fork from "
            f"{_FEWEST_PARENTS} or more (--parents)."
        )


def _chains(posterior: Posterior, name: CaseName) -> Iterator[str]:
    def chain_name(case: int, chain: int) -> str:
        return " of ".join(filter(None, [f"chain {chain}", name(case)]))

    failed_at = posterior.failed_at
    if failed_at.any():
        case, chain = np.argwhere(failed_at)[0]
        yield (
            f"{np.count_nonzero(failed_at):,} of {failed_at.size:,} chains failed numerically and "
            f"are left out; the first is {chain_name(case, chain)}, at sweep "
            f"{failed_at[case, chain]:,}. Look for extreme data or prior settings."
        )
    rates = np.where(failed_at[..., None] > 0, np.nan, posterior.acceptance_rate)
    stuck = (rates < _ALMOST_NEVER) & (rates > _OFTEN).any(axis=1, keepdims=True)
    if stuck.any() and posterior.draws >= _FEWEST_DRAWS:
        case, chain, step = np.argwhere(stuck)[0]
        yield (
            f"{stuck.any(axis=2).sum():,} of {failed_at.size:,} chains are stuck, such as "
            f"{chain_name(case, chain)}, which almost never accepts its {posterior.steps[step]} "
            "step. Lengthen the burn-in (--burn), and look for outliers in the data."
        )


def _stability_filter(posterior: Posterior, name: CaseName) -> Iterator[str]:
    if RETAINED not in posterior.variables or not posterior.draws or posterior.failed_at.all():
        return
    cases = (CaseDraws(posterior, case) for case in range(len(posterior.failed_at)))
    shares = {c.case: len(c.places) / np.prod(c.grid) for c in cases if len(c.chains)}
    least = min(shares, key=shares.__getitem__)
    where = f" on average, and {shares[least]:.1%} for {name(least)}" * (len(shares) > 1)
    if shares[least] < 1:
        yield (
            f"The stability filter keeps {np.mean([*shares.values()]):.1%} of the draws"
            f"{where}; statistics use those alone."
        )
