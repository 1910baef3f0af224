import itertools

import numpy as np
import pytest
from scipy import stats
from support import call, make_chains, z_scores

from manychain.gpu_kernels.selection import open_engine
from manychain.gpu_kernels.switch_leap import leap_switches
from manychain.gpu_kernels.switch_scan import scan_switches

DATES, SERIES, STATES = 4, 2, 4
PATTERNS = np.array([(0, *steps) for steps in itertools.product([0.0, 1.0], repeat=DATES - 1)])


@pytest.fixture(scope="module")
def system():
    generator = np.random.default_rng(0)
    y = generator.normal(size=(DATES, SERIES))
    y[2, 0] = np.nan
    arrays = {
        "y": y,
        "design": generator.normal(size=(DATES, SERIES, STATES)),
        "noise_sd": generator.uniform(0.3, 1, (DATES, SERIES)),
        "initial_mean": generator.normal(size=STATES),
        "initial_root": np.tril(generator.normal(size=(STATES, STATES))) / 4 + np.eye(STATES),
        "drift_root": np.tril(generator.normal(size=(STATES, STATES))) * [0.5, 0, 0.5, 0.5],
    }
    return {name: values[None] for name, values in arrays.items()}


def dense_likelihood(system, moved):
    y, design, sd, mean, first, drift = (values[0] for values in system.values())
    shared_steps = np.minimum.outer(moved.cumsum(), moved.cumsum())[..., None, None]
    states = first @ first.T + shared_steps * (drift @ drift.T)
    cov = np.einsum("sim,stmn,tjn->sitj", design, states, design).reshape(y.size, -1)
    cov, seen = cov + np.diag(sd.ravel() ** 2), ~np.isnan(y.ravel())
    normal = stats.multivariate_normal((design @ mean).ravel()[seen], cov[np.ix_(seen, seen)])
    return normal.logpdf(y.ravel()[seen])


def test_a_leap_s_likelihood_is_the_dense_normal_s_up_to_a_constant(engine, system):
    chains, system = make_chains(engine, len(PATTERNS), DATES), dict(system)
    system["drift_root"] = system["drift_root"] + np.eye(STATES)
    prior = {"shapes": np.ones((1, 2)), "degrees": np.full((1, STATES), 3.0)}
    now = {"moved": PATTERNS, "probability": np.full(1, 0.5), "scale_root": system["initial_root"]}
    moved, _, roots, found, _ = call(chains, leap_switches, **now, **prior, **system)
    assert (moved != PATTERNS).any()
    expected = np.array(
        [
            dense_likelihood(system | {"drift_root": r[None]}, m)
            for r, m in zip(roots, moved, strict=True)
        ]
    )
    np.testing.assert_allclose(found - found[0], expected - expected[0], atol=1e-9)


def test_a_scan_keeps_the_enumerated_posterior_and_is_reversible(system):
    count, p = 200_000, 0.3
    weights = np.exp([dense_likelihood(system, moved) for moved in PATTERNS])
    weights *= (p / (1 - p)) ** PATTERNS.sum(axis=1)
    weights /= weights.sum()
    before = np.random.default_rng(1).choice(len(PATTERNS), count, p=weights)
    chains = make_chains(open_engine("native"), count, DATES)
    moved = call(chains, scan_switches, moved=PATTERNS[before], probability=np.full(1, p), **system)
    after = (moved @ 2 ** np.arange(DATES)[::-1]).astype(int)
    assert (after != before).mean() > 0.3
    assert abs(z_scores(np.eye(len(PATTERNS))[after], weights)).max() < 4.5
    flows = np.zeros((len(PATTERNS), len(PATTERNS)))
    np.add.at(flows, (before, after), 1)
    assert (abs(flows - flows.T) <= 4.5 * np.sqrt(flows + flows.T)).all()
