import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import manychain as mc
from manychain.engine.checks import shipped_variants
from manychain.experiments import experiment, figures, pages
from manychain.gpu_kernels import selection
from manychain.gpu_kernels.chains import Chains, streams
from manychain.gpu_kernels.compiler import FLAGS, Compiler
from manychain.gpu_kernels.native import NativeEngine

DATA = Path(__file__).with_name("data")
ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "manychain"]


def quick(model, data, **options):
    """A run that is far too short to converge."""
    brief = {"chains": 3, "burn": 2, "draws": 4, "thin": 2, "engine": "native", "progress": False}
    return mc.sample(model, data, **{**brief, **options})


def make_chains(engine, count, length=1, seed=0):
    return Chains(engine, streams(seed, "test", range(count)), length)


def call(chains, primitive, **arguments):
    """A primitive on host arrays."""
    engine = chains.engine
    uploaded = {
        k: engine.upload(v) if isinstance(v, np.ndarray) else v for k, v in arguments.items()
    }
    result = primitive(chains, **uploaded)
    return (
        tuple(map(engine.download, result))
        if isinstance(result, tuple)
        else engine.download(result)
    )


def z_scores(samples, expected):
    """For independent samples along the first axis."""
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return (samples.mean(axis=0) - expected) / error


def assert_same_draws(run, other):
    found, expected = run.posterior, other.posterior
    assert set(found) == set(expected)
    assert any(np.isfinite(draws).any() for draws in found.values()), "NaN would equal NaN"
    for name, draws in found.items():
        np.testing.assert_array_equal(draws, expected[name], err_msg=name)


@contextmanager
def warnings_of(kind, match=None):
    """As `pytest.warns`, whose list has other kinds too, such as from an earlier test's garbage."""
    own = []
    with pytest.warns(kind, match=match) as caught:
        yield own
    own += [each for each in caught if issubclass(each.category, kind)]


def manychain(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def rough_figures(monkeypatch):
    """Every part of a figure is drawn, but small and without the passes that arrange them."""

    def unarranged(figure):
        figure.set_layout_engine("none")
        figure.set_size_inches(3, 2)
        return figures.png(figure)

    monkeypatch.setattr(pages, "png", unarranged)


class HastyEngine(NativeEngine):
    """Leaves unoptimised the sizes of a kernel that few tests share."""

    def __init__(self):
        super().__init__(Compiler([flag.replace("-O2", "-O0") for flag in FLAGS]))
        self.usual = selection.open_engine("native")
        self.steps = self.usual.steps

    def load(self, variant):
        return self.usual.build(variant) if variant in shipped_variants() else super().load(variant)


def hasty_builds(monkeypatch):
    """For runs so short that compiling would be most of their time."""
    monkeypatch.setitem(selection._opened, "native", HastyEngine())


def tiny_schedules(monkeypatch):
    """Makes --quick runs only long enough to fill every table, and their figures rough."""
    rough_figures(monkeypatch)
    hasty_builds(monkeypatch)
    tiny = {"chains": 2, "burn": 4, "draws": 10, "thin": 1}
    monkeypatch.setattr(experiment, "rough", lambda schedule: schedule.replace(**tiny))
