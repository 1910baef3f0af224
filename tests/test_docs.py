import functools
import re

import pytest

import manychain as mc
from manychain.experiments import launch
from manychain.experiments.spec import run_spec
from support import ROOT, tiny_schedules

pytestmark = pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")

PAGES = {
    str(p.relative_to(ROOT)): p for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", PAGES[page].read_text(encoding="utf-8"), re.DOTALL
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    sample = launch.sample

    @functools.wraps(sample)
    def briefly(*arguments, **options):
        return sample(*arguments, **options | {"chains": 2, "burn": 2, "draws": 10, "thin": 1})

    monkeypatch.setattr(launch, "sample", briefly)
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
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", PAGES[page].read_text(encoding="utf-8"))
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []
