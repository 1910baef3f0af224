"""Where each model's sweep spends its time, on its usual data with 64 chains."""

import collections
import ctypes
import dataclasses
import time
from pathlib import Path
from typing import Any

import pandas as pd
from peak import flops, peak_flops
from peers import Yardstick

import manychain as mc
from manychain.engine.cases import Case, expand
from manychain.engine.tile import Segment, Tile
from manychain.gpu_kernels.compiled import Program
from manychain.gpu_kernels.native import NativeEngine
from manychain.gpu_kernels.signature import Variant

_CHAINS, _SECONDS, _SHOWN = 64, 2.0, 0.04
# Every occasional move comes round within so many sweeps.
_PERIOD = 12
_MONETARY = ["inflation=PCECTPI:dlog400", "UNRATE", "FEDFUNDS"]


def usual() -> list[tuple[Any, pd.DataFrame]]:
    quarterly = mc.datasets.us_quarterly
    monetary, output = quarterly(_MONETARY, end=2007), "output=GDPC1:log100"
    labour = quarterly(["UNRATE", "inflation=CPIAUCSL:dlog400", output], start=1964, end=2013)
    cycle = quarterly([output, "inflation=PCEPILFE:dlog400", "UNRATE"], end=2014)
    panel = mc.datasets.oecd_panel(["growth=rgdp_pwt80:dlog100", "age"], start=1960, end=2007)
    return [
        *((kind(), monetary) for kind in (mc.TVPVAR, mc.MixtureVAR, mc.DriftVAR, mc.BreakVAR)),
        (mc.NaturalRate(), labour),
        (mc.TrendCycle(), cycle),
        (mc.StockWatson(), quarterly("growth=GDPC1:dlog400", end=2019)),
        (mc.PanelVolatility(covariates=["age"]), panel.loc["Japan"]),
    ]


class Timed(NativeEngine):
    """Adds up the time inside each kernel of a repeated sweep."""

    def __init__(self) -> None:
        super().__init__()
        self._timer = self._library(Path(__file__).with_name("timed_steps.cpp").read_text())
        self._timer.repeat.argtypes = self.steps.repeat.argtypes
        self._timer.seconds_in.argtypes = [ctypes.c_void_p]
        self._timer.seconds_in.restype = ctypes.c_double
        self.steps = self.steps._replace(repeat=self._timer.repeat)

    def seconds(self) -> tuple[dict[Variant, float], float]:
        """In each kernel and in copies, since the last call."""
        spent = self._timer.seconds_in
        kernels = {variant: spent(each.entry) for (variant, _), each in self._programs.items()}
        return kernels, spent(self.steps.copy_entry)


class Counted(NativeEngine):
    """Counts the arithmetic of one kernel."""

    replays = False

    def __init__(self, variant: Variant) -> None:
        super().__init__()
        self.variant, self.flops = variant, 0.0

    def load(self, variant: Variant) -> Program:
        program = super().load(variant)

        def start(packed: bytes, chains: int) -> None:
            self.flops += flops(variant, packed)
            program.start(packed, chains)

        return dataclasses.replace(program, start=start) if variant == self.variant else program


def _name(variant: Variant) -> str:
    sizes = dict(variant.constants)
    return variant.signature.source.removesuffix(".cu") + f" {sizes.get('M')}" * ("M" in sizes)


def _advance(tile: Tile, sweeps: int) -> None:
    for _ in range(sweeps):
        tile.sweep(burn=16, kept=False)


def _warm_tile(engine: NativeEngine, case: Case, chains: int) -> Tile:
    tile = Tile(engine, [Segment(0, case, range(chains))], 0, len(case.problem.dates))
    tile.start()
    _advance(tile, 16 + _PERIOD)
    return tile


def _flops_a_sweep(case: Case, variant: Variant) -> float:
    tile = _warm_tile(engine := Counted(variant), case, 2)
    engine.flops = 0.0
    _advance(tile, _PERIOD)
    return engine.flops / _PERIOD / tile.chains.count


def profile(_: Yardstick) -> None:
    for model, data in usual():
        engine, (case,) = Timed(), expand(model, data, {}, [])
        tile = _warm_tile(engine, case, _CHAINS)
        engine.seconds()
        peak, began, first = peak_flops(), time.perf_counter(), tile.sweeps
        while (total := time.perf_counter() - began) < _SECONDS:
            _advance(tile, _PERIOD)
        peak, each = (peak + peak_flops()) / 2, total / (tile.sweeps - first) / _CHAINS
        kernels, copies = engine.seconds()
        shares = collections.Counter(copies=copies / total)
        for variant, seconds in kernels.items():
            shares[_name(variant)] += seconds / total
        main = max(kernels, key=kernels.__getitem__)
        rate = _flops_a_sweep(case, main) / (each * kernels[main] / total)
        listed = [f"{name} {share:.0%}" for name, share in shares.most_common() if share >= _SHOWN]
        others = sum(share for share in shares.values() if share < _SHOWN)
        print(
            f"{model.name}, {len(case.problem.dates)} dates: {1e6 * each:,.0f} us a sweep; "
            f"{', '.join(listed)}, others {others:.0%}, Python and NumPy "
            f"{1 - shares.total():.0%}; {_name(main)} runs at {rate / peak:.0%} "
            f"of the peak of {peak / 1e9:.0f} GFLOP/s"
        )
