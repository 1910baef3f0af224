import numpy as np
import pytest
from scipy import stats
from support import call, make_chains, z_scores

from manychain.gpu_kernels import distributions
from manychain.gpu_kernels.chains import Chains, streams
from manychain.gpu_kernels.philox import philox
from manychain.gpu_kernels.selection import open_engine
from manychain.gpu_kernels.switches import draw_probabilities

SCALE = np.array([[2.0, 0.5, 0.2, 0], [0.5, 1.0, -0.3, 0], [0.2, -0.3, 0.7, 0.1], [0, 0, 0.1, 3.0]])


def assert_follows(samples, distribution):
    assert stats.kstest(samples.ravel(), distribution.cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_its_authors_known_answers(counter, key, expected):
    assert tuple(map(int, philox(counter, key))) == expected


def test_the_normals_of_one_position_are_independent_and_reach_far_into_the_tails():
    z = call(make_chains(open_engine("native"), 1000), distributions.normal, count=4000).reshape(
        -1, 4
    )
    for power, expected in [(1, 0), (2, 1)]:
        products = (z[:, :, None] * z[:, None]) ** power
        assert abs(z_scores(products[:, *np.triu_indices(4, 1)], expected)).max() < 4
    for edge in (1, 3, 4):
        assert abs(z_scores(1.0 * np.hstack([z > edge, z < -edge]), stats.norm.sf(edge))).max() < 4


def test_uniforms_and_normals(engine):
    chains = make_chains(engine, 50)
    assert_follows(call(chains, distributions.uniform, count=4001), stats.uniform())
    z = call(chains, distributions.normal, count=4001)
    assert_follows(z, stats.norm())
    for products in (
        z[:, 1:] * z[:, :-1],
        z[1:] * z[:-1],
        (z[:, 1:] ** 2 - 1) * (z[:, :-1] ** 2 - 1),
    ):
        assert abs(z_scores(products.ravel(), 0)) < 4


def test_each_part_of_the_key_gives_another_stream(engine):
    def first(seed=0, unit="a", chain=0, sweep=0, block=0):
        chains = Chains(engine, streams(seed, unit, [chain]), 1)
        chains.sweep, chains.block = sweep, block
        return call(chains, distributions.uniform, count=1).item()

    changes = [{}, {"seed": 1}, {"unit": "b"}, {"chain": 1}, {"sweep": 1}, {"block": 1}]
    assert len({first(**change) for change in changes}) == len(changes)
    assert first(chain=5) == first(chain=5)


@pytest.mark.parametrize("shape", [0.05, 0.7, 1.0, 3.5, 4000.0])
def test_gamma(engine, shape):
    chains = make_chains(engine, 100)
    assert_follows(
        call(chains, distributions.gamma, shape=np.full((1, 500), shape)), stats.gamma(shape)
    )
    accepted, proposed = engine.download(chains.gamma_tally).sum(axis=0)
    assert accepted == 50_000
    assert 0.94 < accepted / proposed <= 1


@pytest.mark.parametrize("shapes", [(0.3, 0.6), (2.0, 30.0)])
def test_beta(engine, shapes):
    """With no date after the first, a block's probability of a move has its prior."""
    prior = {"moved": np.zeros((1, 1, 4)), "shapes": np.full((1, 4, 2), shapes)}
    draws = call(make_chains(engine, 7500), draw_probabilities, **prior)
    assert_follows(draws, stats.beta(*shapes))


def test_an_impossible_shape_is_nan_for_its_own_chain(engine):
    shapes = np.array([[1.0], [-1.0], [np.nan], [2.0]])
    draws = call(make_chains(engine, 4), distributions.gamma, shape=shapes)
    assert np.isnan(draws[:, 0]).tolist() == [False, True, True, False]


def test_categorical(engine):
    weights = np.tile([np.log(0.1), -np.inf, np.log(0.6), np.log(0.3)], (1, 400, 1)) - 5000
    draws = call(make_chains(engine, 100), distributions.categorical, log_weights=weights)
    counts = np.bincount(draws.astype(int).ravel())
    assert counts[1] == 0
    assert stats.chisquare(counts[[0, 2, 3]], 40_000 * np.array([0.1, 0.6, 0.3])).pvalue > 1e-4


@pytest.mark.parametrize("inverse", [False, True])
def test_wishart_and_its_inverse(engine, inverse):
    primitive = distributions.inverse_wishart_root if inverse else distributions.wishart_root
    roots = call(make_chains(engine, 20_000), primitive, scale=SCALE[None], degrees=np.array([6.5]))
    assert not np.triu(roots, 1).any()
    draws, scale = roots @ roots.swapaxes(1, 2), SCALE
    if inverse:
        draws, scale = np.linalg.inv(draws), np.linalg.inv(SCALE)
    assert abs(z_scores(draws, 6.5 * scale)).max() < 4
    for direction in [*np.eye(4), np.array([1.0, -2.0, 0.5, 1.0])]:
        assert_follows(
            direction @ draws @ direction / (direction @ scale @ direction), stats.chi2(6.5)
        )


def test_a_path_adds_only_the_steps_within_its_sample(engine):
    path, lengths = np.random.default_rng(0).normal(size=(3, 20, 4)), [20, 9, 1]
    steps = [np.diff(own[:length], axis=0) for own, length in zip(path, lengths, strict=True)]
    scales, degrees = np.stack([SCALE + own.T @ own for own in steps]), np.full(3, 12.0)
    chains, again = make_chains(engine, 3, lengths), make_chains(engine, 3)
    found = call(
        chains, distributions.step_covariance_root, path=path, scale=SCALE[None], degrees=degrees
    )
    expected = call(again, distributions.inverse_wishart_root, scale=scales, degrees=degrees)
    np.testing.assert_allclose(found, expected, atol=1e-12)
