"""The natural rate of hours or of unemployment (Berger and Vierke, in Vierke 2015, chapter 2).

    labour[t]    = natural[t] + gap[t]
    inflation[t] = trend[t] + theta0 gap[t] + theta1 gap[t-1] + noise
    output[t]    = potential[t] + omega0 gap[t] + omega1 gap[t-1] + noise

The gap is a stationary AR(2). The three trends are random walks: potential output drifts, and the
natural rate may. The states are the trends, the gap and its lag.
"""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import normal
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.state_space import smooth_states
from ....storage.datasets import us_quarterly
from ....storage.run_layout import Variable
from ...blocks.adaptive import AdaptiveMetropolis
from ...blocks.regression import draw_sd
from ...model import Arrays, Schedule
from ...prediction import Draws, Forecast, Variates, linear_forecast
from .prior import NaturalRatePrior
from .system import (
    DESIGN,
    DRIFTING,
    DRIFTS,
    LOADING,
    LOG_SD,
    PARTIALS,
    PATHS,
    SLOPES,
    TRANSITION,
    System,
    autoregression,
)


class NaturalRate(NaturalRatePrior):
    """A natural rate and its gap, from three series: hours or unemployment, inflation, output."""

    name = "natural-rate"
    title = "Natural rate of hours or unemployment"
    headline = ("natural_rate", "gap")
    schedule = Schedule(chains=16, burn=1000, draws=250, thin=3)
    variables: ClassVar = {
        "natural_rate": Variable(("date",), "Natural rate"),
        "gap": Variable(("date",), "Labour series less its natural rate", whole=True),
        "trend_inflation": Variable(("date",), "Trend inflation"),
        "potential_output": Variable(("date",), "Potential output"),
        "ar": Variable(("ar_lag",), "Autoregressive coefficient of the gap"),
        "slopes": Variable(("equation", "gap_lag"), "Slope on the gap"),
        "slope_sum": Variable(("equation",), "Sum of the slopes on the gap"),
        "natural_drift": Variable((), "Drift of the natural rate"),
        "growth": Variable((), "Drift of potential output"),
        "shock_sd": Variable(("shock",), "Standard deviation of a shock to a trend or the gap"),
        "noise_sd": Variable(("equation",), "Standard deviation of the noise"),
    }

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        system = System(chains, inputs)
        parameters, tuning = AdaptiveMetropolis(chains, "parameters").move(
            state, state["parameters"], system.log_posterior, self.moves
        )
        states = smooth_states(chains, **system.at(parameters))

        # Given the trends, their drifts and s.d. have a second and cheaper way to move.
        trends, log_sd = states[:, :, :3], parameters[:, LOG_SD][:, :3]
        parameters[:, DRIFTS] = _draw_drifts(chains, inputs, trends, log_sd)
        log_sd[...] = chains.xp.log(_draw_trend_sd(chains, inputs, trends, parameters[:, DRIFTS]))
        return {"parameters": parameters, "states": states, **tuning}

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        spread = inputs["spread"]
        parameters = inputs["start"] + 2.0 * spread * normal(chains, spread.shape[1])
        return {
            "parameters": parameters,
            "states": chains.xp.zeros((*inputs["y"].shape[:2], 5)),
            **AdaptiveMetropolis(chains, "parameters").start(parameters, spread),
        }

    def record(self, chains: Chains, inputs: Arrays, state: Arrays) -> Mapping[str, Array]:
        parameters, states = state["parameters"], state["states"]
        slopes = parameters[:, SLOPES].reshape(-1, 2, 2)
        sd, drifts = chains.xp.exp(parameters[:, LOG_SD]), inputs["drifts"] * parameters[:, DRIFTS]
        return {
            **{name: states[:, :, i] for i, name in enumerate(PATHS)},
            "ar": autoregression(chains.xp.tanh(parameters[:, PARTIALS])),
            "slopes": slopes,
            "slope_sum": slopes.sum(axis=2),
            "natural_drift": drifts[:, 0],
            "growth": drifts[:, 1],
            "shock_sd": sd[:, :4],
            "noise_sd": sd[:, 4:],
        }

    def forecast(self, draws: Draws, horizon: int, random: Variates) -> Forecast:
        design, transition = (
            np.tile(each, (draws.count, 1, 1, 1)) for each in (DESIGN, TRANSITION)
        )
        design[:, 0, 1:, 3:], transition[:, 0, 3, 3:] = draws.at("slopes"), draws.at("ar")
        intercept, noise_sd = np.zeros((draws.count, 1, 5)), np.zeros((draws.count, 1, 3))
        intercept[:, 0, DRIFTING] = np.column_stack([draws.at("natural_drift"), draws.at("growth")])
        noise_sd[:, 0, 1:] = draws.at("noise_sd")
        last = np.column_stack([*map(draws.at, PATHS), draws.at("gap", -2)])
        loading = np.repeat(LOADING * draws.at("shock_sd")[:, None, None], horizon, axis=1)
        series = tuple(draws.problem.labels["variable"])
        return linear_forecast(
            series, random, last, intercept, transition, loading, design, noise_sd
        )

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        series = ["UNRATE", "inflation=CPIAUCSL:dlog400", "output=GDPC1:log100"]
        return [(cls(drift=True, moves=2), us_quarterly(series, start="1970Q1", end="1977Q4"))]


def _draw_drifts(chains: Chains, inputs: Arrays, trends: Array, log_sd: Array) -> Array:
    """(chain, 2). All that a trend says about its drift is in its rise over the sample."""
    rise = (chains.last(trends) - trends[:, 0])[:, DRIFTING]
    weight = inputs["drifts"] * chains.xp.exp(-2.0 * log_sd[:, DRIFTING])
    prior_precision = inputs["sd"][:, DRIFTS] ** -2.0
    precision = prior_precision + weight * (chains.length[:, None] - 1.0)
    mean = (prior_precision * inputs["mean"][:, DRIFTS] + weight * rise) / precision
    return mean + normal(chains, 2) / chains.xp.sqrt(precision)


def _draw_trend_sd(chains: Chains, inputs: Arrays, trends: Array, drifts: Array) -> Array:
    by_trend = trends.swapaxes(1, 2).copy()
    shocks = by_trend[:, :, 1:] - by_trend[:, :, :-1]
    shocks[:, DRIFTING] -= (inputs["drifts"] * drifts)[:, :, None]
    squares = (shocks**2 * chains.inside(trends.shape[1])[:, None, 1:]).sum(axis=2)
    count = chains.length[:, None] - 1.0
    return draw_sd(chains, inputs["squares"][:, :3] + squares, inputs["degrees"][:, :3] + count)
