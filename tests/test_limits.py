import itertools
import json

import h5py
import numpy as np
import pandas as pd
import pytest
from support import ROOT, quick
from toys import ANY_DATA, Autoregression

import manychain as mc
from manychain.engine import limits

THOUSAND = np.linspace(0.01, 1, 1000)


def noise(dates, series):
    values = np.random.default_rng(0).normal(size=(dates, series))
    return pd.DataFrame(values, pd.period_range("1900-01", periods=dates, freq="M"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sweep": dict.fromkeys(["k_q", "k_s", "k_w"], THOUSAND)}, "1,000,000,000 grid points"),
        ({"sweep": {"k_q": itertools.count(1)}}, "at least 10,001 grid points"),
        ({"sweep": {"k_q": THOUSAND}, "windows": "1955Q1:1970Q4"}, "64,000 cases"),
        ({"windows": itertools.repeat("1970Q1")}, "at least 5,001 windows"),
        ({"sweep": {"lags": [1, 500]}}, "4,503 states, and the limit is 1,000; use fewer"),
        ({"sweep": {"lags": [10**30]}}, "states"),
        ({"data": noise(60, 101)}, "101 series"),
        ({"data": noise(20_001, 1)}, "20,001 dates"),
        ({"chains": 10**12}, "chains over all cases"),
        ({"draws": 10**12}, "draws a chain"),
        ({"burn": 2**32}, "sweeps a chain"),
        ({"ess": 400, "max_sweeps": 2**32}, "sweeps a chain"),
        ({"threads": 10**6}, "threads cannot be"),
        ({"chains": 100, "parents": 16}, "a multiple of parents, such as 96"),
        ({"chains": 16, "parents": 16}, "such as 32"),
        ({"r_hat": 0.99}, "r_hat cannot be 0.99"),
        ({"max_sweeps": 100}, "give --r-hat or --ess"),
        ({"ess": 400, "max_sweeps": 5}, "take 10 sweeps"),
    ],
)
def test_too_much_is_refused_before_any_case_is_prepared(short, monkeypatch, options, message):
    monkeypatch.setattr(mc.TVPVAR, "prepare", None)
    with pytest.raises(mc.InputError, match=message):
        quick(mc.TVPVAR(), **{"data": short, **options})


def test_a_file_that_is_too_large_is_refused_on_the_evidence_of_one_case(short, monkeypatch):
    prepare, calls = mc.TVPVAR.prepare, []
    monkeypatch.setattr(mc.TVPVAR, "prepare", lambda *given: calls.append(1) or prepare(*given))
    with pytest.raises(mc.InputError, match=r"at least [\d.]+ TB, and the limit is 2.0 TB"):
        quick(mc.TVPVAR(), short, sweep={"k_q": THOUSAND}, chains=1000, draws=1000)
    assert len(calls) == 1


def test_the_limits_hold_for_a_run_file_s_settings_too():
    run = quick(Autoregression(), ANY_DATA)
    with pytest.raises(mc.InputError, match="draws a chain"):
        mc.resume(run.path, draws=10**9)
    grid = dict.fromkeys(["rho", "start_mean", "start_sd"], THOUSAND.tolist())
    settings = json.dumps(run.settings | {"sweep": grid})
    with h5py.File(run.path, "r+") as file:
        file.attrs["settings"] = settings
    with pytest.raises(mc.InputError, match="grid points"):
        mc.resume(run.path)


def test_the_manual_states_each_limit():
    page = (ROOT / "docs" / "batches.md").read_text(encoding="utf-8").casefold()
    assert [k for k, (most, _) in limits.LIMITS.items() if f"| {k} | {most:,} |" not in page] == []


def test_a_glance_at_many_cases_finds_the_one_that_has_not_mixed():
    grid = {"rho": [*np.linspace(0, 0.1, 20), 0.999, *np.linspace(0.11, 0.2, 20)]}
    run = quick(Autoregression(), ANY_DATA, sweep=grid, chains=8, draws=50)
    table = run._analysis.glance()
    assert table["case"].tolist() == np.repeat(range(41), 2).tolist()
    assert table["r_hat"].count() == 32
    assert "2 of 32 quantities" in (concern := run._analysis.concerns(table)[0])
    assert "rho=0.999" in concern
