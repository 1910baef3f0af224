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

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import normal
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.state_space import smooth_states, state_likelihood
from ...storage.datasets import us_quarterly
from ...storage.errors import InputError
from ...storage.run_layout import Variable
from ..blocks.adaptive import AdaptiveMetropolis
from ..blocks.regression import draw_coefficients, draw_sd
from ..model import Arrays, Model, Problem, Schedule
from ..samples import common_sample
from ..settings import prior, structural

# Where each parameter lies in the vector that the collapsed moves change. The gap's enter as the
# inverse tanh of its partial autocorrelations, which keeps it stationary and stretches the narrow
# range next to a unit root, where its posterior lies.
PARTIALS, PHILLIPS, OKUN, DRIFTS = slice(0, 2), slice(2, 4), slice(4, 6), slice(6, 8)
LOG_SD = slice(8, 14)
# The trends that can drift.
_DRIFTING = slice(0, 3, 2)
# The standard deviations in that order: the setting, its series, and its default as a multiple of
# the s.d. of that series' changes. The multiples give about the thesis's beliefs on its US data.
_BELIEFS = {
    "natural_shock": (0, 0.3),
    "inflation_shock": (1, 0.11),
    "output_shock": (2, 0.85),
    "gap_shock": (0, 2.0),
    "inflation_noise": (1, 0.45),
    "output_noise": (2, 0.12),
}
# The prior s.d. of a slope or a drift that is left unset, in the same units.
_LOOSE = 5.0
_FEWEST_DATES = 20

# The system's entries that no parameter changes, with a date axis of 1.
_DESIGN = np.array([[[1, 0, 0, 1, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0]]])
_TRANSITION = np.array([[*np.eye(3, 5), [0, 0, 0, 0, 0], [0, 0, 0, 1, 0]]])
_LOADING = np.eye(5, 4)[None]


def _belief(what: str, name: str) -> float | None:
    unset = f"unset, {_BELIEFS[name][1]:g} of the s.d. of its series' changes"
    belief: float | None = prior(None, f"prior belief about the s.d. of {what}; {unset}", gt=0)
    return belief


class NaturalRate(Model):
    """A natural rate and its gap, from three series: hours or unemployment, inflation, output."""

    name = "natural-rate"
    title = "Natural rate of hours or unemployment"
    headline = ("natural_rate", "gap")
    schedule = Schedule(chains=16, burn=1000, draws=250, thin=3)
    variables: ClassVar = {
        "natural_rate": Variable(("date",), "Natural rate"),
        "gap": Variable(("date",), "Labour series less its natural rate"),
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

    drift: bool = prior(False, "whether the natural rate drifts")
    drift_mean: float = prior(0.0, "prior mean of the natural rate's drift")
    drift_sd: float | None = prior(None, "its prior s.d.; unset, loose", gt=0)
    growth_mean: float | None = prior(None, "prior mean of output's drift; unset, its mean change")
    growth_sd: float | None = prior(None, "its prior s.d.; unset, loose", gt=0)
    ar1_mean: float = prior(1.4, "prior mean of the gap's first autoregressive coefficient")
    ar2_mean: float = prior(-0.6, "prior mean of the second")
    ar_sd: float = prior(5.0, "prior s.d. of each, before the cut to stationary values", gt=0)
    phillips_mean: float = prior(0.0, "prior mean of the sum of inflation's slopes on the gap")
    phillips_sd: float | None = prior(None, "prior s.d. of each slope; unset, loose", gt=0)
    okun_mean: float = prior(0.0, "prior mean of the sum of output's slopes on the gap")
    okun_sd: float | None = prior(None, "prior s.d. of each slope; unset, loose", gt=0)
    natural_shock: float | None = _belief("shocks to the natural rate", "natural_shock")
    inflation_shock: float | None = _belief("shocks to trend inflation", "inflation_shock")
    output_shock: float | None = _belief("shocks to potential output", "output_shock")
    gap_shock: float | None = _belief("shocks to the gap", "gap_shock")
    inflation_noise: float | None = _belief("the noise in inflation", "inflation_noise")
    output_noise: float | None = _belief("the noise in output", "output_noise")
    shock_strength: float = prior(0.1, "weight of each belief on shocks, over the sample's", gt=0)
    noise_strength: float = prior(1e-4, "weight of each belief on noise, over the sample's", gt=0)
    initial_spread: float = prior(
        100.0, "prior s.d. of a trend about its series' first value, in s.d. of changes", gt=0
    )
    moves: int = structural(10, "collapsed moves in a sweep; affects only the mixing", ge=1)

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        y = inputs["y"]

        def log_posterior(parameters: Array) -> Array:
            likelihood = state_likelihood(chains, y, **_system(chains, inputs, parameters))
            return likelihood + _log_prior(chains, inputs, parameters)

        parameters, tuning = AdaptiveMetropolis(chains, "parameters").move(
            state, state["parameters"], log_posterior, self.moves
        )
        system = _system(chains, inputs, parameters)
        states = smooth_states(chains, y, **system)

        # Given the trends, their drifts and s.d. have a second and cheaper way to move.
        steps = chains.xp.full((*y.shape[:2], 3), np.nan)
        steps[:, 1:] = states[:, 1:, :3] - states[:, :-1, :3]
        parameters[:, DRIFTS] = _draw_drifts(chains, inputs, steps, system["shock_sd"])
        steps[:, :, _DRIFTING] -= (inputs["drifts"] * parameters[:, DRIFTS])[:, None]
        parameters[:, LOG_SD][:, :3] = chains.xp.log(_draw_trend_sd(chains, inputs, steps))
        return {"parameters": parameters, "states": states, **tuning}

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        spread = inputs["spread"]
        parameters = inputs["start"] + 2.0 * spread * normal(chains, spread.shape[1])
        return {
            "parameters": parameters,
            "states": chains.xp.zeros((*inputs["y"].shape[:2], 5)),
            **AdaptiveMetropolis(chains, "parameters").start(parameters, spread),
        }

    def prepare(self, data: pd.DataFrame) -> Problem:
        if data.shape[1] != 3:
            raise InputError(
                f"{self.name} takes three series, in the order hours or unemployment, inflation, "
                f"log output, but got {data.shape[1]}; choose them with --series."
            )
        sample = common_sample(data, _FEWEST_DATES, "to tell the trends from the gap")
        y, series = sample.to_numpy(), list(sample.columns)
        scale, growth = np.diff(y, axis=0).std(axis=0), np.diff(y[:, 2]).mean()
        for name, change, size in zip(series, scale, abs(y).max(axis=0), strict=True):
            if change <= 1e-10 * size:
                raise InputError(f"{name} is a straight line, with no cycle; give another series.")
        labels = {
            "ar_lag": ["L1", "L2"],
            "gap_lag": ["L0", "L1"],
            "equation": series[1:],
            "shock": [*(f"{name} trend" for name in series), "gap"],
        }
        initial = {
            "initial_mean": np.r_[y[0], 0.0, 0.0],
            "initial_root": np.diag(np.r_[self.initial_spread * scale, 0.0, 0.0]),
        }
        fixed = initial | self._priors(scale, growth, len(y)) | self._first_guess(scale, growth)
        return Problem(sample.index, labels, dated={"y": y}, fixed=fixed)

    def _priors(self, scale: Array, growth: float, dates: int) -> Arrays:
        loose = _LOOSE * scale
        slope_sd = [self.phillips_sd or loose[1] / scale[0], self.okun_sd or loose[2] / scale[0]]
        slope_mean = [self.phillips_mean / 2, self.okun_mean / 2]
        drift_sd = [self.drift_sd or loose[0], self.growth_sd or loose[2]]
        drift_mean = [self.drift_mean, growth if self.growth_mean is None else self.growth_mean]
        beliefs = [getattr(self, name) or k * scale[own] for name, (own, k) in _BELIEFS.items()]
        degrees = dates * np.repeat([self.shock_strength, self.noise_strength], [4, 2])
        return {
            "mean": np.r_[self.ar1_mean, self.ar2_mean, np.repeat(slope_mean, 2), drift_mean],
            "sd": np.r_[np.repeat([self.ar_sd, *slope_sd], 2), drift_sd],
            "degrees": degrees,
            "squares": degrees * np.square(beliefs),
            # A drift that is switched off is multiplied by zero, and so follows its prior.
            "drifts": [float(self.drift), 1.0],
        }

    def _first_guess(self, scale: Array, growth: float) -> Arrays:
        """The posterior's rough centre and spread, which affect only the burn-in."""
        log_sd = np.log(scale[[0, 1, 2, 0, 1, 2]] * [0.3, 0.25, 0.7, 0.8, 0.6, 0.2])
        slopes = 0.1 * np.repeat(scale[1:] / scale[0], 2)
        drift = 0.1 * scale[0] if self.drift else self.drift_sd or _LOOSE * scale[0]
        return {
            "start": np.r_[2.0, -0.4, np.zeros(5), growth, log_sd],
            "spread": np.r_[0.3, 0.1, slopes, drift, 0.07 * scale[2], [0.1] * 5, 0.5],
        }

    def record(self, chains: Chains, inputs: Arrays, state: Arrays) -> Mapping[str, Array]:
        parameters, states = state["parameters"], state["states"]
        slopes = chains.xp.stack([parameters[:, PHILLIPS], parameters[:, OKUN]], axis=1)
        sd, drifts = chains.xp.exp(parameters[:, LOG_SD]), inputs["drifts"] * parameters[:, DRIFTS]
        paths = ("natural_rate", "trend_inflation", "potential_output", "gap")
        return {
            **{name: states[:, :, i] for i, name in enumerate(paths)},
            "ar": _autoregression(chains.xp.tanh(parameters[:, PARTIALS])),
            "slopes": slopes,
            "slope_sum": slopes.sum(axis=2),
            "natural_drift": drifts[:, 0],
            "growth": drifts[:, 1],
            "shock_sd": sd[:, :4],
            "noise_sd": sd[:, 4:],
        }

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        series = ["UNRATE", "inflation=CPIAUCSL:dlog400", "output=GDPC1:log100"]
        return [(cls(drift=True, moves=2), us_quarterly(series, start="1970Q1", end="1977Q4"))]


def _autoregression(partials: Array) -> Array:
    coefficients = partials.copy()
    coefficients[:, 0] *= 1.0 - partials[:, 1]
    return coefficients


def _system(chains: Chains, inputs: Arrays, parameters: Array) -> Arrays:
    """The state-space form, in which the gap starts from its stationary distribution."""
    xp, count = chains.xp, chains.count
    sd, partials = xp.exp(parameters[:, LOG_SD]), xp.tanh(parameters[:, PARTIALS])
    design = xp.repeat(chains.constant(_DESIGN), count, axis=0)
    design[:, 0, 1, 3:], design[:, 0, 2, 3:] = parameters[:, PHILLIPS], parameters[:, OKUN]
    transition = xp.repeat(chains.constant(_TRANSITION), count, axis=0)
    transition[:, 0, 3, 3:] = _autoregression(partials)
    intercept, noise_sd = xp.zeros((count, 1, 5)), xp.zeros((count, 1, 3))
    intercept[:, 0, _DRIFTING] = inputs["drifts"] * parameters[:, DRIFTS]
    noise_sd[:, 0, 1:] = sd[:, 4:]

    root, unexplained = inputs["initial_root"].copy(), xp.sqrt(1.0 - partials**2)
    root[:, 4, 4] = sd[:, 3] / unexplained[:, 1]
    root[:, 3, 3] = root[:, 4, 4] / unexplained[:, 0]
    root[:, 4, 3] = partials[:, 0] * root[:, 3, 3]
    return {
        "design": design,
        "noise_sd": noise_sd,
        "transition": transition,
        "state_intercept": intercept,
        "shock_loading": chains.constant(_LOADING),
        "shock_sd": sd[:, None, :4],
        "initial_mean": inputs["initial_mean"],
        "initial_root": root,
    }


def _log_prior(chains: Chains, inputs: Arrays, parameters: Array) -> Array:
    """Normal coefficients and inverse-gamma variances, as a density of the vector."""
    xp, log_sd = chains.xp, parameters[:, LOG_SD]
    partials, coefficients = xp.tanh(parameters[:, PARTIALS]), parameters[:, : LOG_SD.start].copy()
    coefficients[:, PARTIALS] = _autoregression(partials)
    standard = (coefficients - inputs["mean"]) / inputs["sd"]
    variances = inputs["degrees"] * log_sd + 0.5 * inputs["squares"] * xp.exp(-2.0 * log_sd)
    return _log_jacobian(chains, partials) - 0.5 * (standard**2).sum(axis=1) - variances.sum(axis=1)


def _log_jacobian(chains: Chains, partials: Array) -> Array:
    return chains.xp.log((1.0 - partials[:, 1]) * (1.0 - partials**2).prod(axis=1))


def _draw_drifts(chains: Chains, inputs: Arrays, steps: Array, shock_sd: Array) -> Array:
    """(chain, 2), from the trends' steps, which are NaN at the first date."""
    y, noise_sd = steps[:, :, _DRIFTING], shock_sd[:, :, _DRIFTING]
    x = chains.xp.ones(y.shape) * inputs["drifts"][:, None]
    mean, precision = inputs["mean"][:, DRIFTS, None], inputs["sd"][:, DRIFTS, None, None] ** -2.0
    drifts = [
        draw_coefficients(
            chains, y[:, :, i], x[:, :, i, None], noise_sd[:, :, i], mean[:, i], precision[:, i]
        )
        for i in range(2)
    ]
    return chains.xp.concatenate(drifts, axis=1)


def _draw_trend_sd(chains: Chains, inputs: Arrays, shocks: Array) -> Array:
    inside = chains.inside(shocks.shape[1])[:, 1:, None]
    squares = chains.xp.where(inside, shocks[:, 1:] ** 2, 0.0).sum(axis=1)
    count = chains.length[:, None] - 1.0
    return draw_sd(chains, inputs["squares"][:, :3] + squares, inputs["degrees"][:, :3] + count)
