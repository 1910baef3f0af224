"""The cost of a `mixture-var` sweep over a `tvp-var` sweep, with 3 series and 2 lags."""

import statistics

from peers import Yardstick
from timing import rates_in_turns, spread
from tvp_var import FILE

import manychain as mc

_CHAINS, _SWEEPS = 64, 320


def speed(_: Yardstick) -> None:
    data = mc.read(FILE)
    plain, own = rates_in_turns([(mc.TVPVAR(), data), (mc.MixtureVAR(), data)], _CHAINS, _SWEEPS)
    print(
        f"mixture-var, native, {_CHAINS} chains: {statistics.median(own):,.0f} sweeps per "
        f"CPU-second; a sweep costs {spread(list(plain / own))} times tvp-var's"
    )
