import concurrent.futures
import os
import platform

import numpy as np
import pytest
from support import manychain, quick

import manychain as mc
from manychain.engine.checks import TOLERANCE, checks, disagreement, model_checks
from manychain.gpu_kernels import compiler, selection
from manychain.gpu_kernels.engine import NumpyEngine
from manychain.gpu_kernels.native import NativeEngine

SOURCE = 'extern "C" int answer() { return 42; }'


@pytest.mark.parametrize("compiled", ["native", pytest.param("cuda", marks=pytest.mark.gpu)])
@pytest.mark.parametrize("name", checks())
def test_a_compiled_engine_agrees_with_numpy(compiled, name):
    run = checks()[name]
    expected = run(NumpyEngine())
    assert np.isfinite(expected[0]).any(), "NaN would agree with NaN"
    assert disagreement(run(selection.open_engine(compiled)), expected) < TOLERANCE


@pytest.mark.parametrize("name", model_checks())
def test_no_chain_fails_on_a_model_s_examples(name):
    failed_at, *_ = model_checks()[name](selection.open_engine("native"))
    assert not failed_at.any()


def test_the_comparison_notices_a_difference():
    right = [np.array([1.0, np.nan])]
    assert disagreement([np.array([1.0 + 1e-6, np.nan])], right) > TOLERANCE
    assert disagreement([np.array([1.0, 0.0])], right) > TOLERANCE


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are for x86")
@pytest.mark.parametrize(
    "without", [pytest.param("-mno-avx", marks=pytest.mark.slow), "-mno-avx512f"]
)
def test_the_fewer_lanes_of_an_older_cpu_agree_too(without):
    engine = NativeEngine(compiler.Compiler([*compiler.FLAGS, without]))
    run = checks()["tvp-var example 2"]
    assert disagreement(run(engine), run(NumpyEngine())) < TOLERANCE


def test_whole_runs_agree_to_rounding(short):
    native, plain = (quick(mc.TVPVAR(), short, engine=name) for name in ("native", "numpy"))
    for name, draws in native.posterior.items():
        assert disagreement([draws.to_numpy()], [plain.posterior[name].to_numpy()]) < 1e-6


@pytest.fixture
def broken_machine(monkeypatch):
    def no_gpu():
        raise mc.EngineError("no card")

    monkeypatch.setattr(selection, "_opened", {})
    monkeypatch.setitem(selection.ENGINES, "cuda", no_gpu)
    monkeypatch.setenv("CXX", "false")


@pytest.mark.usefixtures("broken_machine")
def test_auto_says_which_engine_it_took_and_why():
    engine, why = selection.choose_engine("auto")
    assert engine.name == "numpy"
    assert "Not cuda: no card" in why
    assert "Not native: the compiler false failed" in why


@pytest.mark.usefixtures("broken_machine")
@pytest.mark.parametrize("name", ["cuda", "native"])
def test_an_engine_asked_for_by_name_never_falls_back(name, short, tmp_path):
    with pytest.raises(mc.EngineError, match=f"the {name} engine is not usable"):
        quick(mc.TVPVAR(), short, engine=name, out=tmp_path / "run.h5")
    assert not list(tmp_path.iterdir())


def test_the_cache_is_reused_mended_and_shared(tmp_path, monkeypatch):
    monkeypatch.setenv("MANYCHAIN_CACHE", str(tmp_path))
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        (library,) = set(pool.map(lambda _: compiler.Compiler().build(SOURCE), range(4)))
    content, written = library.read_bytes(), library.stat().st_mtime_ns
    assert compiler.Compiler().build(SOURCE).stat().st_mtime_ns == written
    assert compiler.Compiler([*compiler.FLAGS, "-O1"]).build(SOURCE) != library
    library.write_bytes(content[:100])
    assert compiler.Compiler().build(SOURCE).read_bytes() == content


def test_doctor_gives_the_reason_for_an_engine_that_does_not_work():
    result = manychain("doctor", env={**os.environ, "CXX": "no-such-compiler"})
    assert result.returncode == 0
    assert "native: not usable: the compiler no-such-compiler does not start" in result.stdout
    assert "numpy: usable" in result.stdout
