import ast
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

import manychain as mc

MAY_IMPORT = {
    "gpu_kernels": set(),
    "storage": set(),
    "engine": {"gpu_kernels", "storage"},
    "experiments": {"engine", "gpu_kernels", "storage"},
}


def layers_imported(path):
    package = ["manychain", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            base = package[: len(package) + 1 - level] if level else []
            for alias in node.names:
                name = ".".join(filter(None, [*base, module, alias.name])).split(".")
                if name[0] == "manychain":
                    yield name[1] if len(name) > 1 else "api"


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_point_one_way(layer):
    found = {name for path in (ROOT / layer).rglob("*.py") for name in layers_imported(path)}
    assert layer in found
    assert found - {layer} <= MAY_IMPORT[layer]


def test_every_public_name_loads_and_is_documented():
    assert [name for name in dir(mc) if not getattr(mc, name).__doc__] == []


def test_a_wheel_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("api", *MAY_IMPORT):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source], check=True
    )
    (wheel,) = tmp_path.glob("manychain-*-py3-none-any.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)
    packaged = {path.name for path in site.rglob("*")}
    shipped = (path for name in MAY_IMPORT for path in (ROOT / name).rglob("*") if path.is_file())
    assert {path.name for path in shipped if path.suffix != ".pyc"} <= packaged

    script = (
        "import manychain as mc; data = mc.datasets.us_quarterly('UNRATE', end=1965);"
        "mc.sample(mc.TVPVAR(lags=1), data, burn=1, draws=2, thin=1, out='run.h5').report();"
        "print(mc.__file__)"
    )
    environment = {**os.environ, "PYTHONPATH": str(site)}
    used = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert used.startswith(str(site))
    assert (tmp_path / "run.html").exists()
