"""The natural rate of hours or of unemployment (Berger and Vierke, in Vierke 2015, chapter 2).

    labour[t]    = natural[t] + gap[t]
    inflation[t] = trend[t] + theta0 gap[t] + theta1 gap[t-1] + noise
    output[t]    = potential[t] + omega0 gap[t] + omega1 gap[t-1] + noise

The gap is a stationary AR(2). The three trends are random walks: potential output drifts, and the
natural rate may. The states are the trends, the gap and its lag.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import gamma, normal
from ....gpu_kernels.equations import draw_states, host_matrices, log_density
from ....gpu_kernels.formula import formula
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.terms import LENGTH, Entry, exp, log, sqrt, t, total, where
from ....storage.datasets import us_quarterly
from ....storage.run_layout import Variable
from ...blocks.adaptive import AdaptiveMetropolis
from ...model import Arrays, Schedule
from ...prediction import Draws, Forecast, Variates, linear_forecast
from .prior import NaturalRatePrior
from .system import DRIFTING, DRIFTS, LOG_SD, PATHS, equations, named, posterior


class NaturalRate(NaturalRatePrior):
    """A natural rate and its gap, from three series: hours or unemployment, inflation, output."""

    name = "natural-rate"
    title = "Natural rate of hours or unemployment"
    headline = ("natural_rate", "gap")
    schedule = Schedule(chains=16, burn=1000, draws=250, thin=3)
    repeatable: ClassVar = True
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
        parameters, tuning = AdaptiveMetropolis(chains, "parameters").move(
            state, state["parameters"], partial(log_density, chains, posterior, inputs), self.moves
        )
        states, _ = draw_states(chains, posterior, inputs, parameters)

        # Given the trends, their drifts and s.d. have a second and cheaper way to move.
        shapes = chains.once("trend shapes", partial(_shapes, chains), inputs["degrees"])
        variates = normal(chains, len(DRIFTING)), gamma(chains, shapes)
        parameters = _draw_given_trends(chains, inputs, parameters, states, *variates)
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
        paths = {name: state["states"][:, :, i] for i, name in enumerate(PATHS)}
        return {**paths, **formula(named)(chains, inputs, state["parameters"])}

    def forecast(self, draws: Draws, horizon: int, random: Variates) -> Forecast:
        names = ("ar", "slopes", "natural_drift", "growth", "shock_sd", "noise_sd")
        system, _ = host_matrices(draws.count, equations, {name: draws.at(name) for name in names})
        return linear_forecast(
            tuple(draws.problem.labels["variable"]),
            random,
            state=np.column_stack([*map(draws.at, PATHS), draws.at("gap", -2)]),
            intercept=system["state_intercept"],
            loading=np.repeat(system["shock_loading"], horizon, axis=1),
            **{name: system[name] for name in ("transition", "design", "noise_sd")},
        )

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        series = ["UNRATE", "inflation=CPIAUCSL:dlog400", "output=GDPC1:log100"]
        return [(cls(drift=True, moves=2), us_quarterly(series, start="1970Q1", end="1977Q4"))]


def _shapes(chains: Chains, degrees: Array) -> Array:
    """Of the inverse gammas of the three trends' variances, given the trends."""
    return (degrees[:, :3] + (chains.length[:, None] - 1.0)) / 2.0


@formula
def _draw_given_trends(
    inputs: Any, parameters: Entry, states: Entry, normals: Entry, gammas: Entry
) -> list[Entry]:
    new = list(parameters)
    for trend, variate in enumerate(gammas):
        steps, place = states[t][trend] - states[t - 1][trend], LOG_SD.start + trend
        if trend in DRIFTING:
            own = DRIFTING.index(trend)
            drift = _draw_drift(inputs, own, total(steps), parameters[place], normals[own])
            steps = where(t > 0, steps - inputs["drifts"][own] * drift, 0.0)
            new[DRIFTS.start + own] = drift
        new[place] = 0.5 * log((inputs["squares"][trend] + total(steps**2)) / (2.0 * variate))
    return new


def _draw_drift(inputs: Any, own: int, rise: Entry, log_sd: Entry, z: Entry) -> Entry:
    """All that a trend says about its drift is in its rise over the sample."""
    mean, prior_precision = inputs["mean"][DRIFTS][own], inputs["sd"][DRIFTS][own] ** -2
    weight = inputs["drifts"][own] * exp(-2.0 * log_sd)
    precision = prior_precision + weight * (LENGTH - 1.0)
    return (prior_precision * mean + weight * rise) / precision + z / sqrt(precision)
