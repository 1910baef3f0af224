"""Kills runs at random moments until they are done, checking the file after each kill.

Each run is sampled and then extended, and every other one is forked. Its processes are forked
from this one, which has everything loaded, so that a kill costs some hundredths of a second.
"""

import collections
import gc
import itertools
import os
import random
import shutil
import signal
import sys
import time
import traceback
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
from support import DATA, assert_same_draws, quick
from toys import ANY_DATA, Learner

import manychain as mc
from manychain.engine import loop
from manychain.engine.progress import Reporter
from manychain.storage import run_writer

BURN, FIRST, LAST = 12, 8, 16
STAGES = {"burn-in", "before the fork", "after the fork", "draws", "copy", "extension"}


def work(subject, path, parents, threads=1):
    if not path.exists():
        model, data, grid = subject
        options = {"chains": 4, "burn": BURN, "draws": FIRST, "sweep": grid, "parents": parents}
        return quick(model, data, out=path, threads=threads, **options)
    draws = LAST if committed(path)[1] >= FIRST else None
    return mc.resume(path, draws=draws, threads=threads, progress=False)


def committed(path):
    with h5py.File(path) as file:
        sweeps, draws = file["checkpoint/committed"][:2]
        name = "posterior/x" if "posterior/x" in file else "posterior/coefficients"
        return sweeps, draws, file[name][:, :, :draws]


def stage(path, parents, sweeps, draws):
    if draws >= FIRST:
        copying = path.with_name(path.name + ".partial").exists()
        return "copy" if copying else "done" if draws == LAST else "extension"
    if parents:
        return "before the fork" if sweeps < BURN else "after the fork"
    return "draws" if draws else "burn-in"


def killed(task, delay):
    """Whether the task was still going, `delay` seconds after it had made its plan."""
    planned, tell = os.pipe()
    if not (child := os.fork()):
        Reporter.say = lambda *_: os.write(tell, b".")
        try:
            task()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    os.close(tell)
    os.read(planned, 1)
    time.sleep(delay)
    os.kill(child, signal.SIGKILL)
    status = os.waitpid(child, 0)[1]
    os.close(planned)
    assert status in (0, signal.SIGKILL)
    return status == signal.SIGKILL


def main(folder, model, kills):
    subject, generator = (Learner(), ANY_DATA, {"size": [2]}), random.Random(0)
    if model == "tvp-var":
        subject = mc.TVPVAR(), mc.read(DATA / "three_series.csv").iloc[:56], {"k_q": [0.01, 0.1]}
    loop._LONGEST = 0.001
    # A kill loses nothing that the system has been handed, and waiting for the disk is slow.
    run_writer.os.fsync = lambda _: None
    expected, seen = {}, collections.Counter()
    for parents in (2, None):
        with mock.patch.object(loop.Loop, "run"):
            work(subject, folder / f"empty-{parents}.h5", parents)
        began = time.perf_counter()
        for _ in range(2):
            expected[parents] = work(subject, folder / f"whole-{parents}.h5", parents)
        longest = (time.perf_counter() - began) / 4
    gc.freeze()
    for parents in itertools.cycle(expected):
        path, before = folder / "killed.h5", 0
        paths = committed(expected[parents].path)[2]
        while before < expected[parents]._header.sweeps:
            threads, delay = generator.choice([1, 1, 2]), longest * generator.random()
            landed = killed(lambda: work(subject, path, parents, threads), delay)  # noqa: B023
            # A busy machine needs longer, and an idle one finishes too often.
            longest *= 1.02 if landed else 0.7
            if path.exists():
                sweeps, draws, found = committed(path)
                assert sweeps >= before
                np.testing.assert_array_equal(found, paths[:, :, :draws])
                seen[stage(path, parents, before := sweeps, draws)] += landed
            else:
                seen["creation"] += landed
                # One such kill a run is enough: the next process starts from an empty file.
                shutil.copy(folder / f"empty-{parents}.h5", path)
        assert_same_draws(mc.open(path), expected[parents])
        path.unlink()
        if seen.total() >= kills and (+seen).keys() >= STAGES:
            break
    print(f"{seen.total()} kills: {dict(seen)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
