"""Every CUDA kernel through real NVRTC and under the sanitizers."""

import collections
import os
import re
import subprocess
import sys

import pytest
from support import ROOT

from manychain import doctor
from manychain.engine.checks import cuda_variants
from manychain.gpu_kernels import nvrtc
from manychain.gpu_kernels.exercises import exercises
from manychain.gpu_kernels.extremes import extremes

ARCHITECTURES = ["sm_75", "sm_80", "sm_90"]
# Workers share the builds out among themselves in pieces.
NVRTC_PIECES = 4


@pytest.mark.parametrize("piece", range(NVRTC_PIECES))
@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("turn", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_every_kernel_compiles_with_nvrtc_and_none_spills(turn, architecture, piece):
    """One turn has every variant, and every source for each architecture; three have all pairs."""
    by_source = collections.defaultdict(list)
    for variant in cuda_variants():
        by_source[variant.signature.source].append(variant)
    first = (ARCHITECTURES.index(architecture) + turn) % 3
    chosen = [variant for own in by_source.values() for variant in own[first::3] or own[:1]]
    builds = [nvrtc.build(variant, architecture) for variant in chosen[piece::NVRTC_PIECES]]
    assert all(build.cubin_bytes > 0 and build.occupancy > 0 for build in builds)
    assert {str(b.variant): b.spill_bytes for b in builds if b.spill_bytes} == {}
    # The drifting smoothers keep nothing in local memory either, as a team or with a small state.
    smoothers = [
        build
        for build in builds
        if build.variant.signature.source in ("drifting.cu", "walk.cu")
        and (build.threads_per_chain > 1 or dict(build.variant.constants)["M"] <= 4)
    ]
    assert {str(b.variant): b.stack_bytes for b in smoothers if b.stack_bytes} == {}


def test_no_source_is_left_out():
    sources = {path.name for path in (ROOT / "gpu_kernels" / "cpp").glob("*.cu")}
    assert {variant.signature.source for variant in cuda_variants()} == sources


def test_a_spill_is_reported(monkeypatch):
    whole = nvrtc.cuda_source
    squeezed = ("__launch_bounds__(BLOCK, 1)", "__launch_bounds__(1024, 2)")
    monkeypatch.setattr(nvrtc, "cuda_source", lambda *given: whole(*given).replace(*squeezed))
    gamma = next(v for v in cuda_variants() if v.signature.source == "gamma.cu")
    assert nvrtc.build(gamma, "sm_80").spill_bytes > 0


@pytest.mark.parametrize(
    ("architecture", "threads", "registers", "shared", "warps"),
    [
        ("sm_80", 32, 32, 0, 32),
        ("sm_80", 32, 102, 5000, 16),
        ("sm_80", 128, 128, 57_000, 8),
        ("sm_75", 128, 128, 57_000, 4),
        ("sm_90", 64, 255, 0, 8),
    ],
)
def test_occupancy_is_that_of_nvidia_s_calculator(architecture, threads, registers, shared, warps):
    processor = nvrtc.ARCHITECTURES[architecture]
    assert processor.occupancy(threads, registers, shared) == warps / processor.warps


def test_doctor_s_table_tells_variants_apart(monkeypatch, capsys):
    variants = cuda_variants()
    assert len({doctor._label(variant, variants) for variant in variants}) == len(variants)
    factor = [v for v in variants if str(v) == "cholesky(M=12, SINGULAR=1)"]
    monkeypatch.setattr(doctor, "cuda_variants", lambda: factor)
    doctor._compile("sm_80")
    # A team of 32 shares a triangle of 78 doubles and a spare row.
    assert re.search(r" 32 +\d+ +0 +0 +720 +\d+%  cholesky\(M=12", capsys.readouterr().out)


def sanitized(sanitizer, *planted):
    name = {"address": "libasan.so", "thread": "libtsan.so"}[sanitizer]
    runtime = subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
    command = [sys.executable, "-m", "device_double.sanitized", sanitizer, *planted]
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), *sys.path]),
        "ASAN_OPTIONS": "detect_leaks=0",
        "TSAN_OPTIONS": "halt_on_error=1",
    }
    # The thread sanitizer cannot map its shadow memory under wide address randomisation.
    launcher = ["setarch", "-R", "env", f"LD_PRELOAD={runtime}"]
    return subprocess.run(
        [*launcher, *command], env=environment, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_the_kernels_are_clean_under_a_sanitizer_and_agree_with_numpy(sanitizer):
    result = sanitized(sanitizer)
    assert result.returncode == 0, result.stderr[-3000:]
    assert result.stdout == f"{len(exercises()) + len(extremes())} checks ran\n"


@pytest.mark.parametrize(
    ("sanitizer", "finding"), [("address", "overflow"), ("thread", "data race")]
)
def test_a_sanitizer_finds_a_planted_fault(sanitizer, finding):
    assert finding in sanitized(sanitizer, "planted").stderr
