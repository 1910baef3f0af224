"""Seeded calls at the sizes where the GPU's ways change, beside those of exercises.py.

A team of 64 that 33 states do not fill; 110 states, whose covariance needs more than the 48 kB of
shared memory that a block gets without asking; more states than a team has threads; a single date.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import drifting
from .chains import Chains, streams
from .engine import Engine
from .kernel import Array


@dataclass(frozen=True)
class Extreme:
    primitive: Callable[..., Any]
    series: int
    regressors: int
    lengths: Sequence[int]
    dense: bool = True

    @property
    def name(self) -> str:
        states, dates = self.series * self.regressors, max(self.lengths)
        return f"{self.primitive.__name__} with {states} states and {dates} dates"

    def run(self, engine: Engine) -> list[Array]:
        generator, states = np.random.default_rng(0), self.series * self.regressors
        count, dates = len(self.lengths), max(self.lengths)

        def root(size: int) -> Array:
            return np.tril(generator.normal(size=(count, size, size))) / size + np.eye(size)

        system = {
            "y": generator.normal(size=(count, dates, self.series)),
            "x": generator.normal(size=(count, dates, self.regressors)),
            "noise_root": root(self.series)[:, None],
            "initial_mean": np.zeros((1, states)),
            "initial_root": root(states),
        }
        if self.dense:
            system["drift_root"] = root(states) / 4
        else:
            system["drift_scale"] = generator.uniform(size=(count, 1, states))
        if self.primitive is drifting.draw_walk:
            system |= {"scale": np.eye(states)[None], "degrees": np.full(1, states + 2.0)}
        chains = Chains(engine, streams(1, self.name, range(count)), self.lengths)
        results = self.primitive(chains, **{n: engine.upload(a) for n, a in system.items()})
        return list(map(engine.download, results))


class Copies:
    """More arrays than one launch takes, in every layout. Some chains fail, one of them again."""

    name = "joining, settling and checking arrays"

    def run(self, engine: Engine) -> list[Array]:
        generator, count = np.random.default_rng(0), 7
        shapes = [(), (5,), (0, 2), (170, 3), (13, 12), (4, 2, 3), (2, 3, 2, 2)]
        state = {}
        for number, shape in enumerate(shapes * 5):
            values = generator.normal(size=(count, *shape))
            if failure := {3: np.nan, 4: -np.inf, 6: 1e200, 12: np.nan, 32: np.inf}.get(number):
                values.reshape(count, -1)[number % 5, -1] = failure
            array = engine.upload(values)
            layouts = [array, array.copy(), array[..., ::-1], engine.upload(values.T).transpose()]
            state[str(number)] = layouts[number % 4]
        narrow = engine.side_by_side(state["3"], state["10"][:, :, 1:2])
        state |= {"narrow": narrow, "wide": engine.side_by_side(narrow, state["17"], narrow)}
        failed_at = engine.upload([0, 0, 0, 2, 0, 0, 3])
        with engine.computing():
            settled = engine.end_sweep(state, failed_at, 5)
        return list(map(engine.download, [failed_at, *settled.values()]))


def extremes() -> list[Extreme | Copies]:
    return [
        Copies(),
        Extreme(drifting.draw_walk, 2, 2, [1] * 33),
        Extreme(drifting.draw_walk, 3, 4, [1]),
        Extreme(drifting.draw_walk, 3, 11, [3, 1]),
        Extreme(drifting.smooth_drifting, 5, 22, [3, 2], dense=False),
        Extreme(drifting.draw_walk, 2, 65, [2]),
    ]
