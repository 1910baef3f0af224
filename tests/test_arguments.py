"""An argument means the same wherever it is given, and none is dropped in silence."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from interruptions import command
from support import DATA, quick, warnings_of

import manychain as mc
from manychain.experiments.source import Source
from manychain.experiments.spec import run_spec

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

RUN = f"""model = "tvp-var"
data = '{DATA / "three_series.csv"}'
end = 1968
windows = [1966, 1967]
chains = 2
burn = 2
draws = 4
thin = 1
"""


@pytest.fixture
def printed(capsys):
    def table(*arguments):
        assert command(*arguments, "--csv") == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    return table


@pytest.mark.parametrize("name", ["summary", "forecast", "evaluate"])
def test_a_command_picks_cases_as_its_method_does(grid_run, printed, name):
    table = printed(name, grid_run.path, "--where", "k_q=5e-2", "--where", "window_end=1968")
    expected = getattr(grid_run, name)(where={"k_q": 0.05, "window_end": "1968Q4"})
    column = "crps" if name == "evaluate" else "mean"
    assert set(table["k_q"]) == {0.05}
    np.testing.assert_allclose(table[column], np.ravel(expected[column]))


def test_where_takes_text_with_commas_and_values_as_a_sweep_spells_them(short, printed):
    panel = pd.concat(dict.fromkeys(["Korea, South", "Peru", "Togo"], short[["tbill"]]))
    run = quick(mc.MixtureVAR(lags=1), panel, sweep={"move_prior": ["1+1", "1+2"]}, chains=2)
    for flags, cases in [
        (["unit=Korea, South", "move_prior=1+2"], {1}),
        (["unit=Peru,Togo", "move_prior=1.0,1.0"], {2, 4}),
        (["unit=Korea, South", "unit=Togo"], {0, 1, 4, 5}),
    ]:
        assert set(printed("summary", run.path, *(f"--where={f}" for f in flags))["case"]) == cases
    assert set(run.summary(where={"move_prior": [(1, 2)]})["case"]) == {1, 3, 5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k_q", "KEY=VALUE"),
        ("k_q=", "gives k_q no value"),
        ("kq=1", "Did you mean 'k_q'?"),
        ("k_q=low", "no k_q 'low'"),
        ("window_end=1969", "no window_end '1969'"),
    ],
)
def test_a_mistaken_where_gets_one_message(grid_run, capsys, text, message):
    assert command("summary", grid_run.path, "--where", text) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_repeated_list_adds_to_the_first(grid_run, printed):
    flags = "--dates 1965Q1 --dates 1966Q1,1967Q1 --variables shock_sd --variables relations"
    table = printed("summary", grid_run.path, *flags.split())
    assert set(table["date"]) == {"1965Q1", "1966Q1", "1967Q1"}
    assert set(table["quantity"]) == {"shock_sd", "relations"}
    every = printed("summary", grid_run.path, "--dates", "all", "--variables", "shock_sd")
    assert every["date"].nunique() == grid_run.posterior.sizes["date"]


def test_dates_from_a_generator_reach_every_case(grid_run):
    assert len(grid_run.summary("shock_sd", dates=iter(["1965Q1"]))) == 4 * 3
    for method in (grid_run.irf, grid_run.history):
        assert method("tbill", dates=iter(["1965Q1"]))["mean"].notnull().all()


def test_cumulate_means_the_same_for_signs_and_responses(grid_run):
    def irf(cumulate):
        signs = mc.Signs({"up": {"tbill": "+", "inflation": "-"}}, horizons=3, cumulate=cumulate)
        return grid_run.irf(identify=signs, cumulate=cumulate, horizon=3)["mean"]

    xr.testing.assert_equal(irf(True), irf(grid_run.data.columns))
    assert not irf(True).equals(irf(False))


def test_a_signs_horizon_in_text_is_one_number(grid_run):
    one, other = (mc.Signs({"up": {"tbill": "+"}}, horizons=h) for h in ("12", 12))
    xr.testing.assert_equal(grid_run.irf(identify=one), grid_run.irf(identify=other))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: mc.Signs({"a": {"x": {0: "+"}, "y": "-"}}, horizons=[]), "y has no horizon"),
        (lambda _: mc.Recursive(None), "order cannot be None"),
        (lambda _: mc.LongRun([["x"]]), "order cannot be"),
        (lambda _: mc.panel.hp_volatility(pd.DataFrame(), years=None), "years cannot be None"),
        (lambda run: run.history([]), "There is no shock"),
    ],
)
def test_a_mistaken_argument_is_named(grid_run, call, message):
    with pytest.raises(mc.InputError, match=message):
        call(grid_run)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{RUN}[[run]]\n{RUN}", "a model at the top, and runs too"),
        ('run = []\n[[table]]\nname = "t"', "run cannot be"),
        (f'{RUN}[[figure]]\nname = "f"\npublished = {{ a = 1 }}', "give `published` to a table"),
        (f'{RUN}[[figure]]\nname = "f"\nkind = "forecast"\nband = 0.5', "its own bands"),
        (f'{RUN}[[figure]]\nname = "f"\nkind = "evaluate"', "only a table"),
        (f'{RUN}covariates = "a"\nset = {{ covariates = "b" }}', "both --covariates and --set"),
    ],
    ids=range(6),
)
def test_a_spec_drops_nothing_in_silence(tmp_path, text, message):
    (tmp_path / "spec.toml").write_text(text)
    with pytest.raises(mc.InputError, match=message):
        run_spec(tmp_path / "spec.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_spec_takes_the_arguments_of_the_methods(tmp_path):
    tables = ['name = "e"\nkind = "evaluate"\nby_window = true\nwhere = { window_end = 1967 }']
    tables.append('name = "c"\nkind = "counterfactual"\nmeasure = "reduction"')
    (tmp_path / "spec.toml").write_text(RUN + "".join(f"[[table]]\n{t}\n" for t in tables))
    run_spec(tmp_path / "spec.toml", tmp_path, progress=False)
    run = mc.open(*tmp_path.glob("runs/*.h5"))
    scores = run.evaluate(by_window=True, where={"window_end": "1967Q4"})
    np.testing.assert_allclose(pd.read_csv(tmp_path / "tables/e.csv")["crps"], scores["crps"])
    means = run.counterfactual(measure="reduction")["mean"].to_series().dropna()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "tables/c.csv")["mean"], means)


def test_a_spec_takes_covariates_as_fit_does(tmp_path):
    named = {"data": "oecd_panel", "unit": "country", "series": "growth=rgdp_pwt81:dlog100"}
    model, data = Source(model="panel-volatility", covariates="age", **named).load(tmp_path)
    assert (model.covariates, list(data)) == (("age",), ["growth", "age"])


def test_a_star_import_brings_the_public_names_and_leaves_open_alone():
    exec("from manychain import *", names := {})
    assert set(names) - {"__builtins__"} == set(dir(mc)) - {"open"}


def test_a_warning_points_at_the_users_line(grid_run):
    for ask in (grid_run.summary, grid_run.steady_state, grid_run.forecast):
        with warnings_of(mc.ConvergenceWarning) as caught:
            ask()
        assert {each.filename for each in caught} == {__file__}
