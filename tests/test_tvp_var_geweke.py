import numpy as np
import pytest
from geweke import Joint, assert_fails, assert_passes
from scipy import stats

import manychain as mc
from manychain.engine.blocks import holes, student, volatility, walk

DATES = 8


class TVPVARJoint(Joint):
    def __init__(self, series, **settings):
        self.model, self.series = mc.TVPVAR(lags=1, **settings), series
        self.walks = {"B": ("Q", series * (series + 1), 0.2, 0.05), "h": ("W", series, 0.7, 0.5)}
        self.walks |= {f"a{row}": (f"S{row}", row, 0.5, 0.4) for row in range(1, series)}

    def prior(self, name):
        _, size, first_sd, step_sd = self.walks[name]
        shape, degrees = 0.7 * np.eye(size) + 0.3, size + 4.0
        return np.linspace(0.1, -0.1, size), first_sd**2 * shape, 3 * step_sd**2 * shape, degrees

    def fixed_inputs(self):
        inputs = {"offset": np.zeros(self.series)}
        for name in self.walks:
            inputs |= walk.walk_prior(name, *self.prior(name))
        return inputs

    def draw_state(self, generator, count):
        state = {}
        for name, (drift, size, *_) in self.walks.items():
            mean, cov, scale, degrees = self.prior(name)
            covs = stats.invwishart(degrees, scale).rvs(count, generator).reshape(-1, size, size)
            state[drift] = np.linalg.cholesky(covs)
            steps = generator.normal(size=(count, DATES, size)) @ state[drift].swapaxes(1, 2)
            steps[:, 0] = generator.multivariate_normal(mean, cov, count)
            state[name] = steps.cumsum(axis=1)
        return state

    def draw_data(self, generator, state):
        count, series = len(state["h"]), self.series
        residuals = np.exp(state["h"] / 2) * generator.normal(size=state["h"].shape)
        for row in range(1, series):
            residuals[..., row] += (state[f"a{row}"] * residuals[..., :row]).sum(axis=2)
        x, y = np.ones((count, DATES + 1, series + 1)), np.empty(residuals.shape)
        for t in range(DATES):
            coefficients = state["B"][:, t].reshape(count, series, -1)
            y[:, t] = x[:, t + 1, 1:] = (coefficients * x[:, t, None]).sum(axis=2) + residuals[:, t]
        return {"y": y, "x": x[:, :-1]}

    def statistics(self, state, data):
        found = {}
        for name, (drift, *_) in self.walks.items():
            steps = np.diff(state[name][:, :5], axis=1)
            found[name] = state[name][:, [0, 4]]
            found[drift] = np.log(np.diagonal(state[drift], axis1=1, axis2=2))
            found[f"{drift} below the diagonal"] = state[drift][:, -1, 0]
            whitened = np.linalg.solve(state[drift], steps.swapaxes(1, 2))
            found[f"{name} steps against {drift}"] = (whitened**2).mean(axis=(1, 2))
        coefficients = state["B"].reshape(*data["y"].shape, -1)
        shocks = data["y"] - (coefficients * data["x"][:, :, None]).sum(axis=3)
        for row in reversed(range(1, self.series)):
            shocks[..., row] -= (state[f"a{row}"] * shocks[..., :row]).sum(axis=2)
        found["fit"] = (shocks**2 / np.exp(state["h"]))[:, :5].mean(axis=1)
        return found


class HardJoint(TVPVARJoint):
    """Student-t shocks, and missing values: a whole date, one series, and a ragged edge."""

    def __init__(self):
        super().__init__(2, errors="student")
        self.basis = np.array([[1.0, 0.3, -0.2], [0, 0.8, 0.4], [0, 0, 1.2]])
        self.missing = np.zeros((DATES, 2), bool)
        self.missing[1] = self.missing[3:5, 0] = self.missing[7, 1] = True

    def fixed_inputs(self):
        own = {"basis": self.basis, "presample": np.ones((1, 2))}
        return super().fixed_inputs() | student.student_prior(None) | own

    def draw_state(self, generator, count):
        state = super().draw_state(generator, count)
        state["degrees"] = degrees = generator.choice(student._DEGREES, (count, 2))
        squares = generator.chisquare(degrees[:, None], (count, DATES, 2))
        return state | {"outliers": np.log(degrees[:, None] / squares)}

    def plain(self, state):
        coefficients = state["B"].reshape(-1, DATES, 2, 3) @ self.basis.T
        return state | {
            "B": coefficients.reshape(-1, DATES, 6),
            "h": state["h"] + state["outliers"],
        }

    def draw_data(self, generator, state):
        state["y"] = y = super().draw_data(generator, self.plain(state))["y"]
        state["x"], guess = self.regressors(y) @ self.basis, np.where(self.missing, 0.5, y)
        x = self.regressors(guess) @ self.basis
        return {"y": guess, "x": x, "observed": np.where(self.missing, np.nan, y)}

    def regressors(self, y):
        x = np.ones((len(y), DATES, 3))
        x[:, 1:, 1:] = y[:, :-1]
        return x

    def statistics(self, state, data):
        y = state["y"]
        found = super().statistics(state, {"y": y, "x": self.regressors(y) @ self.basis})
        fit = super().statistics(self.plain(state), {"y": y, "x": self.regressors(y)})["fit"]
        outliers = state["outliers"][:, :5]
        return found | {
            "fit given the scales": fit,
            "filled": y[:, :5][:, self.missing[:5]],
            "degrees": np.log(state["degrees"]),
            "outliers": outliers,
            "outliers against degrees": (outliers**2).mean(axis=1) * state["degrees"],
        }


@pytest.fixture(autouse=True)
def _loosen_often(monkeypatch):
    monkeypatch.setattr(walk, "_SWEEPS_PER_LOOSENING", 2)


@pytest.mark.parametrize("series", [1, 3])
def test_the_sweep_keeps_the_joint_distribution(series):
    assert_passes(TVPVARJoint(series))


def test_one_step_too_many_in_a_covariance_is_caught(monkeypatch):
    draw = walk.step_covariance_root
    monkeypatch.setattr(
        walk,
        "step_covariance_root",
        lambda c, path, scale, degrees: draw(c, path, scale, degrees + 1),
    )
    assert_fails(TVPVARJoint(3))


def test_one_step_too_many_in_a_covariance_drawn_with_its_path_is_caught(monkeypatch):
    draw = walk.draw_walk
    monkeypatch.setattr(
        walk, "draw_walk", lambda *a, degrees, **k: draw(*a, degrees=degrees + 1, **k)
    )
    assert_fails(TVPVARJoint(3))


def test_a_wrong_prior_in_the_collapsed_moves_is_caught(monkeypatch):
    move = walk.move_drift_root
    monkeypatch.setattr(
        walk, "move_drift_root", lambda *a, degrees, **k: move(*a, degrees=degrees - 2, **k)
    )
    assert_fails(TVPVARJoint(3))


def test_the_exact_step_corrects_even_a_poor_mixture(monkeypatch):
    monkeypatch.setattr(
        volatility, "TEN_COMPONENTS", volatility.TEN_COMPONENTS + np.array([0, 0.3, 0])
    )
    assert_fails(TVPVARJoint(1, mixture="ten"))
    assert_passes(TVPVARJoint(1, mixture="exact"))


def test_missing_values_and_student_shocks_keep_the_joint_distribution():
    assert_passes(HardJoint())


def test_holes_drawn_without_the_later_data_are_caught(monkeypatch):
    draw = holes.draw_holes

    def forgetful(chains, lags, observed, **given):
        fewer = np.where(np.arange(DATES)[:, None] == 2, np.nan, observed)
        y, x = draw(chains, lags, observed=fewer, **given)
        y[:, 2], x[:, 3] = given["y"][:, 2], given["x"][:, 3]
        return y, x

    monkeypatch.setattr(holes, "draw_holes", forgetful)
    assert_fails(HardJoint())


def test_outlier_scales_with_a_wrong_shape_are_caught(monkeypatch):
    draw = student.inverse_chi
    monkeypatch.setattr(student, "inverse_chi", lambda c, squares, n: draw(c, squares, n - 0.5))
    assert_fails(HardJoint())
