import numpy as np
import pytest
from support import quick

import manychain as mc
from manychain.engine.models.natural_rate import NaturalRate


@pytest.fixture(scope="module")
def data():
    return NaturalRate.examples()[0][1]


def test_a_case_has_the_same_draws_alone_and_in_a_ragged_batch(data):
    alone = quick(NaturalRate(drift=True), data[:"1975Q4"]).posterior
    batch = quick(NaturalRate(), data, windows=["1975Q4", "1977Q4"], sweep={"drift": [True, False]})
    among = batch.posterior.isel(case=[0], date=slice(24))
    for name, draws in alone.items():
        np.testing.assert_allclose(among[name], draws, rtol=1e-6, atol=1e-9, err_msg=name)
    drifts = (batch.posterior["natural_drift"] != 0).mean(["chain", "draw"])
    assert drifts.to_numpy().tolist() == [1, 0, 1, 0]


def test_rescaling_a_series_rescales_the_answer(data):
    labour, inflation, output = units = np.array([0.01, 300.0, 1e-4])
    plain = quick(NaturalRate(drift=True), data, burn=10).posterior
    scaled = quick(NaturalRate(drift=True), data * units, burn=10).posterior
    slopes = units[1:] / labour
    factors = {
        **dict.fromkeys(["natural_rate", "gap", "natural_drift"], labour),
        **dict.fromkeys(["potential_output", "growth"], output),
        "trend_inflation": inflation,
        "ar": 1.0,
        "slopes": slopes[:, None],
        "slope_sum": slopes,
        "shock_sd": np.r_[units, labour],
        "noise_sd": units[1:],
    }
    for name, draws in plain.items():
        np.testing.assert_allclose(scaled[name] / factors[name], draws, rtol=1e-4, err_msg=name)


def test_the_variables_are_what_their_names_say(data):
    tight = {"ar_sd": 0.02, "phillips_sd": 0.02, "okun_sd": 0.02, "growth_sd": 0.01}
    means = {"ar1_mean": 1.2, "ar2_mean": -0.4, "phillips_mean": -1, "okun_mean": -2}
    sizes = {"natural_shock": 0.1, "inflation_shock": 0.7, "output_shock": 0.9, "gap_shock": 0.4}
    model = NaturalRate(
        **tight | means | sizes,
        **{"inflation_noise": 1.5, "output_noise": 0.3, "growth_mean": 0.6},
        shock_strength=30,
        noise_strength=30,
    )
    mean = quick(model, data, chains=4, burn=300, draws=50).posterior.mean(
        ["case", "chain", "draw"]
    )
    expected = {
        "ar": [1.2, -0.4],
        "slopes": [[-0.5, -0.5], [-1, -1]],
        "slope_sum": [-1, -2],
        "growth": 0.6,
        "shock_sd": list(sizes.values()),
        "noise_sd": [1.5, 0.3],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(mean[name], values, rtol=0.1, err_msg=name)
    np.testing.assert_allclose(mean["natural_rate"] + mean["gap"], data["UNRATE"], rtol=1e-5)
    assert abs(mean["potential_output"] - data["output"].to_numpy()).max() < 10
    assert mean["trend_inflation"].mean() == pytest.approx(data["inflation"].mean(), abs=2)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.iloc[:, :2], "takes three series, in the order hours or unemployment"),
        (lambda d: d.iloc[:19], "too few rows: 19"),
        (lambda d: d.assign(output=0.1 * np.arange(len(d))), "output is a straight line"),
        (lambda d: d.assign(UNRATE=5.0), "UNRATE is constant"),
        (lambda d: d.drop(d.index[9]), "gap: 1972Q2"),
    ],
)
def test_bad_data_are_refused(data, spoil, message):
    with pytest.raises(mc.InputError, match=message):
        quick(NaturalRate(), spoil(data))
