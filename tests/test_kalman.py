import numpy as np
import pytest
from dense_normal import condition
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from support import call, make_chains, z_scores

import manychain as mc
from manychain.gpu_kernels import drifting

DATES, SERIES, STATES, LENGTHS = 9, 2, 4, [9, 4, 9, 1, 7]
BATCH = len(LENGTHS)


def covariance(generator, leading, size, rank):
    factor = generator.normal(size=(*leading, size, rank)) / 2
    return factor @ factor.swapaxes(-1, -2)


def observations(generator):
    y = generator.normal(size=(BATCH, DATES, SERIES))
    y[:, 2], y[::2, 5, 0], y[2, -1, 1], y[1, 0] = np.nan, np.nan, np.nan, np.nan
    return y


def general(engine):
    """Intercepts, singular innovations and noise, and matrices that change with the date."""
    generator, dated = np.random.default_rng(1), (BATCH, DATES)
    system = {
        "design": generator.normal(size=(*dated, SERIES, STATES)),
        "obs_cov": covariance(generator, dated, SERIES, 1),
        "transition": generator.normal(size=(*dated, STATES, STATES)).round() / 3,
        "state_cov": covariance(generator, dated, STATES, 2),
        "initial_mean": generator.normal(size=(BATCH, STATES)),
        "initial_cov": covariance(generator, (BATCH,), STATES, 3),
        "obs_intercept": generator.normal(size=(*dated, SERIES)),
        "state_intercept": generator.normal(size=(*dated, STATES)),
    }

    def build(members):
        return mc.StateSpace(**{k: v[members] for k, v in system.items()}, engine=engine.name)

    return build, system, observations(generator)


def as_state_space(x, step_covs, **rest):
    design = np.einsum("ef,btk->btefk", np.eye(SERIES), x).reshape(BATCH, DATES, SERIES, STATES)
    shape = (BATCH, DATES, STATES, STATES)
    transition, state_cov = (
        np.broadcast_to(np.eye(STATES), shape),
        np.broadcast_to(step_covs, shape),
    )
    return {"design": design, "transition": transition, "state_cov": state_cov, **rest}


def regression(engine):
    generator = np.random.default_rng(2)
    shared = {
        "obs_cov": covariance(generator, (BATCH, DATES), SERIES, SERIES + 1),
        "initial_mean": generator.normal(size=(BATCH, STATES)),
        "initial_cov": covariance(generator, (BATCH,), STATES, STATES),
    }
    own = {
        "regressors": generator.normal(size=(BATCH, DATES, 2)),
        "drift_cov": covariance(generator, (BATCH,), STATES, 2),
    }

    def build(members):
        chosen = {k: v[members] for k, v in (shared | own).items()}
        return mc.DriftingRegression(**chosen, engine=engine.name)

    system = as_state_space(own["regressors"], own["drift_cov"][:, None], **shared)
    return build, system, observations(generator)


def dense(system, y, member, dates):
    return condition(y[member, :dates], **{name: value[member] for name, value in system.items()})


def assert_draws_follow(draws, mean, cov):
    deviations = (draws - mean).reshape(len(draws), -1)
    free = np.diag(cov) > 1e-10
    np.testing.assert_allclose(deviations[:, ~free], 0, atol=1e-4)
    deviations, cov = deviations[:, free], cov[np.ix_(free, free)]
    assert abs(z_scores(deviations, 0)).max() < 4.5
    error = np.sqrt((np.outer(np.diag(cov), np.diag(cov)) + cov**2) / len(draws))
    assert abs((deviations.T @ deviations / len(draws) - cov) / error).max() < 5


@pytest.mark.parametrize("example", [general, regression])
def test_filter_likelihood_and_smoother_equal_the_dense_normal(engine, example):
    build, system, y = example(engine)
    model = build(slice(None))
    smoothed, filtered = model.smooth(y, lengths=LENGTHS), model.filter(y, lengths=LENGTHS)
    likelihood = model.log_likelihood(y, lengths=LENGTHS)
    for member, length in enumerate(LENGTHS):
        mean, _, expected = dense(system, y, member, length)
        np.testing.assert_allclose(smoothed[member, :length], mean, atol=1e-8)
        assert likelihood[member] == pytest.approx(expected)
        assert np.isnan(smoothed[member, length:]).all()
        for t in range(length):
            mean, cov, _ = dense(system, y, member, t + 1)
            np.testing.assert_allclose(filtered.mean[member, t], mean[-1], atol=1e-8)
            np.testing.assert_allclose(filtered.cov[member, t], cov[-STATES:, -STATES:], atol=1e-8)


@pytest.mark.parametrize("example", [general, regression])
def test_simulated_paths_follow_the_dense_normal(engine, example):
    build, system, y = example(engine)
    lengths = np.resize([DATES, 6], 16_000)
    draws = build(slice(1)).simulate(y[:1], seed=1, lengths=lengths)
    for length in (DATES, 6):
        assert_draws_follow(draws[lengths == length, :length], *dense(system, y, 0, length)[:2])


@pytest.mark.parametrize("dense_drift", [True, False])
def test_a_drift_that_switches_on_and_off(engine, dense_drift):
    generator = np.random.default_rng(3)
    x, y = generator.normal(size=(BATCH, DATES, 2)), observations(generator)
    scale = generator.choice([0.0, 0.6], size=(BATCH, DATES, STATES))
    root = np.tril(generator.normal(size=(STATES, STATES))) if dense_drift else np.eye(STATES)
    roots = scale[..., None] * root
    first = {"initial_mean": np.zeros((BATCH, STATES))}
    eye = np.broadcast_to(np.eye(STATES), (BATCH, STATES, STATES))
    noise = np.broadcast_to(np.eye(SERIES), (BATCH, DATES, SERIES, SERIES))
    system = as_state_space(
        x, roots @ roots.swapaxes(2, 3), obs_cov=noise, initial_cov=eye, **first
    )
    arrays = {
        "y": y,
        "x": x,
        "drift_scale": scale,
        "noise_root": noise,
        "initial_root": eye,
        **first,
    }
    arrays = {name: value[:1] for name, value in arrays.items()}
    arrays |= {"drift_root": root[None]} if dense_drift else {}
    path, residuals = call(make_chains(engine, 8000, DATES), drifting.smooth_drifting, **arrays)
    assert_draws_follow(path, *dense(system, y, 0, DATES)[:2])
    assert not np.diff(path, axis=1)[:, scale[0, 1:] == 0].any()
    fitted = np.einsum("tnm,ctm->ctn", system["design"][0], path)
    np.testing.assert_allclose(residuals, y[0] - fitted, atol=1e-10)


def test_statsmodels_agrees_on_a_long_explosive_model(engine):
    generator = np.random.default_rng(4)
    y = generator.normal(size=(400, SERIES))
    y[::7, 0] = np.nan
    shared = {
        "design": generator.normal(size=(SERIES, STATES)),
        "obs_cov": covariance(generator, (), SERIES, 3),
        "transition": np.diag([1.3, 1.0, 0.5, 0.0]) + np.eye(STATES, k=-1),
        "state_cov": np.diag([0.5, 0.2, 0.0, 0.0]),
        "obs_intercept": np.array([1.0, -1.0]),
        "state_intercept": np.array([0.1, 0.0, 0.2, 0.0]),
    }
    witness = KalmanSmoother(SERIES, STATES, selection=np.eye(STATES), tolerance=0, **shared)
    witness.bind(y)
    witness.initialize_known(np.ones(STATES), 10 * np.eye(STATES))
    expected = witness.smooth()
    first = {"initial_mean": np.ones(STATES), "initial_cov": 10 * np.eye(STATES)}
    model = mc.StateSpace(**shared, **first, engine=engine.name)
    np.testing.assert_allclose(model.smooth(y)[0], expected.smoothed_state.T, atol=1e-8)
    np.testing.assert_allclose(model.filter(y).mean[0], expected.filtered_state.T, atol=1e-8)
    assert model.log_likelihood(y)[0] == pytest.approx(expected.llf)
    assert abs(model.simulate(y, seed=0)[0] - expected.smoothed_state.T).max() < 10


LOCAL_LEVEL = {
    "design": [[1.0]],
    "obs_cov": [[1.0]],
    "transition": [[1.0]],
    "state_cov": [[0.1]],
    "initial_mean": [0.0],
    "initial_cov": [[1.0]],
    "engine": "numpy",
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state_cov": [[-1.0]]}, "state_cov must be finite, symmetric and positive"),
        ({"design": np.ones((5, 1, 1))}, r"design has shape \(5, 1, 1\)"),
        ({"design": np.ones((1, 4, 1, 1))}, "does not fit a batch of 1 with 5 dates"),
        ({"transition": [[np.nan]]}, "transition must be finite"),
        ({"obs_cov": [[0.0]], "state_cov": [[0.0]]}, "forecast variance is singular"),
    ],
)
def test_a_bad_model_is_named(change, message):
    with pytest.raises(mc.InputError, match=message):
        mc.StateSpace(**LOCAL_LEVEL | change).smooth(np.arange(5.0)[:, None])


def test_each_sweep_gives_a_new_draw():
    model, y = mc.StateSpace(**LOCAL_LEVEL), np.zeros((5, 1))
    draws = [model.simulate(y, seed=1, sweep=sweep, batch=2) for sweep in (0, 1, 0)]
    assert (draws[0] != draws[1]).all()
    assert (draws[0][0] != draws[0][1]).all()
    np.testing.assert_array_equal(draws[0], draws[2])
