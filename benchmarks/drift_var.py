"""The simulation smoother for 5 series, 22 regressors and 130 dates, with a diagonal drift."""

import time

import numpy as np
from peers import Yardstick
from statsmodels.tsa.statespace.simulation_smoother import SIMULATION_STATE, SimulationSmoother
from timing import per_yardstick, spread

from manychain.gpu_kernels.chains import Chains, streams
from manychain.gpu_kernels.drifting import smooth_drifting
from manychain.gpu_kernels.selection import open_engine

_SERIES, _REGRESSORS, _DATES, _CHAINS = 5, 22, 130, 64
_STATES = _SERIES * _REGRESSORS


class _SameModel(Yardstick):
    def __init__(self, system: dict[str, np.ndarray]) -> None:
        self.model = model = SimulationSmoother(_SERIES, _STATES, _STATES)
        model.bind(system["y"].copy())
        model["design"] = np.stack([np.kron(np.eye(_SERIES), x) for x in system["x"]], axis=-1)
        model["selection"] = model["transition"] = np.eye(_STATES)
        model["state_cov"] = np.diag(system["drift_scale"][0] ** 2)
        noise, first = system["noise_root"][0], system["initial_root"]
        model["obs_cov"] = noise @ noise.T
        model.initialize_known(system["initial_mean"], first @ first.T)
        self._smoother = model.simulation_smoother(simulation_output=SIMULATION_STATE)
        self._smoother.simulate()


def smoother(_: Yardstick) -> None:
    generator = np.random.default_rng(0)
    system = {
        "y": generator.normal(size=(_DATES, _SERIES)),
        "x": generator.normal(size=(_DATES, _REGRESSORS)),
        "initial_mean": np.zeros(_STATES),
        "initial_root": np.linalg.cholesky(0.7 * np.eye(_STATES) + 0.3),
        "drift_scale": generator.uniform(0.01, 0.05, (1, _STATES)),
        "noise_root": np.linalg.cholesky(0.5 * np.eye(_SERIES) + 0.5)[None],
    }
    peer = _SameModel(system)
    chains = Chains(open_engine("native"), streams(0, "", range(_CHAINS)), _DATES)
    # Each chain has its own copy, as in a run.
    own = {name: np.repeat(array[None], _CHAINS, axis=0) for name, array in system.items()}
    path, _residuals = smooth_drifting(chains, **own)
    exact = peer.model.smooth()
    z = (path - exact.smoothed_state.T) / np.sqrt(np.einsum("iit->ti", exact.smoothed_state_cov))
    assert abs(z.std() - 1) < 0.05, "the two smoothers do not draw from the same distribution"

    def rate(launches: int = 8) -> float:
        began = time.process_time()
        for _ in range(launches):
            smooth_drifting(chains, **own)
        return launches * _CHAINS / (time.process_time() - began)

    draws, ratios = per_yardstick(peer, rate)
    print(
        f"smoother, {_STATES} states x {_DATES} dates: {draws:,.0f} draws per CPU-second, "
        f"{spread(ratios)} times statsmodels on the same model"
    )
