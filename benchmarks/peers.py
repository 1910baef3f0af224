"""The yardstick and the peer that speeds are stated against."""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
from statsmodels.tsa.statespace.simulation_smoother import SIMULATION_STATE, SimulationSmoother


class Yardstick:
    """statsmodels' simulation smoother, at its fastest, on a VAR with random-walk coefficients."""

    def __init__(self, series: int = 3, regressors: int = 7, dates: int = 170) -> None:
        generator, states = np.random.default_rng(0), series * regressors
        factor = generator.normal(size=(states, states))
        x = generator.normal(size=(dates, regressors))
        model = SimulationSmoother(series, states, states)
        model.bind(generator.normal(size=(dates, series)))
        model["design"] = np.stack([np.kron(np.eye(series), row) for row in x], axis=-1)
        model["transition"] = model["selection"] = np.eye(states)
        model["state_cov"] = 1e-4 * (factor @ factor.T + np.eye(states))
        model["obs_cov"] = np.eye(series)[..., None] * np.exp(generator.normal(size=dates))
        model.initialize_known(np.zeros(states), np.eye(states))
        self._smoother = model.simulation_smoother(simulation_output=SIMULATION_STATE)
        self._smoother.simulate()

    def rate(self, seconds: float = 0.5) -> float:
        """Draws for each second of CPU time."""
        began, draws = time.process_time(), 0
        while (spent := time.process_time() - began) < seconds:
            self._smoother.simulate()
            draws += 1
        return draws / spent


_BVARSV = """
y <- as.matrix(read.csv(commandArgs(TRUE)[1])[, -1])
seconds <- function(sweeps) sum(system.time(bvarsv::bvar.sv.tvp(
  y, p = 2, nburn = 0, nrep = sweeps, thinfac = 10, itprint = 1e6, nf = 1))[1:2])
set_up <- min(seconds(20), seconds(20))
cat("\\n", 400 / (seconds(420) - set_up))
"""


def has_bvarsv() -> bool:
    if not shutil.which("Rscript"):
        return False
    probe = ["Rscript", "-e", "library(bvarsv)"]
    return subprocess.run(probe, capture_output=True, check=False).returncode == 0


def bvarsv_rate(data: Path) -> float:
    """Sweeps for each second of CPU time, without its set-up."""
    return float(subprocess.check_output(["Rscript", "-e", _BVARSV, data], text=True).split()[-1])
