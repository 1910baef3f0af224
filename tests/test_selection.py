import numpy as np
import pytest
from scipy import integrate, stats
from support import make_chains

from manychain.engine.blocks.regression import draw_sd
from manychain.engine.blocks.selection import SpikeAndSlab, draw_selectable_walk
from manychain.gpu_kernels.drifting import drifting_likelihood
from manychain.gpu_kernels.selection import open_engine

COUNT, DATES = 8000, 12


@pytest.mark.parametrize("inclusion", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("in_one_launch", [True, False])
def test_a_selectable_walk_has_the_posterior_that_quadrature_gives(inclusion, in_one_launch):
    generator = np.random.default_rng(0)
    x = np.column_stack([np.ones(DATES), generator.normal(size=DATES)])
    y = np.linspace(0, 1.2, DATES) + 0.5 * generator.normal(size=DATES)
    walk_cov = np.minimum.outer(np.arange(DATES), np.arange(DATES))

    def likelihood(sd):
        return stats.multivariate_normal(cov=x @ x.T + sd**2 * walk_cov + np.eye(DATES) / 4).pdf(y)

    def slab(power):
        return integrate.quad(
            lambda s: s**power * likelihood(s) * stats.halfnorm(0, 0.8).pdf(s), 0, 6, epsabs=0
        )[0]

    total = inclusion * slab(0) + (1 - inclusion) * likelihood(0)
    chains, ones = make_chains(open_engine("native"), COUNT, DATES), np.ones(COUNT)
    prior = SpikeAndSlab(chains, "walk", inclusion * ones, 0.8 * ones, 0.1 * ones)
    given = {"x": x[None], "mean": np.zeros((1, 2)), "root": np.eye(2)[None]}
    sd = prior.start()
    seen, noise_sd = y[None, :, None], np.full((1, 1, 1), 0.5)
    system = {"x": x[None], "initial_mean": given["mean"], "initial_root": given["root"]}

    def log_likelihood(step_sd):
        scale = step_sd[:, None, None] * [1.0, 0.0]
        return drifting_likelihood(chains, seen, drift_scale=scale, noise_sd=noise_sd, **system)

    with np.errstate(all="ignore"):
        sd = sd if in_one_launch else prior.move(sd, log_likelihood, 60)
        for _ in range(12 if in_one_launch else 1):
            sd, path, _ = draw_selectable_walk(
                prior, sd, seen, noise_sd=noise_sd, moves=5 * in_one_launch, **given
            )
    assert (sd > 0).mean() == pytest.approx(inclusion * slab(0) / total, abs=4 * 0.5 / COUNT**0.5)
    assert sd.mean() == pytest.approx(inclusion * slab(1) / total, abs=4 * sd.std() / COUNT**0.5)
    assert (np.ptp(path[..., 0], axis=1) > 0).tolist() == (sd > 0).tolist()
    assert not np.ptp(path[..., 1], axis=1).any()


def test_a_conjugate_variance_is_inverse_gamma():
    chains = make_chains(open_engine("native"), COUNT, DATES)
    sd = draw_sd(chains, np.full((1, 1), 5.0), np.full((1, 1), 7.0))
    assert stats.kstest(sd[:, 0] ** 2, stats.invgamma(3.5, scale=2.5).cdf).pvalue > 1e-4
