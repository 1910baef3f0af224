import numpy as np
import pytest
from scipy import special, stats
from support import call, make_chains

from manychain.gpu_kernels import dense, distributions, mixture, var
from manychain.gpu_kernels.signature import Signature

GRID = np.linspace(-40, 8, 20_001)


def log_chi_square(x):
    return stats.chi2(1).logpdf(np.exp(x)) + x


def components(table, x):
    return table[:, 0] * stats.norm.pdf(np.asarray(x)[..., None], table[:, 1], np.sqrt(table[:, 2]))


@pytest.mark.parametrize(
    ("table", "distance"), [(mixture.SEVEN_COMPONENTS, 0.04), (mixture.TEN_COMPONENTS, 0.002)]
)
def test_the_mixtures_are_near_the_log_chi_square_density(table, distance):
    gap = abs(components(table, GRID).sum(axis=1) - np.exp(log_chi_square(GRID)))
    assert np.trapezoid(gap, GRID) < distance
    assert table[:, 0].sum() == pytest.approx(1, abs=1e-5)
    assert table[:, 0] @ table[:, 1] == pytest.approx(special.digamma(0.5) + np.log(2), abs=2e-4)
    assert table[:, 2].argmax() == len(table) - 1


def test_indicators_follow_their_conditional_and_weights_are_the_density_ratio(engine):
    table, shock = mixture.TEN_COMPONENTS, np.array([0.05, 1.0, -3.0])
    arrays = {
        "shocks": np.tile(shock, (1, 50, 1)),
        "log_variance": np.full((1, 1, 3), 0.3),
        "offset": np.full((1, 3), 0.001),
        "table": table[None],
    }
    chains = make_chains(engine, 400, 50)
    observed, sd, weight = call(chains, mixture.draw_indicators, **arrays, weigh=True)
    x = np.log(shock**2 + 0.001) - 0.3
    chosen = abs(sd[..., None] ** 2 - table[:, 2]).argmin(axis=-1)
    np.testing.assert_allclose(observed, x + 0.3 - table[chosen, 1])
    densities = components(table, x)
    for series, own in enumerate(densities):
        counts = np.bincount(chosen[..., series].ravel(), minlength=10)
        expected = counts.sum() * own / own.sum()
        assert (abs(counts - expected) < 4.5 * np.sqrt(expected) + 1).all()
    np.testing.assert_allclose(weight, 50 * (log_chi_square(x) - np.log(densities.sum(1))).sum())
    np.testing.assert_allclose(call(chains, mixture.mixture_log_weight, **arrays), weight)


def test_shocks_far_in_either_tail_take_the_widest_component(engine):
    arrays = {
        "shocks": np.array([[[0.0, 1e40, 1e-140]]]),
        "log_variance": np.zeros((1, 1, 3)),
        "offset": np.full((1, 3), 1e-300),
        "table": mixture.TEN_COMPONENTS[None],
    }
    observed, sd, weight = call(
        make_chains(engine, 2), mixture.draw_indicators, **arrays, weigh=True
    )
    np.testing.assert_allclose(sd**2, mixture.TEN_COMPONENTS[-1, 2])
    np.testing.assert_allclose(observed[0, 0], np.log(arrays["shocks"][0, 0] ** 2 + 1e-300) + 14.65)
    np.testing.assert_allclose(weight, -0.5e80)


def test_cholesky_fails_only_the_matrix_that_is_not_positive(engine):
    factor = np.random.default_rng(0).normal(size=(3, 4, 4))
    factor[1, 2] = factor[1, 0]
    matrices = factor @ factor.swapaxes(1, 2)
    matrices[2, 1, 1] = -1
    roots = call(make_chains(engine, 3), dense.cholesky, matrix=matrices, singular=True)
    np.testing.assert_allclose(roots[0], np.linalg.cholesky(matrices[0]), atol=1e-12)
    np.testing.assert_allclose(roots[1] @ roots[1].T, matrices[1], atol=1e-12)
    assert np.isnan(roots[2]).any()


@pytest.mark.parametrize("transposed", [False, True])
def test_triangular_solves(engine, transposed):
    generator = np.random.default_rng(0)
    root, vector = np.tril(generator.normal(size=(3, 4, 4))), generator.normal(size=(3, 4))
    found = call(
        make_chains(engine, 3), dense.solve_lower, root=root, vector=vector, transposed=transposed
    )
    matrix = root.swapaxes(1, 2) if transposed else root
    np.testing.assert_allclose((matrix @ found[..., None])[..., 0], vector, atol=1e-9)


@pytest.mark.parametrize("radius", [0.3, 0.999999, 1.000001, 40.0])
def test_stability_is_decided_close_to_the_circle_and_in_any_units(engine, radius):
    slopes = np.random.default_rng(0).normal(size=(6, 20, 3, 6))
    companion = np.concatenate([slopes, np.broadcast_to(np.eye(3, 6), slopes.shape)], axis=2)
    shrink = (radius / abs(np.linalg.eigvals(companion)).max(axis=2))[..., None, None]
    units = np.array([1e-6, 1.0, 1e6])
    slopes *= shrink ** np.repeat([1, 2], 3) * units[:, None] / np.tile(units, 2)
    assert (call(make_chains(engine, 6), var.is_stable, slopes=slopes) == (radius < 1)).all()


def test_a_unit_root_is_not_stable(engine):
    slopes = np.eye(3, 6)[None, None] * np.array([1.0, 0.5, 0.2])[:, None]
    assert not call(make_chains(engine, 1), var.is_stable, slopes=slopes).any()


def test_a_call_with_the_wrong_shape_or_type_is_refused(engine):
    chains, root = make_chains(engine, 2), engine.upload(np.ones((2, 4, 4)))
    with pytest.raises(ValueError, match=r"vector has shape \(2, 3\)"):
        dense.solve_lower(chains, root, engine.upload(np.ones((2, 3))))
    with pytest.raises(TypeError, match="vector must be a float64 array"):
        dense.solve_lower(chains, root, engine.upload(np.ones((2, 4))).astype("float32"))
    path, degrees = engine.upload(np.ones((2, 3, 4))), engine.upload(np.ones(2))
    with pytest.raises(ValueError, match="3 dates for samples of 5"):
        distributions.step_covariance_root(make_chains(engine, 2, 5), path, root, degrees)


def test_a_signature_has_its_dates_first():
    with pytest.raises(ValueError, match="only the first axis of weights"):
        Signature("any.cu", {"weights": "J dates"}, {})
