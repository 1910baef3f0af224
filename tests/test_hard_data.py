"""Data on which samplers of this kind are known to crash."""

import numpy as np
import pandas as pd
import pytest
from support import quick

import manychain as mc

LEVELS = [
    "y=GDPC1:log100",
    "p=PCECTPI:log100",
    "m=M1SL:log100",
    "h=HOANBS:log100",
    "UNRATE",
    "FEDFUNDS",
]


def sound(model, data, **options):
    run = quick(model, data, **options)
    assert not run.sample_stats["failed_at"].any()
    assert all(np.isfinite(draws).all() for draws in run.posterior.values())
    return run


@pytest.mark.parametrize("prior", ["training", "minnesota"])
@pytest.mark.slow
def test_six_series_in_log_levels_lose_no_precision_to_their_origin_or_units(prior):
    data = mc.datasets.us_quarterly(LEVELS, end=2019)
    scales, origins = np.array([1e9, 1, 1e-7, 1, 1, 1]), np.array([0, 1e5, 0, -700, 0, 0])
    model = mc.TVPVAR(prior=prior)
    plain, moved = (sound(model, d, burn=10) for d in (data, (data + origins) * scales))
    np.testing.assert_allclose(
        moved.posterior["shock_sd"] / scales, plain.posterior["shock_sd"], 1e-4
    )

    def drift_in_the_forecast(run):
        x = np.kron(np.eye(6), np.r_[1, run.data.iloc[-1], run.data.iloc[-2]])
        return np.einsum("ei,...ij,ej->...e", x, run.posterior["Q"], x) ** 0.5

    np.testing.assert_allclose(
        drift_in_the_forecast(moved) / scales, drift_in_the_forecast(plain), 1e-3
    )
    surprise = (moved.predictive(1) / scales - origins - data.iloc[-1].to_numpy()).median(
        ["chain", "draw"]
    )
    assert (abs(surprise) < 4).all()


def test_log_levels_and_their_growth_rates_have_the_same_volatility():
    def volatility(transform, lags):
        data = mc.datasets.us_quarterly(f"y=GDPC1:{transform}", end=2019)
        run = sound(mc.TVPVAR(lags=lags), data, chains=8, burn=300, draws=100, thin=4)
        return run.posterior["residual_sd"].sel(date=["1980Q1", "1995Q1"]).median(["chain", "draw"])

    levels = volatility("log100", 2)
    np.testing.assert_allclose(levels, volatility("dlog100", 1), rtol=0.12)
    assert levels[0, 0] > 2 * levels[0, 1]


def test_a_rate_stuck_at_zero_has_almost_no_volatility_until_it_moves(three_series):
    data = three_series.copy()
    data.loc["1985Q1":"1992Q4", "tbill"] = 0.0
    run = sound(mc.TVPVAR(), data, chains=8, burn=600, draws=50, thin=4)
    sd = run.posterior["shock_sd"].sel(variable="tbill").median(["chain", "draw"])[0]
    assert sd.sel(date="1989Q1") < 0.25 * sd.sel(date="1998Q1")
    stuck_at_first = data.loc["1985Q1":]
    with pytest.raises(mc.InputError, match=r"tbill is constant over the training.*minnesota"):
        quick(mc.TVPVAR(training=25), stuck_at_first)
    sound(mc.TVPVAR(prior="minnesota"), stuck_at_first, burn=300)


def test_student_errors_take_2020_as_outliers_and_leave_earlier_years_alone():
    def posterior(errors, end):
        data = mc.datasets.us_quarterly("UNRATE", start=1970, end=end)
        run = sound(mc.TVPVAR(errors=errors), data, chains=8, burn=400, draws=100, thin=4)
        return run.posterior.median(["chain", "draw"]).squeeze()

    robust, normal, before = (
        posterior("student", 2022),
        posterior("normal", 2022),
        posterior("student", 2019),
    )
    assert robust["outlier_scale"].sel(date="2020Q2") > 5
    assert robust["degrees_of_freedom"] <= 4
    calm = [p["shock_sd"].sel(date="2019Q4") for p in (before, robust, normal)]
    assert calm[0] < calm[1] < 0.6 * calm[2]


def test_missing_values_fall_within_their_bands(three_series):
    hidden = np.random.default_rng(0).random(three_series.shape) < 0.08
    hidden[0], hidden[-2:, 1:] = False, True
    hidden[-2:, 0], hidden[60] = False, True
    run = sound(mc.TVPVAR(), three_series.mask(hidden), chains=8, burn=200, draws=100)
    filled = run.posterior["filled"].isel(case=0)
    truth, hidden = (np.asarray(a)[-filled.sizes["date"] :] for a in (three_series, hidden))
    z = ((filled.mean(["chain", "draw"]) - truth) / filled.std(["chain", "draw"])).to_numpy()[
        hidden
    ]
    assert len(z) > 30
    assert 0.6 < np.sqrt((z**2).mean()) < 1.5
    np.testing.assert_allclose(filled[3, 7].to_numpy()[~hidden], truth[~hidden], rtol=1e-6)


def test_a_window_with_holes_has_the_same_draws_alone_or_in_company(short):
    data = short.copy()
    data.loc["1969Q2":"1969Q4", "tbill"] = np.nan
    together = quick(mc.TVPVAR(), data, windows=[1968, 1969, 1970]).posterior["residual_sd"]
    for case, end in enumerate(["1968Q4", "1969Q4"]):
        alone = quick(mc.TVPVAR(), data.loc[:end]).posterior["residual_sd"]
        np.testing.assert_allclose(together[case].dropna("date"), alone[0], rtol=1e-6)


def test_thinning_need_divide_nothing(short):
    every = quick(mc.TVPVAR(), short, burn=5, draws=23, thin=1).posterior["W"]
    thinned = quick(mc.TVPVAR(), short, burn=5, draws=7, thin=3).posterior["W"]
    np.testing.assert_array_equal(thinned, every[:, :, 2:21:3])


def test_the_minnesota_prior_needs_no_training_and_is_what_it_says(short):
    data = short.iloc[:14].assign(noise=np.random.default_rng(0).normal(5, 1, 14))[
        ["tbill", "noise"]
    ]
    problem = mc.TVPVAR(prior="minnesota", k_b=1, tightness=0.2).prepare(data)
    assert problem.dates[0] == data.index[2]
    change = np.kron(np.eye(2), problem.fixed["basis"])
    mean = (change @ problem.fixed["B.mean"]).reshape(2, 5)
    sd = np.linalg.norm(change @ problem.fixed["B.root"], axis=1).reshape(2, 5)
    slopes = [np.polyfit(column[:-1], column[1:], 1) for column in data.to_numpy().T]
    own = [1.0 * (slope > 0.8) for slope, _ in slopes]
    assert own == [1, 0]
    np.testing.assert_allclose(
        mean, [[0, 1, 0, 0, 0], [data["noise"].mean(), 0, 0, 0, 0]], atol=1e-9
    )
    scales = [
        np.std(c[1:] - np.polyval(s, c[:-1]))
        for c, s in zip(data.to_numpy().T, slopes, strict=True)
    ]
    ratio = scales[0] / scales[1]
    np.testing.assert_allclose(sd[0, 1:], [0.2, 0.1 * ratio, 0.1, 0.05 * ratio])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"degrees": 5}, "degrees has an effect only with errors=student"),
        ({"tightness": 0.3}, "tightness has an effect only with prior=minnesota"),
        ({"training": 8}, "training=8 is too short.*prior=minnesota"),
    ],
)
def test_a_setting_that_cannot_work_is_named(short, settings, message):
    with pytest.raises(mc.InputError, match=message):
        quick(mc.TVPVAR(**settings), short)


def test_a_series_known_only_every_other_date_is_refused(short):
    data = short.assign(tbill=short["tbill"].where(pd.Series(range(72), short.index) % 2 == 0))
    with pytest.raises(mc.InputError, match="no 2 rows in a row are complete"):
        quick(mc.TVPVAR(prior="minnesota"), data)
