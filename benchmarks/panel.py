"""The panel volatility model on 22 countries, 1960 to 2007, with 16 chains each."""

import functools

from peers import Yardstick
from timing import per_yardstick, spread, sweep_rate

import manychain as mc

CHAINS, SWEEPS = 16, 500


def speed(yardstick: Yardstick) -> None:
    for covariates in [(), ("age", "openness", "govsize")]:
        series = ["growth=rgdp_pwt80:dlog100", *covariates]
        data = mc.datasets.oecd_panel(series, start=1960, end=2007)
        timed = functools.partial(sweep_rate, mc.PanelVolatility(covariates=covariates), data)
        timed(1, 10)
        rate, ratios = per_yardstick(yardstick, functools.partial(timed, CHAINS, SWEEPS))
        print(
            f"panel-volatility, {len(covariates)} covariates: {rate:,.0f} country-sweeps per "
            f"CPU-second, {spread(ratios)} per yardstick draw"
        )
