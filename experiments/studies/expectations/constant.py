"""Figure 2: the VAR with constant parameters."""

import numpy as np
import pandas as pd
from scipy.stats import invwishart

from ....engine.var.base import System
from ....engine.var.priors import least_squares
from ...experiment import Experiment
from ...figures import band_figure
from ...statistics import describe
from ...structural import dynamics
from .shock import BAND, LONG_HORIZON

_DRAWS = 4000


def posterior(data: pd.DataFrame, lags: int, draws: int) -> System:
    """Independent draws, under a prior that is flat in the coefficients and Jeffreys' otherwise."""
    fit, random = least_squares(data, lags), np.random.default_rng(0)
    series, regressors = data.shape[1], len(fit.basis)
    covariances = invwishart(fit.rows - regressors, fit.rows * fit.residual_cov).rvs(draws, random)
    root = np.linalg.cholesky(covariances)
    # On the fit's basis the regressors are orthonormal.
    noise = root @ random.standard_normal((draws, series, regressors))
    return System.of((fit.coefficients.reshape(series, -1) + noise) @ fit.basis.T, root)


def constant_var(experiment: Experiment, data: pd.DataFrame, lags: int) -> None:
    system = posterior(data, lags, _DRAWS)
    stable = abs(np.linalg.eigvals(system.companion)).max(axis=1) < 1
    effects = dynamics.responses(system.slopes[stable], -system.root[stable, :, :1], LONG_HORIZON)
    labels = pd.MultiIndex.from_product([data, range(LONG_HORIZON + 1)], names=["panel", "x"])
    rows = describe([effects.reshape(len(effects), 1, -1).T], BAND, diagnose=False)
    rows = rows.set_index(labels).reset_index()
    experiment.section(
        "Constant parameters",
        f"The whole sample, with {lags} lags and a flat prior. Of {_DRAWS:,} independent draws, "
        f"the {stable.mean():.1%} that are stable are used.",
    )
    experiment.figure(
        "figure-2",
        band_figure(rows.assign(line=""), x_label="quarters after the shock"),
        f"Figure 2: responses to a fall of one s.d. in expected unemployment, in points, with "
        f"{BAND:.0%} bands.",
    )
    table = rows.assign(mcse=rows["sd"] / np.sqrt(len(effects))).drop(columns="sd")
    table = table.rename(columns={"panel": "variable", "x": "horizon"})
    experiment.table("constant-responses", table, "Figure 2's responses; the mcse is the mean's.")
