"""Kills a run at random moments until it is done, checking the file after each kill."""

import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np
from support import DATA, assert_same_draws, quick

import manychain as mc
from manychain.engine import loop


def main(folder, kills):
    data, generator = mc.read(DATA / "three_series.csv").iloc[:60], random.Random(0)
    options = {"chains": 5, "burn": 10, "draws": 40, "sweep": {"k_q": [0.01, 0.1]}}
    loop._LONGEST = 0.002
    expected = quick(mc.TVPVAR(), data, out=folder / "whole.h5", **options)
    began = time.perf_counter()
    quick(mc.TVPVAR(), data, out=folder / "timed.h5", **options)
    whole_time, path = time.perf_counter() - began, folder / "killed.h5"
    paths = expected.posterior["coefficients"].to_numpy()
    landed = partial = finished = 0
    while landed < kills or not finished or not partial:
        if not (child := os.fork()):
            if path.exists():
                mc.resume(path, threads=generator.choice([1, 2, 3]), progress=False)
            else:
                quick(mc.TVPVAR(), data, out=path, **options)
            os._exit(0)
        time.sleep(generator.uniform(0, whole_time * (0.6 if landed < kills else 3)))
        os.kill(child, signal.SIGKILL)
        status = os.waitpid(child, 0)[1]
        assert status in (0, signal.SIGKILL)
        landed += status == signal.SIGKILL
        if path.exists():
            run = mc.open(path)
            np.testing.assert_array_equal(run.posterior["coefficients"], paths[:, :, : run.draws])
            partial += 0 < run.draws < options["draws"]
            if run.finished:
                assert_same_draws(run, expected)
                finished += 1
                path.unlink()
    print(f"{landed} kills, {partial} in mid-run, {finished} runs finished")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
