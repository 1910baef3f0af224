import numpy as np
import pandas as pd
import pytest
from scipy import stats

import manychain as mc
from manychain.experiments.studies.natural_hours.regression import (
    least_squares,
    quandt_andrews,
    twice_log_bayes_factor,
)


def regression(seed, count=60, shift=0.0):
    generator = np.random.default_rng(seed)
    dates = pd.period_range("1990Q1", periods=count, freq="Q")
    x = pd.DataFrame(generator.normal(size=(count, 2)), dates, ["other", "gap"]).assign(const=1.0)
    y = x.sum(axis=1) + shift * x["gap"] * (np.arange(count) >= 36) + generator.normal(size=count)
    return y, x


def squares(y, x):
    return np.linalg.lstsq(x, y)[1][0]


def test_the_statistics_are_those_of_chow_tests_at_each_date():
    y, x = regression(0, shift=4.0)
    split = [squares(y, x.assign(late=x["gap"] * (np.arange(60) >= s))) for s in range(9, 52)]
    f = (squares(y, x) / np.array(split) - 1) * (60 - 4)
    test = quandt_andrews(y, x, "gap")
    np.testing.assert_allclose(test.statistics, [f.max(), np.log(np.exp(f / 2).mean()), f.mean()])
    assert test.date == y.index[9 + f.argmax()]
    assert abs(test.date.ordinal - y.index[36].ordinal) <= 1
    assert test.p_values.max() < 1e-3
    assert quandt_andrews(y, x, "other").p_values.min() > 0.05


def test_p_values_are_uniform_when_there_is_no_break():
    tests = [quandt_andrews(*regression(seed, 80), "gap", trimming=0.35) for seed in range(120)]
    for _, p_values in pd.DataFrame([test.p_values for test in tests]).items():
        assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_with_one_candidate_date_the_p_value_is_a_chi_square_tail():
    test = quandt_andrews(*regression(3, shift=0.4), "gap", trimming=0.5)
    expected = stats.chi2(1).sf(test.statistics["MaxF"])
    np.testing.assert_allclose(test.p_values, expected, atol=0.012)


def test_robust_errors_are_newey_and_wests():
    y, x = regression(1)
    x = x.assign(late=x["gap"] * (np.arange(60) >= 30))
    scores = x.to_numpy() * least_squares(y, x).resid.to_numpy()[:, None]
    weights = np.maximum(0, 1 - abs(np.subtract.outer(range(60), range(60))) / 4)
    bread = np.linalg.inv(x.T @ x)
    cov = bread @ scores.T @ weights @ scores @ bread * 60 / (60 - 4)
    fit = least_squares(y, x, robust=True)
    np.testing.assert_allclose(fit.cov_params(), cov)
    test = quandt_andrews(y, x.drop(columns="late"), "gap", trimming=0.5, robust=True)
    assert test.statistics["MaxF"] == pytest.approx(fit.params["late"] ** 2 / cov[-1, -1])


def test_the_bayes_factor_charges_for_each_coefficient():
    y, x = regression(2)
    small = x.drop(columns="gap")
    expected = 60 * np.log(squares(y, small) / squares(y, x)) - np.log(60)
    found = twice_log_bayes_factor(least_squares(y, x), least_squares(y, small))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("trimming", [0.0, 0.6])
def test_a_trimming_that_leaves_no_break_is_refused(trimming):
    with pytest.raises(mc.InputError, match="leaves no break to test"):
        quandt_andrews(*regression(0), "gap", trimming)
