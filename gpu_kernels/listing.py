"""A formula as a list of instructions for cpp/formula.cu, and that kernel's NumPy twin.

One build of the kernel serves every formula, so a new formula costs no compiling.
"""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .chains import Chains
from .kernel import Array, Call, Kernel
from .signature import Shape, Signature, Variant
from .terms import Entry, Term, as_term

_ELEMENTWISE: dict[str, Callable[..., Array]] = {
    **{name: getattr(np, name) for name in ("add", "subtract", "multiply", "divide")},
    "less": lambda a, b: 1.0 * (a < b),
    "equal": lambda a, b: 1.0 * (a == b),
    **{name: getattr(np, name) for name in ("where", "exp", "log", "sqrt")},
}
# cpp/formula.cu has the same operations, fields and batch.
_OPERATIONS = ["end", "load", "store", "number", "date", "copy", "total", *_ELEMENTWISE]
_FIELDS, _BATCH = 7, 4
_SLOTS = [f"slot{number}" for number in range(48)]
_ARRAYS = dict.fromkeys(["instructions", *_SLOTS], "")
_VARIANT = Variant(Signature("formula.cu", _ARRAYS, {}), frozenset(), ())
_PLACES = list(_VARIANT.signature.arrays)


class _Step(NamedTuple):
    """Operands are earlier steps. A load's or a store's detail is its array and index."""

    operation: str
    dated: bool
    operands: tuple[int, ...]
    detail: Any


@dataclasses.dataclass(frozen=True, eq=False)
class _Interpreter(Kernel):
    """Checks a call against one formula's shapes. The tape's length takes the place of dates."""

    tape: int

    def check(self, chains: Chains, arguments: Mapping[str, Any]) -> Call:
        return dataclasses.replace(
            super().check(chains, arguments), variant=_VARIANT, dates=self.tape
        )


class Listing:
    """Fills each of `results`, a term or nested lists of them, into an array.

    `shapes` has those of the arrays that the terms load, without the chain axis.
    """

    def __init__(self, results: Sequence[Entry], shapes: Mapping[Hashable, Shape]) -> None:
        self._steps: dict[_Step, int] = {}
        self._visited: dict[int, tuple[Term, int]] = {}
        own_shapes = [self._store(number, result) for number, result in enumerate(results)]
        self._visited.clear()

        loads = [step for step in self._steps if step.operation == "load"]
        self.sources = list(dict.fromkeys(step.detail[0] for step in loads))
        lengths = {shapes[step.detail[0]][0] for step in loads if step.dated} - {1}
        if len(lengths) > 1:
            raise ValueError(f"A formula reads arrays of {sorted(lengths)} dates at date t.")
        if len(self.sources) + len(results) > len(_SLOTS):
            raise ValueError(f"A formula can read and write at most {len(_SLOTS)} arrays.")
        self._dates = max(lengths, default=1)
        self._totals = any(step.operation == "total" for step in self._steps)
        self._shapes = [(self._dates,) * dated + shape for dated, shape in own_shapes]
        self._instructions, tape = self._encode()

        given = [shapes[source] for source in self.sources]
        axes = [self._instructions.shape, *given, *self._shapes, *[()] * len(_SLOTS)]
        arrays = {name: " ".join(map(str, own)) for name, own in zip(_ARRAYS, axes, strict=False)}
        inputs = {name: arrays.pop(name) for name in list(arrays)[: 1 + len(given)]}
        signature, returns = Signature("formula.cu", inputs, arrays), tuple(arrays)[: len(results)]
        self._kernel = _Interpreter(
            signature, self._twin, returns, (), {}, random=False, ragged=False, tape=tape
        )

    def run(self, chains: Chains, arrays: Sequence[Array]) -> Sequence[Array]:
        """The results, from an array for each of `sources`."""
        if self._totals and self._dates < chains.longest:
            raise ValueError(
                f"A formula totals {self._dates} dates for samples of {chains.longest}."
            )
        given = dict(zip(_ARRAYS, [chains.constant(self._instructions), *arrays], strict=False))
        results = chains.engine.launch(self._kernel, chains, given)
        return results if isinstance(results, tuple) else [results]

    def _add(self, step: _Step) -> int:
        """A step that is there already is not made again."""
        return self._steps.setdefault(step, len(self._steps))

    def _visit(self, term: Term) -> int:
        if id(term) not in self._visited:
            operands = tuple(map(self._visit, term.operands))
            step = _Step(term.operation, term.dated, operands, term.detail)
            self._visited[id(term)] = term, self._add(step)
        return self._visited[id(term)][1]

    def _store(self, number: int, result: Entry) -> tuple[bool, Shape]:
        shape: Shape = ()
        entries = [result]
        while isinstance(entries[0], list):
            if len({len(row) for row in entries}) > 1:
                raise ValueError("The rows of a formula's result differ in length.")
            shape, entries = (*shape, len(entries[0])), [e for row in entries for e in row]
        terms = list(map(as_term, entries))
        dated = any(term.dated for term in terms)
        for index, term in zip(np.ndindex(shape), terms, strict=True):
            self._add(_Step("store", dated, (self._visit(term),), (number, (0,) * dated + index)))
        return dated, shape

    def _encode(self) -> tuple[Array, int]:
        """Rows of (operation, count, place, array, a, b, c), and the length of tape they need.

        a, b and c are the places of the operands, or the index in the array. A place is twice a
        value's start on the tape, plus one if it has an entry for each date. It is given to a later
        value once this one has been used for the last time.
        """
        last_use = {used: n for n, step in enumerate(self._steps) for used in step.operands}
        free: list[list[int]] = [[], []]
        places: dict[int, int] = {}
        rows, tape = np.zeros((len(self._steps) + 1, _FIELDS)), 0
        for n, (operation, dated, operands, detail) in enumerate(self._steps):
            count, rest = self._dates if dated else 1, [0, *(places[i] for i in operands)]
            for place in (places[i] for i in set(operands) if last_use[i] == n):
                free[place % 2].append(place)
            if operation == "store":
                places[n] = places[operands[0]]
            elif free[dated]:
                places[n] = free[dated].pop()
            else:
                places[n], tape = 2 * tape + dated, tape + count + -count % _BATCH
            match operation:
                case "load":
                    rest = [_PLACES.index(_SLOTS[self.sources.index(detail[0])]), *detail[1]]
                case "store":
                    rest = [_PLACES.index(_SLOTS[len(self.sources) + detail[0]]), *detail[1]]
                case "length":
                    operation, rest = "load", [_PLACES.index("length")]
                case "number":
                    rest = [detail]
                case "total":
                    count = self._dates
            row = [_OPERATIONS.index(operation), count, places[n], *rest]
            rows[n, : len(row)] = row
        return rows, tape

    def _twin(self, chains: Chains, /, **arrays: Array) -> Any:
        """Each value is (chain or 1, date or 1)."""
        given = dict(zip(self.sources, map(arrays.__getitem__, _SLOTS), strict=False))
        results = [np.empty((chains.count, *shape)) for shape in self._shapes]
        dates, values = np.arange(self._dates), list[Array]()
        for operation, dated, operands, detail in self._steps:
            own = [values[i] for i in operands]
            match operation:
                case "load" if dated:
                    array, (shift, *index) = given[detail[0]], detail[1]
                    value = array[:, :, *index].take(dates + shift, axis=1, mode="clip")
                case "load":
                    value = given[detail[0]][:, *detail[1]][:, None]
                case "store" if dated:
                    value = results[detail[0]][:, :, *detail[1][1:]] = own[0]
                case "store":
                    value = results[detail[0]][:, *detail[1]] = own[0][:, 0]
                case "number" | "date":
                    value = 1.0 * np.atleast_2d(dates if dated else detail)
                case "length":
                    value = chains.length[:, None]
                case "copy":
                    value = own[0][:, :1]
                case "total":
                    value = np.where(chains.inside(self._dates), own[0], 0.0).sum(axis=1)[:, None]
                case _:
                    value = _ELEMENTWISE[operation](*own)
            values.append(value)
        return tuple(results) if len(results) > 1 else results[0]
