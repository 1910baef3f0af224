import errno
import gc
import shutil
import signal
import subprocess
import sys
import types

import arviz
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import DATA, assert_same_draws, quick, warnings_of

import manychain as mc
from manychain.engine import loop
from manychain.storage import run_writer

SCHEDULE = {"burn": 3, "draws": 8, "thin": 2}


def test_xarray_opens_the_file_with_its_labels(grid_run):
    with xr.open_datatree(grid_run.path, engine="h5netcdf") as tree:
        coefficients = tree["posterior"]["coefficients"]
        assert coefficients.dims == ("case", "chain", "draw", "date", "equation", "regressor")
        assert coefficients.dtype == np.float32
        assert coefficients["date"].to_numpy()[[0, -1]].tolist() == ["1963Q3", "1970Q4"]
        assert coefficients["regressor"].to_numpy()[:2].tolist() == ["const", "inflation.L1"]
        assert tree["cases"]["window_end"].to_numpy().tolist() == ["1968Q4"] * 2 + ["1970Q4"] * 2
        assert tree["cases"]["k_q"].to_numpy().tolist() == [0.01, 0.05] * 2
        assert coefficients.sel(case=0, date=slice("1969Q1", None)).isnull().all()
        assert coefficients.sel(case=0, date=slice("1968Q4")).notnull().all()
        assert tree.attrs["format_version"] == 1
        assert tree.attrs["manychain_version"] == mc.__version__


@pytest.mark.filterwarnings("ignore")
def test_arviz_opens_the_file(grid_run):
    posterior = arviz.from_netcdf(grid_run.path).posterior
    theirs = arviz.rhat(posterior, var_names=["volatility_drift_sd"])
    ours = grid_run.summary("volatility_drift_sd")["r_hat"]
    np.testing.assert_allclose(theirs["volatility_drift_sd"].to_numpy().ravel(), ours, rtol=0.02)


def test_the_file_alone_is_enough_to_repeat_the_run(grid_run, short):
    settings = grid_run.settings
    pd.testing.assert_frame_equal(grid_run.data, short, check_freq=False, check_exact=True)
    model = mc.TVPVAR(**settings.pop("set"))
    del settings["model"]
    assert_same_draws(quick(model, grid_run.data, **settings), grid_run)


def test_an_existing_file_is_replaced_only_on_request(short, tmp_path):
    path = tmp_path / "run.h5"
    path.write_text("precious")
    with pytest.raises(mc.InputError, match="exists already"):
        quick(mc.TVPVAR(), short, out=path)
    with pytest.raises(mc.InputError, match="too few rows"):
        quick(mc.TVPVAR(), short.iloc[:9], out=path, overwrite=True)
    assert path.read_text() == "precious"
    assert quick(mc.TVPVAR(), short, out=path, overwrite=True).finished


def test_an_open_run_does_not_show_the_draws_of_one_that_replaced_it(short, tmp_path):
    first, _ = (
        quick(mc.TVPVAR(), short, out=tmp_path / "run.h5", overwrite=True) for _ in range(2)
    )
    for look in (first.summary, lambda: first.posterior, lambda: first.sample_stats):
        with pytest.raises(mc.InputError, match="now holds another run"):
            look()


def test_a_short_disk_is_refused_before_anything_is_written(short, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=10**6))
    with pytest.raises(mc.InputError, match=r"needs .* but its disk has 1.0 MB free"):
        quick(mc.TVPVAR(), short, out=tmp_path / "run.h5")
    assert not list(tmp_path.iterdir())


@pytest.fixture(params=["native", "numpy"])
def interrupted(request, short, tmp_path, monkeypatch):
    """A run whose disk filled just before a commit, and the same run left alone."""
    commit, path = run_writer.RunWriter.commit, tmp_path / "run.h5"

    def fail_late(writer, sweeps, draws):
        if draws > 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        commit(writer, sweeps, draws)

    with monkeypatch.context() as patch:
        patch.setattr(loop, "_LONGEST", 0.0)
        patch.setattr(run_writer.RunWriter, "commit", fail_late)
        with pytest.raises(mc.InputError, match=r"No space left.*manychain resume"):
            quick(mc.TVPVAR(), short, out=path, engine=request.param, **SCHEDULE)
    return path, quick(mc.TVPVAR(), short, engine=request.param, **SCHEDULE)


def test_an_unfinished_run_shows_committed_draws_and_resumes_exactly(interrupted):
    path, whole = interrupted
    run = mc.open(path)
    assert (run.draws, run.finished, run.posterior.sizes["draw"]) == (3, False, 3)
    with warnings_of(mc.ConvergenceWarning) as warned:
        run.summary("W")
    assert "unfinished, with 3 of 8 draws" in str(warned[0].message)
    # A reader that holds HDF5's lock does not stop the writer, and sees NaN where nothing is yet.
    with h5py.File(path) as reader:
        assert np.isnan(reader["posterior/W"][:, :, 4:]).all()
        mc.resume(path, threads=1, progress=False)
    assert_same_draws(run, whole)
    assert run.sample_stats.identical(whole.sample_stats)


def test_a_damaged_checkpoint_is_noticed_and_made_again(interrupted):
    path, whole = interrupted
    with h5py.File(path, "r+") as file:
        file["checkpoint/state"][:, 0, 1, 50] += 1e-9
    with pytest.warns(UserWarning, match="checkpoint is damaged"):
        assert_same_draws(mc.resume(path, progress=False), whole)


# The command, with its second round held up in mid-sampling until its input is closed.
HELD = """
import os
from manychain import cli
from manychain.engine.progress import Reporter
from manychain.storage.run_writer import RunWriter

def commit_and_hold(writer, *progress, commit=RunWriter.commit):
    commit(writer, *progress)
    writer.wait()
    Reporter.advance = lambda *_: (os.write(1, b"held\\n"), os.read(0, 1))

RunWriter.commit = commit_and_hold
cli.main()
"""


def test_signals_stop_the_command_and_a_second_writer_is_refused(short, tmp_path):
    path, whole = tmp_path / "run.h5", quick(mc.TVPVAR(), short, **SCHEDULE)
    flags = [f"--{name}={value}" for name, value in (SCHEDULE | {"chains": 3}).items()]
    fit = ["fit", "tvp-var", DATA / "three_series.csv", "--end", "1970Q4", "--out", path, *flags]
    committed = 0
    for command, stop in [(fit, signal.SIGINT), (["resume", path], signal.SIGTERM)]:
        with subprocess.Popen(
            [sys.executable, "-c", HELD, *command, "--engine", "native"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            assert process.stdout.readline() == "held\n"
            with pytest.raises(mc.InputError, match="Another process is writing"):
                mc.resume(path, progress=False)
            process.send_signal(stop)
            message = process.communicate()[1]
        assert process.returncode == 130
        assert "Traceback" not in message
        assert committed < (committed := mc.open(path)._header.sweeps)
        assert f"`manychain resume {path}` goes on from sweep {committed}." in message
    assert_same_draws(mc.resume(path, progress=False), whole)


def test_a_view_or_an_error_that_lasts_to_the_exit_causes_no_crash(grid_run, tmp_path):
    script = """
import sys, threading
import manychain as mc

view = mc.open(sys.argv[1]).posterior
try:
    mc.open(sys.argv[2])
except mc.InputError as error:
    kept = error
# Its frame keeps Python from freeing these variables.
threading.Thread(target=lambda: threading.Event().wait(), daemon=True).start()
"""
    (cut := tmp_path / "cut.h5").write_bytes(grid_run.path.read_bytes()[:100_000])
    subprocess.run([sys.executable, "-c", script, grid_run.path, cut], check=True)


def test_a_view_that_is_dropped_closes_its_file(grid_run):
    gc.collect()
    before = h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE)
    view = grid_run.posterior
    assert h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE) > before
    del view
    gc.collect()
    assert h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE) == before


def test_files_that_are_not_runs_are_named(grid_run, tmp_path):
    newer, foreign, cut = (tmp_path / name for name in ("newer.h5", "foreign.h5", "cut.h5"))
    shutil.copy(grid_run.path, newer)
    with h5py.File(newer, "r+") as file:
        file.attrs["format_version"] = 999
    h5py.File(foreign, "w").close()
    cut.write_bytes(grid_run.path.read_bytes()[:100_000])
    for path, message in [
        (newer, "newer format"),
        (foreign, "not a manychain run"),
        (cut, "damaged"),
        (tmp_path / "absent.h5", "There is no run file"),
    ]:
        with pytest.raises(mc.InputError, match=message):
            mc.open(path)
