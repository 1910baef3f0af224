"""The arithmetic that a `formula` is written in.

A `Term` stands for one chain's number, which may depend on the date `t`. Terms mix with floats. A
comparison gives 1 or 0, and as in NumPy it is false for NaN.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NoReturn

from .signature import Shape

# A term, or a float that stands for one.
Entry = Any

_NEUTRAL = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1}


def _operator(operation: str, flipped: bool = False) -> Callable[["Term", Entry], "Term"]:
    def method(self: "Term", other: Entry) -> "Term":
        if not flipped and is_number(other, _NEUTRAL.get(operation)):
            return self
        return _apply(operation, other, self) if flipped else _apply(operation, self, other)

    return method


class Term:
    __array_ufunc__ = None

    def __init__(
        self, operation: str, *operands: "Term", dated: bool = False, detail: Any = None
    ) -> None:
        self.operation, self.operands, self.dated, self.detail = operation, operands, dated, detail

    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = __and__ = _operator("multiply")
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", flipped=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", flipped=True)
    __lt__, __gt__ = _operator("less"), _operator("less", flipped=True)
    __eq__ = _operator("equal")  # type: ignore[assignment]

    def __neg__(self) -> "Term":
        return self * -1.0

    def __abs__(self) -> "Term":
        return where(self < 0.0, -self, self)

    def __invert__(self) -> "Term":
        return 1.0 - self

    def __pow__(self, power: float) -> "Term":
        if power < 0:
            return 1.0 / self**-power
        if power % 1:
            return exp(power * log(self))
        # A whole power must serve for a negative number too.
        factors: list[Entry] = [self] * int(power)
        return as_term(math.prod(factors))

    def __getitem__(self, date: "Term | int") -> "Term":
        """So that a term can take the place of an array, at date t or at the first."""
        if date is t:
            return self
        if not is_number(date, 0):
            raise TypeError("A term can be read at the dates t and 0 alone.")
        return Term("copy", self)

    def __bool__(self) -> NoReturn:
        raise TypeError("A formula cannot branch on a value; use `where`.")


t = Term("date", dated=True)
# The number of dates in the chain's sample.
LENGTH = Term("length")


def is_number(entry: Entry, number: float | None) -> bool:
    return isinstance(entry, int | float) and entry == number


def as_term(entry: Entry) -> Term:
    if not isinstance(entry, Term | int | float):
        raise TypeError(f"A formula works on single numbers, and was given {type(entry)}.")
    return entry if isinstance(entry, Term) else Term("number", detail=float(entry))


def _apply(operation: str, *entries: Entry) -> Term:
    operands = list(map(as_term, entries))
    return Term(operation, *operands, dated=any(operand.dated for operand in operands))


def where(condition: Entry, yes: Entry, no: Entry) -> Term:
    return _apply("where", condition, yes, no)


def exp(entry: Entry) -> Term:
    return _apply("exp", entry)


def log(entry: Entry) -> Term:
    return _apply("log", entry)


def sqrt(entry: Entry) -> Term:
    return _apply("sqrt", entry)


def tanh(entry: Entry) -> Term:
    return 1.0 - 2.0 / (exp(2.0 * entry) + 1.0)


def total(term: Term) -> Term:
    """The sum over the dates of the chain's sample."""
    return Term("total", term) if term.dated else LENGTH * term


class Argument:
    """One chain's part of an array. Indexing it gives a term, or nested lists of them.

    The index may be `t` or `t - lag`, and dates before the first are read as the first.
    """

    def __init__(self, source: Hashable, shape: Shape) -> None:
        self._source, self._shape = source, shape

    def __len__(self) -> int:
        return self._shape[0]

    def __iter__(self) -> Iterator[Entry]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: Term | int | slice) -> Entry:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        if isinstance(index, Term):
            return self.entries((-_lag(index),), dated=True)
        return self.entries((range(len(self))[index],))

    def entries(self, index: tuple[int, ...] = (), dated: bool = False) -> Entry:
        if len(index) == len(self._shape):
            return Term("load", dated=dated, detail=(self._source, index))
        return [self.entries((*index, i), dated) for i in range(self._shape[len(index)])]


def _lag(date: Term) -> int:
    if date is t:
        return 0
    if date.operation == "subtract" and date.operands[0] is t:
        lag = date.operands[1].detail
        if isinstance(lag, float) and lag >= 0 and lag.is_integer():
            return int(lag)
    raise TypeError("An array can be read at date t, or a whole number of dates before it.")
