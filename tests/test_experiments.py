import os
import signal
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import DATA, assert_same_draws, manychain, rough_figures

import manychain as mc
from manychain.engine.loop import Loop
from manychain.experiments.experiment import COMPARISON_COLUMNS, Experiment
from manychain.experiments.exports import write_latex
from manychain.experiments.launch import make_request
from manychain.experiments.spec import run_spec
from manychain.experiments.studies import run_studies

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

RUN = """
model = "tvp-var"
data = "data.csv"
end = 1968
sweep = { k_q = [0.01, 0.1] }
chains = 2
burn = 2
draws = 10
thin = 1
"""
SPEC = f"""
title = "Two priors"
[[run]]
name = "us"
{RUN}
[[table]]
name = "volatility"
variables = "residual_sd"
dates = ["1965Q1"]
published = {{ "residual_sd[1965Q1, tbill] (k_q=0.1)" = 0.35 }}
[[table]]
name = "shares"
kind = "fevd"
horizon = 1
[[figure]]
name = "policy"
kind = "irf"
shock = "tbill"
"""


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "data.csv").write_bytes((DATA / "three_series.csv").read_bytes())

    def write(text):
        (tmp_path / "spec.toml").write_text(text)
        return tmp_path / "spec.toml"

    return write


def test_every_kind_of_result_has_a_table_and_a_figure(spec, tmp_path, monkeypatch):
    rough_figures(monkeypatch)
    kinds = {
        "irf": 'size = 1\nidentify = { signs = { up = { tbill = { 0 = "+", 2 = "+" } } } }',
        "history": 'shock = "policy"\nidentify = { recursive = { policy = "tbill" } }',
        "spectrum": 'shock = "all shocks"\nfrequencies = [0, 1]',
        "moments": 'measure = "autocorrelation"\nshock = "tbill"\ndates = 1967',
        "steady_state": "dates = 1967",
        "forecast": "horizon = 2",
    }
    blocks = [f'name = "{kind}"\nkind = "{kind}"\n{keys}' for kind, keys in kinds.items()]
    tables = [*blocks, *(f'name = "{k}"\nkind = "{k}"' for k in ("connectedness", "evaluate"))]
    text = RUN.replace("sweep = { k_q = [0.01, 0.1] }", "windows = [1967]")
    text += "".join(f"\n[[table]]\n{t}" for t in tables) + "".join(
        f"\n[[figure]]\n{b}" for b in blocks
    )
    run_spec(spec(text), tmp_path, progress=False)
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == set(kinds)
    run, read = (
        mc.open(*(tmp_path / "runs").glob("*.h5")),
        lambda n: pd.read_csv(tmp_path / f"tables/{n}.csv"),
    )
    signs = mc.Signs({"up": {"tbill": "+"}}, horizons=[0, 2])
    for name, expected in {
        "irf": run.irf(size=1, identify=signs),
        "moments": run.moments("autocorrelation", "tbill", dates=1967),
        "forecast": run.forecast(2),
        "connectedness": run.connectedness(),
    }.items():
        np.testing.assert_allclose(read(name)["mean"], expected["mean"].to_numpy().ravel())
    np.testing.assert_allclose(read("evaluate")["crps"], run.evaluate()["crps"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('kind = "fevd"\nsize = 1', "of the kind fevd, which takes no size"),
        ('kind = "irfs"', "Did you mean 'irf'"),
        ('kind = "irf"\nidentify = { sign = 1 }', "Did you mean 'signs'"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused_before_sampling(spec, tmp_path, keys, message):
    with pytest.raises(mc.InputError, match=message):
        run_spec(spec(f'{RUN}[[table]]\nname = "t"\n{keys}'), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_spec_forks_and_aims_as_fit_does(spec, tmp_path):
    keys = "chains = 4\nparents = 2\ndiscard = 1\nr_hat = 9\ness = 1\nmax_sweeps = 50"
    text = RUN.replace("chains = 2", keys) + '[[table]]\nname = "t"\nvariables = "W"'
    run_spec(spec(text), tmp_path, progress=False)
    settings = mc.open(*(tmp_path / "runs").glob("*.h5")).settings
    assert tomllib.loads(keys).items() <= settings.items()


def test_a_spec_gives_its_tables_figures_and_comparison(spec, tmp_path):
    out = tmp_path / "out"
    result = manychain("run", spec(SPEC), "--out", out)
    assert result.returncode == 0, result.stderr
    (path,) = (out / "runs").glob("*.h5")
    expected = mc.open(path).summary("residual_sd", dates="1965Q1")
    np.testing.assert_allclose(
        pd.read_csv(out / "tables" / "volatility.csv")["mean"], expected["mean"]
    )
    comparison = pd.read_csv(out / "comparison.csv")
    assert list(comparison.columns) == COMPARISON_COLUMNS
    row = expected.iloc[-1]
    assert comparison.iloc[0, 2:5].tolist() == pytest.approx([0.35, row["mean"], row["mcse"]])
    shares = pd.read_csv(out / "tables" / "shares.csv")
    assert shares["mean"].sum() == pytest.approx(2 * 3 * 2)
    assert r"residual\_sd" in (out / "tables" / "volatility.tex").read_text()
    assert (out / "figures" / "policy.png").stat().st_size > 10_000
    assert "has not converged" in (out / "report.html").read_text()


def test_runs_are_reused_resumed_or_made_anew_as_their_inputs_require(short, tmp_path, monkeypatch):
    options = {"chains": 2, "burn": 2, "draws": 10, "thin": 1}

    def sample(data=short, model=None):
        experiment = Experiment(tmp_path, progress=False)
        return experiment.sample("us", model or mc.TVPVAR(), data, **options)

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Loop, "run", interrupt)
        with pytest.raises(KeyboardInterrupt):
            sample()
    run = sample()
    assert_same_draws(run, mc.sample(mc.TVPVAR(), short, progress=False, **options))
    written = run.path.stat().st_mtime_ns
    assert sample().path.stat().st_mtime_ns == written
    nudged = short.copy()
    nudged.iloc[50, 0] = np.nextafter(nudged.iloc[50, 0], 99)
    paths = {run.path, sample(nudged).path, sample(model=mc.TVPVAR(k_s=1)).path}
    assert paths == set((tmp_path / "runs").glob("*.h5"))
    assert len(paths) == 3


def test_runs_in_separate_processes_have_the_same_draws_and_errors(short, tmp_path):
    experiment = Experiment(tmp_path, threads=2, progress=False)
    options = {"chains": 2, "burn": 2, "draws": 10, "thin": 1}
    requests = {"s2": make_request(mc.TVPVAR(), short, seed=2, **options)}
    ended = short[:"1968Q4"].reindex(short.index)
    requests["s1"] = make_request(mc.TVPVAR(), ended, windows=[1970], **options)
    with pytest.warns(UserWarning, match="The data stop at 1968Q4"):
        runs = experiment.sample_together(requests)
    assert_same_draws(runs["s2"], mc.sample(mc.TVPVAR(), short, seed=2, progress=False, **options))
    with pytest.raises(mc.InputError, match="too few rows"):
        experiment.sample_together(requests | {"bad": make_request(mc.TVPVAR(), short.iloc[:9])})


ORPHAN = """
import os, time
from manychain.experiments import workers

class Endless:
    def complete(self, bar):
        print(os.getpid(), flush=True)
        time.sleep(3600)

if __name__ == "__main__":
    workers._complete_apart([Endless()], 1)
"""


def test_a_sampling_process_does_not_outlive_a_parent_that_is_killed(tmp_path):
    (script := tmp_path / "parent.py").write_text(ORPHAN)
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as parent:
        worker = int(parent.stdout.readline())
        parent.kill()
        try:
            # The pipe stays open for as long as the worker lives.
            parent.communicate(timeout=120)
        except subprocess.TimeoutExpired:
            os.kill(worker, signal.SIGKILL)
            raise


def test_a_lone_run_needs_no_sections_and_quick_runs_say_that_they_are_rough(
    spec, tmp_path, monkeypatch
):
    rough_figures(monkeypatch)
    page = run_spec(spec(RUN), tmp_path / "out", quick=True, progress=False)
    assert "every figure is rough" in page.read_text()
    assert (tmp_path / "out" / "tables" / "run.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("chains =", "chians =", "Did you mean 'chains'"),
        ('model = "tvp-var"', "", "model is missing"),
        ('"residual_sd"', '"volatility"', "no posterior variable 'volatility'"),
        ('name = "policy"', 'name = "../policy"', "must be letters"),
        ('name = "shares"', 'name = "volatility"', "Two tables"),
        ('kind = "irf"', 'kind = "irf"\nrun = "uk"', "no run 'uk'"),
        ("[[figure]]", "[[figure]", "not valid TOML"),
        ("data.csv", "absent.csv", "cannot be read"),
    ],
)
def test_a_mistake_in_a_spec_is_named_before_any_sampling(spec, tmp_path, old, new, message):
    with pytest.raises(mc.InputError, match=message):
        run_spec(spec(SPEC.replace(old, new)), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_mistaken_study_or_file_is_named(tmp_path):
    with pytest.raises(mc.InputError, match="Did you mean 'natural-hours'"):
        run_studies("natural_hours", tmp_path, {})


def test_latex_keeps_text_as_text(tmp_path):
    write_latex(pd.DataFrame({"a_b": [r"[50% \input{x} & $"]}), tmp_path / "t.tex", "#1")
    assert r"{[}50\% \textbackslash{}input\{x\} \& \$ \\" in (tmp_path / "t.tex").read_text()
