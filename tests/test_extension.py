import gc
import tempfile

import numpy as np
import pytest
from interruptions import command, stopped_after
from support import DATA, assert_same_draws, quick
from toys import ANY_DATA, Autoregression

import manychain as mc
from manychain.experiments import target
from manychain.experiments.experiment import Experiment

GRID = {"sweep": {"k_q": [0.01, 0.1]}, "windows": ["1968Q4", "1970Q4"]}


@pytest.mark.parametrize("options", [GRID, {"chains": 4, "parents": 2, "engine": "numpy"}])
def test_an_extended_run_is_the_run_that_asked_for_more_at_the_start(short, tmp_path, options):
    first = quick(mc.TVPVAR(), short, out=tmp_path / "run.h5", **options)
    lazy, before = first.posterior["W"], first.posterior["W"].to_numpy()
    longer = mc.resume(first.path, draws=9, progress=False)
    whole = quick(mc.TVPVAR(), short, draws=9, **options)
    for run in (longer, first):
        assert (run.draws, run.finished, run.settings) == (9, True, whole.settings)
        assert_same_draws(run, whole)
        assert run.sample_stats.identical(whole.sample_stats)
    np.testing.assert_array_equal(lazy, before)
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]


@pytest.mark.parametrize(("last", "draws"), [(1, 7), (7, 7), (7, 3)])
def test_an_unfinished_run_can_be_given_another_length(tmp_path, last, draws):
    path = tmp_path / "run.h5"
    with stopped_after(last):
        quick(Autoregression(), ANY_DATA, out=path)
    expected = quick(Autoregression(), ANY_DATA, draws=draws)
    assert_same_draws(mc.resume(path, draws=draws, progress=False), expected)


def test_an_extension_never_takes_draws_away(tmp_path):
    run = quick(Autoregression(), ANY_DATA)
    with pytest.raises(mc.InputError, match="has 4 draws a chain already"):
        mc.resume(run.path, draws=3)


def test_an_extension_keeps_a_link_the_file_s_mode_and_a_temporary_file(tmp_path):
    run, link = quick(Autoregression(), ANY_DATA), tmp_path / "link.h5"
    link.symlink_to(run.path)
    run.path.chmod(0o600)
    mc.resume(link, draws=5, progress=False)
    assert (link.is_symlink(), run.draws, run.path.stat().st_mode & 0o777) == (True, 5, 0o600)
    run = mc.resume(run.path, draws=6, progress=False)
    gc.collect()
    assert run.draws == 6


def test_a_temporary_run_takes_with_it_neither_stopped_work_nor_its_report(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    whole = quick(Autoregression(), ANY_DATA)
    with stopped_after(6):
        quick(Autoregression(), ANY_DATA)
    (stopped,) = set(tmp_path.glob("*/run.h5")) - {whole.path}
    assert_same_draws(mc.resume(stopped, progress=False), whole)
    page = whole.report()
    quick(Autoregression(), ANY_DATA)
    del whole
    gc.collect()
    assert set(tmp_path.rglob("*")) == {stopped, stopped.parent, page, page.parent}


def test_settings_are_a_copy_and_up_to_date():
    run = quick(Autoregression(), ANY_DATA)
    run.settings["set"].clear()
    assert run.settings["set"]["rho"] == 0.9
    mc.resume(run.path, draws=5, progress=False)
    assert run.settings["draws"] == 5


def toy(model, **options):
    return quick(model, ANY_DATA, **{"chains": 8, "burn": 0, "draws": 50, "thin": 1, **options})


def test_a_run_grows_until_its_target_is_met_and_says_what_it_checked(capsys):
    run = toy(Autoregression(rho=0.7), r_hat=1.02, ess=300, progress=True)
    table, said = run.summary(), capsys.readouterr().err
    assert 50 < run.draws <= 500
    assert table["r_hat"].max() <= 1.02
    assert table["ess_bulk"].min() >= 300
    assert "The target is not met after 50 sweeps. Over 2 quantities (x)" in said
    assert f"R-hat is at most {table['r_hat'].max():.3f} (target 1.02)" in said.splitlines()[-1]
    assert said.splitlines()[-1].startswith("The target is met")
    counts = {name: run.settings[name] for name in ("draws", "discard")}
    assert_same_draws(run, toy(Autoregression(rho=0.7), **counts))


def test_draws_from_a_warm_up_that_was_too_short_are_discarded():
    far = Autoregression(rho=0.8, start_mean=1000)
    run = toy(far, ess=200)
    assert run.settings["discard"] >= 25
    row = run.summary().iloc[0]
    assert abs(row["mean"]) < 4 * row["mcse"] < 0.3
    assert_same_draws(run, toy(far, draws=run.draws, discard=run.settings["discard"]))


def test_the_work_on_a_target_is_bounded_and_resume_goes_on_towards_it():
    with pytest.warns(mc.ConvergenceWarning, match="not met after 120 sweeps.*--max-sweeps 240"):
        run = toy(Autoregression(), ess=150, max_sweeps=120)
    assert run.draws + run.settings["discard"] == 120
    mc.resume(run.path, max_sweeps=5000, progress=False)
    assert run.summary()["ess_bulk"].min() >= 150


def test_a_stop_between_extensions_changes_nothing(tmp_path, monkeypatch):
    model, path = Autoregression(rho=0.8, start_mean=1000), tmp_path / "run.h5"

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(target, "judge", stop)
        with pytest.raises(KeyboardInterrupt):
            toy(model, ess=200, out=path)
    with stopped_after(60):
        mc.resume(path, progress=False)
    assert_same_draws(mc.resume(path, progress=False), toy(model, ess=200))


def test_a_target_is_not_met_by_failed_chains_or_by_too_few_draws(tmp_path):
    with pytest.warns(mc.ConvergenceWarning, match="not met after 50 .* 1 of the cases have no"):
        toy(Autoregression(rho=0.1), sweep={"start_sd": [1, 1e200]}, ess=10)
    with pytest.warns(mc.ConvergenceWarning, match="too few draws to judge"):
        toy(Autoregression(), chains=1, draws=1, ess=1, max_sweeps=3)
    experiment = Experiment(tmp_path, progress=False)
    with pytest.warns(mc.ConvergenceWarning):
        experiment.sample("toy", Autoregression(), ANY_DATA, burn=0, draws=9, thin=1, ess=1e6)
    assert experiment._concerns[0].startswith("toy: The target is not met after 90 sweeps")


def test_the_command_line_extends_and_aims(tmp_path, capsys):
    path, brief = tmp_path / "run.h5", ["--chains=4", "--parents=2", "--burn=8", "--thin=1"]
    fit = ["fit", "tvp-var", DATA / "three_series.csv", "--end=1970Q4", "--keep=residual_sd"]
    assert command(*fit, *brief, "--draws=4", "--out", path) == 0
    assert command("resume", path, "--draws=8") == 0
    assert (mc.open(path).draws, mc.open(path).settings["discard"]) == (8, 2)
    assert command("resume", path, "--r-hat=1.0001", "--max-sweeps=20") == 0
    said = capsys.readouterr()
    assert "Warning: The target is not met after 20 sweeps" in said.err
    assert "nested R-hat at most" in said.out
