"""Cheap samplers whose posterior, the standard normal, and whose speed of mixing are known."""

from typing import ClassVar

import numpy as np
import pandas as pd

from manychain.engine.blocks.adaptive import AdaptiveMetropolis
from manychain.engine.model import Model, Problem
from manychain.gpu_kernels.distributions import normal
from manychain.storage.run_layout import Variable

ANY_DATA = pd.DataFrame({"y": [1.0, 2.0]}, pd.period_range("2000Q1", periods=2, freq="Q"))


class Autoregression(Model):
    name = "toy-autoregression"
    title = "Independent autoregressions"
    variables: ClassVar = {"x": Variable(("variable",), "A standard normal")}

    size: int = 2
    rho: float = 0.9
    start_mean: float = 0.0
    start_sd: float = 1.0

    def prepare(self, data):
        labels = {"variable": [f"x{i}" for i in range(self.size)]}
        return Problem(data.index, labels, {"y": data.to_numpy()})

    def start(self, chains, inputs):
        return {"x": self.start_mean + self.start_sd * normal(chains, self.size)}

    def sweep(self, chains, inputs, state):
        return {"x": self.rho * state["x"] + (1 - self.rho**2) ** 0.5 * normal(chains, self.size)}


class Learner(Autoregression):
    """Metropolis from a proposal that is a hundred times too narrow."""

    name = "toy-learner"
    variables: ClassVar = {**Autoregression.variables, "scale": Variable((), "Tuning", False)}

    def start(self, chains, inputs):
        x = super().start(chains, inputs)["x"]
        return {"x": x, **AdaptiveMetropolis(chains, "x").start(x, np.full(x.shape, 0.01))}

    def sweep(self, chains, inputs, state):
        x, tuning = AdaptiveMetropolis(chains, "x").move(
            state, state["x"], lambda x: -(x**2).sum(axis=1) / 2
        )
        return {"x": x, **tuning}

    def record(self, chains, inputs, state):
        return {"x": state["x"], "scale": state["x.log_scale"]}
