"""The cuda engine without a GPU: built by real NVRTC, and run on a test double of the device."""

import os
import subprocess
import sys

import cupy
import device_double
import numpy as np
import pytest
from device_double import arrays
from support import ROOT, assert_same_draws, quick

import manychain as mc
from manychain.engine import loop, models
from manychain.engine.cases import expand
from manychain.engine.checks import TOLERANCE, checks, disagreement, shipped_variants
from manychain.engine.tile import Segment, Tile
from manychain.gpu_kernels import nvrtc
from manychain.gpu_kernels.engine import NumpyEngine


@pytest.fixture
def double():
    with device_double.install() as engine:
        yield engine


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
def test_every_kernel_compiles_with_nvrtc(architecture):
    builds = [nvrtc.build(variant, architecture) for variant in shipped_variants()]
    assert all(build.cubin_bytes > 0 and 0 < build.registers <= 255 for build in builds)
    sources = {path.name for path in (ROOT / "gpu_kernels" / "cpp").glob("*.cu")}
    assert {build.variant.signature.source for build in builds} == sources


def test_the_double_offers_nothing_that_cupy_lacks():
    assert [name for name in arrays.namespace() if not hasattr(cupy, name)] == []
    assert [name for name in arrays.METHODS if not hasattr(cupy.ndarray, name)] == []
    stand_in = device_double.stand_in(0, 0, None)
    for module in ("runtime", "compiler"):
        real = getattr(cupy.cuda, module)
        assert all(hasattr(real, name) for name in vars(getattr(stand_in.cuda, module)))
    assert hasattr(cupy.RawKernel, "max_dynamic_shared_size_bytes")


def test_the_double_refuses_to_mix_with_the_host(double):
    array = double.upload(np.ones(3))
    for mistake in (
        lambda: array + np.ones(3),
        lambda: np.ones(3) * array,
        lambda: np.asarray(array),
    ):
        with pytest.raises(TypeError):
            mistake()


def test_every_primitive_and_model_agrees_with_numpy(double):
    gaps = {name: disagreement(run(double), run(NumpyEngine())) for name, run in checks().items()}
    assert {name: gap for name, gap in gaps.items() if gap > TOLERANCE} == {}


@pytest.mark.parametrize("shared_kb", [48, 99])
def test_a_large_workspace_in_global_and_in_shared_memory(shared_kb):
    """66 states need more than the 48 kB that a block gets without asking."""
    generator = np.random.default_rng(0)
    model = {
        "regressors": generator.normal(size=(2, 3, 22)),
        "obs_cov": np.eye(3),
        "drift_cov": 0.1 * np.eye(66),
        "initial_mean": np.zeros(66),
        "initial_cov": np.eye(66),
    }
    y = generator.normal(size=(3, 3))
    expected = mc.DriftingRegression(**model, engine="numpy").simulate(y, seed=1)
    with device_double.install(shared_bytes=shared_kb * 1024):
        found = mc.DriftingRegression(**model, engine="cuda").simulate(y, seed=1)
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("name", models.BUILT_IN)
def test_a_sweep_never_waits_for_the_device(double, name):
    model, data = models.BUILT_IN[name].examples()[-1]
    (case,) = expand(model, data, {}, [])
    tile = Tile(double, [Segment(0, case, range(1))], 0, len(case.problem.dates))
    tile.start()
    tile.sweep()
    arrays.counts.clear()
    tile.sweep()
    assert arrays.counts["launches"] > 0
    assert arrays.counts["syncs"] == 0


def test_a_whole_run_is_the_same_in_small_tiles_and_short_rounds(short, monkeypatch):
    model, data = mc.TVPVAR(preset="bvarsv", lags=1), short[["inflation"]]
    options = {"sweep": {"k_w": [0.01, 0.1]}, "engine": "auto"}
    with device_double.install():
        whole = quick(model, data, **options)
    monkeypatch.setattr(loop, "_LONGEST", 0.0)
    with device_double.install(free_bytes=40_000):
        tiled = quick(model, data, **options)
    assert whole._header.engine == "cuda"
    assert_same_draws(whole, tiled)
    native = quick(model, data, **options | {"engine": "native"})
    np.testing.assert_allclose(
        whole.posterior["residual_sd"], native.posterior["residual_sd"], 1e-6
    )


def sanitized(sanitizer, *planted):
    name = {"address": "libasan.so", "thread": "libtsan.so"}[sanitizer]
    runtime = subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
    command = [sys.executable, "-m", "device_double.sanitized", sanitizer, *planted]
    environment = {
        **os.environ,
        "PYTHONPATH": str(ROOT / "tests"),
        "ASAN_OPTIONS": "detect_leaks=0",
        "TSAN_OPTIONS": "halt_on_error=1",
    }
    # The thread sanitizer cannot map its shadow memory under wide address randomisation.
    launcher = ["setarch", "-R", "env", f"LD_PRELOAD={runtime}"]
    return subprocess.run(
        [*launcher, *command], env=environment, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize(
    ("sanitizer", "finding"), [("address", "overflow"), ("thread", "data race")]
)
def test_the_kernels_are_clean_under_a_sanitizer_that_can_find_a_fault(sanitizer, finding):
    result = sanitized(sanitizer)
    assert result.returncode == 0, result.stderr[-3000:]
    assert "checks ran" in result.stdout
    assert finding in sanitized(sanitizer, "planted").stderr
