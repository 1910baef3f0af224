"""What the covariates do to volatility: on average over countries, and in counterfactuals."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...analysis import Analysis
from ...arguments import Where
from ...draws import Floats
from ...quantiles import quantile_errors
from ...statistics import describe

_FIRST_YEARS = 5
_BAND = 0.68


def mean_group(run: Analysis, cases: Collection[int]) -> pd.DataFrame:
    """The posterior of beta's mean over these cases, by covariate, with a 95% band.

    Countries are independent, so draws with the same chain and number form a draw of the panel.
    Each statistic has its own Monte Carlo error, as `median_mcse` and so on.
    """
    from arviz_stats.base import array_stats

    beta = run.posterior["beta"].sel(case=list(cases))
    sound = (run.sample_stats["failed_at"].sel(case=list(cases)) == 0).all("case").to_numpy()
    draws = beta.mean("case").transpose("covariate", "chain", "draw").to_numpy()[:, sound]
    table = describe([draws], band=0.95).assign(variable=beta["covariate"].to_numpy())
    table["sd_mcse"] = array_stats.mcse(draws, method="sd")
    return table.assign(**quantile_errors(draws, 0.95))


def realised(run: Analysis, where: Where) -> pd.DataFrame:
    """Volatility as estimated, laid out as by `counterfactual`."""
    return run.summary("volatility", "all", where, _BAND).assign(line="realised")


def counterfactual(run: Analysis, where: Mapping[str, Any], held: Collection[str]) -> pd.DataFrame:
    """One case's volatility by date, had the covariates in `held` stayed as they began.

    They stay at their mean over the first five years of the country's data, and each draw keeps its
    own beta and walk.
    """
    data = run.data.loc[where["unit"]]
    dates = list(map(str, run.case(*run.select(where)).problem.dates))
    x = data.dropna()[run.settings["set"]["covariates"]].rename(index=str)
    change = (x.iloc[:_FIRST_YEARS].mean() - x.loc[dates]).to_numpy() * x.columns.isin(held)

    def volatility_if_held(volatility: Floats, beta: Floats) -> Floats:
        return np.asarray(volatility * np.exp(beta @ change.T))

    rows = run.derive(["volatility", "beta"], volatility_if_held, dates, where, _BAND)
    return rows.assign(quantity="counterfactual volatility", date=dates, line="counterfactual")
