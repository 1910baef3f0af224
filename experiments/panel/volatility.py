"""Two measures of a series' volatility at each date."""

from typing import Any

import numpy as np
import pandas as pd

from ...engine.models.stock_watson import StockWatson
from ...storage.dates import PERIODS_PER_YEAR, frequency, parse_dates
from ...storage.errors import InputError
from ...storage.frames import about
from .. import launch
from ..analysis import Analysis
from ..arguments import check_count
from ..draws import Floats
from ..jackknife import standard_error
from ..run import Run
from .layout import Panel, checked, stacked, unit_samples

MEASURED_FROM = ("shock_sd", "ar_coefficients")
_JACKKNIFE_GROUPS = 8


def hp_volatility(panel: Panel, *, years: int = 9, smoothing: float | None = None) -> pd.DataFrame:
    """The s.d. of each series' Hodrick-Prescott cycle, over `years` centred on each date.

    Give output as 100 times its log. A window of an even number of dates takes one more, and dates
    without a whole window are left out. Unset, `smoothing` is 1600 for quarters, and scales with
    the fourth power of the frequency: 6.25 for years.
    """
    from statsmodels.tsa.filters.hp_filter import hpfilter

    check_count("years", years, 2)
    if smoothing is not None and not 0 < smoothing < np.inf:
        raise InputError(f"smoothing cannot be {smoothing}: it must be a positive number.")
    table = checked(panel)
    per_year = PERIODS_PER_YEAR[frequency(table.index.get_level_values("date"))]
    window, smoothing = years * per_year // 2 * 2 + 1, smoothing or 1600 * (per_year / 4) ** 4
    measures = {}
    for name in table:
        samples = unit_samples(table[[name]], window, f"for a window of {years} years")
        cycles = {unit: hpfilter(rows[name], smoothing)[0] for unit, rows in samples.items()}
        measures[name] = stacked(
            {unit: own.rolling(window, center=True).std().dropna() for unit, own in cycles.items()}
        )
    return pd.DataFrame(measures).sort_index()


def stochastic_volatility(
    growth: Panel, model: StockWatson | None = None, **options: Any
) -> pd.DataFrame:
    """Stock and Watson's instantaneous s.d. of one series: `volatility`, `mcse` and `r_hat`.

    It is the s.d. of the stationary autoregression that has a date's posterior mean coefficients
    and shock variance. All units are sampled in one launch, with `manychain.sample`'s `options`.
    """
    if refused := sorted({"sweep", "windows", "keep"} & set(options)):
        raise InputError(f"The measure takes no `{refused[0]}`; use `manychain.sample` for that.")
    if not isinstance(model, StockWatson | None):
        raise InputError(f"The model must be a StockWatson, not a {type(model).__name__}.")
    run = launch.sample(model or StockWatson(), checked(growth), keep=MEASURED_FROM, **options)
    rows = run.summary(MEASURED_FROM, dates="all")
    volatility, replicates = instantaneous_sd(run)
    worst = rows.groupby(["unit", parse_dates(rows["date"]).rename("date")])["r_hat"].max()
    return pd.DataFrame(
        {"volatility": volatility, "mcse": jackknife_error(replicates), "r_hat": worst}
    )


def instantaneous_sd(run: Run | Analysis) -> tuple[pd.Series, pd.DataFrame]:
    """The measure by (unit, date), and a column of it without each group of chains in turn."""
    posterior, stats, units = run.posterior, run.sample_stats, run.cases["unit"]
    dates, sound = parse_dates(posterior["date"].to_numpy()), stats["failed_at"].to_numpy() == 0
    # Forked chains resemble their siblings, and so are left out with them.
    families = stats["family" if "family" in stats else "chain"].to_numpy()
    counts = [len(set(families[own])) for own in sound]
    if (groups := min(_JACKKNIFE_GROUPS, *counts)) < 2:
        raise InputError(
            f"{units[np.argmin(counts)]}: The measure's error needs two chains that have not "
            "failed, and that were not forked from one parent."
        )
    measures = {}
    for case, unit in units.items():
        with about(unit):
            chains = np.flatnonzero(sound[case])
            means = np.array([_chain_means(posterior.isel(case=case, chain=c)) for c in chains])
            own = np.isfinite(means[0, :, 0])
            group = pd.factorize(families[chains])[0] % groups
            pools = [means, *(means[group != left_out] for left_out in range(groups))]
            paths = [_stationary_sd(pool.mean(axis=0)[own], dates[own]) for pool in pools]
        measures[unit] = pd.DataFrame(np.column_stack(paths), dates[own])
    table = stacked(measures)
    return table.pop(0).rename("volatility"), table


def jackknife_error(replicates: pd.DataFrame) -> pd.Series:
    """The Monte Carlo error of each row, from its values with each group of chains left out."""
    return pd.Series(standard_error(replicates.T), replicates.index)


def _chain_means(draws: Any) -> Floats:
    """By date: the mean shock variance, and then the mean coefficient of each lag."""
    variance = (draws["shock_sd"].to_numpy() ** 2).mean(axis=0, dtype=float)
    slopes = draws["ar_coefficients"].to_numpy().mean(axis=0, dtype=float)[:, 1:]
    return np.column_stack([variance, slopes])


def _stationary_sd(means: Floats, dates: pd.PeriodIndex) -> Floats:
    from scipy.linalg import solve_discrete_lyapunov

    lags = means.shape[1] - 1
    companion, shock = np.eye(lags, k=-1), np.diag(np.eye(lags)[0])
    variances = []
    for date, (variance, *slopes) in zip(dates, means, strict=True):
        companion[0] = slopes
        if abs(np.linalg.eigvals(companion)).max() >= 1:
            raise InputError(
                f"The autoregression is explosive at {date}, so the series has no s.d. there; "
                "give a growth rate and not a level, or lower the model's drift_sd."
            )
        variances.append(variance * solve_discrete_lyapunov(companion, shock)[0, 0])
    return np.asarray(np.sqrt(variances))
