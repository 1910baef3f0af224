import numpy as np
import pytest
from geweke import PASSES_BELOW, Joint, assert_fails, assert_passes
from scipy import stats
from support import make_chains, z_scores

from manychain.engine.models import drift_var
from manychain.engine.models.drift_var import DriftVAR, equations
from manychain.gpu_kernels import variances
from manychain.gpu_kernels.selection import open_engine

DATES, DRIFT_DEGREES = 8, 6.0
BRIEF = {"chains": 3000, "sweeps": 12}


class DriftJoint(Joint):
    """A trend, one lag, and a prior that ties the equations together."""

    def __init__(self, series=2, holes=False):
        self.model, self.series, self.k = DriftVAR(lags=1, trend=True), series, series + 2
        size = series * self.k
        self.scale = 3 * (0.4 * np.eye(series) + 0.6) * np.outer(*[np.linspace(1, 0.6, series)] * 2)
        self.mean, self.cov = np.linspace(0.2, -0.1, size), 0.1 * (0.3 * np.eye(size) + 0.7)
        self.squares, self.degrees = np.linspace(0.3, 0.02, size), series + 4.0
        self.missing = np.zeros((DATES, series), bool)
        if holes:
            self.missing[1] = self.missing[3:5, 0] = self.missing[7, -1] = True

    def fixed_inputs(self):
        root, sizes = np.linalg.cholesky(self.cov), np.linspace(3, 5, self.k)
        return {"presample": np.ones((1, self.series))} | equations.prior_inputs(
            self.mean, root, self.squares, DRIFT_DEGREES, self.scale, self.degrees, sizes
        )

    def draw_state(self, generator, count):
        size, series = len(self.mean), self.series
        drift_sd = np.sqrt(self.squares / generator.chisquare(DRIFT_DEGREES, (count, size)))
        steps = drift_sd[:, None] * generator.normal(size=(count, DATES, size))
        steps[:, 0] = generator.multivariate_normal(self.mean, self.cov, count)
        covs = stats.invwishart(self.degrees, self.scale).rvs(count, generator)
        root = np.linalg.cholesky(covs.reshape(-1, series, series))
        return {"B": steps.cumsum(axis=1), "drift_sd": drift_sd, "root": root}

    def regressors(self, y):
        x = np.ones((len(y), DATES, self.k))
        x[:, :, 1], x[:, 1:, 2:] = np.linspace(-1, 1, DATES), y[:, :-1]
        return x

    def fitted(self, state, y):
        coefficients = state["B"].reshape(*y.shape, -1)
        return (coefficients * self.regressors(y)[:, :, None]).sum(axis=3)

    def draw_data(self, generator, state):
        y = generator.normal(size=(len(state["B"]), DATES, self.series)) @ state["root"].mT
        for t in range(DATES):
            y[:, t] += self.fitted(state, y)[:, t]
        if not self.missing.any():
            return {"y": y, "x": self.regressors(y)}
        state["y"], state["x"], guess = y, self.regressors(y), np.where(self.missing, 0.5, y)
        observed = np.where(self.missing, np.nan, y)
        return {"y": guess, "x": self.regressors(guess), "observed": observed}

    def statistics(self, state, data):
        y, root = state.get("y", data["y"]), state["root"]
        steps = np.diff(state["B"][:, :5], axis=1) / state["drift_sd"][:, None]
        shocks = np.linalg.solve(root, (y - self.fitted(state, y))[:, :5].mT)
        return {
            "B": state["B"][:, [0, 4]],
            "drift": np.log(state["drift_sd"]),
            "all drifts": np.log(state["drift_sd"]).sum(axis=1),
            "root": np.log(np.diagonal(root, axis1=1, axis2=2)),
            "relation": root[:, -1, 0],
            "steps against drift": (steps**2).mean(axis=1),
            "fit": (shocks**2).mean(axis=2),
            "y": y[:, :5],
        }


@pytest.fixture(autouse=True)
def _loosen_always(monkeypatch):
    monkeypatch.setattr(drift_var, "_SWEEPS_PER_LOOSENING", 1)


@pytest.mark.parametrize("holes", [False, True])
def test_the_sweep_keeps_the_joint_distribution(holes):
    assert_passes(DriftJoint(holes=holes), **BRIEF)


@pytest.mark.slow
@pytest.mark.parametrize("series", [1, 3])
def test_the_sweep_keeps_it_at_other_sizes(series):
    assert_passes(DriftJoint(series))


def test_one_step_too_many_in_a_drift_is_caught(monkeypatch):
    draw = drift_var.draw_sd
    monkeypatch.setattr(drift_var, "draw_sd", lambda c, squares, count: draw(c, squares, count + 1))
    assert_fails(DriftJoint(), **BRIEF)


def test_a_wrong_prior_in_one_equations_moves_is_caught():
    joint = DriftJoint()
    inputs = joint.fixed_inputs()
    joint.fixed_inputs = lambda: inputs | {"equation.degrees": inputs["equation.degrees"] + 1}
    assert_fails(joint, **BRIEF)


def test_an_exchange_that_ignores_the_prior_is_caught(monkeypatch):
    """The error is planted in the kernel's twin."""
    right = variances._prior_change

    def twin(chains, **arguments):
        chains.block += 1
        return variances.move_variances.__wrapped__(chains, **arguments)

    monkeypatch.setattr(equations, "move_variances", twin)
    monkeypatch.setattr(variances, "_prior_change", lambda kind, *given: right(kind == 1, *given))
    assert_fails(DriftJoint(), **BRIEF)


@pytest.mark.parametrize("blind", [False, True])
def test_the_moves_alone_keep_the_variances_tied_to_the_data(blind):
    """The Gibbs steps of a whole sweep would hide moves that ignored the likelihood."""
    generator, count = np.random.default_rng(0), 4000
    prior = {"squares": np.linspace(0.2, 2, 5)[None], "degrees": np.full((1, 5), 3.0)}
    sd = np.sqrt(prior["squares"] / generator.chisquare(3, (count, 5)))
    x, date = generator.normal(size=(DATES, 6)), np.arange(DATES)

    def covariance(sd):
        walks = (x[:, :4] * sd[:, None, :4] ** 2) @ x[:, :4].T * np.minimum.outer(date, date)
        rest = x[:, 4:] @ x[:, 4:].T + np.eye(DATES)
        return x[:, :4] @ x[:, :4].T + walks + sd[:, 4:, None] ** 2 * rest

    def statistics(sd):
        cov = covariance(sd)
        fit = np.linalg.slogdet(cov)[1] + (y * np.linalg.solve(cov, y)).sum(axis=(1, 2))
        return np.column_stack([np.log(sd), -(fit + DATES * np.log(2 * np.pi)) / 2])

    y = np.linalg.cholesky(covariance(sd)) @ generator.normal(size=(count, DATES, 1))
    given = {"x": x[None], "initial_mean": np.zeros((1, 6)), "prior_root": np.eye(6)[None]}
    given |= {"y": y * np.nan if blind else y, "sizes": np.linspace(3, 1, 5)[None], **prior}
    chains, before = make_chains(open_engine("native"), count, DATES), statistics(sd)
    for _ in range(5):
        _, drift, noise, likelihood, _ = variances.move_variances(
            chains, drift_sd=sd[:, :4], shock_sd=sd[:, 4], **given
        )
        sd = np.column_stack([drift[:, 0, :4], noise[:, 0]])
    after = statistics(sd)
    assert (abs(z_scores(after - before, 0)).max() > PASSES_BELOW) == blind
    assert np.allclose(likelihood, after[:, -1]) != blind
