"""The cost of a `mixture-var` sweep over a `tvp-var` sweep, with 3 series and 2 lags."""

import statistics

from peers import Yardstick
from timing import REPEATS, spread, sweep_rate
from tvp_var import FILE

import manychain as mc

_CHAINS, _SWEEPS = 64, 320


def speed(_: Yardstick) -> None:
    data, models = mc.read(FILE), (mc.TVPVAR(), mc.MixtureVAR())
    for model in models:
        sweep_rate(model, data, 1, 10)
    # The two take turns, so that each ratio sees the machine in one state.
    rates = [[sweep_rate(m, data, _CHAINS, _SWEEPS) for m in models] for _ in range(REPEATS)]
    print(
        f"mixture-var, native, {_CHAINS} chains: "
        f"{statistics.median(own for _, own in rates):,.0f} sweeps per CPU-second; a sweep costs "
        f"{spread([plain / own for plain, own in rates])} times tvp-var's"
    )
