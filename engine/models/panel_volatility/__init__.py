"""Growth whose volatility depends on covariates, and perhaps on a random walk (Vierke 2015, ch. 5).

    y[t] = mu[t] + gap[t],    gap[t] = rho1 gap[t-1] + rho2 gap[t-2] + exp(beta' x[t] + h[t]) e[t]

The trend mu is a random walk with the step s.d. sigma_mu. h starts at h0, and is a random walk with
the step s.d. sigma_h if delta is 1, or a constant if it is 0. Units share no parameter.
"""

import math
from collections.abc import Callable, Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import pydantic

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import normal
from ....gpu_kernels.kernel import Array
from ....storage.datasets import oecd_panel
from ....storage.errors import InputError, unknown
from ....storage.run_layout import Variable
from ...blocks.autoregression import is_stationary
from ...blocks.selection import SpikeAndSlab
from ...blocks.volatility import MIXTURE_HELP, OFFSET_HELP, Mixture, Volatility, offsets
from ...model import Arrays, Model, Problem, Schedule
from ...prediction import Draws, Forecast, Variates
from ...samples import common_sample, require_variation
from ...settings import Names, prior, structural
from .forecast import forecast
from .trend import draw_rho, draw_step_sd, draw_trend, trade_variance, trend_prior

_LAGS = 2
_FEWEST_ROWS = 10
# Where jumps into the slab are aimed: annual log volatility seldom moves much faster or slower.
_TYPICAL_STEP = 0.12
# A move on delta and sigma_h costs a pass of the filter, so only some sweeps make any.
_SWEEPS_PER_SEARCH, _SEARCH_MOVES = 3, 3
_SWEEPS_PER_TRADE = 12
# The state's names for the parts of a `Volatility`.
_VOLATILITY = ("sigma_h", "h0_and_beta", "log_sd")


class PanelVolatility(Model):
    """Each unit's growth about a drifting trend, with volatility explained by covariates."""

    name = "panel-volatility"
    title = "Growth volatility with covariates and a selectable random walk"
    headline = ("volatility", "trend")
    schedule = Schedule(chains=8, burn=600, draws=400, thin=20)
    repeatable: ClassVar = True
    variables: ClassVar = {
        "delta": Variable((), "Whether volatility has a random walk (its mean is the probability)"),
        "beta": Variable(("covariate",), "Effect of a covariate on the log s.d. of shocks"),
        "volatility": Variable(("date",), "Standard deviation of the shock to growth"),
        "trend": Variable(("date",), "Trend growth", whole=True),
        "walk": Variable(("date",), "Random walk in the log s.d., from zero", False),
        "h0": Variable((), "Intercept of the log s.d."),
        "sigma_h": Variable((), "Step s.d. of the walk in the log s.d., zero where delta is"),
        "sigma_mu": Variable((), "Step s.d. of trend growth"),
        "rho": Variable(("lag",), "Autoregressive coefficient of growth about its trend"),
    }

    covariates: Names = structural((), "the series that explain volatility")
    growth: str | None = prior(None, "the growth series; unset, the one that is no covariate")
    centre: bool = prior(False, "measure covariates from their means, so that h0 is the level")
    inclusion: float = prior(0.5, "prior probability that delta is 1; 0 or 1 fixes it", ge=0, le=1)
    sigma_h_sd: float = prior(1.0, "prior s.d. of the walk's signed step s.d.", gt=0)
    beta_sd: float | None = prior(
        None, "prior s.d. of each beta; unset, 4 over its covariate's root mean square", gt=0
    )
    h0_mean: float | None = prior(None, "prior mean of h0; unset, the log of half growth's s.d.")
    h0_sd: float = prior(1.0, "prior s.d. of h0", gt=0)
    rho1_mean: float = prior(0.6, "prior mean of the first autoregressive coefficient")
    rho2_mean: float = prior(-0.2, "prior mean of the second autoregressive coefficient")
    rho_sd: float = prior(0.05, "prior s.d. of both autoregressive coefficients", gt=0)
    trend_variance: float | None = prior(
        None, "prior belief about sigma_mu^2; unset, 0.02 of growth's variance", gt=0
    )
    trend_strength: float = prior(0.1, "that belief's inverse-gamma shape, for each date", gt=0)
    trend_mean: float | None = prior(None, "prior mean of the first trend; unset, mean growth")
    trend_sd: float | None = prior(
        None, "prior s.d. of the first trend; unset, 15 times growth's s.d.", gt=0
    )
    offset: float | None = prior(None, OFFSET_HELP, ge=0)
    mixture: Mixture = structural("exact", MIXTURE_HELP)

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        new = dict(state)
        if chains.every(_SWEEPS_PER_TRADE):
            new |= trade_variance(chains, inputs, new)
        new["trend"] = draw_trend(chains, inputs, new)
        new["sigma_mu"] = draw_step_sd(chains, inputs, new["trend"])
        new["rho"], shocks = draw_rho(chains, inputs, new)

        volatility = Volatility(*(new[name] for name in _VOLATILITY)).redraw(
            _walk_prior(chains, inputs),
            shocks,
            inputs["offset"],
            self.mixture,
            x=inputs.get("x"),
            mean=inputs["volatility.mean"],
            root=inputs["volatility.root"],
            moves=_SEARCH_MOVES if chains.every(_SWEEPS_PER_SEARCH) else 0,
        )
        return new | dict(zip(_VOLATILITY, vars(volatility).values(), strict=True))

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        xp, z = chains.xp, normal(chains, 2 + _LAGS)
        rho = inputs["rho.mean"] + z[:, 2:] * inputs["rho.sd"][:, None]
        # A draw from beta's vague prior could put volatility many powers of ten from the data.
        intercept = chains.constant(np.eye(inputs["volatility.mean"].shape[1])[0])
        level = inputs["log_growth_sd"][:, None] + z[:, :1]
        belief = xp.sqrt(inputs["trend.squares"] / inputs["trend.count"])
        return {
            "trend": xp.zeros_like(inputs["y"]),
            "sigma_mu": belief * xp.exp(0.5 * z[:, 1]),
            "rho": chains.choose(is_stationary(rho[:, 0], rho[:, 1]), rho, inputs["rho.mean"]),
            "sigma_h": _walk_prior(chains, inputs).start(),
            "h0_and_beta": level * intercept,
            "log_sd": level[:, None] * xp.ones_like(inputs["y"][:, :, :1]),
        }

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        xp = chains.xp
        return {
            "delta": xp.sign(state["sigma_h"]),
            "beta": state["h0_and_beta"][:, 1:],
            "volatility": lambda: xp.exp(state["log_sd"][:, :, 0]),
            "trend": state["trend"][:, :, -1],
            "walk": lambda: _walk(chains, state, inputs.get("x")),
            "h0": state["h0_and_beta"][:, 0],
            **{name: state[name] for name in ("sigma_h", "sigma_mu", "rho")},
        }

    def forecast(self, draws: Draws, horizon: int, random: Variates) -> Forecast:
        return forecast(draws, horizon, random)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        names = [*self.covariates, self.growth]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} is named twice as growth or a covariate; name it once.")
        return self

    def prepare(self, data: pd.DataFrame) -> Problem:
        name = self._growth_name(data.columns)
        dates, growth, x = self._sample(data, name)
        x = x - x.mean(axis=0) if self.centre else x
        dated = {"y": np.lib.stride_tricks.sliding_window_view(growth, _LAGS + 1)}
        if self.covariates:
            dated["x"] = np.column_stack([np.ones(len(x)), x])
        labels = {"covariate": self.covariates, "lag": ["1", "2"], "variable": [name]}
        return Problem(dates, labels, dated, self._priors(growth, x))

    def _growth_name(self, columns: pd.Index) -> str:
        for name in filter(None, [self.growth, *self.covariates]):
            if name not in columns:
                raise unknown("series", name, columns)
        others = [self.growth] if self.growth else [n for n in columns if n not in self.covariates]
        if not others:
            raise InputError(
                "Every series is a covariate, so none is left to be growth; add one, as with "
                "--series growth=COLUMN:dlog100."
            )
        if len(others) > 1:
            raise InputError(
                f"The model takes one growth series, but {', '.join(others)} could each be it. "
                "Choose one (--series growth=COLUMN:dlog100, or --set growth=NAME), and name any "
                "that explain volatility (--covariates)."
            )
        return str(others[0])

    def _sample(self, data: pd.DataFrame, name: str) -> tuple[pd.PeriodIndex, Array, Array]:
        """The dates to estimate, growth from two dates before them, and their covariates."""
        used, needed = data[[name, *self.covariates]], _FEWEST_ROWS + len(self.covariates)
        why = f"{_FEWEST_ROWS}, and one for each covariate"
        sample = common_sample(used, needed, why)
        # Lags need no covariates, so growth that is known earlier serves for them.
        earliest = pd.period_range(sample.index[0] - _LAGS, sample.index[-1])
        growth = data[name].reindex(earliest).to_numpy()
        growth = growth[np.flatnonzero(np.isnan(growth)).max(initial=-1) + 1 :]
        estimated = sample.iloc[_LAGS - len(growth) :]
        x = estimated.to_numpy()[:, 1:]
        if not np.ptp(x, axis=0).all():
            require_variation(estimated, "the dates after the lags")
        return estimated.index, growth, x

    def _priors(self, growth: Array, x: Array) -> Arrays:
        if not is_stationary(self.rho1_mean, self.rho2_mean):
            raise InputError(
                f"rho1_mean={self.rho1_mean:g} and rho2_mean={self.rho2_mean:g} are not "
                "stationary; they need |rho1_mean| < 1 - rho2_mean and rho2_mean > -1."
            )
        scale = growth.std()
        h0_mean = math.log(scale / 2) if self.h0_mean is None else self.h0_mean
        beta_sds = [self.beta_sd or 4 / math.sqrt(np.mean(column**2)) for column in x.T]
        return {
            "log_growth_sd": math.log(scale),
            "offset": offsets(self.offset, [scale**2]),
            **trend_prior(
                growth.mean() if self.trend_mean is None else self.trend_mean,
                self.trend_sd or 15 * scale,
                self.trend_variance or 0.02 * scale**2,
                self.trend_strength * len(x),
            ),
            "rho.mean": [self.rho1_mean, self.rho2_mean],
            "rho.sd": self.rho_sd,
            "volatility.mean": [h0_mean] + [0.0] * len(beta_sds),
            "volatility.root": np.diag([self.h0_sd, *beta_sds]),
            "walk.inclusion": self.inclusion,
            "walk.slab_sd": self.sigma_h_sd,
            "walk.typical": min(_TYPICAL_STEP, self.sigma_h_sd / 2),
        }

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        covariates = ("age", "openness", "govsize")
        panel = oecd_panel(["growth=rgdp_pwt80:dlog100", *covariates], start=1980, end=1999)
        data = panel.loc["United States"]
        return [(cls(), data[["growth"]]), (cls(covariates=covariates), data)]


def _walk_prior(chains: Chains, inputs: Arrays) -> SpikeAndSlab:
    parts = (inputs[f"walk.{part}"] for part in ("inclusion", "slab_sd", "typical"))
    return SpikeAndSlab(chains, "volatility walk", *parts)


def _walk(chains: Chains, state: Arrays, x: Array | None) -> Array:
    """(chain, date): h less h0."""
    first = state["h0_and_beta"]
    fitted = first if x is None else chains.xp.einsum("ctk,ck->ct", x, first)
    return chains.xp.where(state["sigma_h"][:, None] > 0.0, state["log_sd"][:, :, 0] - fitted, 0.0)
