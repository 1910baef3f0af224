"""Out-of-sample scores of each case's forecasts, beside those of a simple benchmark.

A case's forecast and its benchmark use its own window alone; later data serve only as outcomes.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special, stats

from ..storage.dates import PERIODS_PER_YEAR, frequency
from ..storage.errors import InputError
from ..storage.frames import by_unit
from .analysis import Analysis
from .arguments import Where, check_band, check_choice
from .draws import Measured
from .forecasts import forecasters, predict
from .model_draws import ModelDraws
from .posterior import Floats

Benchmark = Literal["ar", "random-walk"]
_SCORES = ("forecast", "log_score", "crps", "pit")


def evaluate(
    analysis: Analysis,
    horizon: int,
    benchmark: Benchmark = "ar",
    by_window: bool = False,
    where: Where = None,
    band: float = 0.9,
) -> pd.DataFrame:
    check_band(band)
    table = scores(analysis, horizon, benchmark, where)
    return table if by_window else comparison(table, band)


def scores(analysis: Analysis, horizon: int, benchmark: Benchmark, where: Where) -> pd.DataFrame:
    """A row for each case, horizon and series whose outcome is in the run's data."""
    check_choice("benchmark", benchmark, Benchmark)
    cases, series = forecasters(analysis, horizon, where)
    units, tables = by_unit(analysis.data), []
    for number in cases:
        case = analysis.case(number)
        end, data = case.problem.dates[-1], units[case.unit][series]
        dates = pd.period_range(end + 1, end + horizon)
        outcomes = data.reindex(dates).to_numpy()
        if np.isnan(outcomes).all():
            continue
        ours = _score_draws(analysis, number, outcomes)
        simple = _score_normal(outcomes, *_benchmark(data.loc[:end], horizon, benchmark))
        rows = pd.MultiIndex.from_product(
            [range(1, horizon + 1), series], names=["horizon", "variable"]
        )
        table = rows.to_frame(index=False).assign(date=np.repeat(dates.astype(str), len(series)))
        table["outcome"] = outcomes.ravel()
        table[list(_SCORES)] = ours
        table[[f"benchmark_{name}" for name in _SCORES]] = simple
        tables.append(table.assign(case=number).dropna(subset="outcome"))
    if not tables:
        raise InputError(
            "No case ends before the data do, so no forecast has an outcome. Sample with recursive "
            "windows (--windows FIRST:LAST:STEP)."
        )
    table = pd.concat(tables, ignore_index=True)
    return pd.concat([analysis.cases.loc[table.pop("case")].reset_index(), table], axis=1)


def _score_draws(analysis: Analysis, case: int, outcomes: Floats) -> Floats:
    """The density is the mixture of each draw's normal, which is far smoother than its paths."""

    def terms(draws: ModelDraws) -> Measured:
        ahead = predict(draws, len(outcomes))
        z = (outcomes - ahead.mean) / ahead.sd
        log_density = stats.norm.logpdf(z) - np.log(ahead.sd)
        return Measured(
            np.stack([ahead.mean, log_density, ahead.path - outcomes, special.ndtr(z)], 1)
        )

    means, log_densities, errors, below = analysis.sample(case, terms).values.reshape(
        4, outcomes.size, -1
    )
    log_score = special.logsumexp(log_densities, axis=1) - np.log(errors.shape[1])
    return np.column_stack([means.mean(axis=1), log_score, sample_crps(errors), below.mean(axis=1)])


def sample_crps(errors: Floats) -> Floats:
    """E|X - y| - E|X - X'| / 2 from draws of X - y along the last axis, without bias."""
    count = errors.shape[-1]
    spread = np.sort(errors) @ (2 * np.arange(count) - count + 1) / (count * max(1, count - 1))
    return np.asarray(abs(errors).mean(axis=-1) - spread)


def _score_normal(outcomes: Floats, mean: Floats, sd: Floats) -> Floats:
    z = (outcomes - mean) / sd
    crps = sd * (z * (2 * special.ndtr(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    columns = [mean, stats.norm.logpdf(z) - np.log(sd), crps, special.ndtr(z)]
    return np.column_stack([column.ravel() for column in columns])


def _benchmark(window: pd.DataFrame, horizon: int, kind: Benchmark) -> tuple[Floats, Floats]:
    """The mean and s.d. by (horizon, series) of a random walk, or of a least-squares AR."""
    from statsmodels.tsa.ar_model import AutoReg

    moments = []
    for _, column in window.items():
        known = column.dropna()
        late = horizon + window.index[-1].ordinal - known.index[-1].ordinal
        values = column.loc[known.index[0] : known.index[-1]].interpolate().to_numpy()
        if kind == "random-walk":
            steps = np.arange(1, late + 1)
            mean, sd = np.full(late, values[-1]), np.sqrt(steps * np.mean(np.diff(values) ** 2))
        else:
            lags = min(max(2, PERIODS_PER_YEAR[frequency(window.index)]), max(1, len(values) // 8))
            ahead = AutoReg(values, lags).fit().get_prediction(len(values), len(values) + late - 1)
            mean, sd = ahead.predicted_mean, ahead.se_mean
        moments.append([mean[-horizon:], sd[-horizon:]])
    means, sds = np.transpose(moments, (1, 2, 0))
    return means, sds


def comparison(by_window: pd.DataFrame, band: float) -> pd.DataFrame:
    """Averages over the windows, for each unit, point of the grid, series and horizon."""
    axes = [name for name in by_window.loc[:, :"horizon"].columns[1:-1] if name != "window_end"]
    keys = [*axes, "variable", "horizon"]
    # Windows that end after a case's sample does all repeat one forecast.
    groups = by_window.drop_duplicates([*keys, "date"]).groupby(keys, sort=False)
    rows = [dict([*zip(keys, key, strict=True), *_averages(own, band)]) for key, own in groups]
    order = by_window["variable"].unique().tolist()
    table = pd.DataFrame(rows)
    by = [*["unit"] * ("unit" in axes), "variable", "horizon"]
    return table.sort_values(
        by,
        key=lambda column: column.map(order.index) if column.name == "variable" else column,
        kind="stable",
        ignore_index=True,
    )


def _averages(rows: pd.DataFrame, band: float) -> Iterator[tuple[str, Any]]:
    yield "forecasts", len(rows)
    for prefix in ("", "benchmark_"):
        yield f"{prefix}log_score", rows[f"{prefix}log_score"].mean()
        yield f"{prefix}crps", rows[f"{prefix}crps"].mean()
        yield f"{prefix}rmse", np.sqrt(((rows[f"{prefix}forecast"] - rows["outcome"]) ** 2).mean())
        yield f"{prefix}coverage", (abs(rows[f"{prefix}pit"] - 0.5) <= band / 2).mean()
    gains = (rows["log_score"] - rows["benchmark_log_score"]).to_numpy()
    yield "log_score_gain", gains.mean()
    yield "gain_se", _standard_error(gains, _overlap(rows))
    yield "pit_distance", stats.kstest(rows["pit"], "uniform").statistic


def _overlap(rows: pd.DataFrame) -> int:
    """How many later windows end before a forecast's date, and so share its errors."""
    ordinals = pd.PeriodIndex([pd.Period(date) for date in rows["date"]]).asi8
    return int((ordinals < ordinals[0] + rows["horizon"].iloc[0]).sum() - 1)


def _standard_error(values: Floats, overlap: int) -> float:
    from statsmodels.regression.linear_model import OLS

    if len(values) < 3:
        return np.nan
    lags = min(len(values) - 2, max(overlap, int(len(values) ** 0.25)))
    fit = OLS(values, np.ones(len(values))).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    return float(fit.bse[0])
