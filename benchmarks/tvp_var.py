"""The TVP-VAR with 3 series, 2 lags and 153 dates."""

import functools
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from peers import Yardstick, bvarsv_rate, has_bvarsv
from timing import REPEATS, per_yardstick, spread, sweep_rate

import manychain as mc

FILE = Path(__file__).parents[1] / "tests" / "data" / "three_series.csv"
_LONG_RUN = 3000
_PEER_ESS_PER_SWEEP = 0.0008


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


def mixing(yardstick: Yardstick) -> None:
    """bvarsv's worst residual s.d. gets 0.0008 effective draws a sweep, over 80,000 sweeps."""
    data, rates, ratios = mc.read(FILE), [], []
    peer = per_yardstick(yardstick, lambda: bvarsv_rate(FILE), 3)[1] if has_bvarsv() else [0.45]
    for seed in range(3):
        before, began = yardstick.rate(), time.process_time()
        run = mc.sample(mc.TVPVAR(preset="bvarsv"), data, seed=seed, threads=1, progress=False)
        seconds, pace = time.process_time() - began, (before + yardstick.rate()) / 2
        rates.append(run.summary("residual_sd", dates="all")["ess_bulk"].min() / seconds)
        ratios.append(rates[-1] / pace / (_PEER_ESS_PER_SWEEP * statistics.median(peer)))
    print(
        f"worst residual s.d., default schedule with its warm-up: {spread(rates)} effective draws "
        f"per CPU-second, {spread(ratios)} times bvarsv"
    )


def analysis(_: Yardstick) -> None:
    began = time.process_time()
    run = mc.sample(mc.TVPVAR(), mc.read(FILE), threads=1, progress=False)
    sampling = time.process_time() - began
    signs = mc.Signs({"policy": {"tbill": "+", "inflation": "-"}}, horizons=[0, 1])
    dates = ["1975Q1", "1981Q3", "1996Q1"]
    questions: dict[str, Callable[[], object]] = {
        "summary": run.summary,
        "responses, all dates and shocks": lambda: run.irf(dates="all"),
        "variance shares, all dates and shocks": lambda: run.fevd(dates="all"),
        "historical decomposition": run.history,
        "steady states, all dates": lambda: run.steady_state(dates="all"),
        "connectedness, all dates": lambda: run.connectedness(dates="all"),
        "moments under one shock, all dates": lambda: run.moments("sd", "tbill", dates="all"),
        "spectra at 49 frequencies, all dates and shocks": lambda: run.spectrum(dates="all"),
        "simulated future, all dates": lambda: run.irf("tbill", dates="all", future="simulated"),
        "signs, three dates": lambda: run.irf(dates=dates, identify=signs),
        "forecast": run.forecast,
        "report": run.report,
    }
    print(f"sampling the default schedule: {sampling:.1f} CPU-seconds. As a share of that:")
    with warnings.catch_warnings(action="ignore", category=mc.ConvergenceWarning):
        run.irf(identify=signs, stable=True, future="simulated")  # builds the kernels
        for name, ask in questions.items():
            began = time.process_time()
            ask()
            print(f"  {name}: {(time.process_time() - began) / sampling:.2f}")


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
    with warnings.catch_warnings(action="ignore", category=mc.ConvergenceWarning):
        run.summary("residual_sd")
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
