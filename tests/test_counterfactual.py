"""Counterfactual volatilities against sums of squared responses, draw by draw."""

import numpy as np
import pytest
from statsmodels.tsa.vector_ar.var_model import ma_rep
from support import quick
from test_structural import DATE, LAST, plain

import manychain as mc
from manychain.engine.models.break_var import BreakVAR
from manychain.experiments.structural.counterfactual import counterfactual
from manychain.experiments.structural.inquiry import Inquiry
from manychain.experiments.structural.structure import Scheme

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

BLANCHARD_QUAH = mc.LongRun({"supply": "growth", "demand": "UNRATE"})


def ask(run, *arguments, identify="recursive", dates=None, where=None, **options):
    inquiry = Inquiry(run._analysis, Scheme.checked(identify), dates, where, diagnose=False)
    return counterfactual(inquiry, *arguments, **options).squeeze()


@pytest.fixture(scope="module")
def run():
    data = mc.datasets.us_quarterly(["growth=GDPC1:dlog400", "UNRATE"], start=1960, end=2005)
    return quick(BreakVAR(lags=1, own_lag=0, tightness=0.05), data, burn=20)


def regimes(run):
    """For each draw and regime: the responses to unit impacts on growth, and the shocks' s.d."""
    slopes = run.posterior["coefficients"].to_numpy().reshape(-1, 2, 2, 3)[..., 1:]
    for pair in zip(
        slopes, run.posterior["covariance"].to_numpy().reshape(-1, 2, 2, 2), strict=True
    ):
        found = []
        for lag, cov in zip(*pair, strict=True):
            total = np.linalg.inv(np.eye(2) - lag)
            impact = np.linalg.solve(total, np.linalg.cholesky(total @ cov @ total.T))
            found.append((ma_rep(lag[None], 400) @ (impact / impact[0]), impact[0]))
        yield found


def test_long_run_shocks_sized_by_their_impact_on_one_series(run):
    expected = []
    for (early, old), (late, new) in regimes(run):
        mixes = [(early, old), (early, [new[0], old[1]]), (early, [old[0], new[1]]), (early, new)]
        mixes += [(late, old), (late, new)]
        expected.append([np.linalg.norm(beta * sd, axis=(0, 2)) for beta, sd in mixes])
    sd = np.array(expected)
    fall = sd[:, :1] - sd
    for kind, values in {"sd": sd, "reduction": fall, "share": fall / fall[:, -1:]}.items():
        found = ask(run, kind, identify=BLANCHARD_QUAH, normalise="growth")
        np.testing.assert_allclose(found["mean"], values.mean(axis=0), rtol=1e-6, atol=1e-9)
    names = ["nothing", "supply shock", "demand shock", "all shocks", "propagation", "everything"]
    assert list(found["change"]) == names
    mapped = ask(run, "share", identify=BLANCHARD_QUAH, normalise={"demand": "growth"})
    np.testing.assert_array_equal(mapped["mean"], found["mean"])


@pytest.mark.parametrize("normalise", [True, False])
def test_two_dates_of_a_drifting_var_over_the_draws_stable_at_both(grid_run, normalise):
    expected = []
    for old, new in zip(plain(grid_run, "1964Q1"), plain(grid_run, DATE), strict=True):
        if old.stable and new.stable:
            resized = old.root * np.diag(new.root) / np.diag(old.root) if normalise else new.root
            columns = [*resized.T[:2], old.root[:, 2]]
            expected.append(np.diag(sum(old.covariances(c)[0] for c in columns)) ** 0.5)
    found = ask(grid_run, since="1964Q1", dates=DATE, where=LAST, normalise=normalise)
    assert found["kept"] == len(expected) / 120
    mean = found["mean"].sel(change="all shocks but tbill")
    np.testing.assert_allclose(mean, np.mean(expected, axis=0), rtol=1e-5)


def test_signs_leave_other_shocks_and_one_date_changes_nothing(run):
    signs = mc.Signs({"demand": {"growth": "+", "UNRATE": "-"}}, posterior="conditional")
    found, recursive = (ask(run, identify=i, normalise=False)["mean"] for i in (signs, "recursive"))
    assert {"demand shock", "other shocks"} < set(found["change"].to_numpy())
    # Whole impacts add up to the residual covariance, however they are rotated.
    whole = {"change": ["all shocks", "propagation"]}
    np.testing.assert_allclose(found.sel(whole), recursive.sel(whole))
    same = ask(run, identify=signs, since="2005Q4")["mean"]
    actual = run.moments(shock="all shocks", identify=signs)["mean"].squeeze()
    np.testing.assert_allclose(same, np.broadcast_to(actual, same.shape))
    assert ask(run, "share", identify=signs, since="2005Q3")["mean"].isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "variance"}, "variance"),
        ({"since": "1950Q1"}, "since=1950Q1 is outside"),
        ({"normalise": "gdp"}, "gdp"),
        ({"normalise": {"policy": "growth"}}, "policy"),
        ({"normalise": 1.5}, "normalise cannot be 1.5"),
        ({"normalise": "growth"}, "UNRATE shock does not move growth on impact"),
    ],
)
def test_mistakes_are_named(run, options, message):
    with pytest.raises(mc.InputError, match=message):
        ask(run, **options)
