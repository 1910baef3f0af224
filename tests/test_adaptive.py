import numpy as np
from scipy import stats
from support import make_chains, z_scores

from manychain.engine.blocks.adaptive import AdaptiveMetropolis
from manychain.gpu_kernels.selection import open_engine

COV = np.array([[100.0, 9.5, 0.0], [9.5, 1.0, 0.0], [0.0, 0.0, 1e-3]])


def narrow_ridge(value):
    return -0.5 * np.einsum("ci,ij,cj->c", value, np.linalg.inv(COV), value)


def sample(log_density, start, spread, burn, sweeps, engine="native", state=None, first=1):
    chains = make_chains(open_engine(engine), len(start))
    block, value = AdaptiveMetropolis(chains, "step"), start
    state = state or block.start(start, np.atleast_2d(spread))
    for sweep in range(first, sweeps + 1):
        chains.begin(sweep)
        chains.warming_up = sweep <= burn
        if sweep == burn + 1:
            chains.counts("step")[...] = 0
        with np.errstate(all="ignore"):
            value, state = block.move(state, value, log_density, moves=4)
    return value, state, chains.counts("step")


def test_it_learns_a_narrow_ridge_from_a_far_start_and_a_bad_guess():
    value, state, counts = sample(narrow_ridge, np.full((600, 3), 1.0), np.ones(3), 500, 540)
    assert abs(z_scores(value, 0)).max() < 4
    assert abs(z_scores(value[:, :, None] * value[:, None], COV)).max() < 4
    white = np.linalg.solve(np.linalg.cholesky(COV), state["step.root"])
    assert np.median(np.linalg.cond(white)) < 2
    assert 0.25 < counts[:, 0].sum() / counts[:, 1].sum() < 0.35


def test_it_keeps_to_the_support():
    def exponential(value):
        return np.where(value[:, 0] > 0, -value[:, 0], -np.inf)

    value, _, _ = sample(exponential, np.ones((3000, 1)), [1.0], 60, 100)
    assert stats.kstest(value[:, 0], "expon").pvalue > 1e-4


def test_nothing_is_learnt_after_burn_in():
    start = np.zeros((4, 3))
    before, at_end, later = (sample(narrow_ridge, start, np.ones(3), 9, n)[1] for n in (8, 9, 20))
    for name, array in at_end.items():
        np.testing.assert_array_equal(later[name], array)
        assert (before[name] != array).any()


def test_a_chain_is_the_same_alone_after_a_resume_and_on_another_engine():
    start, spread = np.zeros((7, 3)), np.ones(3)
    whole = sample(narrow_ridge, start, spread, 30, 40)[0]
    np.testing.assert_array_equal(sample(narrow_ridge, start[:1], spread, 30, 40)[0], whole[:1])
    value, state, _ = sample(narrow_ridge, start, spread, 30, 17)
    resumed = sample(narrow_ridge, value, spread, 30, 40, state=state, first=18)[0]
    np.testing.assert_array_equal(resumed, whole)
    np.testing.assert_allclose(sample(narrow_ridge, start, spread, 30, 40, "numpy")[0], whole)


def test_rescaling_a_parameter_rescales_its_draws():
    start, units = np.ones((5, 3)), np.array([1e-6, 1.0, 1e7])
    plain = sample(narrow_ridge, start, np.ones(3), 50, 60)[0]
    scaled = sample(lambda value: narrow_ridge(value / units), start * units, units, 50, 60)[0]
    np.testing.assert_allclose(scaled / units, plain, rtol=1e-6)


def test_one_density_that_is_not_a_number_fails_its_chain_alone():
    calls = iter(range(5))

    def faulty(value):
        return narrow_ridge(value) + np.array([0.0, np.nan if next(calls) == 1 else 0.0, 0.0])

    value, _, _ = sample(faulty, np.zeros((3, 3)), np.ones(3), 0, 1)
    assert np.isnan(value).any(axis=1).tolist() == [False, True, False]
