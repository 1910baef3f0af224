"""Assembles the self-contained C++ text of one kernel variant."""

import functools
import math
import re
from collections.abc import Mapping
from importlib import resources
from typing import Literal

from .signature import DATES, Variant

_INCLUDE = re.compile(r'^#include "([\w.]+)"$', re.MULTILINE)


@functools.cache
def expanded(name: str) -> str:
    """Includes are pasted in, because CuPy's cache would not notice a changed header."""
    text = (resources.files(__package__) / "cpp" / name).read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda match: expanded(match[1]), text)


def _arguments(variant: Variant) -> str:
    """A view of each array, and how many values a chain has in them all."""
    signature, members, counts = variant.signature, [], {False: 0, True: 0}
    uses = dict.fromkeys(signature.outputs, "WRITTEN") | {"gamma_tally": "UPDATED"}
    for name in signature.arrays:
        parameters = ["ABSENT"]
        if name in variant.given:
            shape = signature.shape(name, {**dict(variant.constants), DATES: -1}, 1)
            parameters = [
                uses.get(name, "READ"),
                *("DATES" if n < 0 else str(n) for n in shape[1:]),
            ]
            counts[-1 in shape] += abs(math.prod(shape))
        members.append(f"    View<{', '.join(parameters)}> {name};\n")
    values = ", ".join(
        f"{name}(launch, {i}, chain, room)" for i, name in enumerate(signature.arrays)
    )
    return (
        f"struct Args {{\n{''.join(members)}    int dates;\n    unsigned sweep, block;\n"
        f"    static constexpr long long UNDATED = {counts[False]}, PER_DATE = {counts[True]};\n"
        "    METHOD Args(const Launch& launch, long long chain, real** room = nullptr)\n"
        f"        : {values},\n"
        "          dates(launch.dates), sweep(launch.sweep), block(launch.block) {}\n};\n"
    )


def _constants(values: Mapping[str, int]) -> list[str]:
    return [f"constexpr int {name} = {int(value)};" for name, value in values.items()]


def standalone(variant: Variant) -> str:
    """A source that has its own arguments and entry points."""
    return "\n".join([*_constants(dict(variant.constants)), expanded(variant.signature.source)])


def assemble(
    variant: Variant, dialect: Literal["host", "cuda"], machine: Mapping[str, int] | None = None
) -> str:
    """Only whole numbers and the signature's own names are ever written into a source."""
    constants = {
        **dict(variant.constants),
        **(machine or {}),
        "ARRAYS": len(variant.signature.arrays),
    }
    return "\n".join(
        [
            *_constants(constants),
            expanded(f"{dialect}_lanes.h"),
            expanded("arrays.h"),
            expanded(f"{dialect}_view.h"),
            _arguments(variant),
            expanded(variant.signature.source),
            expanded(f"{dialect}_entry.h"),
        ]
    )
