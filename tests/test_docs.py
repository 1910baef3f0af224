import ast
import functools
import inspect
import re
import shlex

import click
import pytest
from support import ROOT, hasty_builds, rough_figures, tiny_schedules

import manychain as mc
from manychain.cli import commands
from manychain.engine.models import BUILT_IN
from manychain.experiments import launch
from manychain.experiments.spec import run_spec

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

PAGES = {
    str(p.relative_to(ROOT)): p for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(page, *languages):
    found = re.findall(r"```(\w*)\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL)
    return [text for language, text in found if language in languages]


def command_lines(page):
    """Without the brackets round what is optional."""
    lines = re.sub(r"\\\n|[\[\]]", " ", "".join(blocks(page, "sh", ""))).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("manychain ")]


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    sample = launch.sample

    # With so few draws no time goes to R-hat.
    @functools.wraps(sample)
    def briefly(*arguments, **options):
        return sample(*arguments, **options | {"chains": 2, "burn": 2, "draws": 7, "thin": 1})

    monkeypatch.setattr(launch, "sample", briefly)
    rough_figures(monkeypatch)
    hasty_builds(monkeypatch)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    exec("\n".join(blocks(page, "python")), names)
    assert names["mc"] is mc


def test_the_example_spec_runs(tmp_path, monkeypatch):
    tiny_schedules(monkeypatch)
    (tmp_path / "spec.toml").write_text(blocks("docs/experiments.md", "toml")[0])
    run_spec(tmp_path / "spec.toml", tmp_path, quick=True, progress=False)
    assert (tmp_path / "figures" / "policy.png").exists()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    text = PAGES[page].read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize("page", [page for page in PAGES if command_lines(page)])
def test_the_commands_shown_have_the_options_given_to_them(page):
    for name, *arguments in command_lines(page):
        command = commands.get_command(click.Context(commands), name)
        command.make_context(name, arguments)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_model_s_page_names_each_of_its_settings(name):
    words = re.findall(r"`(\w+)`", PAGES[f"docs/models/{name}.md"].read_text(encoding="utf-8"))
    assert BUILT_IN[name].model_fields.keys() - set(words) == set()


def test_the_examples_that_need_a_cluster_make_requests_that_exist():
    calls = [
        node
        for page in PAGES
        for text in blocks(page, "py")
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "mc.sample"
    ]
    assert calls
    for call in calls:
        inspect.signature(mc.sample).bind(*call.args, **{k.arg: k.value for k in call.keywords})
