import device_double
import numpy as np
import pytest
from dense_normal import condition
from support import assert_same_draws, call, make_chains, quick, z_scores

import manychain as mc
from manychain.gpu_kernels import equations, sparse
from manychain.gpu_kernels.formula import formula
from manychain.gpu_kernels.formula_exercises import every_operation, small_system
from manychain.gpu_kernels.replay import Recording
from manychain.gpu_kernels.selection import open_engine
from manychain.gpu_kernels.terms import t, total

DATES, LENGTHS = 7, [7, 3, 7, 1, 6]


@pytest.mark.parametrize(("dates", "by_series"), [(1, False), (4, True), (7, False), (7, True)])
def test_a_formula_gives_what_numpy_does(engine, dates, by_series):
    generator, lengths = np.random.default_rng(0), np.minimum(LENGTHS, dates)
    paths, numbers = generator.normal(size=(5, dates, 3)), generator.uniform(1, 2, size=(1, 2))
    paths[::2, -1, 1] = np.nan
    chains = make_chains(engine, 5, lengths)
    given = engine.upload(paths.swapaxes(1, 2)).swapaxes(1, 2) if by_series else paths
    dated, constant = call(chains, every_operation, paths=given, numbers=numbers)

    (first, second, third), (scale, power), date = (
        paths.transpose(2, 0, 1),
        numbers[0],
        np.arange(dates),
    )
    change = np.nan_to_num(second) - first[:, np.maximum(date - 2, 0)] / scale**0.5
    share = np.exp(third) / (np.exp(third) * (date < lengths[:, None])).sum(axis=1, keepdims=True)
    signs = [first < second, (date > 0) & (first <= 0), share * lengths[:, None]]
    expected = np.array([[change, abs(first) ** 1.5, power + 0 * first], signs])
    np.testing.assert_allclose(dated, expected.transpose(2, 3, 0, 1), rtol=1e-13)
    expected = np.broadcast_arrays(np.log(power), np.tanh(change[:, 0]), 2.0)
    np.testing.assert_allclose(constant, np.transpose(expected), rtol=1e-12)


def test_a_function_is_called_once_for_each_shape_and_setting():
    chains, calls = make_chains(open_engine("native"), 2), []

    @formula
    def scaled(given, factor):
        calls.append(factor)
        return {"scaled": factor * given["x"][t], "same": (given["x"][t], "a word")}

    for dates, factor, value in [(3, 2, 1.0), (3, 2, 5.0), (4, 2, 1.0), (3, 7, 1.0)]:
        x = np.full((2, dates), value)
        found = scaled(chains, {"x": x}, factor)
        np.testing.assert_array_equal(found["scaled"], factor * x)
        assert np.shares_memory(found["same"][0], x)
        assert found["same"][1] == "a word"
    assert calls == [2, 2, 7]


def test_a_number_in_a_dict_is_not_kept_from_an_earlier_call():
    chains = make_chains(open_engine("numpy"), 2)
    scaled = formula(lambda given: given["factor"] * given["x"])
    for factor in (np.float64(2), np.float64(3), 4.0):
        assert scaled(chains, {"x": np.ones(2), "factor": factor}).tolist() == [factor] * 2


@pytest.mark.parametrize("power", [-3, -1, 0, 1, 2, 3.0])
def test_a_negative_number_has_whole_powers(power):
    x = np.array([-1.5, 0.5])
    found = formula(lambda x: x**power)(make_chains(open_engine("numpy"), 2), x)
    np.testing.assert_allclose(found, x**power, rtol=1e-14)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, y: x[0] if x[0] > 0 else y[0], "cannot branch"),
        (lambda x, y: x[t] + y[t], r"arrays of \[3, 7\] dates"),
        (lambda x, y: x[t + 1], "a whole number of dates before"),
        (lambda x, y: (2 * x[t])[t - 1], "t and 0 alone"),
        (lambda x, y: x[t] * np.ones(3), "single numbers"),
        (lambda x, y: x[0] * y, "single numbers"),
        (lambda x, y: y[3], "out of range"),
        (lambda x, y: [x[:2], x[:3]], "differ in length"),
        (lambda x, y: total(y[t]), "3 dates for samples of 7"),
        (lambda x, y: tuple(x[0] + n for n in range(48)), "at most 48 arrays"),
    ],
)
def test_a_mistake_in_a_formula_is_named(function, message):
    chains = make_chains(open_engine("native"), 2, DATES)
    with pytest.raises((TypeError, ValueError, IndexError), match=message):
        formula(function)(chains, np.ones((2, DATES)), np.ones((2, 3)))


def small_arguments():
    generator = np.random.default_rng(1)
    y, paths = generator.normal(size=(2, 5, DATES, 3))
    y[:, 2], y[::2, 4, 0], y[1, 0, 1], paths[:, 5:][1] = np.nan, np.nan, np.nan, np.nan
    return {"y": y, "paths": paths, "numbers": generator.uniform(0.4, 1, size=(5, 3))}


def conditioned(y, paths, numbers):
    """The system of `small_system`, written again as matrices."""
    (mean, sd, noise), root = numbers, np.array([[1, 0], [numbers[1], 2], [numbers[1], 2]])
    return condition(
        y[:, :2],
        design=[[[1, sd, 0], [0, slope, 1]] for slope, _, _ in paths],
        obs_cov=[np.diag([0, noise**2])] * len(y),
        transition=np.array(
            [[[1, 0, 0.5], [lag / 2, noise / 2, 0], [0, 1, 0]] for _, lag, _ in paths]
        ),
        state_cov=[np.diag([1, np.exp(slope), 0]) for slope, _, _ in paths],
        initial_mean=mean * root[:, 0],
        initial_cov=root @ root.T,
        obs_intercept=np.tile([0, mean], (len(y), 1)),
        state_intercept=[[drift, 1, 0] for _, _, drift in paths],
    )


def test_the_log_density_is_that_of_the_dense_normal(engine):
    given = small_arguments()
    given["numbers"][3] = 2.0, np.nan, 1.0
    states, found = call(make_chains(engine, 5, LENGTHS), small_system, **given)
    assert found[3] == -np.inf
    for chain in (0, 1, 2, 4):
        y, paths, numbers = (given[name][chain] for name in ("y", "paths", "numbers"))
        length = LENGTHS[chain]
        expected = conditioned(y[:length], paths[:length], numbers)[2] - numbers[0] ** 2
        assert found[chain] == pytest.approx(expected, rel=1e-9)
        assert np.isfinite(states[chain]).all()
        assert not states[chain, length:].any()


def test_draws_are_from_the_dense_normal():
    given = {name: array[:1] for name, array in small_arguments().items()}
    draws, _ = small_system(make_chains(open_engine("native"), 20_000, DATES), **given)
    mean, cov, _ = conditioned(*(array[0] for array in given.values()))
    deviations = (draws - mean).reshape(len(draws), -1)
    assert abs(z_scores(deviations, 0)).max() < 4.5
    assert abs(z_scores(deviations[:, :, None] * deviations[:, None], cov)).max() < 4.5


def test_a_system_too_large_for_its_own_kernel_goes_to_the_general_one(monkeypatch):
    given = small_arguments()
    given["numbers"][3, 0] = 2.0
    expected = small_system(make_chains(open_engine("native"), 5, LENGTHS), **given)
    monkeypatch.setattr(sparse, "MOST_STATES", 2)
    monkeypatch.delattr(sparse, "kernels")
    found = small_system(make_chains(open_engine("numpy"), 5, LENGTHS), **given)
    for own, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, other, atol=1e-9)


def test_a_weight_on_an_unknown_state_is_refused():
    def system():
        return equations.System([], {"level": equations.Equation({"lvel": 1}, 1)})

    with pytest.raises(ValueError, match="has a weight on lvel"):
        equations.host_matrices(1, system)


@pytest.mark.parametrize(
    ("kind", "example"),
    [
        (mc.NaturalRate, 0),
        (mc.TrendCycle, 0),
        (mc.TrendCycle, 1),
        (mc.PanelVolatility, 0),
        (mc.PanelVolatility, 1),
        (mc.StockWatson, 0),
    ],
)
def test_models_of_formulas_repeat_their_sweeps_bit_for_bit(kind, example, monkeypatch):
    """Six ragged chains, since a repeat takes four at a time."""
    model, data = kind.examples()[example]
    repeats, repeat = [], Recording.repeat
    monkeypatch.setattr(Recording, "repeat", lambda *a: repeats.append(1) or repeat(*a))
    options = {"burn": 28, "draws": 7, "threads": 1, "windows": list(data.index[[-4, -1]])}
    repeated = quick(model, data, **options)
    assert len(repeats) > 20
    monkeypatch.setattr(kind, "repeatable", False)
    plain = quick(model, data, **options)
    assert_same_draws(repeated, plain)
    assert repeated.sample_stats.identical(plain.sample_stats)


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_the_product_of_variances_stays_in_range_in_extreme_units(unit):
    model, data = mc.NaturalRate.examples()[0]
    plain, scaled = (quick(model, d, keep="ar").posterior["ar"] for d in (data, unit * data))
    np.testing.assert_allclose(scaled, plain, rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "most"),
    [(mc.NaturalRate, 20), (mc.TrendCycle, 160), (mc.PanelVolatility, 28), (mc.StockWatson, 13)],
)
def test_a_sweep_of_formulas_takes_few_launches(kind, most):
    with device_double.install() as double:
        counts, _ = device_double.costs(double, *kind.examples()[0], sweeps=12)
    assert counts["launches"] + counts["array operations"] <= 12 * most
