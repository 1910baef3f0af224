"""Copies and checks many arrays in one launch, where CuPy would take a launch or two for each."""

import struct
from collections.abc import Sequence
from typing import Literal

from .compiled import Program
from .kernel import Array
from .signature import Signature, Variant

# As many parts as fit the 4 kB of a kernel's parameters, and the elements that a block takes.
_PARTS, _SPAN = 28, 1024
_AXES = 4
COPY = Variant(Signature("cuda_copy.cu", {}, {}), frozenset(), (("PARTS", _PARTS), ("SPAN", _SPAN)))

# A source; its target, or None to check a contiguous source in place; and the order to go in.
Copy = tuple[Array, Array | None, Literal["C", "F"]]


def launch_copies(
    program: Program, copies: Sequence[Copy], failed_at: Array | None = None, sweep: int = 0
) -> None:
    """Given `failed_at`, writes the sweep there for each chain whose first failure this is."""
    copies = [copy for copy in copies if copy[0].size]
    for first in range(0, len(copies), _PARTS):
        batch, blocks = copies[first : first + _PARTS], 0
        packed = struct.pack("=Qdq", _address(failed_at), sweep, len(batch))
        for copy in batch:
            packed += _part(copy, blocks)
            blocks += -(-copy[0].size // _SPAN)
        program.start(packed.ljust(program.launch_bytes, b"\0"), blocks)


def _part(copy: Copy, first_block: int) -> bytes:
    source, target, order = copy
    step, padding = 1 if order == "F" else -1, [0] * (_AXES - source.ndim)
    chain_axis = 0 if order == "F" else source.ndim - 1
    words = [first_block, source.size, chain_axis, *source.shape[::step], *padding]
    for array in (source, source if target is None else target):
        words += [*(stride // 8 for stride in array.strides[::step]), *padding]
    return struct.pack(f"=2Q{3 + 3 * _AXES}q", _address(source), _address(target), *words)


def _address(array: Array | None) -> int:
    return 0 if array is None else int(array.data.ptr)
