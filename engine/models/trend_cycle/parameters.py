"""The parameters of `trend-cycle` that move together by adaptive Metropolis, and their prior."""

from collections.abc import Sequence
from typing import NamedTuple

from ....gpu_kernels.kernel import Array
from ...blocks.regression import is_stationary
from ...model import Arrays
from . import systems
from .prior import ROLES, SLOPES
from .steps import Steps

# By their keys in the state, with a first guess at the posterior s.d. of each element. A noise
# s.d. moves in logs, and a log volatility's path moves up or down as a whole.
_SPREADS = {
    "gap_ar": [0.06, 0.01],
    "inflation_ar": [0.05],
    "output.noise": [0.15],
    "inflation.noise": [0.05],
    "unemployment.noise": [0.05],
    "potential.path": [0.1],
    "trend_inflation.path": [0.1],
    "nairu.path": [0.1],
}


class _Element(NamedTuple):
    """Its log prior at v is -precision (v - mean)^2 / 2 - count v - squares exp(-2 v) / 2."""

    value: Array
    mean: Array = 0.0
    precision: Array = 0.0
    count: Array = 0.0
    squares: Array = 0.0


class Parameters:
    """Some entries of the state as one (chain, k) `value`, with the others held as they are."""

    def __init__(self, steps: Steps, keys: Sequence[str]) -> None:
        self._steps, self._keys = steps, keys
        elements = [element for key in keys for element in self._elements(key)]
        self.value, *self._prior = (
            systems.vector(steps.chains, *part)[:, 0].copy() for part in zip(*elements, strict=True)
        )
        self.spread = steps.chains.constant([sd for key in keys for sd in _SPREADS[key]])

    def unpack(self, value: Array) -> Arrays:
        entries, place = {}, 0
        for key in self._keys:
            own, place = value[:, place : place + len(_SPREADS[key])], place + len(_SPREADS[key])
            if key.endswith(".noise"):
                own = self._steps.chains.xp.exp(own[:, 0])
            elif key.endswith(".path"):
                own = own + (self._steps.state[key] - self._steps.state[key][:, :1])
            entries[key] = own
        return entries

    def log_prior(self, value: Array) -> Array:
        mean, precision, count, squares = self._prior
        twice = precision * (value - mean) ** 2 + squares * self._steps.chains.xp.exp(-2.0 * value)
        return -(0.5 * twice + count * value).sum(axis=1)

    def is_stationary(self, entries: Arrays) -> Array:
        if "gap_ar" in entries:
            return is_stationary(
                systems.vector(self._steps.chains, *systems.gap_lags(entries))[:, 0]
            )
        if "inflation_ar" in entries:
            return abs(entries["inflation_ar"][:, 0]) < 1.0
        return self._steps.chains.length > 0

    def _elements(self, key: str) -> list[_Element]:
        inputs, value = self._steps.inputs, self._steps.state[key]
        name, _, kind = key.partition(".")
        if kind == "noise":
            return [self._noise(name)]
        mean, precision = inputs[f"{name}.mean"], inputs[f"{name}.sd"] ** -2.0
        if kind == "path":
            squares = offset_squares(self._steps, name, value - value[:, :1])
            return [_Element(value[:, 0], mean, precision, squares=squares)]
        if key == "inflation_ar":
            return [_Element(value[:, 0], mean, precision)]
        return [_Element(value[:, i], mean[:, i], precision[:, i]) for i in range(2)]

    def _noise(self, role: str) -> _Element:
        """Its inverse gamma, and the priors of a slope that scale with it."""
        inputs, state, xp = self._steps.inputs, self._steps.state, self._steps.chains.xp
        count = inputs["noise.count"]
        squares = count * inputs["noise.belief"][:, ROLES.index(role)] ** 2
        for name in (name for name, own in SLOPES.items() if own == role):
            step = state[f"{name}.step"] / inputs[f"{name}.slab"]
            count, squares = count + xp.sign(step), squares + step**2
        # The first Phillips slope is a state of the system in which inflation's noise moves.
        if role == "unemployment":
            first = (state["okun.path"][:, 0] - inputs["okun.mean"]) / inputs["okun.sd"]
            count, squares = count + 1.0, squares + first**2
        return _Element(xp.log(systems.noise(state, role)), count=count, squares=squares)


def offset_squares(steps: Steps, name: str, path: Array) -> Array:
    """Taking e^2 + c for e^2 weights a volatility's prior by exp(-c / 2 sd^2) at each shock.

    This is the sum of c / sd^2. The moves that integrate the shocks out must count it too, to share
    a posterior with those that use them.
    """
    xp, inside = steps.chains.xp, steps.chains.inside(path.shape[1])
    precisions = xp.where(inside, xp.exp(-2.0 * path), 0.0)
    return steps.inputs[f"{name}.offset"][:, 0] * precisions[:, 1:].sum(axis=1)
