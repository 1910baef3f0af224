"""The draw of a VAR's missing values, against the dense joint normal."""

import numpy as np
import pytest
from dense_normal import condition
from support import call, make_chains

from manychain.gpu_kernels.distributions import normal
from manychain.gpu_kernels.holes import draw_holes

LENGTHS = [14, 9, 14, 14, 3, 12, 14, 14, 10]


def regressors(y, presample, terms):
    values, lags = np.concatenate([presample, y]), len(presample)
    return np.column_stack([terms, *(values[lags - lag : -lag] for lag in range(1, lags + 1))])


def dense(observed, presample, terms, coefficients, root):
    """The mean and covariance of the holes, from the VAR's companion form."""
    (dates, series), size = observed.shape, presample.size
    fixed, slopes = np.split(coefficients, [terms.shape[1]], axis=2)
    transition = np.zeros((dates, size, size)) + np.eye(size, k=-series)
    transition[:, :series] = slopes
    first = np.eye(size, series)
    shift, cov = (fixed * terms[:, None]).sum(axis=2) @ first.T, first @ root @ root.mT @ first.T
    mean, cov, _ = condition(
        observed,
        design=np.tile(first.T, (dates, 1, 1)),
        obs_cov=np.zeros((dates, series, series)),
        transition=transition,
        state_cov=cov,
        initial_mean=shift[0] + transition[0] @ presample[::-1].ravel(),
        initial_cov=cov[0],
        state_intercept=shift,
    )
    holes = np.flatnonzero(np.pad(np.isnan(observed), [(0, 0), (0, size - series)]))
    return mean.ravel()[holes], cov[np.ix_(holes, holes)]


class Problem:
    """Each chain has holes and a length of its own, and the first has no holes."""

    def __init__(self, form, share=0.3):
        generator, count, dates = np.random.default_rng(3), len(LENGTHS), max(LENGTHS)
        series, lags, fixed = {"basis": (3, 2, 1), "break": (2, 1, 1), "trend": (2, 1, 2)}[form]
        size = fixed + lags * series
        self.presample = generator.normal(size=(lags, series))
        self.terms = np.vander(np.linspace(-1, 1, dates), fixed)
        self.coefficients = generator.normal(0, 0.3, (count, dates, series, size))
        self.root = np.tril(generator.uniform(0.5, 1.5, (count, dates, series, series)))
        self.basis = np.eye(size) + (form == "basis") * generator.normal(0, 0.2, (size, size))

        y = generator.normal(size=(count, dates, series))
        observed = np.where(generator.random(y.shape) < share, np.nan, y)
        observed[0], observed[2, 0], observed[2, -1], observed[3, 4:8] = y[0], *[np.nan] * 3
        self.given = {
            "lags": lags,
            "observed": observed,
            "y": y,
            "x": np.stack([self.regressors(own) for own in y]),
            "coefficients": self.coefficients @ np.linalg.inv(self.basis).T,
            "root": self.root,
        }
        if form == "basis":
            self.given["basis"] = self.basis[None]
        if form == "break":
            self.given["split"] = split = generator.integers(1, 9, count).astype(float)
            late = (np.arange(dates) >= split[:, None])[..., None, None]
            for name in ("coefficients", "root"):
                both = getattr(self, name)
                self.given |= {name: both[:, :1], f"late_{name}": both[:, 1]}
                setattr(self, name, np.where(late, both[:, 1:2], both[:, :1]))

    def regressors(self, y):
        return regressors(y, self.presample, self.terms) @ self.basis


@pytest.mark.parametrize("form", ["basis", "break", "trend"])
def test_a_draw_is_the_dense_mean_plus_a_root_of_the_dense_covariance(engine, form):
    problem = Problem(form)
    given, count = problem.given, len(LENGTHS)
    y, x = call(make_chains(engine, count, LENGTHS), draw_holes, **given)
    normals = call(make_chains(engine, count), normal, count=y[0].size).reshape(y.shape)
    for chain, length in enumerate(LENGTHS):
        observed, own = given["observed"][chain, :length], y[chain, :length]
        system = problem.coefficients[chain, :length], problem.root[chain, :length]
        mean, cov = dense(observed, problem.presample, problem.terms[:length], *system)
        holes, upper = np.isnan(observed), np.linalg.cholesky(cov[::-1, ::-1])[::-1, ::-1]
        expected = mean + upper @ normals[chain, :length][holes]
        np.testing.assert_allclose(own[holes], expected, atol=1e-9)
        np.testing.assert_array_equal(own[~holes], observed[~holes])
        lagged = problem.regressors(y[chain])[:length]
        np.testing.assert_allclose(x[chain, :length], lagged, atol=1e-12)
        assert not y[chain, length:].any()
        assert not x[chain, length:].any()


def test_other_chains_holes_and_failures_change_no_bit(engine):
    given, crowded = Problem("basis", share=0.1).given, Problem("basis", share=0.8).given
    crowded["observed"][1] = given["observed"][1]
    crowded["root"][2] = np.nan
    found, expected = (
        call(make_chains(engine, len(LENGTHS), LENGTHS), draw_holes, **own)
        for own in (crowded, given)
    )
    assert np.isnan(given["observed"][1, : LENGTHS[1]]).any()
    assert np.isnan(found[0][2]).any()
    for own, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(own[1], other[1])


def test_a_long_ragged_edge_under_an_explosive_root_keeps_its_precision(engine):
    """Nothing depends on the missing series, so it must be a plain autoregression."""
    dates, growth = 100, 1.25
    y = np.zeros((1, dates, 2))
    given = {
        "observed": y + np.array([0, np.nan]),
        "x": regressors(y[0], np.zeros((1, 2)), np.vander(np.zeros(dates), 2))[None],
        "coefficients": np.array([[[[0, 0, 0.5, 0], [0, 0, 0, growth]]]]),
        "root": np.eye(2)[None, None],
    }
    chains = make_chains(engine, 4000, dates)
    last = call(chains, draw_holes, lags=1, y=y, **given)[0][:, -2:, 1]
    variance = (growth ** (2 * dates) - 1) / (growth**2 - 1)
    assert (last[:, 1] ** 2).mean() / variance == pytest.approx(1, abs=4.5 * (2 / 4000) ** 0.5)
    assert (last[:, 1] - growth * last[:, 0]).var() == pytest.approx(1, abs=4.5 * (2 / 4000) ** 0.5)
