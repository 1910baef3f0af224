"""The filter and smoother for a small system, built for its own pattern of zeros and ones.

The system is a table, with a row for each observation and then one for each state. A row has a
weight on each state, then y or the state's intercept, and last the s.d. of its noise or shock.
`numbers` has the entries that are constant in time, row by row, and then the log prior. The others
are path0, path1 and so on. equations.py makes all this from a model's equations.
"""

import enum
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import state_space
from .chains import Chains
from .kernel import Array, kernel
from .signature import Signature

# What one GPU thread can hold, and cpp/sparse.cu can name.
MOST_STATES, MOST_ROWS = 8, 10
PATHS = tuple(f"path{number}" for number in range(12))

_SPARSE = Signature(
    "sparse.cu",
    {"numbers": "P", "initial_mean": "M", "initial_root": "M M", **dict.fromkeys(PATHS, "dates")},
    {"states": "dates M", "log_density": ""},
    optional=PATHS[1:],
)


class Kind(enum.IntEnum):
    ZERO = 0
    ONE = 1
    NUMBER = 2
    PATH = 3


Pattern = tuple[tuple[Kind, ...], ...]


class Kernels(NamedTuple):
    draw_states: Callable[..., Array]
    log_density: Callable[..., Array]


@functools.cache
def kernels(pattern: Pattern) -> Kernels:
    """Their twins fill in the matrices, and leave the rest to those of state_space.py."""
    series = len(pattern) - (len(pattern[0]) - 2)
    shocked = [i for i, row in enumerate(pattern[series:]) if row[-1] != Kind.ZERO]
    codes = [sum(kind << 2 * column for column, kind in enumerate(row)) for row in pattern]
    sizes = {f"ROW{i}": code for i, code in enumerate(codes + [0] * (MOST_ROWS - len(codes)))}
    sizes |= {"N": series, "S": len(shocked)}

    def dense(system: dict[str, Array]) -> dict[str, Array]:
        table = _table(pattern, system)
        observed, states = table[:, :, :series], table[:, :, series:]
        loading = np.eye(states.shape[2])[:, shocked] * states[..., -1:]
        return {
            **{"y": observed[..., -2], "design": observed[..., :-2], "noise_sd": observed[..., -1]},
            **{"transition": states[..., :-2], "state_intercept": states[..., -2]},
            **{name: system[name] for name in ("initial_mean", "initial_root")},
            "shock_loading": loading,
        }

    @kernel(_SPARSE, "states", skips="", random=True, ragged=True, SIMULATE=True, **sizes)
    def draw_states(chains: Chains, /, **system: Array) -> Array:
        return state_space.host_smooth(chains, **dense(system))

    @kernel(_SPARSE, "log_density", skips="", random=False, ragged=True, SIMULATE=False, **sizes)
    def log_density(chains: Chains, /, **system: Array) -> Array:
        log_prior = system["numbers"][:, -1]
        likelihood = state_space.host_likelihood(chains, **dense(system))
        return np.where(log_prior == -np.inf, log_prior, log_prior + likelihood)

    return Kernels(draw_states, log_density)


def _table(pattern: Pattern, system: dict[str, Array]) -> Array:
    """(chain, date, row, column)"""
    kinds = np.array(pattern)
    table = np.zeros((*system[PATHS[0]].shape, *kinds.shape))
    table[:, :, kinds == Kind.ONE] = 1.0
    table[:, :, kinds == Kind.NUMBER] = system["numbers"][:, None, :-1]
    table[:, :, kinds == Kind.PATH] = np.stack([system[n] for n in PATHS if n in system], axis=2)
    return table
