"""Taylor rules on the two posterior-mean gaps: Table 2.6 and Figure 2.8."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...experiment import Experiment
from ...figures import years
from ...jackknife import standard_error
from . import figures as plots
from .regression import (
    NULL_DRAWS,
    STATISTICS,
    least_squares,
    quandt_andrews,
    twice_log_bayes_factor,
)

FIRST, LAST = pd.Period("1987Q1"), pd.Period("2007Q4")
_INFLATION_TARGET = 2.0
_BAYES_FACTOR = "2 log Bayes factor, hours against unemployment"


def taylor_rules(
    experiment: Experiment,
    data: pd.DataFrame,
    chain_means: Mapping[str, pd.DataFrame],
    r_hat: float,
) -> None:
    """`chain_means` has each chain's mean gap as (date, chain), for hours and for unemployment."""
    experiment.section(
        "Taylor rules",
        f"The federal funds rate on year-on-year core PCE inflation less {_INFLATION_TARGET:g} and "
        f"a posterior-mean gap, {FIRST} to {LAST}. Standard errors and tests take the gap as "
        "known. The Monte Carlo error is a jackknife over chains, and R-hat the gaps' largest.",
    )
    gaps = {labour: means.mean(axis=1) for labour, means in chain_means.items()}
    estimates, errors = _estimates(data, gaps), _jackknife(data, chain_means)
    for quantity, estimate in estimates.items():
        experiment.compare("Table 2.6", quantity, estimate, errors[quantity], r_hat=r_hat)

    standard_errors = pd.DataFrame(
        {
            column: {
                f"{labour}: {term}": error
                for labour, gap in gaps.items()
                for term, error in _fit(data, gap, robust).bse.items()
            }
            for column, robust in (("s.e.", False), ("Newey-West s.e.", True))
        }
    )
    table = pd.DataFrame({"estimate": estimates}).join(standard_errors)
    table = table.assign(mcse=errors, r_hat=r_hat).rename_axis("quantity").reset_index()
    is_test = table["quantity"].str.endswith((*STATISTICS, "break date"))
    experiment.table("table-2-6", table[~is_test], "Table 2.6: least-squares Taylor rules")
    experiment.table(
        "table-2-6-breaks",
        _break_tests(data, gaps),
        "Table 2.6: Quandt-Andrews tests for a break in the gap's coefficient, with 15% trimming. "
        "The thesis's are the ordinary ones, which take the residuals as uncorrelated. No "
        f"simulated p-value can be below 1 in {NULL_DRAWS:,}.",
    )
    fitted = {
        f"rule on the {labour} gap": _regressors(data, gap)[FIRST:] @ _fit(data, gap).params
        for labour, gap in gaps.items()
    }
    experiment.figure(
        "figure-2-8",
        plots.lines("Percent", {"federal funds rate": data["rate"][FIRST:], **fitted}, LAST),
        "Figure 2.8: the funds rate and the two rules. The estimation sample ends at the dashes.",
    )


def _regressors(data: pd.DataFrame, gap: pd.Series) -> pd.DataFrame:
    excess = data["core_inflation"] - _INFLATION_TARGET
    return pd.DataFrame({"constant": 1.0, "inflation": excess, "gap": gap})


def _sample(data: pd.DataFrame, gap: pd.Series) -> tuple[pd.Series, pd.DataFrame]:
    return data["rate"][FIRST:LAST], _regressors(data, gap)[FIRST:LAST]


def _fit(data: pd.DataFrame, gap: pd.Series, robust: bool = False) -> Any:
    return least_squares(*_sample(data, gap), robust)


def _estimates(data: pd.DataFrame, gaps: Mapping[str, pd.Series]) -> pd.Series:
    fits = {labour: _fit(data, gap) for labour, gap in gaps.items()}
    estimates: dict[str, float] = {}
    for labour, fit in fits.items():
        test = quandt_andrews(*_sample(data, gaps[labour]), "gap")
        own = {**fit.params, "adjusted R2": fit.rsquared_adj, "log-likelihood": fit.llf}
        own |= {"break date": years([str(test.date)])[0], **test.statistics}
        estimates |= {f"{labour}: {quantity}": value for quantity, value in own.items()}
    estimates[_BAYES_FACTOR] = twice_log_bayes_factor(fits["hours"], fits["unemployment"])
    return pd.Series(estimates)


def _jackknife(data: pd.DataFrame, chain_means: Mapping[str, pd.DataFrame]) -> pd.Series:
    """The runs are independent, so leaving out the i-th chain of both counts the error of both."""
    count = min(means.shape[1] for means in chain_means.values())
    replicates = pd.DataFrame(
        _estimates(data, {name: m.drop(columns=i).mean(axis=1) for name, m in chain_means.items()})
        for i in range(count)
    )
    return pd.Series(standard_error(replicates), replicates.columns)


def _break_tests(data: pd.DataFrame, gaps: Mapping[str, pd.Series]) -> pd.DataFrame:
    rows = []
    for errors, robust in (("ordinary", False), ("Newey-West", True)):
        for labour, gap in gaps.items():
            test = quandt_andrews(*_sample(data, gap), "gap", robust=robust)
            row = {"gap": labour, "errors": errors, "break date": str(test.date)}
            for name in STATISTICS:
                row |= {name: test.statistics[name], f"{name} p": test.p_values[name]}
            rows.append(row)
    return pd.DataFrame(rows)
