import numpy as np
import pandas as pd
import pytest
from geweke import Joint, assert_fails, assert_passes
from scipy import stats
from support import make_chains

from manychain.engine.blocks.adaptive import AdaptiveMetropolis
from manychain.engine.models import natural_rate
from manychain.gpu_kernels.selection import open_engine

DATES, ROWS, EFFORT = 8, 21, {"chains": 3000, "sweeps": 20}
BELIEFS = {
    "natural_shock": 0.4,
    "inflation_shock": 0.5,
    "output_shock": 0.6,
    "gap_shock": 0.8,
    "inflation_noise": 0.7,
    "output_noise": 0.3,
}
DEGREES = np.array([6.0, 6.0, 6.0, 6.0, 4.0, 4.0])


class NaturalRateJoint(Joint):
    def __init__(self, drift):
        self.drift = drift
        self.model = natural_rate.NaturalRate(
            **BELIEFS,
            **{"ar1_mean": 0.7, "ar2_mean": -0.2, "ar_sd": 0.4},
            **{"phillips_mean": 1.0, "phillips_sd": 0.4, "okun_mean": -0.6, "okun_sd": 0.7},
            **{"drift_mean": 0.3, "drift_sd": 0.25, "growth_mean": -0.5, "growth_sd": 0.35},
            shock_strength=6 / ROWS,
            noise_strength=4 / ROWS,
            initial_spread=1.5,
            drift=drift,
            moves=4,
        )

    def fixed_inputs(self):
        """From series that start at 2, and whose changes have an s.d. of 1."""
        zigzag = np.tile(2.0 + np.arange(ROWS)[:, None] % 2, 3)
        data = pd.DataFrame(zigzag, pd.period_range("2000Q1", periods=ROWS, freq="Q"), list("abc"))
        return self.model.prepare(data).fixed

    def draw_state(self, generator, count):
        ar = generator.normal([0.7, -0.2], 0.4, (3 * count, 2))
        companion = np.stack([ar, np.broadcast_to([1.0, 0.0], ar.shape)], axis=1)
        stationary = np.flatnonzero(abs(np.linalg.eigvals(companion)).max(axis=1) < 1)[:count]
        ar, companion = ar[stationary], companion[stationary]
        slopes = generator.normal([0.5, 0.5, -0.3, -0.3], [0.4, 0.4, 0.7, 0.7], (count, 4))
        drifts = generator.normal([0.3, -0.5], [0.25, 0.35], (count, 2))
        squares = DEGREES * np.square(list(BELIEFS.values()))
        sd = np.sqrt(stats.invgamma(DEGREES / 2, scale=squares / 2).rvs((count, 6), generator))

        kronecker = np.einsum("cij,ckl->cikjl", companion, companion).reshape(count, 4, 4)
        unit_cov = np.linalg.inv(np.eye(4) - kronecker)[:, :, 0].reshape(count, 2, 2)
        states = np.empty((count, DATES, 5))
        states[:, 0, :3] = generator.normal(2.0, 1.5, (count, 3))
        first = np.linalg.cholesky(unit_cov) @ generator.normal(size=(count, 2, 1))
        states[:, 0, 3:] = sd[:, 3:4] * first[..., 0]
        for t in range(1, DATES):
            states[:, t] = self.expected(ar, drifts, states[:, t - 1])
            states[:, t, :4] += sd[:, :4] * generator.normal(size=(count, 4))

        partials = np.column_stack([unit_cov[:, 0, 1] / unit_cov[:, 0, 0], ar[:, 1]])
        parameters = np.column_stack([np.arctanh(partials), slopes, drifts, np.log(sd)])
        block = AdaptiveMetropolis(make_chains(open_engine("native"), count), "parameters")
        tuning = block.start(parameters, np.full((1, 14), 0.25))
        return {"parameters": parameters, "states": states, **tuning}

    def expected(self, ar, drifts, before):
        trends = before[:, :3] + drifts @ [[self.drift, 0, 0], [0, 0, 1]]
        return np.column_stack([trends, (ar * before[:, 3:]).sum(axis=1), before[:, 3]])

    def signal(self, state):
        states, slopes = state["states"], state["parameters"][:, 2:6].reshape(-1, 2, 2)
        cycles = np.concatenate([states[..., 3:4], states[..., 3:] @ slopes.swapaxes(1, 2)], axis=2)
        return states[..., :3] + cycles

    def draw_data(self, generator, state):
        y = self.signal(state)
        noise_sd = np.exp(state["parameters"][:, None, 12:])
        y[..., 1:] += noise_sd * generator.normal(size=y[..., 1:].shape)
        return {"y": y}

    def statistics(self, state, data):
        parameters, states = state["parameters"], state["states"]
        first, second = np.tanh(parameters[:, :2]).T
        ar, sd = np.column_stack([first * (1 - second), second]), np.exp(parameters[:, 8:])
        errors = [
            states[:, t] - self.expected(ar, parameters[:, 6:8], states[:, t - 1])
            for t in range(1, 5)
        ]
        shocks = np.stack(errors, axis=1)[..., :4] / sd[:, None, :4]
        noise = (data["y"] - self.signal(state))[:, :5, 1:] / sd[:, None, 4:]
        return {
            "parameters": parameters,
            "states": states[:, [0, 4]],
            "first gap against its s.d.": states[:, 0, 3] * np.sqrt(1 - first**2) / sd[:, 3],
            "mean shock": shocks.mean(axis=1),
            "shocks against their s.d.": (shocks**2).mean(axis=1),
            "noise against its s.d.": (noise**2).mean(axis=1),
        }


@pytest.mark.parametrize("drift", [False, True])
def test_the_sweep_keeps_the_joint_distribution(drift):
    assert_passes(NaturalRateJoint(drift), **EFFORT)


def test_a_missing_jacobian_is_caught(monkeypatch):
    monkeypatch.setattr(natural_rate.system, "_log_jacobian", lambda *partials: 0.0)
    assert_fails(NaturalRateJoint(True), **EFFORT)


def test_one_step_too_many_in_a_variance_is_caught(monkeypatch):
    shapes = natural_rate._shapes
    monkeypatch.setattr(
        natural_rate, "_shapes", lambda chains, degrees: shapes(chains, degrees + 1)
    )
    assert_fails(NaturalRateJoint(True), **EFFORT)


def test_a_drift_drawn_with_the_wrong_variance_is_caught(monkeypatch):
    draw = natural_rate._draw_drift

    def wrong(inputs, own, rise, log_sd, z):
        return draw(inputs, own, rise, log_sd + 0.7, z)

    monkeypatch.setattr(natural_rate, "_draw_drift", wrong)
    assert_fails(NaturalRateJoint(True), **EFFORT)
