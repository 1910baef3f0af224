import ast
import csv
import html
import io
import json

import h5py
import numpy as np
import pandas as pd
import pytest
from interruptions import command
from support import DATA, ROOT, quick

import manychain as mc
from manychain.experiments import case_plots, figures
from manychain.experiments.exports import write_csv, write_latex
from manychain.experiments.pages import Section, write_page
from manychain.gpu_kernels import compiler, selection

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

SERIES = ["=MARK(A1)", '_MARK<img src="x">$\\frac$', "../MARK/\\input{x}%\x1b[2J[red]\n"]
UNITS = ["@MARK; $(echo)", "-MARK'*/ #include <x> \u202e"]


@pytest.fixture(scope="module")
def named(short, tmp_path_factory):
    """A run with awkward names, and all that its engine was given to compile."""
    panel = pd.concat(dict.fromkeys(UNITS, short.set_axis(SERIES, axis=1)))
    build, given = compiler.Compiler.build, []

    def watched(self, source):
        given.append(repr([source, self.command, self.flags]))
        return build(self, source)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(selection, "_opened", {})
        patch.setattr(compiler.Compiler, "build", watched)
        out = tmp_path_factory.mktemp("named") / "MARK.h5"
        return quick(mc.TVPVAR(), panel, draws=8, out=out), given


@pytest.fixture(scope="module")
def rows(named):
    return named[0].summary("residual_sd")


def test_names_reach_no_kernel_source_or_command_line(named):
    assert len(named[1]) > 5
    assert not any("MARK" in text for text in named[1])


def test_names_are_values_in_the_run_file_and_come_back_whole(named):
    run, names = named[0], []
    with h5py.File(run.path) as file:
        file.visititems(lambda name, item: names.extend([name, *item.attrs]))
    assert not any("MARK" in name for name in names)
    assert list(run.data.columns) == list(run.posterior["variable"].to_numpy()) == SERIES
    assert set(run.cases["unit"]) == set(UNITS)


def test_names_that_cannot_be_stored_or_told_apart_are_refused(short):
    with pytest.raises(mc.InputError, match="a character that is no text"):
        quick(mc.TVPVAR(), short.rename(columns={"tbill": "a\0b"}))
    four = short.assign(more=np.random.default_rng(0).normal(size=len(short)))
    with pytest.raises(mc.InputError, match="two of relation 'a on b on c'"):
        quick(mc.TVPVAR(), four.set_axis(["c", "b on c", "a on b", "a"], axis=1))


def test_no_cell_of_a_csv_is_a_formula(rows):
    text = io.StringIO()
    write_csv(rows.rename(columns={"sd": "+sd"}).assign(mean=-1.5, note="-0.5** (0.2)"), text)
    cells = {cell for line in csv.reader(io.StringIO(text.getvalue())) for cell in line}
    assert {cell for cell in cells if cell[:1] in tuple("=+-@")} == {"-1.5", "-0.5** (0.2)"}
    assert {"'=MARK(A1)", "'@MARK; $(echo)", "'+sd", SERIES[1]} <= cells


def test_names_are_no_commands_in_latex(rows, tmp_path):
    write_latex(rows.rename(columns={"sd": SERIES[2]}), tmp_path / "t.tex", SERIES[2])
    text = (tmp_path / "t.tex").read_text(encoding="utf-8")
    assert text.count(r"\textbackslash{}input\{x\}\%\textbackslash{}x1b") == 12
    assert not any(word in text for word in (r"\input", r"\frac", "\x1b", "\u202e"))
    assert text.count("$") == text.count(r"\$")


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_no_markup_in_a_page_or_a_figure(named, rows, tmp_path):
    section = Section(SERIES[1], SERIES[1])
    section.table(rows.rename(columns={"sd": SERIES[1]}), SERIES[1])
    with figures.style():
        (figure,) = case_plots.path_figures(named[0].cases, rows[rows["variable"] == SERIES[1]])
        # As mathematics, the name would not parse.
        section.figure(figure, SERIES[1])
    assert all(axes.get_title().endswith(SERIES[1]) for axes in figure.axes)
    write_page(tmp_path / "page.html", SERIES[1], SERIES[1], SERIES, [section])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<img") == 1
    assert SERIES[1] in html.unescape(page)
    assert not {"\x1b", "\u202e"} & set(page)


def test_names_are_no_commands_to_the_terminal(named, capsys):
    for flags in ([], ["--csv"], ["--dates", "\x1b[2J"]):
        command("summary", named[0].path, "--variables=volatility_drift_sd", *flags)
    holed = named[0].data.copy()
    holed.iloc[60, 2] = np.nan
    quick(mc.TVPVAR(), holed, progress=True, engine="numpy", burn=0, draws=1, thin=1)
    out, err = capsys.readouterr()
    assert not {"\x1b", "\u202e"} & set(out + err)
    assert out.count(r"%\x1b[2J[red]") == 4
    assert r"1 of ../MARK/\input{x}%\x1b[2J[red]" in err


def test_a_spec_and_a_run_file_hold_no_code(short, tmp_path, capsys):
    code = f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    spec, start = tmp_path / "spec.toml", f"data = '{DATA / 'three_series.csv'}'\n"
    for keys in [
        'model = "{}"',
        'model = "tvp-var"\nseries = "a=tbill:{}"',
        "model = 'tvp-var'\nset.k_q = \"{}\"",
    ]:
        spec.write_text(start + keys.format(code))
        assert command("run", spec, "--out", tmp_path / "out") == 2
    run = quick(mc.TVPVAR(), short)
    changes = [{"model": "os.system"}, {"set": {"k_q": code}}, {"sweep": {"k_q": [code]}}]
    for text in [code, *(json.dumps(run.settings | change) for change in changes)]:
        with h5py.File(run.path, "r+") as file:
            file.attrs["settings"] = text
        assert command("resume", run.path, "--draws=9") == 2
    assert len(capsys.readouterr().err.splitlines()) == 7
    assert not (tmp_path / "ran").exists()


def test_only_a_cluster_s_messages_are_unpickled_and_nothing_is_evaluated():
    words = {"eval", "exec", "pickle", "marshal", "read_pickle", "allow_pickle", "shell"}
    found = {
        path.name
        for folder in ("api", "engine", "experiments", "gpu_kernels", "storage")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if words & {getattr(node, field, None) for field in ("id", "attr", "arg", "name", "module")}
    }
    assert found == {"cluster.py"}
