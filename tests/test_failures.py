import shutil
import subprocess
import sys
import types

import h5py
import numpy as np
import pytest
from interruptions import before_commits, disk_of, stopped_after
from support import ROOT, assert_same_draws, quick, warnings_of
from toys import ANY_DATA, Autoregression

import manychain as mc
from manychain.gpu_kernels import compiler, selection
from manychain.gpu_kernels.dense import cholesky
from manychain.storage.run_reader import read_header


@pytest.mark.parametrize("model", ["toy", pytest.param("tvp-var", marks=pytest.mark.slow)])
def test_kills_at_random_moments_lose_nothing(tmp_path, model):
    script = [sys.executable, ROOT / "tests" / "kills.py", tmp_path, model, "100"]
    result = subprocess.run(script, capture_output=True, text=True, check=False, timeout=900)
    assert result.returncode == 0, result.stderr[-3000:]
    assert int(result.stdout.split()[0]) >= 100


def toy(**options):
    return quick(Autoregression(), ANY_DATA, **{"chains": 4, "burn": 4, "thin": 1, **options})


@pytest.mark.parametrize("share", [0.5, 0.99])
def test_a_disk_that_fills_at_any_stage_loses_nothing(tmp_path, share):
    # The file is far larger than those in which pytest captures output.
    wide, path = {"chains": 200, "draws": 8, "sweep": {"size": [20]}}, tmp_path / "run.h5"
    whole, longer = toy(**wide), toy(**wide | {"draws": 9})
    size = int(share * whole.path.stat().st_size)
    with disk_of(size), pytest.raises(mc.InputError, match=r"cannot be written \(File too large"):
        toy(out=path, **wide)
    assert not list(tmp_path.iterdir())
    with stopped_after(6):
        toy(out=path, **wide)
    with disk_of(size), pytest.raises(mc.InputError, match=r"are safe.*manychain resume"):
        mc.resume(path, progress=False)
    assert mc.open(path).draws >= 2
    assert_same_draws(mc.resume(path, progress=False), whole)
    with disk_of(size), pytest.raises(mc.InputError, match=r"Extending .* It is unchanged"):
        mc.resume(path, draws=9, progress=False)
    assert list(tmp_path.iterdir()) == [path]
    assert_same_draws(mc.resume(path, draws=9, progress=False), longer)


def test_an_extension_that_would_not_fit_is_refused(monkeypatch):
    run = toy()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=10**6))
    with pytest.raises(mc.InputError, match="extended through a copy, and is unchanged"):
        mc.resume(run.path, draws=5, progress=False)
    assert (run.draws, run.finished) == (4, True)


@pytest.mark.filterwarnings("ignore::manychain.ConvergenceWarning")
def test_a_reader_sees_committed_draws_and_a_second_writer_is_refused(tmp_path):
    path, link, seen = tmp_path / "run.h5", tmp_path / "link.h5", []
    link.symlink_to(path)
    expected = toy(draws=6).posterior["x"].to_numpy()[0]

    def look(_, draws):
        if draws > 1:
            run = mc.open(path)
            seen.append(run.draws)
            means = expected[:, : run.draws].mean(axis=(0, 1))
            np.testing.assert_allclose(run.summary()["mean"], means)
            with pytest.raises(mc.InputError, match="Another process is writing"):
                mc.resume(link, draws=20)
            with pytest.raises(mc.InputError, match="Another process is writing"):
                toy(out=path, overwrite=True)

    with before_commits(look):
        run = toy(out=path)
        # The mapped bytes stay those of the file that the longer copy replaces.
        with run._analysis.open() as posterior:
            mc.resume(path, draws=6, progress=False)
            last = posterior.read("x", 0, np.arange(4), np.full(4, 3))
    np.testing.assert_array_equal(last, expected[:, 3])
    assert seen == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("parents", [None, 2])
@pytest.mark.parametrize("last", [2, 4, 7])
def test_damaged_states_are_made_again_from_the_seed(tmp_path, parents, last):
    with stopped_after(last):
        toy(out=tmp_path / "run.h5", parents=parents)
    with h5py.File(tmp_path / "run.h5", "r+") as file:
        file["checkpoint/state"][:, 0, 2, -1] += 1e-9
    with pytest.warns(UserWarning, match="checkpoint is damaged"):
        assert_same_draws(mc.resume(tmp_path / "run.h5", progress=False), toy(parents=parents))


@pytest.mark.parametrize("record", [[0, 0, 0, 0], [9, 4, 1, 7], [-1, 2**62, 5, 0]])
@pytest.mark.parametrize(("parents", "last"), [(None, 6), (2, 2), (2, 6)])
def test_a_damaged_record_of_progress_loses_no_draw(tmp_path, record, parents, last):
    path = tmp_path / "run.h5"
    with stopped_after(last):
        toy(out=path, parents=parents)
    with h5py.File(path, "r+") as file:
        file["checkpoint/committed"][:] = record
        # One chain had not saved the round after the last commit.
        file["checkpoint/state"][(last + 1) % 2, 0, 2] = 0
    header = read_header(path)
    assert (header.sweeps, header.draws) == (last, max(0, last - 4 - bool(parents)))
    with pytest.warns(UserWarning, match="record of progress .* is made again"):
        assert_same_draws(mc.resume(path, progress=False), toy(parents=parents))


def test_a_finished_run_with_a_damaged_record_is_read_and_mended():
    run = toy()
    with h5py.File(run.path, "r+") as file:
        file["checkpoint/committed"][1] = 2
    with warnings_of(mc.ConvergenceWarning) as warned:
        run.summary()
    assert "`manychain resume` mends it" in str(warned[0].message)
    with pytest.warns(UserWarning, match="made again"):
        mc.resume(run.path, progress=False)
    assert (run.draws, read_header(run.path).recovered) == (4, False)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_file_that_is_cut_short_is_named_and_left_alone(tmp_path, share):
    run, path = toy(), tmp_path / "cut.h5"
    content = run.path.read_bytes()
    path.write_bytes(cut := content[: int(share * len(content))])
    fault = "cut short, at" if share > 0.1 else "is damaged"
    for use in (mc.open, mc.resume):
        with pytest.raises(mc.InputError, match=f"{fault}.*Copy it again"):
            use(path)
    assert path.read_bytes() == cut


@pytest.mark.parametrize("signature", [b"OHDR", b"OCHK", b"GCOL", b"HEAP", b"TREE", b"SNOD"])
def test_damage_to_hdf5_s_structures_is_named(tmp_path, signature):
    path = toy(out=tmp_path / "run.h5").path
    path.write_bytes(path.read_bytes().replace(signature, bytes(4)))
    with pytest.raises(mc.InputError, match=r"is damaged.*Copy it again"):
        mc.open(path).posterior.load()


@pytest.mark.parametrize("name", ["data/date", "posterior/variable", "sample_stats/step"])
def test_text_that_is_lost_is_blamed_on_the_file(name):
    run = toy()
    with h5py.File(run.path, "r+") as file:
        file[name][0] = b"\xff" if "date" not in name else ""
    with pytest.raises(mc.InputError, match=r"is damaged.*Copy it again"):
        mc.open(run.path)


def test_only_the_same_sampler_goes_on_with_a_run():
    run = toy()
    with h5py.File(run.path, "r+") as file:
        attributes = file["checkpoint"].attrs
        attributes["layout"] = attributes["layout"].replace('"x"', '"z"')
    with pytest.raises(mc.InputError, match="with another sampler"):
        mc.resume(run.path, draws=9)


class Surprising(Autoregression):
    """From its seventh sweep it needs a kernel that the dry run does not show."""

    name = "toy-surprising"

    def sweep(self, chains, inputs, state):
        if chains.sweep > 6:
            cholesky(chains, np.ones((chains.count, 1, 1)))
        return super().sweep(chains, inputs, state)


class Demanding(Surprising):
    name = "toy-demanding"

    def start(self, chains, inputs):
        cholesky(chains, np.ones((chains.count, 1, 1)))
        return super().start(chains, inputs)


def test_a_compiler_that_fails_costs_no_file_and_no_draw(tmp_path, monkeypatch):
    path, whole = tmp_path / "run.h5", quick(Surprising(), ANY_DATA)
    with monkeypatch.context() as patch:
        patch.setattr(selection, "_opened", {})
        toy()
        patch.setenv("MANYCHAIN_CACHE", str(tmp_path / "cache"))
        selection.open_engine("native").compiler.command = ["false"]
        with before_commits(lambda *_: None), pytest.raises(mc.EngineError) as failure:
            quick(Surprising(), ANY_DATA, out=path)
        assert failure.match(r"compiler false failed.*Set CXX.*are safe.*manychain resume")
        with pytest.raises(mc.EngineError, match="compiler false failed"):
            quick(Demanding(), ANY_DATA, out=path, overwrite=True)
    assert mc.open(path).draws == 2
    assert_same_draws(mc.resume(path, progress=False), whole)


def test_a_warm_cache_spares_every_call_of_the_compiler_unless_it_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("MANYCHAIN_CACHE", str(tmp_path))
    run, calls = subprocess.run, []
    monkeypatch.setattr(subprocess, "run", lambda *a, **k: calls.append(a) or run(*a, **k))

    def calls_to_build():
        calls.clear()
        compiler.Compiler().build('extern "C" int answer() { return 42; }')
        return len(calls)

    assert [calls_to_build(), calls_to_build()] == [2, 0 if compiler._cpu() else 1]
    for path in (tmp_path / "kernels").iterdir():
        path.write_bytes(path.read_bytes()[:-1])
    assert calls_to_build() == 2
    monkeypatch.setattr(compiler, "_cpu", lambda: ["another kind"])
    assert calls_to_build() == 1
    monkeypatch.setenv("CXX", "true")
    with pytest.raises(mc.EngineError, match="made no library"):
        calls_to_build()
