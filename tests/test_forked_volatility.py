import h5py
import numpy as np
import pytest
from support import quick

import manychain as mc
from manychain.experiments.panel.volatility import instantaneous_sd, jackknife_error


def sample(**options):
    growth = mc.datasets.oecd_panel("growth=rgdp_pwt81:dlog100", start=1990)
    data = growth.loc[["France", "Italy"]]
    return quick(mc.StockWatson(), data, draws=1, thin=1, engine="numpy", **options)


def test_the_error_of_a_forked_run_is_that_between_its_families():
    run = sample(chains=16, parents=2)
    with h5py.File(run.path, "r+") as file:
        file["posterior/ar_coefficients"][...] = 0
        file["posterior/shock_sd"][:, :8], file["posterior/shock_sd"][:, 8:] = 1, 3
    volatility, replicates = instantaneous_sd(run)
    np.testing.assert_allclose(volatility, np.sqrt(5))
    np.testing.assert_allclose(jackknife_error(replicates), 1)


def test_any_unit_that_is_left_with_one_chain_is_named():
    run = sample(chains=2)
    with h5py.File(run.path, "r+") as file:
        file["sample_stats/failed_at"][1, 0] = 1
    with pytest.raises(mc.InputError, match="Italy: The measure's error needs two chains"):
        instantaneous_sd(run)
