"""An autoregression with drifting coefficients and volatility, after Stock and Watson (2003).

    y[t] = b[t]' (1, y[t-1], ..., y[t-p]) + exp(h[t] / 2) e[t]

b and the log variance h are random walks with known step sizes. A step of h is usually small, and
now and then large: a jump.
"""

import math
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import normal, uniform
from ...gpu_kernels.drifting import smooth_drifting
from ...gpu_kernels.formula import formula
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.terms import LENGTH, Entry, exp, t, where
from ...storage.datasets import us_quarterly
from ...storage.dates import PERIODS_PER_YEAR, frequency
from ...storage.errors import InputError
from ...storage.run_layout import Variable
from ..blocks.volatility import MIXTURE_HELP, OFFSET_HELP, Indicators, Mixture, offsets
from ..blocks.walk import Walk
from ..model import Arrays, Model, Problem, Schedule
from ..prediction import Draws, Forecast, Variates, linear_forecast
from ..samples import common_sample, lagged
from ..settings import prior, structural

_FEWEST_DATES = 10


class StockWatson(Model):
    """One series' autoregression, whose coefficients drift and whose volatility may also jump."""

    name = "stock-watson"
    title = "Drifting autoregression with stochastic volatility"
    headline = ("shock_sd", "ar_coefficients")
    schedule = Schedule(chains=16, burn=300, draws=500, thin=4)
    repeatable: ClassVar = True
    variables: ClassVar = {
        "shock_sd": Variable(("date",), "Standard deviation of the shock"),
        "ar_coefficients": Variable(("date", "regressor"), "Coefficient of the autoregression"),
        "jump": Variable(("date",), "Share of draws in which the volatility jumps", False),
    }

    lags: int | None = structural(None, "lags of the series; unset, one year's", ge=1)
    drift_sd: float = prior(0.04, "quarterly step s.d. of a standardised coefficient", ge=0)
    step_sd: float = prior(0.04, "quarterly s.d. of a usual step of the log variance", gt=0)
    jump_sd: float = prior(0.2, "quarterly s.d. of a jump of the log variance", gt=0)
    jump_probability: float = prior(0.05, "chance that a step is a jump", gt=0, lt=1)
    first_coefficient_sd: float = prior(
        1.0, "first date's s.d. of a standardised coefficient", gt=0
    )
    first_log_variance_sd: float = prior(2.0, "first date's s.d. of the log variance", gt=0)
    offset: float | None = prior(None, OFFSET_HELP, ge=0)
    mixture: Mixture = structural("exact", MIXTURE_HELP)

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        noise_sd, step_sd = _standard_deviations(chains, inputs, state)
        b, shocks = _draw_walk(
            Walk(chains, inputs, "b"),
            inputs["y"],
            inputs["drift_sd"][:, None],
            x=inputs["x"],
            noise_sd=noise_sd,
        )
        indicators = Indicators(chains, shocks, state["h"], inputs["offset"], self.mixture)
        proposal, _ = _draw_walk(
            Walk(chains, inputs, "h"),
            indicators.observations,
            step_sd,
            noise_sd=indicators.noise_sd,
        )
        h = indicators.take(proposal, state["h"])
        jump = _draw_jumps(chains, inputs, h[:, :, 0], uniform(chains, h.shape[1]))
        return {"b": b, "h": h, "jump": jump}

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        xp, inside = chains.xp, chains.inside(inputs["y"].shape[1])
        level = inputs["h.mean"] + normal(chains, 1)
        h = xp.where(inside, level, 0.0)[:, :, None]
        return {"b": xp.zeros(inputs["x"].shape), "h": h, "jump": xp.zeros(inside.shape)}

    def prepare(self, data: pd.DataFrame) -> Problem:
        if data.shape[1] != 1:
            raise InputError(
                f"{self.name} takes one series, such as a growth rate, and the data have "
                f"{data.shape[1]}: {', '.join(data.columns)}. Choose one with --series."
            )
        per_year = PERIODS_PER_YEAR[frequency(data.index)]
        lags = self.lags or per_year
        why = f"lags={lags} and {_FEWEST_DATES} to estimate"
        sample = common_sample(data, lags + _FEWEST_DATES, why)
        mean, sd = sample.to_numpy().mean(), sample.to_numpy().std()
        x, regressors = lagged(sample - mean, lags)
        # With the series' s.d. for a constant, no coefficient has units.
        x[:, 0] = sd
        per_step = math.sqrt(4 / per_year)
        return Problem(
            sample.index[lags:],
            {"regressor": regressors, "variable": list(sample.columns)},
            dated={"y": sample.to_numpy()[lags:] - mean, "x": x},
            fixed={
                "series_mean": mean,
                "b.mean": np.zeros(lags + 1),
                "b.root": self.first_coefficient_sd * np.eye(lags + 1),
                "h.mean": [2 * math.log(sd)],
                "h.root": [[self.first_log_variance_sd]],
                "drift_sd": np.full(lags + 1, per_step * self.drift_sd),
                "step_sd": per_step * self.step_sd,
                "jump_sd": per_step * self.jump_sd,
                "jump_probability": self.jump_probability,
                "offset": offsets(self.offset, [sd**2]),
            },
        )

    def record(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        slopes = state["b"][:, :, 1:]
        centring = inputs["series_mean"][:, None] * (1.0 - slopes.sum(axis=2))
        constant = state["b"][:, :, :1] * inputs["x"][:, :, :1] + centring[:, :, None]
        return {
            "shock_sd": chains.xp.exp(state["h"][:, :, 0] / 2),
            "ar_coefficients": chains.side_by_side([constant, slopes]),
            "jump": state["jump"],
        }

    def forecast(self, draws: Draws, horizon: int, random: Variates) -> Forecast:
        fixed = {name: np.asarray(value) for name, value in draws.problem.fixed.items()}
        y, x = (np.asarray(draws.problem.dated[name])[-1] for name in ("y", "x"))
        mean, lags = fixed["series_mean"], len(x) - 1
        jumps = random.uniform(horizon) < fixed["jump_probability"]
        h = np.cumsum(
            np.where(jumps, fixed["jump_sd"], fixed["step_sd"]) * random.normal(horizon), 1
        )
        drift = np.cumsum(fixed["drift_sd"] * random.normal(horizon, lags + 1), axis=1)
        # It is the coefficients of the standardised series that are random walks.
        drift[..., 0] = x[0] * drift[..., 0] - mean * drift[..., 1:].sum(axis=2)
        coefficients, newest = draws.at("ar_coefficients")[:, None] + drift, np.eye(lags, 1)
        return linear_forecast(
            tuple(draws.problem.labels["variable"]),
            random,
            state=np.tile(mean + np.r_[y, x[1:-1]], (draws.count, 1)),
            intercept=coefficients[..., :1] * newest.T,
            transition=np.eye(lags, k=-1) + newest * coefficients[:, :, None, 1:],
            loading=newest * (draws.at("shock_sd")[:, None] * np.exp(h / 2))[..., None, None],
            design=newest.T,
        )

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        return [(cls(lags=1), us_quarterly("growth=GDPC1:dlog400", start="1980Q1", end="1987Q4"))]


def _draw_walk(walk: Walk, y: Array, step_sd: Array, **measurement: Array) -> tuple[Array, Array]:
    first = {"initial_mean": walk.prior("mean"), "initial_root": walk.prior("root")}
    return smooth_drifting(walk.chains, y, drift_scale=step_sd, **first, **measurement)


@formula
def _standard_deviations(inputs: Any, state: Any) -> tuple[Entry, Entry]:
    """Of the shock and of the step of h, as (chain, date, 1)."""
    step_sd = where(state["jump"][t], inputs["jump_sd"], inputs["step_sd"])
    return [exp(0.5 * state["h"][t][0])], [step_sd]


@formula
def _draw_jumps(inputs: Any, h: Entry, uniforms: Entry) -> Entry:
    """Which steps of h are jumps. No step leads to the first date."""
    usual, large, chance = (inputs[name] for name in ("step_sd", "jump_sd", "jump_probability"))
    likelihoods = exp(0.5 * (large**-2 - usual**-2) * (h[t] - h[t - 1]) ** 2)
    odds_against = (1.0 / chance - 1.0) * large / usual * likelihoods
    return (uniforms[t] * (1.0 + odds_against) < 1.0) & (t > 0) & (t < LENGTH)
