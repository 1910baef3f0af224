"""What the covariates do to volatility: on average over countries, and in counterfactuals."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ..draws import Floats
from ..run import Run
from ..statistics import describe

_FIRST_YEARS = 5
_COUNTERFACTUAL_BAND = 0.68


def mean_group(run: Run, where: Collection[int]) -> pd.DataFrame:
    """The posterior of beta's mean over these cases, by covariate, with a 95% band.

    Countries are independent, so draws with the same chain and number form a draw of the panel.
    Each statistic has its own Monte Carlo error, as `median_mcse` and so on.
    """
    from arviz_stats.base import array_stats

    beta = run.posterior["beta"].sel(case=list(where))
    sound = (run.sample_stats["failed_at"].sel(case=list(where)) == 0).all("case").to_numpy()
    draws = beta.mean("case").transpose("covariate", "chain", "draw").to_numpy()[:, sound]
    table = describe([draws], band=0.95).assign(variable=beta["covariate"].to_numpy())
    table["sd_mcse"] = array_stats.mcse(draws, method="sd")
    for name, probability in {"lower": 0.025, "median": 0.5, "upper": 0.975}.items():
        table[f"{name}_mcse"] = array_stats.mcse(draws, method="quantile", prob=probability)
    return table


def counterfactual(run: Run, case: int, held: Collection[str]) -> pd.DataFrame:
    """A case's volatility by date and `line`: as estimated, and had `held` stayed as they began.

    They stay at their mean over the first five years of the country's data, and each draw keeps its
    own beta and walk.
    """
    where = run.cases.loc[[case]].to_dict("index")[case]
    covariates: Sequence[str] = run.settings["set"]["covariates"]
    realised = run._analysis.summary("volatility", "all", where, _COUNTERFACTUAL_BAND)
    x = run.data.loc[where["unit"]].dropna()[list(covariates)].rename(index=str)
    dates = list(realised["date"])
    change = (x.iloc[:_FIRST_YEARS].mean() - x.loc[dates]).to_numpy() * x.columns.isin(held)

    def volatility_if_held(volatility: Floats, beta: Floats) -> Floats:
        return np.asarray(volatility * np.exp(beta @ change.T))

    imagined = run._analysis.derive(
        ["volatility", "beta"], volatility_if_held, dates, where, _COUNTERFACTUAL_BAND
    ).assign(quantity="counterfactual volatility", date=dates)
    lines = [realised.assign(line="realised"), imagined.assign(line="counterfactual")]
    return pd.concat(lines, ignore_index=True)
