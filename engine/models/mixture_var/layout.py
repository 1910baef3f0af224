"""Which coefficients move together."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....storage.errors import InputError, unknown

# A block's coefficients, by equation and regressor.
Block = NDArray[np.bool_]

RELATIONS, VOLATILITIES = "relations", "volatilities"
_OTHERS = "other coefficients"
_LAYOUTS = ("equation", "variable", "together")
_FORM = "NAME=EQUATION:REGRESSOR, with * for any, such as policy=FEDFUNDS:*+levels=*:const"


def coefficient_blocks(
    entries: Sequence[str], series: Sequence[str], regressors: Sequence[str]
) -> dict[str, Block]:
    """Blocks by label, which between them hold every coefficient once.

    `regressors` are the constant and then the lags of all the series, lag by lag.
    """
    # The series whose lag each regressor is, and -1 for the constant.
    sources = np.r_[-1, np.arange(len(regressors) - 1) % len(series)]
    equation, source = np.meshgrid(range(len(series)), sources, indexing="ij")
    intercepts, named = {"intercepts": source < 0}, list(enumerate(series))
    match list(entries):
        case ["equation"]:
            return intercepts | {f"{n} equation": (equation == i) & (source >= 0) for i, n in named}
        case ["variable"]:
            return intercepts | {f"lags of {name}": source == i for i, name in named}
        case ["together"]:
            return {"coefficients": equation >= 0}

    rows = {name: equation == i for i, name in named}
    columns = {"slopes": source >= 0} | {name: source == i for i, name in named}
    columns |= {name: np.arange(len(regressors)) == k for k, name in enumerate(regressors)}
    blocks, free = dict[str, Block](), np.ones(equation.shape, bool)
    for entry in entries or [""]:
        label, row, column = _parts(entry)
        wanted = _choose("equation", row, rows) & _choose("regressor", column, columns)
        if not (taken := free & wanted).any():
            raise InputError(
                f"blocks: earlier entries hold all the coefficients of {entry}. Each goes to the "
                "first entry that names it, so put this one earlier or leave it out."
            )
        blocks[label], free = blocks.get(label, False) | taken, free & ~taken
    return blocks | {_OTHERS: free} if free.any() else blocks


def _parts(entry: str) -> tuple[str, str, str]:
    label, _, pattern = (part.strip() for part in entry.rpartition("="))
    row, colon, column = (part.strip() for part in pattern.partition(":"))
    if not colon:
        raise InputError(
            f"blocks cannot hold {entry!r}: it is one of {', '.join(_LAYOUTS)} alone, or a list "
            f"of {_FORM}."
        )
    if label in (RELATIONS, VOLATILITIES, _OTHERS):
        raise InputError(f"blocks: the model has a block called {label}; choose another name.")
    return label or pattern, row, column


def _choose(kind: str, name: str, known: dict[str, Block]) -> Block | bool:
    if name in ("*", ""):
        return True
    if name not in known:
        raise InputError(f"blocks: {unknown(kind, name, known)}")
    return known[name]
