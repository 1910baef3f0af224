"""The date of the break. `split` is the position of the second regime's first date."""

import operator

import numpy as np

from ....gpu_kernels.breaks import break_evidence
from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import categorical
from ....gpu_kernels.kernel import Array
from ...model import Arrays
from ...prediction import Floats


def break_inputs(dates: int, least: int, degrees: float, series: int) -> dict[str, Floats]:
    """By date: whether a break leaves `least` rows a side, and the fixed part of its evidence."""
    from scipy.special import multigammaln

    splits = np.arange(least, dates - least + 1)
    allowed, log_gamma = np.zeros((2, dates))
    allowed[splits] = 1.0
    for rows in (splits, dates - splits):
        log_gamma[splits] += multigammaln((degrees + rows) / 2, series)
    return {"allowed": allowed, "log_gamma": log_gamma}


def evidence(chains: Chains, inputs: Arrays, y: Array, x: Array) -> Array:
    """(chain, date): a break's log likelihood, with both regimes' parameters integrated out."""
    varying = break_evidence(chains, y, x, inputs["moments"], inputs["degrees"])
    return chains.compute(operator.add, inputs["log_gamma"], varying)


def draw_split(chains: Chains, inputs: Arrays, log_weights: Array) -> Array:
    return categorical(chains, log_weights[:, None], inputs["allowed"])[:, 0]
