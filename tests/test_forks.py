import numpy as np
import pytest
from arviz_stats.base import array_stats
from interruptions import stopped_after
from support import assert_same_draws, quick
from toys import ANY_DATA, Autoregression, Learner

import manychain as mc
from manychain.engine import loop
from manychain.engine.tile import Tile
from manychain.experiments.families import nested_r_hat
from manychain.experiments.statistics import unconverged
from manychain.gpu_kernels.native import NativeEngine

FORKED = {"chains": 9, "parents": 3, "burn": 4, "discard": 2, "sweep": {"k_q": [0.01, 0.1]}}


@pytest.fixture(scope="module")
def forked(short):
    return quick(mc.TVPVAR(), short, threads=1, **FORKED)


def test_a_parent_goes_on_as_the_chain_that_it_would_have_been(short, forked):
    plain = quick(mc.TVPVAR(), short, **FORKED | {"parents": None})
    draws, expected = (run.posterior["W"].to_numpy() for run in (forked, plain))
    np.testing.assert_array_equal(draws[:, ::3], expected[:, ::3])
    assert len(np.unique(draws[0, :, 0, 0, 0])) == 9
    assert forked.sample_stats["family"].to_numpy().tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]


def test_only_parents_pay_for_the_burn_in(monkeypatch):
    sweep, work = Tile.sweep, []
    monkeypatch.setattr(
        Tile, "sweep", lambda t, *a, **k: [work.append(t.chains.count), sweep(t, *a, **k)]
    )
    quick(Autoregression(), ANY_DATA, chains=100, parents=4, burn=40, draws=1, thin=1)
    rehearsal = 3
    assert sum(work) - rehearsal == 4 * 40 + 100 * (10 + 1)


def test_tiles_threads_and_rounds_change_no_draw(short, forked, monkeypatch):
    monkeypatch.setattr(NativeEngine, "tile_bytes", lambda _: 300_000)
    monkeypatch.setattr(loop, "_LONGEST", 0.0)
    tiled = quick(mc.TVPVAR(), short, threads=3, **FORKED)
    assert_same_draws(tiled, forked)
    assert tiled.sample_stats.identical(forked.sample_stats)


@pytest.mark.parametrize("last", [3, 4, 5])
def test_a_stop_around_the_fork_changes_no_draw(short, forked, tmp_path, last):
    with stopped_after(last):
        quick(mc.TVPVAR(), short, out=tmp_path / "run.h5", **FORKED)
    assert_same_draws(mc.resume(tmp_path / "run.h5", progress=False), forked)


def toy(model, **options):
    return quick(model, ANY_DATA, **{"chains": 1024, "parents": 16, "thin": 1, **options})


def test_children_inherit_a_proposal_that_no_longer_adapts_and_reach_the_posterior():
    run = toy(Learner(start_mean=5), burn=400, draws=2)
    scales = run.posterior["scale"].to_numpy().reshape(16, -1)
    assert (scales == scales[:, :1]).all()
    assert len(np.unique(scales)) == 16
    table = run._analysis.summary()
    assert (abs(table["mean"]) < 4 * table["mcse"]).all()
    np.testing.assert_allclose(table["sd"], 1, atol=0.1)
    assert table["ess_bulk"].min() > 400
    assert run._analysis.concerns(table) == []


@pytest.mark.parametrize(("discard", "draws"), [(0, 1), (10, 3), (60, 1), (0, 10)])
def test_the_error_does_not_count_siblings_as_independent(discard, draws):
    run = toy(Autoregression(size=60), chains=256, burn=0, discard=discard, draws=draws)
    table = run._analysis.summary()
    sweeps = discard + np.arange(1, draws + 1)
    shared, own = (0.9**sweeps).mean() ** 2, (0.9 ** abs(sweeps - sweeps[:, None])).mean()
    variance = shared / 16 + (own - shared) / 256
    assert 0.85 < (table["mcse"] ** 2).mean() / variance < 1.3
    assert 0.75 < table["ess_bulk"].median() * variance < 1.25


@pytest.mark.parametrize("draws", [8, 20])
def test_nor_does_it_overrate_many_short_chains_that_were_not_forked(draws):
    run = toy(Autoregression(size=10), chains=256, parents=None, burn=0, draws=draws)
    variance = (0.9 ** abs(np.arange(draws) - np.arange(draws)[:, None])).mean() / 256
    table = run._analysis.summary()
    assert table["mcse"].median() == pytest.approx(variance**0.5, rel=0.15)
    assert table["ess_bulk"].median() == pytest.approx(1 / variance, rel=0.2)


def test_one_draw_from_each_of_many_chains_is_judged():
    def concerns(model, **options):
        run = toy(model, burn=20, draws=1, **options)
        table = run._analysis.summary()
        return unconverged(table).sum(), " ".join(run._analysis.concerns(table))

    assert concerns(Autoregression(size=30), discard=60) == (0, "")
    count, words = concerns(Autoregression(size=30), discard=5)
    assert count == 30
    assert "nested R-hat above 1.033" in words
    assert "only 4 families" in concerns(Autoregression(), parents=4)[1]


def test_a_drift_that_all_families_share_is_seen():
    run = toy(Autoregression(start_mean=10, start_sd=0), burn=0, discard=20, draws=16)
    assert unconverged(run._analysis.summary()).tolist() == [True, True]


def test_nested_r_hat_is_arviz_s_and_survives_failed_chains():
    generator, families = np.random.default_rng(0), np.repeat(np.arange(6), 4)
    values = generator.normal(size=(2, 24, 6)) + generator.normal(size=(2, 6, 1))[:, families]
    whole = nested_r_hat(values, families)
    np.testing.assert_allclose(whole, array_stats.rhat_nested(values, families))
    sound = np.r_[3:9, 10:24]
    np.testing.assert_allclose(nested_r_hat(values[:, sound], families[sound]), whole, rtol=0.2)
    assert np.isnan(nested_r_hat(values[:, :4], families[:4])).all()


class Doomed(Autoregression):
    name = "toy-doomed"

    def sweep(self, chains, inputs, state):
        fails = (chains.stream[:, 2:] == 64) & (chains.sweep == 2)
        return {"x": np.where(fails, np.nan, super().sweep(chains, inputs, state)["x"])}


def test_a_parent_that_fails_takes_only_its_family_with_it():
    run = toy(Doomed(rho=0.1), burn=8, draws=2)
    assert np.flatnonzero(run.sample_stats["failed_at"]).tolist() == list(range(64, 128))
    with pytest.warns(mc.ConvergenceWarning, match="64 of 1,024 chains failed"):
        assert run.summary()["r_hat"].max() < 1.03
