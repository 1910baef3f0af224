import functools
import itertools

import numpy as np
import pytest
from geweke import PASSES_BELOW, assert_fails, assert_passes
from support import make_chains, z_scores
from test_tvp_var_geweke import DATES, TVPVARJoint

import manychain as mc
from manychain.engine.blocks import switched_walks, switches, volatility, walk
from manychain.gpu_kernels.selection import open_engine
from manychain.gpu_kernels.switch_leap import LEAPS

SIZE = {"chains": 3000, "sweeps": 16}


class MixtureJoint(TVPVARJoint):
    """The walks of `tvp-var`, with some of their steps taken out."""

    def __init__(self, series, shapes=((1.0, 1.0), (0.3, 1.5), (2.0, 0.4))):
        super().__init__(series)
        self.model = mc.MixtureVAR(lags=1)
        self.walks["B"] = ("Q", series * (series + 1), 0.2, 0.15)
        blocks = np.arange(series * (series + 1)) % (series + 1)
        self.membership = np.eye(3 if series > 1 else 2)[np.minimum(blocks, 2)].T
        self.shapes = {"B": np.array(shapes[: len(self.membership)]), "h": np.array([[0.8, 1.0]])}
        self.shapes |= {"a": np.array([[1.0, 0.7]])} if series > 1 else {}

    def prior(self, name):
        """Small walks get heavy tails, along which their drift and probability move together."""
        mean, cov, scale, degrees = super().prior(name)
        return (mean, cov, scale, degrees) if name == "B" else (mean, cov, scale / 6, degrees - 2)

    def fixed_inputs(self):
        inputs = super().fixed_inputs() | {"B.membership": self.membership}
        for name, shapes in self.shapes.items():
            inputs |= switches.switch_prior(name, shapes)
        return inputs

    def draw_state(self, generator, count):
        state, date = super().draw_state(generator, count), np.arange(DATES)[:, None]
        has_step = (date > 0) & (date < np.resize(self.lengths, count)[:, None, None])
        for name, shapes in self.shapes.items():
            state[f"{name}.probability"] = p = generator.beta(*shapes.T, (count, len(shapes)))
            moves = generator.uniform(size=(count, DATES, len(shapes))) < p[:, None]
            state[f"{name}.moved"] = 1.0 * (moves & has_step)
        for name in self.walks:
            steps = np.diff(state[name], axis=1, prepend=0)
            steps[:, 1:] *= self.switched_on(state, name)[:, 1:]
            state[name] = steps.cumsum(axis=1)
        return state

    def switched_on(self, state, name):
        return state["B.moved"] @ self.membership if name == "B" else state[f"{name[0]}.moved"]

    def statistics(self, state, data):
        found = super().statistics(state, data)
        for name, (drift, *_) in self.walks.items():
            steps, on = np.diff(state[name][:, :5], axis=1), self.switched_on(state, name)[:, 1:5]
            assert ((steps != 0) == on).all()
            log_sd = np.log(np.linalg.norm(state[drift], axis=2)).mean(axis=1)
            found[f"{drift} against the moves"] = log_sd * (on.mean(axis=(1, 2)) - 0.5)
        for name in self.shapes:
            moved, p = state[f"{name}.moved"][:, 1:5], state[f"{name}.probability"]
            found[f"{name} moved"], found[f"{name} probability"] = moved, p
            found[f"{name} moves against their probability"] = moved.mean(axis=1) - p
            found[f"{name} moves in a row"] = (moved[:, 1:] * moved[:, :-1]).sum(axis=1)
        return found


class HoledJoint(MixtureJoint):
    """One series, missing at one date."""

    def __init__(self):
        super().__init__(1)
        self.missing = np.arange(DATES)[:, None] == 2

    def fixed_inputs(self):
        return super().fixed_inputs() | {"basis": np.eye(2), "presample": np.ones((1, 1))}

    def with_lags(self, y):
        x = np.ones((len(y), DATES, 2))
        x[:, 1:, 1:] = y[:, :-1]
        return {"y": y, "x": x}

    def draw_data(self, generator, state):
        y = super().draw_data(generator, state)["y"]
        state |= self.with_lags(y)
        guess = self.with_lags(np.where(self.missing, 0.5, y))
        return guess | {"observed": np.where(self.missing, np.nan, y)}

    def statistics(self, state, data):
        return super().statistics(state, self.with_lags(state["y"])) | {"filled": state["y"][:, 2]}


@pytest.fixture(autouse=True)
def _move_often(monkeypatch):
    monkeypatch.setattr(walk, "_SWEEPS_PER_LOOSENING", 2)
    monkeypatch.setattr(switched_walks, "_SWEEPS_PER_LEAP", 2)
    monkeypatch.setattr(switched_walks, "_SWEEPS_PER_SCAN", 1)


def test_the_sweep_keeps_the_joint_distribution():
    assert_passes(MixtureJoint(3), **SIZE)


def test_one_series_with_a_hole_and_a_poor_mixture_keeps_it_too(monkeypatch):
    shifted = volatility.TEN_COMPONENTS + np.array([0, 0.3, 0])
    monkeypatch.setattr(volatility, "TEN_COMPONENTS", shifted)
    assert_passes(HoledJoint(), **SIZE)


@pytest.mark.slow
@pytest.mark.parametrize("series", [1, 3])
def test_the_sweep_keeps_it_under_a_finer_test(series):
    assert_passes(MixtureJoint(series), chains=24000, sweeps=30)


def test_the_printed_update_of_q_is_caught(monkeypatch):
    """It takes a block that stayed put to have had an innovation of zero."""
    smooth = switched_walks.smooth_innovations

    def steps_only(chains, **system):
        path, residuals, innovations = smooth(chains, **system)
        return path, residuals, innovations * system["drift_scale"] + 1e-6 * innovations

    monkeypatch.setattr(switched_walks, "smooth_innovations", steps_only)
    assert_fails(MixtureJoint(1), **SIZE)


def test_a_wrong_prior_along_the_ridge_is_caught(monkeypatch):
    degrees = switched_walks._column_degrees
    monkeypatch.setattr(switched_walks, "_column_degrees", lambda *given: degrees(*given) + 2)
    assert_fails(MixtureJoint(1), **SIZE)


def from_the_joint(joint, count):
    """Chains at their first sweep, their inputs and their state."""
    generator = np.random.default_rng(0)
    state = joint.draw_state(generator, count)
    inputs = {name: np.array([v] * count, float) for name, v in joint.fixed_inputs().items()}
    chains = make_chains(open_engine("native"), count, np.resize(joint.lengths, count))
    chains.begin(1)
    return chains, inputs | joint.draw_data(generator, state), state


@pytest.mark.parametrize("fault", [None, "prior", "blind leap", "blind stretch"])
def test_the_coefficients_collapsed_moves_alone_keep_the_joint_distribution(fault):
    """The Gibbs steps of a whole sweep can hide a fault in them."""
    joint = MixtureJoint(1)
    joint.walks["B"] = ("Q", 2, 0.2, 1.0)
    chains, inputs, state = from_the_joint(joint, 6000)
    given = {"y": inputs["y"], "x": inputs["x"], "noise_root": joint.model._impact(chains, state)}
    leap, stretch = (
        given | {"y": np.nan * given["y"]} if fault == f"blind {move}" else given
        for move in ("leap", "stretch")
    )
    inputs["B.degrees"] += fault == "prior"
    block, indicators = (
        switched_walks.BlockWalk(chains, inputs, "B"),
        switches.Switches(chains, inputs, "B"),
    )

    def statistics(moved, probability, drift):
        fit = np.arcsinh(block.log_likelihood(moved, drift, **given))
        return np.column_stack([fit, probability, moved.sum(axis=1), np.log(drift[:, 0, 0])])

    moved, probability, drift = first = *indicators.current(state), state["Q"]
    for _ in range(6):
        density = functools.partial(block.log_likelihood, drift=drift, **leap)
        moved, probability, _ = indicators.leap(moved, probability, density)
        reached = block.log_likelihood(moved, drift, **stretch)
        drift = block._stretch(block._system(moved, drift) | stretch, reached)
    score = abs(z_scores(statistics(moved, probability, drift) - statistics(*first), 0)).max()
    assert (score > PASSES_BELOW) == bool(fault)


@pytest.mark.parametrize("spoiled", range(1 + LEAPS + switched_walks._STRETCHES))
def test_any_likelihood_that_is_not_a_number_fails_its_chain(monkeypatch, spoiled):
    """A NaN ratio is taken, so a later move must not be able to cover it up."""
    likelihood, calls = switched_walks.drifting_likelihood, itertools.count()

    def once_nan(chains, **system):
        found = likelihood(chains, **system)
        if next(calls) == spoiled:
            found[0] = np.nan
        return found

    monkeypatch.setattr(switched_walks, "drifting_likelihood", once_nan)
    joint = MixtureJoint(1)
    new = joint.model.sweep(*from_the_joint(joint, 2))
    assert np.isfinite(new["Q"]).all(axis=(1, 2)).tolist() == [False, True]


def test_indicators_that_ignore_the_data_are_caught(monkeypatch):
    scan = switched_walks.scan_switches

    def blind(chains, noise_sd, **system):
        return scan(chains, noise_sd=1e3 * noise_sd, **system)

    monkeypatch.setattr(switched_walks, "scan_switches", blind)
    joint = MixtureJoint(1)
    joint.walks["h"] = ("W", 1, 0.7, 3.0)
    assert_fails(joint, **SIZE)
