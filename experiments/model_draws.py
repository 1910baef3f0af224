"""Stored draws as their model sees them, and the random numbers that an analysis adds to them."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.cases import Case
from ..engine.model import Model, Problem
from ..gpu_kernels import distributions
from ..gpu_kernels.chains import Chains, streams
from ..gpu_kernels.engine import Engine
from ..gpu_kernels.selection import choose_engine
from ..storage.errors import InputError
from ..storage.run_layout import FINAL
from .posterior import Floats, Indices, Posterior


@functools.cache
def any_engine() -> Engine:
    return choose_engine()[0]


@dataclass(frozen=True)
class Variates:
    """Random numbers on the host, with a stream for each draw."""

    chains: Chains

    def _shaped(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        return self.chains.engine.download(values).reshape(self.chains.count, *shape)

    def normal(self, *shape: int) -> Floats:
        if not math.prod(shape):
            return np.zeros((self.chains.count, *shape))
        return self._shaped(distributions.normal(self.chains, math.prod(shape)), shape)

    def uniform(self, *shape: int) -> Floats:
        return self._shaped(distributions.uniform(self.chains, math.prod(shape)), shape)

    def gamma(self, shapes: Floats) -> Floats:
        flat = self.chains.engine.upload(shapes.reshape(len(shapes), -1))
        return self._shaped(distributions.gamma(self.chains, flat), shapes.shape[1:])


@dataclass(frozen=True)
class ModelDraws:
    """Some draws of the run's case with this `number`, on the case's own labels and dates."""

    posterior: Posterior
    number: int
    case: Case
    seed: int
    chains: Indices
    draws: Indices

    @property
    def count(self) -> int:
        return len(self.draws)

    @property
    def model(self) -> Model:
        return self.case.model

    @property
    def problem(self) -> Problem:
        return self.case.problem

    def at(self, name: str, date: int = -1) -> Floats:
        dims, dates = self.model.variables[name].dims, len(self.problem.dates)
        if dims[:1] != ("date",):
            return self._read(name, dims)
        if date in (-1, dates - 1) and FINAL + name in self.posterior.variables:
            return self._read(FINAL + name, dims[1:])
        return self._read(name, dims[1:], self._first_date + date % dates)

    def path(self, name: str) -> Floats:
        dates = self._first_date + np.arange(len(self.problem.dates))
        return self._read(name, self.model.variables[name].dims[1:], dates)

    @property
    def _first_date(self) -> int:
        return self.posterior.labels["date"].index(self.posterior.spans[self.number][0])

    def _read(self, name: str, dims: tuple[str, ...], dates: Any = ()) -> Floats:
        own = [list(self.problem.labels[dim]) for dim in dims]
        if not all(own):
            # One series, say, has no relations, and the file has no such variable.
            return np.zeros((self.count, *np.shape(dates)[: np.size(dates)], *map(len, own)))
        if name not in self.posterior.variables:
            only_last = " but at the last date" * (FINAL + name in self.posterior.variables)
            raise InputError(
                f"This needs `{name}`, which the run does not hold{only_last} (--keep)."
            )
        values = self.posterior.read(name, self.number, self.chains, self.draws, dates)
        for axis, (dim, labels) in enumerate(zip(dims, own, strict=True), start=-len(dims)):
            if labels != (stored := self.posterior.labels[dim]):
                values = values.take([stored.index(label) for label in labels], axis=axis)
        return values

    def random(self, purpose: str, date: int = -1) -> Variates:
        """Numbers that depend only on the seed, unit, purpose, date, chain and draw."""
        name = f"{self.case.unit}:{purpose}:{self.problem.dates[date]}"
        stream = np.repeat(streams(self.seed, name, [0]), self.count, axis=0)
        stream[:, 1], stream[:, 2] = (stream[:, 1] + self.draws) % 2**32, self.chains
        return Variates(Chains(any_engine(), stream, 1))
