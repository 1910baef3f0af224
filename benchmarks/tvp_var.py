"""The TVP-VAR with 3 series, 2 lags and 153 dates."""

import functools
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from peers import Yardstick, bvarsv_rate, has_bvarsv
from timing import REPEATS, per_yardstick, spread, sweep_rate

import manychain as mc

FILE = Path(__file__).parents[1] / "tests" / "data" / "three_series.csv"
_LONG_RUN = 3000


def speed(yardstick: Yardstick) -> None:
    data, peer = mc.read(FILE), None
    if has_bvarsv():
        rate, ratios = per_yardstick(yardstick, lambda: bvarsv_rate(FILE), 3)
        peer = statistics.median(ratios)
        print(f"bvarsv: {rate:,.0f} sweeps per CPU-second, {spread(ratios)} per yardstick draw")
    else:
        print("bvarsv is not installed")
    for engine, chains, sweeps in [("native", 64, 640), ("native", 4, 3200), ("numpy", 256, 20)]:
        for preset in ("bvarsv", "primiceri"):
            timed = functools.partial(sweep_rate, mc.TVPVAR(preset=preset), data, engine=engine)
            timed(1, 10)
            repeats = REPEATS if engine == "native" else 3
            rate, ratios = per_yardstick(
                yardstick, functools.partial(timed, chains, sweeps), repeats
            )
            against = f", {statistics.median(ratios) / peer:.1f}x bvarsv" if peer else ""
            print(
                f"{engine}, {chains} chains, preset={preset}: {rate:,.0f} sweeps per CPU-second, "
                f"{spread(ratios)} per yardstick draw{against}"
            )


def threads(_: Yardstick) -> None:
    timed = functools.partial(sweep_rate, mc.TVPVAR(), mc.read(FILE), clock=time.perf_counter)
    timed(1, 10)
    gains, ceilings = [], []
    # Two separate processes show how much of a second core this machine gives at the time.
    with ProcessPoolExecutor(2) as pool:
        for _ in range(3):
            one = timed(64, _LONG_RUN, threads=1)
            gains.append(timed(64, _LONG_RUN, threads=2) / one)
            ceilings.append(2 * min(pool.map(timed, [32, 32], [_LONG_RUN, _LONG_RUN])) / one)
    print(f"native, 64 chains: two threads are {spread(gains)} times one, by the wall clock")
    print(f"native, 64 chains: two processes of 32 are {spread(ceilings)} times one thread")


def memory(_: Yardstick) -> None:
    for draws in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "run.h5")
            peak = subprocess.check_output([sys.executable, __file__, path, str(draws)], text=True)
            size = path.stat().st_size / 1e9
        print(f"4,096 chains x {draws} draws, summarised: {peak.strip()} MB, file {size:.1f} GB")


if __name__ == "__main__":
    schedule = {"chains": 4096, "burn": 0, "draws": int(sys.argv[2]), "thin": 1}
    run = mc.sample(mc.TVPVAR(), mc.read(FILE), out=sys.argv[1], progress=False, **schedule)
    run._analysis.summary("residual_sd", None, None, 0.9)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
