"""Where each model's sweep spends its time, on its usual data with 64 chains."""

import collections
import dataclasses
import time
from typing import Any

import pandas as pd
from peak import flops, peak_flops
from peers import Yardstick

import manychain as mc
from manychain.engine.cases import expand
from manychain.engine.tile import Segment, Tile
from manychain.gpu_kernels.compiled import Program
from manychain.gpu_kernels.native import NativeEngine
from manychain.gpu_kernels.signature import Variant

_CHAINS, _SECONDS, _SHOWN = 64, 2.0, 0.04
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
    """Adds up the time inside each kernel, and counts the arithmetic of the one `to_count`."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds: collections.Counter[Variant] = collections.Counter()
        self.launches: collections.Counter[Variant] = collections.Counter()
        self.to_count: Variant | None = None
        self.flops = 0.0

    def load(self, variant: Variant) -> Program:
        program = super().load(variant)

        def start(packed: bytes, chains: int) -> None:
            if variant == self.to_count:
                self.flops, self.to_count = flops(variant, packed), None
            began = time.perf_counter()
            program.start(packed, chains)
            self.seconds[variant] += time.perf_counter() - began
            self.launches[variant] += 1

        return dataclasses.replace(program, start=start)


def _name(variant: Variant) -> str:
    sizes = dict(variant.constants)
    return variant.signature.source.removesuffix(".cu") + f" {sizes.get('M')}" * ("M" in sizes)


def profile(_: Yardstick) -> None:
    for model, data in usual():
        engine, (case,) = Timed(), expand(model, data, {}, [])
        tile = Tile(engine, [Segment(0, case, range(_CHAINS))], 0, len(case.problem.dates))
        tile.start()
        while tile.sweeps < 24:
            tile.sweep(burn=16)
        engine.seconds.clear()
        engine.launches.clear()
        peak, began, first = peak_flops(), time.perf_counter(), tile.sweeps
        while (total := time.perf_counter() - began) < _SECONDS or (tile.sweeps - first) % 8:
            tile.sweep()
        peak, each = (peak + peak_flops()) / 2, total / (tile.sweeps - first) / _CHAINS
        shares: collections.Counter[str] = collections.Counter()
        for variant, seconds in engine.seconds.items():
            shares[_name(variant)] += seconds / total
        ((main, seconds),) = engine.seconds.most_common(1)
        launch, engine.to_count = seconds / engine.launches[main], main
        while engine.to_count:
            tile.sweep()
        listed = [f"{name} {share:.0%}" for name, share in shares.most_common() if share >= _SHOWN]
        others = sum(share for share in shares.values() if share < _SHOWN)
        print(
            f"{model.name}, {len(case.problem.dates)} dates: {1e6 * each:,.0f} us a sweep; "
            f"{', '.join(listed)}, other kernels {others:.0%}, Python and NumPy "
            f"{1 - shares.total():.0%}; {_name(main)} runs at {engine.flops / launch / peak:.0%} "
            f"of the peak of {peak / 1e9:.0f} GFLOP/s"
        )
