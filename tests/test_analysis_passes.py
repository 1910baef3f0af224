"""Work that is fused or cut into blocks for speed gives the plain answer."""

import numpy as np
import pytest
import xarray as xr

from manychain.experiments import statistics
from manychain.experiments.analysis import Analysis
from manychain.experiments.draws import Sample
from manychain.experiments.structural import dynamics, results
from manychain.experiments.structural.inquiry import Inquiry
from manychain.experiments.structural.structure import Scheme

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")


def test_the_reports_one_pass_gives_the_responses_and_the_shares(grid_run):
    inquiry = Inquiry(Analysis(grid_run.path), Scheme(), "1968Q1", diagnose=False)
    responses, shares = results.irf_and_last_shares(inquiry, 5)
    irf, fevd = (f(dates="1968Q1", horizon=5)["upper"] for f in (grid_run.irf, grid_run.fevd))
    xr.testing.assert_allclose(responses["upper"], irf.sel(shock=["tbill"]))
    xr.testing.assert_allclose(
        shares["upper"], fevd.sel(horizon=5, drop=True).transpose(*shares["upper"].dims)
    )


def test_results_do_not_depend_on_the_blocks_that_suit_a_cache(monkeypatch):
    random = np.random.default_rng(0)
    sample = Sample.whole(random.normal(size=(7, 4, 20)).cumsum(axis=2))
    slopes, impact = 0.2 * random.normal(size=(5, 3, 6)), random.normal(size=(5, 3, 2))
    whole = statistics.statistics(sample, 0.9, 2)
    monkeypatch.setattr(statistics, "_CACHED_VALUES", 250)
    np.testing.assert_allclose(statistics.statistics(sample, 0.9, 2), whole)
    monkeypatch.setattr(dynamics, "_SYSTEMS_AT_ONCE", 10)
    z = np.exp(-1j * (frequencies := np.linspace(0, 3, 5)))[:, None, None, None]
    transfer = np.linalg.solve(np.eye(3) - slopes[..., :3] * z - slopes[..., 3:] * z**2, impact)
    expected = abs(transfer).transpose(1, 3, 2, 0) ** 2 / (2 * np.pi)
    np.testing.assert_allclose(dynamics.spectra(slopes, impact, frequencies), expected)
