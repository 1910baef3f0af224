import numpy as np
import pytest
from scipy import stats
from support import call, make_chains, quick

import manychain as mc
from manychain.experiments.structural.signs import _largest_weight
from manychain.experiments.structural.structure import Scheme, Structure
from manychain.gpu_kernels.rotation import search_rotations
from manychain.gpu_kernels.selection import open_engine

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

RESPONSES = np.array([[1.0, 0, 0], [0.6, 0.8, 0], [-0.3, 0.5, 0.8]])
PATTERNS = {
    "exclusive": np.array([[1.0, 1], [1, -1], [0, 0]]),
    "overlapping": np.array([[1.0, 0], [1, 1], [0, -1]]),
}


@pytest.fixture(scope="module")
def haar():
    return stats.ortho_group(3).rvs(200_000, np.random.default_rng(0))


def admitted(haar, root, signs):
    """Plain rejection, with no search over the columns' order and signs."""
    columns = haar[:, :, : signs.shape[1]]
    return columns[((root @ columns) * signs >= 0).all(axis=(1, 2))]


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_search_leaves_the_rotations_uniform(haar, pattern, conditional):
    signs, count = PATTERNS[pattern], 20_000
    given = {"responses": RESPONSES[None], "signs": signs[None], "tries": np.full(1, 2.0)}
    if conditional:
        given |= {"largest_weight": np.full(1, _largest_weight(signs, 3)), "tries": np.full(1, 5.0)}
    chains = make_chains(open_engine("native"), count)
    columns, weights, _, used = call(chains, search_rotations, **given)
    expected = admitted(haar, RESPONSES, signs)
    found, weights = columns[weights > 0], weights[weights > 0]
    assert ((RESPONSES @ found) * signs >= 0).all()
    np.testing.assert_allclose(
        found.mT @ found, np.eye(2) + np.zeros((len(found), 1, 1)), atol=1e-9
    )
    effective = weights.sum() ** 2 / (weights**2).sum()
    for power in (1, 2):
        error = (expected**power).std(axis=0) * np.sqrt(1 / effective + 1 / len(expected))
        gap = np.average(found**power, 0, weights) - (expected**power).mean(axis=0)
        assert abs(gap / error).max() < 4
    # Two shocks can take three columns, with either sign, in 24 ways.
    scale = given["largest_weight"][0] if conditional else 1
    assert scale * weights.sum() / used.sum() / 24 == pytest.approx(
        len(expected) / len(haar), rel=0.06
    )


@pytest.mark.parametrize("posterior", ["joint", "conditional"])
def test_each_posterior_weighs_the_draws_as_it_says(haar, short, posterior):
    run = quick(mc.TVPVAR(prior="minnesota", k_a=100), short[:20], chains=10, burn=30, draws=40)
    draws = run.posterior.isel(case=0, date=-1)
    relations, sds = (draws[name].to_numpy().reshape(400, 3) for name in ("relations", "shock_sd"))
    means, sizes = [], []
    for own, sd in zip(relations, sds, strict=True):
        structure = np.eye(3)
        structure[np.tril_indices(3, -1)] = -own
        root = np.linalg.solve(structure, np.diag(sd))
        columns = admitted(haar[:4000], root, np.ones((3, 1)))
        means.append((root @ columns).mean(axis=0)[:, 0])
        sizes.append(len(columns))
    signs = mc.Signs({"all up": dict.fromkeys(short, "+")}, posterior=posterior)
    with run._analysis.open() as stored:
        some = run._analysis.some_draws(stored, 0, 400)
        weights = Structure(some, -1, Scheme(signs)).rotation.weights
    if posterior == "joint":
        assert np.corrcoef(weights, sizes)[0, 1] > 0.9
    else:
        assert (weights == 1).all()
    found = run.irf("all up", horizon=0, identify=signs).squeeze()
    expected = np.average(means, 0, sizes if posterior == "joint" else None)
    assert (abs(found["mean"] - expected) < 4 * found["mcse"]).all()
    assert 0.1 < found["acceptance"] < 1


def test_signs_hold_at_their_horizons_and_the_rest_is_other_shocks(grid_run, short):
    effects = {"tbill": {0: "+", 1: "+"}, "inflation": "-"}
    signs = mc.Signs({"policy": effects}, horizons=3, cumulate="inflation", tries=200)
    found = grid_run.irf("policy", horizon=3, identify=signs, cumulate="inflation", band=1 - 1e-9)
    assert found["lower"].sel(variable="tbill", horizon=[0, 1]).min() > 0
    assert found["upper"].sel(variable="inflation", horizon=3).max() < 0
    assert found["upper"].sel(variable="inflation", horizon=0).max() > 0
    shares = grid_run.fevd(identify=signs)["mean"].sel(case=3, date="1970Q4")
    assert list(shares["shock"]) == ["policy", "other shocks"]
    np.testing.assert_allclose(shares.sum("shock"), 1)
    parts = grid_run.history(identify=signs, where={"window_end": "1970Q4", "k_q": 0.01})["mean"]
    np.testing.assert_allclose(parts[0].sum("shock"), short.iloc[42:], atol=1e-8)


def test_when_nothing_is_accepted_the_binding_restriction_is_named(short):
    # Series that move as one cannot be moved apart.
    noise = np.random.default_rng(0).normal(size=len(short))
    data = short[["inflation", "tbill"]].assign(twin=short["tbill"] + 1e-6 * noise)
    run = quick(mc.TVPVAR(lags=1, k_s=1e-4, k_q=1e-4), data)
    effects = {"demand": {"tbill": "+", "inflation": "+"}, "odd": {"tbill": "+", "twin": "-"}}
    with pytest.raises(mc.InputError, match=r"binds is that of the odd shock on (tbill|twin) \("):
        run.irf(identify=mc.Signs(effects, tries=20))


@pytest.mark.parametrize(
    ("signs", "options", "message"),
    [
        ({"a": {"tbill": "up"}}, {}, "The effect of a on tbill is 'up'"),
        ({"a": {}}, {}, "The shock 'a' has no sign"),
        ({"a": {"tbil": "+"}}, {}, "Did you mean 'tbill'"),
        ({"a": {"tbill": "+"}}, {"horizons": [-1]}, "horizon cannot be -1"),
        ({"a": {"tbill": "+"}}, {"tries": 0}, "tries cannot be 0"),
        ({name: {"tbill": "+"} for name in "abcd"}, {}, "3 series cannot have 4 shocks"),
    ],
)
def test_bad_signs_are_named(grid_run, signs, options, message):
    with pytest.raises(mc.InputError, match=message):
        grid_run.irf(identify=mc.Signs(signs, **options))
