import io
import subprocess
import sys

import pandas as pd
import pytest
from interruptions import command
from support import DATA, assert_same_draws, manychain, quick

import manychain as mc

FILE = DATA / "three_series.csv"


def test_fit_summary_and_report(tmp_path, capsys):
    series = ["inflation=PCECTPI:dlog400", "UNRATE", "FEDFUNDS"]
    flags = "--start 1960Q1 --end 1979 --set training=30 --sweep k_q=0.01,0.1 --chains 3 --burn 2"
    flags += " --windows 1977Q4:1979Q4:8 --draws 10 --thin 2 --seed 7 --keep residual_sd,W"
    path = tmp_path / "new" / "run.h5"
    named = [f"--series={text}" for text in series]
    fit = manychain("fit", "tvp-var", "us_quarterly", *named, *flags.split(), "--out", path)
    assert fit.returncode == 0, fit.stderr
    for words in ("4 cases x 3 chains x 22 sweeps", "run file takes", "Engine: ", "not converged"):
        assert words in fit.stderr
    expected = quick(
        mc.TVPVAR(training=30),
        mc.datasets.us_quarterly(series, start="1960Q1", end="1979Q4"),
        sweep={"k_q": [0.01, 0.1]},
        windows=["1977Q4", "1979Q4"],
        draws=10,
        seed=7,
        keep=["residual_sd", "W"],
        engine="auto",
    )
    assert_same_draws(mc.open(path), expected)

    def printed(*arguments):
        assert command(*arguments) == 0
        return capsys.readouterr().out

    table = pd.read_csv(io.StringIO(printed("summary", path, "--dates", "1979Q4", "--csv")))
    assert len(table) == 6
    assert {"k_q", "mean", "r_hat", "ess_bulk"} <= set(table)
    assert "r_hat" in printed("summary", path)
    assert printed("report", path).strip() == str(path.with_suffix(".html"))
    assert "By default chains=16 burn=" in printed("models", "tvp-var")
    assert "1953Q1" in printed("data", FILE)


def spoil(change):
    def write(folder):
        change(pd.read_csv(FILE)).to_csv(folder / "data.csv", index=False)
        return folder / "data.csv"

    return write


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (FILE, "--series inflaton", "Did you mean 'inflation'?"),
        (FILE, "--set kq=1", "Did you mean 'k_q'?"),
        (FILE, "--sweep k_z=1,2", "no setting 'k_z'"),
        (FILE, "--set lags=0", "lags cannot be '0': it must be greater than or equal to 1"),
        (FILE, "--sweep k_q=0.01,nan", "k_q cannot be 'nan'"),
        (FILE, "--set preset=stata", "'primiceri' or 'bvarsv'"),
        (FILE, "--set k_q=1e200", "singular or overflows"),
        (FILE, "--set k_q=1e-200", "singular or overflows"),
        ("us_quarterly", "--series TB3MS --series PCEPILFE --end 1958", "PCEPILFE has no values"),
        (FILE, "--set lags", "KEY=VALUE"),
        (FILE, "--set k_q=1 --sweep k_q=1,2", "both --set and --sweep"),
        (FILE, "--set training=8", "set it to at least 11"),
        (FILE, "--keep volatility", "no posterior variable 'volatility'"),
        (FILE, "--chains 0", "chains cannot be 0"),
        (FILE, "--chains many", "'many' is not a valid integer"),
        (FILE, "--threads 0", "threads cannot be 0"),
        (FILE, "--end 1960Q1", "too few rows: 29"),
        (FILE, "--start 2010", "No row lies between"),
        (FILE, "--windows 1955Q1:1990Q1:40", "window_end=1955Q1: There are too few rows"),
        (FILE, "--windows 1990Q1:2010Q1:4", "the data run from 1953Q1 to 2001Q3"),
        (FILE, "--windows 1990Q1", "FIRST:LAST:STEP"),
        (FILE, "--unit country", "no column 'country'"),
        ("absent.csv", "", "absent.csv: The file cannot be read"),
        (spoil(lambda t: t.drop(100)), "", "gap: 1978Q1 is missing"),
        (spoil(lambda t: t.assign(tbill=0.1)), "", "tbill is constant"),
        (spoil(lambda t: t.assign(tbill=t["tbill"].clip(6))), "", "constant over the training"),
        (spoil(lambda t: t.assign(twin=2 * t["tbill"])), "", "twin.L1 is an exact combination"),
    ],
)
def test_a_mistake_gets_one_plain_message(data, flags, message, tmp_path, capsys):
    source, out = data(tmp_path) if callable(data) else data, tmp_path / "run.h5"
    assert command("fit", "tvp-var", source, "--out", out, *flags.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not out.exists()


def test_a_warning_is_told_once_and_a_file_that_cannot_be_written_is_named(short, tmp_path, capsys):
    run = quick(mc.TVPVAR(lags=1), short[["tbill"]], chains=4, parents=2)
    chart = tmp_path / "absent" / "fan.png"
    assert command("forecast", run.path, "--chart", chart) == 2
    said = capsys.readouterr().err
    assert said.count("rest on only 2 families") == 1
    assert said.splitlines()[-1].startswith(f"Error: {chart} cannot be used (No such file")


def test_help_imports_nothing_heavy():
    probe = "import sys, manychain.cli; print({'numpy', 'pandas', 'h5py'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "set()"


def test_the_first_sweep_waits_for_nothing_that_only_results_need(tmp_path):
    probe = (
        "import os, sys; from manychain import cli; from manychain.engine.progress import Reporter;"
        "Reporter.advance = lambda *_: (print(*sys.modules, flush=True), os._exit(0)); cli.main()"
    )
    fit = ["fit", "tvp-var", FILE, "--draws=1", "--threads=1", "--out", tmp_path / "run.h5"]
    done = subprocess.run(
        [sys.executable, "-c", probe, *fit], capture_output=True, text=True, check=True
    )
    late = {"xarray", "matplotlib", "arviz_stats", "statsmodels", "scipy.stats", "distributed"}
    late.add("manychain.engine.models.trend_cycle")
    assert "manychain.engine.loop" in (loaded := set(done.stdout.split()))
    assert not loaded & (late | ({"cupy"} if "no NVIDIA driver" in done.stderr else set()))
