"""The cuda engine without a GPU, run on a test double of the device."""

import device_double
import numpy as np
import pytest
from device_double import arrays, launches
from support import assert_same_draws, quick

import manychain as mc
from manychain import doctor
from manychain.engine import benchmark, loop, models
from manychain.engine.checks import TOLERANCE, disagreement, extreme_checks, model_checks
from manychain.engine.tile import Tile
from manychain.gpu_kernels import cuda, selection
from manychain.gpu_kernels.engine import NumpyEngine
from manychain.gpu_kernels.extremes import extremes

CHECKS = model_checks() | extreme_checks()
(LARGE,) = (run for name, run in CHECKS.items() if "110 states" in name)
SMALL = mc.TVPVAR(preset="bvarsv", lags=1)


@pytest.fixture
def double():
    with device_double.install() as engine:
        yield engine


@pytest.mark.parametrize("name", sorted(CHECKS.keys() - {each.name for each in extremes()}))
def test_every_model_agrees_with_numpy(double, name):
    """The primitives and the extremes are compared under the sanitizers, in test_cuda_builds.py."""
    assert disagreement(CHECKS[name](double), CHECKS[name](NumpyEngine())) < TOLERANCE


@pytest.mark.gpu
@pytest.mark.parametrize("name", extreme_checks())
def test_a_card_agrees_with_numpy_at_the_extremes(name):
    run = CHECKS[name]
    assert disagreement(run(selection.open_engine("cuda")), run(NumpyEngine())) < TOLERANCE


def test_a_chain_keeps_the_sweep_of_its_first_failure(double):
    failed_at, *_ = CHECKS["joining, settling and checking arrays"](double)
    assert failed_at.tolist() == [0, 5, 5, 2, 5, 0, 3]


def test_a_workspace_too_large_for_shared_memory_goes_to_global_memory():
    with device_double.install(shared_bytes=48 * 1024) as engine:
        assert disagreement(LARGE(engine), LARGE(NumpyEngine())) < TOLERANCE


def test_each_device_is_asked_for_its_own_shared_memory(double):
    first = LARGE(double)
    arrays.card.device = 1
    assert disagreement(LARGE(double), first) == 0


@pytest.mark.parametrize("name", models.BUILT_IN)
def test_a_sweep_never_waits_for_the_device(double, name):
    counts, _ = device_double.costs(double, *models.BUILT_IN[name].examples()[-1], sweeps=1)
    assert counts["launches"] > 0
    assert counts["syncs"] == 0


def test_a_tvp_var_sweep_takes_few_launches(double):
    counts, _ = device_double.costs(double, *mc.TVPVAR.examples()[0], sweeps=8)
    assert counts["launches"] + counts["array operations"] <= 8 * 18


def test_a_whole_run_is_the_same_in_small_tiles_and_short_rounds(short, monkeypatch):
    data, options = short[["inflation"]], {"sweep": {"k_w": [0.01, 0.1]}, "engine": "auto"}
    with device_double.install():
        whole = quick(SMALL, data, **options)
    monkeypatch.setattr(loop, "_LONGEST", 0.0)
    with device_double.install(limit=40_000) as engine:
        assert engine.tile_bytes() == 20_000
        tiled = quick(SMALL, data, **options)
    assert whole._header.engine == "cuda"
    assert_same_draws(whole, tiled)
    native = quick(SMALL, data, **options | {"engine": "native"})
    np.testing.assert_allclose(
        whole.posterior["residual_sd"], native.posterior["residual_sd"], 1e-6
    )


def test_a_tile_that_does_not_fit_after_all_is_halved(short, monkeypatch):
    data, options = short[["inflation"]], {"sweep": {"k_w": [0.01, 0.1]}, "chains": 7}
    with device_double.install():
        whole = quick(SMALL, data, engine="cuda", **options)
    monkeypatch.setattr(cuda.CudaEngine, "tile_bytes", lambda _: 2**30)
    with device_double.install(total_bytes=30_000):
        halved = quick(SMALL, data, engine="cuda", **options)
    assert_same_draws(whole, halved)


@pytest.mark.parametrize("room", [300, 3000, 5000])
def test_running_out_of_memory_is_one_plain_error(short, room):
    with device_double.install(total_bytes=room), pytest.raises(mc.EngineError, match="of memory"):
        quick(SMALL, short[["inflation"]], engine="cuda")


@pytest.mark.parametrize(("status", "words"), [(2, "out of memory"), (702, "GPU failed")])
def test_a_launch_that_the_driver_refuses_is_one_plain_error(double, monkeypatch, status, words):
    def refuse(*_, **__):
        raise device_double.CUDADriverError(status)

    monkeypatch.setattr(launches.RawKernel, "__call__", refuse)
    with pytest.raises(mc.EngineError, match=words):
        LARGE(double)


@pytest.mark.usefixtures("double")
def test_a_cupy_without_cublas_is_refused_before_any_sampling(monkeypatch):
    def missing(*_):
        raise ImportError("libcublas.so.13")

    monkeypatch.setattr(arrays.ndarray, "__matmul__", missing)
    with pytest.raises(mc.EngineError, match=r"cannot compute.*libcublas"):
        cuda.CudaEngine()


def test_the_benchmark_times_the_device_s_work_and_not_its_queue(double, monkeypatch, capsys):
    """On this clock a sweep takes an eighth of a second, which passes only while the host waits."""
    clock, sweep, get = {"queued": 0.0, "now": 0.0}, Tile.sweep, arrays.ndarray.get

    def queue(tile):
        clock["queued"] += 1 / 8
        sweep(tile)

    def wait(array):
        clock["now"] = clock["queued"]
        return get(array)

    monkeypatch.setattr(Tile, "sweep", lambda tile, **_: queue(tile))
    monkeypatch.setattr(arrays.ndarray, "get", wait)
    monkeypatch.setattr(benchmark, "perf_counter", lambda: clock["now"])
    monkeypatch.setattr(benchmark, "CHAINS", (2, 3))
    monkeypatch.setattr(benchmark, "DATES", 20)
    monkeypatch.setattr(doctor, "BUILT_IN", {"tvp-var": mc.TVPVAR})
    doctor._benchmark([double])
    assert capsys.readouterr().out.split()[-5:] == ["tvp-var", "3", "cuda", "16", "24"]


@pytest.mark.parametrize("name", models.BUILT_IN)
def test_every_model_can_be_benchmarked_at_the_same_length(name):
    assert benchmark.example(models.BUILT_IN[name], benchmark.DATES).dates == benchmark.DATES
