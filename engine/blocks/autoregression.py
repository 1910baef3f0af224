"""A stationary AR(2), for formulas. Its states are NAME and NAME_before."""

from ...gpu_kernels.equations import Equation
from ...gpu_kernels.terms import Entry, sqrt


def is_stationary(first: Entry, second: Entry) -> Entry:
    """This also serves for arrays and for floats."""
    return (abs(first) < 1.0 - second) & (second > -1.0)


def autoregression(name: str, first: Entry, second: Entry, sd: Entry) -> dict[str, Equation]:
    before = f"{name}_before"
    return {name: Equation({name: first, before: second}, sd), before: Equation({name: 1.0})}


def stationary_start(name: str, first: Entry, second: Entry, sd: Entry) -> dict[str, Equation]:
    correlation, given_other = first / (1.0 - second), sd / sqrt(1.0 - second**2)
    return {
        name: Equation({}, given_other / sqrt(1.0 - correlation**2)),
        f"{name}_before": Equation({name: correlation}, given_other),
    }
