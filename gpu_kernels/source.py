"""Assembles the self-contained C++ text of one kernel variant."""

import functools
import re
from collections.abc import Mapping
from importlib import resources
from typing import Literal

from .signature import Variant

_INCLUDE = re.compile(r'^#include "([\w.]+)"$', re.MULTILINE)


@functools.cache
def _expanded(name: str) -> str:
    """Includes are pasted in, because CuPy's cache would not notice a changed header."""
    text = (resources.files(__package__) / "cpp" / name).read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda match: _expanded(match[1]), text)


def _arguments(variant: Variant) -> str:
    names = list(variant.signature.arrays)
    members = "".join(f"    View<{str(n in variant.given).lower()}> {n};\n" for n in names)
    values = ", ".join(f"{name}(launch, {index}, chain)" for index, name in enumerate(names))
    return (
        f"struct Args {{\n{members}    int dates;\n    unsigned sweep, block;\n"
        f"    METHOD Args(const Launch& launch, long long chain)\n        : {values},\n"
        "          dates(launch.dates), sweep(launch.sweep), block(launch.block) {}\n};\n"
    )


def _constants(values: Mapping[str, int]) -> list[str]:
    return [f"constexpr int {name} = {int(value)};" for name, value in values.items()]


def standalone(variant: Variant) -> str:
    """A source that has its own arguments and entry points."""
    return "\n".join([*_constants(dict(variant.constants)), _expanded(variant.signature.source)])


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
            _expanded(f"{dialect}_lanes.h"),
            _expanded("arrays.h"),
            _arguments(variant),
            _expanded(variant.signature.source),
            _expanded(f"{dialect}_entry.h"),
        ]
    )
