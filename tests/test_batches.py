import tracemalloc

import numpy as np
import pandas as pd
import pytest
from support import assert_same_draws, quick, warnings_of

import manychain as mc
from manychain.engine import loop
from manychain.engine.plan import Request
from manychain.gpu_kernels.native import NativeEngine


def assert_case_equals(run, case, alone):
    company = run.posterior.isel(case=case)
    for name, expected in alone.posterior.isel(case=0).items():
        labels = {dim: expected[dim] for dim in expected.dims}
        found = company[name]
        np.testing.assert_array_equal(found.sel(labels), expected, err_msg=name)
        assert found.isel(chain=0).count() == expected.isel(chain=0).count()


@pytest.mark.filterwarnings("ignore:The data stop")
def test_a_case_has_the_same_draws_alone_and_in_company(three_series):
    panel = pd.concat({"early": three_series.iloc[:80], "late": three_series.iloc[15:90]})
    grid = {"sweep": {"k_q": [0.01, 0.1], "k_w": [0.01, 0.2]}, "windows": ["1970Q1", "1974Q4"]}
    run = quick(mc.TVPVAR(), panel, chains=5, **grid)
    assert list(run.cases.columns) == ["unit", "window_end", "k_q", "k_w"]
    assert len(run.cases.drop_duplicates()) == 16
    for case in (0, 7, 10, 13):
        unit, end, k_q, k_w = run.cases.loc[case]
        rows = panel.loc[[unit]]
        rows = rows[rows.index.get_level_values("date") <= end]
        assert_case_equals(run, case, quick(mc.TVPVAR(k_q=k_q, k_w=k_w), rows, chains=2))


def test_settings_that_change_shapes_or_dates_can_be_swept_too(short):
    data = short[["inflation"]]
    grid = {"lags": [2, 1], "training": [20, 40], "offset": [None, 0.01]}
    run = quick(mc.TVPVAR(), data, sweep=grid)
    assert run.cases.loc[5].tolist() == [1, 20, "0.01"]
    assert_case_equals(run, 5, quick(mc.TVPVAR(lags=1, training=20, offset=0.01), data))
    assert_case_equals(run, 2, quick(mc.TVPVAR(lags=2, training=40), data))


def test_tiles_threads_and_rounds_change_no_draw(short, monkeypatch):
    options = {"chains": 7, "sweep": {"k_s": [0.1, 1.0]}, "burn": 3, "draws": 5, "thin": 3}
    whole = quick(mc.TVPVAR(), short, threads=1, **options)
    monkeypatch.setattr(NativeEngine, "tile_bytes", lambda _: 300_000)
    monkeypatch.setattr(loop, "_LONGEST", 0.0)
    tiled = quick(mc.TVPVAR(), short, threads=3, **options)
    assert_same_draws(whole, tiled)
    assert whole.sample_stats.identical(tiled.sample_stats)


def test_units_and_seeds_have_streams_of_their_own(short):
    run = quick(mc.TVPVAR(), pd.concat({"a": short, "b": short}), keep="W")
    other = quick(mc.TVPVAR(), pd.concat({"a": short}), keep="W", seed=1)
    draws = run.posterior["W"]
    assert (draws[0] != draws[1]).all()
    assert (draws[0].to_numpy() != other.posterior["W"][0].to_numpy()).all()


def test_burn_and_thin_pick_the_right_sweeps(short):
    model = mc.TVPVAR(mixture="ten")  # which has no step that depends on the length of the burn-in
    every = quick(model, short, burn=0, thin=1, draws=14, keep="W").posterior["W"]
    some = quick(model, short, burn=2, thin=4, draws=3, keep="W").posterior["W"]
    np.testing.assert_array_equal(some, every.isel(draw=[5, 9, 13]))


class Fragile(mc.TVPVAR):
    """Chain 1 overflows in its fifth sweep, and looks sound again afterwards."""

    name = "fragile"

    def sweep(self, chains, inputs, state):
        state = {name: np.where(np.isfinite(array), array, 0.5) for name, array in state.items()}
        new = super().sweep(chains, inputs, state)
        if chains.sweep == 5:
            new["h"][chains.stream[:, 2] == 1] = np.inf
        return new


def test_a_failed_chain_is_stopped_and_reported_while_the_others_go_on(short):
    run, sound = (quick(model(), short, draws=10) for model in (Fragile, mc.TVPVAR))
    assert run.sample_stats["failed_at"].to_numpy().tolist() == [[0, 5, 0]]
    draws, expected = run.posterior["residual_sd"][0], sound.posterior["residual_sd"][0]
    np.testing.assert_array_equal(draws[[0, 2]], expected[[0, 2]])
    np.testing.assert_array_equal(draws[1, 0], expected[1, 0])
    assert draws[1, 1:].isnull().all()
    with warnings_of(mc.ConvergenceWarning) as warned:
        table = run.summary("residual_sd", dates="1970Q4")
    assert "1 of 3 chains failed numerically" in str(warned[0].message)
    np.testing.assert_allclose(table["mean"], expected[[0, 2], :, -1].mean(["chain", "draw"]), 1e-6)


class Careless(mc.TVPVAR):
    name = "careless"

    def sweep(self, chains, inputs, state):
        return {**state, "W": state["W"] * self.k_w}


def test_a_sweep_cannot_read_a_setting_that_differs_within_its_launch(short):
    with pytest.raises(TypeError, match="_OnlyInPrepare"):
        quick(Careless(), short)


def test_a_subclass_inherits_neither_a_name_nor_the_promise_of_a_repeatable_sweep(short):
    class Nameless(mc.TVPVAR):
        pass

    assert (Nameless.repeatable, Fragile.repeatable) == (True, False)
    with pytest.raises(mc.InputError, match="Nameless needs a name of its own"):
        quick(Nameless(), short)


def test_a_built_in_model_s_name_cannot_be_taken(short, grid_run):
    class Namesake(mc.TVPVAR):
        name = "tvp-var"

    with pytest.raises(mc.InputError, match="Namesake needs a name of its own"):
        quick(Namesake(), short)
    assert type(Request.restore(grid_run.settings, short).model) is mc.TVPVAR


def test_memory_does_not_grow_with_the_draws(short, monkeypatch):
    monkeypatch.setattr(NativeEngine, "tile_bytes", lambda _: 8 * 2**20)
    peaks = []
    for draws in (100, 100, 1000):
        tracemalloc.start()
        quick(mc.TVPVAR(), short, chains=4, draws=draws, thin=1, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_window_that_outlasts_the_data_is_pointed_out(short):
    data = short[:"1968Q4"].reindex(short.index)
    with pytest.warns(UserWarning, match="stop at 1968Q4.*window_end=1970Q4;"):
        quick(mc.TVPVAR(), data, windows=[1968, 1970])


class Sticky(mc.TVPVAR):
    name = "sticky"

    def sweep(self, chains, inputs, state):
        chains.tally("own", chains.stream[:, 2] != 2)
        return super().sweep(chains, inputs, state)


def test_a_chain_that_never_accepts_is_pointed_out(short):
    with warnings_of(mc.ConvergenceWarning) as warned:
        quick(Sticky(), short, draws=50).summary("W")
    assert "1 of 3 chains are stuck, such as chain 2" in str(warned[0].message)
