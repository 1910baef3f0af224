import numpy as np
import pytest
import scipy.special
from geweke import Joint, assert_fails, assert_passes
from scipy import stats
from support import make_chains

from manychain.engine.models import break_var
from manychain.engine.models.break_var import BreakVAR, splits
from manychain.gpu_kernels.selection import open_engine

DATES, DEGREES = 12, 6.0
SCALE = np.array([[2.0, 0.6], [0.6, 3.0]])
MEAN = np.array([[0.2, 0.6, 0.0], [-0.1, 0.2, 0.5]])
PRECISION = np.array([[2.0, 0.5, 0.0], [0.5, 4.0, 1.0], [0.0, 1.0, 5.0]])
OPTIONS = {"chains": 3000, "sweeps": 6}
# The paper's steps undo some of a wrong leap, which therefore takes longer to show.
LONGER = {"chains": 6000, "sweeps": 12}


class BreakJoint(Joint):
    """The conjugate prior, of which stationarity cuts off about half."""

    lengths, least, degrees = (12, 12, 9), 2, DEGREES

    def __init__(self, stability="path"):
        self.model = BreakVAR(lags=1, stability=stability)

    def fixed_inputs(self):
        rows = np.hstack([np.eye(3), MEAN.T])
        moments = rows.T @ PRECISION @ rows
        moments[3:, 3:] += SCALE
        return {"moments": moments, "degrees": DEGREES, "ridge": 0.0}

    def draw_coefficients(self, generator, root):
        noise = generator.multivariate_normal(np.zeros(3), np.linalg.inv(PRECISION), root.shape[:2])
        return MEAN + root @ noise

    def draw_state(self, generator, count):
        root = np.linalg.cholesky(stats.invwishart(DEGREES, SCALE).rvs(8 * count, generator))
        coefficients = self.draw_coefficients(generator, root)
        radius = abs(np.linalg.eigvals(coefficients[..., 1:])).max(axis=1)
        # Each regime has its own half of the candidates.
        free = {"none": [True, True], "last": [True, False], "path": [False, False]}
        allowed = (radius < 1).reshape(-1, 2) | free[self.model.stability]
        pairs = np.column_stack([2 * np.flatnonzero(allowed[:, r])[:count] + r for r in range(2)])
        split = generator.integers(self.least, np.resize(self.lengths, count) - self.least + 1)
        return {"split": 1.0 * split, "B": coefficients[pairs], "root": root[pairs]}

    def simulate(self, generator, state):
        count = len(state["split"])
        y = np.ones((count, DATES + 1, 2))
        for t in range(DATES):
            own = np.arange(count), (t >= state["split"]).astype(int)
            b, shocks = state["B"][own], generator.normal(size=(count, 2, 1))
            moves = b[..., 1:] @ y[:, t, :, None] + state["root"][own] @ shocks
            y[:, t + 1] = b[..., 0] + moves[..., 0]
        return y[:, 1:]

    def inputs(self, y):
        x = np.ones((len(y), DATES, 3))
        x[:, 1:, 1:] = y[:, :-1]
        inputs = {"y": y, "x": x, "allowed": 0 * y[..., 0], "log_gamma": 0 * y[..., 0]}
        for i, length in enumerate(self.lengths):
            for name, values in splits.break_inputs(length, self.least, self.degrees, 2).items():
                inputs[name][i :: len(self.lengths), :length] = values
        return inputs

    def draw_data(self, generator, state):
        """With the evidence found in advance, as it is for complete data."""
        data = self.inputs(self.simulate(generator, state))
        count = len(data["y"])
        chains = make_chains(open_engine("native"), count, np.resize(self.lengths, count))
        prior = {name: np.asarray(value)[None] for name, value in self.fixed_inputs().items()}
        with np.errstate(all="ignore"):
            found = splits.evidence(chains, data | prior, data["y"], data["x"])
        return data | {"evidence": found}

    def statistics(self, state, data):
        y = state.get("y", data["y"])[:, :9]
        late = (np.arange(9) >= state["split"][:, None]).astype(int)
        own, x = (np.arange(len(y))[:, None], late), self.inputs(state.get("y", data["y"]))["x"]
        residuals = y[..., None] - state["B"][own] @ x[:, :9, :, None]
        log_sd = np.log(np.diagonal(state["root"], axis1=2, axis2=3))
        return {
            "split": state["split"],
            "B": state["B"],
            "radius": abs(np.linalg.eigvals(state["B"][..., 1:])).max(axis=2),
            "log sd": log_sd,
            "correlation": state["root"][:, :, 1, 0] / state["root"][:, :, 1, 1],
            "B against root": (np.linalg.solve(state["root"], state["B"] - MEAN) ** 2).sum((2, 3)),
            "split against sd": (state["split"] - 5.5)[:, None] * (log_sd[:, 0] - log_sd[:, 1]),
            "fit": np.linalg.solve(state["root"][own], residuals) ** 2,
        }


class IndependentJoint(BreakJoint):
    """The paper's prior, with numbers that make it proper and let it matter."""

    least, degrees, variance = 4, DEGREES - 3, 0.6

    def fixed_inputs(self):
        moments = np.zeros((5, 5))
        moments[3:, 3:] = SCALE
        return {"moments": moments, "degrees": self.degrees, "ridge": 1 / self.variance}

    def draw_coefficients(self, generator, root):
        return generator.normal(0, self.variance**0.5, (len(root), 2, 3))


class HoledJoint(BreakJoint):
    missing = np.zeros((DATES, 2), bool)
    missing[2] = missing[4:6, 0] = missing[8, 1] = True

    def fixed_inputs(self):
        return super().fixed_inputs() | {"presample": np.ones((1, 2))}

    def draw_data(self, generator, state):
        state["y"] = y = self.simulate(generator, state)
        state["x"] = self.inputs(y)["x"]
        observed = np.where(self.missing, np.nan, y)
        return self.inputs(np.where(self.missing, 0.5, y)) | {"observed": observed}

    def statistics(self, state, data):
        return super().statistics(state, data) | {"filled": state["y"][:, self.missing]}


JOINTS = {
    "conjugate": BreakJoint(),
    "unrestricted": BreakJoint(stability="none"),
    "last": BreakJoint(stability="last"),
    "independent": IndependentJoint(),
    "holes": HoledJoint(),
}


@pytest.mark.parametrize("name", ["conjugate", "last", "independent", "holes"])
def test_the_sweep_keeps_the_joint_distribution(name):
    assert_passes(JOINTS[name], **(LONGER if name == "conjugate" else OPTIONS))


@pytest.mark.slow
@pytest.mark.parametrize("name", JOINTS)
def test_it_does_so_over_many_more_chains(name):
    assert_passes(JOINTS[name], chains=24000, sweeps=10)


def test_evidence_with_degrees_that_are_not_halved_is_caught(monkeypatch):
    right = scipy.special.multigammaln
    monkeypatch.setattr(scipy.special, "multigammaln", lambda half, series: right(2 * half, series))
    assert_fails(BreakJoint(), **LONGER)


def test_a_break_one_date_late_is_caught(monkeypatch):
    right = break_var.break_likelihood
    monkeypatch.setattr(
        break_var, "break_likelihood", lambda *given: np.roll(right(*given), 1, axis=1)
    )
    assert_fails(BreakJoint(), **OPTIONS)


def test_a_forgotten_normal_prior_is_caught():
    joint = IndependentJoint()
    inputs = joint.fixed_inputs()
    joint.fixed_inputs = lambda: inputs | {"ridge": 0.0}
    assert_fails(joint, **OPTIONS)


def test_a_forgotten_restriction_is_caught(monkeypatch):
    monkeypatch.setattr(break_var, "is_stable", lambda chains, slopes: np.ones(slopes.shape[:2]))
    assert_fails(BreakJoint(), **OPTIONS)
