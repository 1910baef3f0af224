"""The settings of `trend-cycle`, and the arrays that its sweep reads from them."""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from ....storage.errors import InputError
from ...blocks.volatility import MIXTURE_HELP, OFFSET_HELP, Mixture, offsets
from ...model import Model, Problem
from ...samples import cyclical_changes, lagged, missing_notes, open_sample, require_complete
from ...settings import prior, structural

ROLES = ("output", "inflation", "unemployment")
# Each slope and each volatility, with the series in whose equation it stands.
SLOPES = {"phillips": "inflation", "okun": "unemployment"}
VOLATILITIES = {
    "potential": "output",
    "trend_inflation": "inflation",
    "nairu": "unemployment",
    "gap": "output",
    "temporary": "inflation",
}
TRENDS = ("potential", "trend_inflation", "nairu")
# The eight things that may vary over time.
COMPONENTS = (*SLOPES, "growth", *VOLATILITIES)

# The priors that bear units, for 100 x log output and rates in per cent (Vierke 2015, Table 3.1).
THESIS_PRIOR: dict[str, Any] = {
    "output_noise": 0.1,
    "inflation_noise": 1.0,
    "unemployment_noise": 0.5,
    "potential_shock": 0.1,
    "trend_inflation_shock": 0.2,
    "nairu_shock": 0.05,
    "gap_shock": 0.6,
    "temporary_shock": 0.7,
    "growth_mean": 0.75,
    "growth_sd": 0.1,
    "growth_slab": 1.0,
    "phillips_mean": 0.2,
    "phillips_sd": 0.25,
    "phillips_slab": 1.0,
    "okun_mean": -0.5,
    "okun_sd": 0.25,
    "okun_slab": 1.0,
}
# `_typical_change` of the US series for which those priors were chosen.
_US_CHANGES = (0.61, 0.64, 0.23)
_FEWEST_DATES = 12
_SLOW_SEARCH = (
    "A search over the trends' volatilities has several modes, and seldom converges in the default "
    "schedule. Raise --thin and --burn, or fix some indicators, until R-hat passes."
)


def _scaled(description: str, **limits: Any) -> Any:
    return prior(None, f"{description}; unset, from the data's scale", **limits)


def _inclusion(what: str) -> Any:
    return prior(None, f"prior probability that {what}; 0 or 1 fixes it", ge=0, le=1)


def _typical_change(sample: pd.DataFrame) -> pd.Series:
    """The mean absolute deviation of the changes, which a few wild dates hardly move."""
    changes = cyclical_changes(sample)
    return (changes - changes.median()).abs().mean()


class TrendCyclePrior(Model):
    phillips_curve: Literal["forward", "backward"] = structural(
        "forward", "forward-looking about a trend, or on lags of inflation that sum to one"
    )
    inflation_lags: int = structural(4, "lags in the backward-looking curve", ge=2)
    slack: Literal["output", "unemployment"] = prior("output", "whose gap drives inflation")
    discount: float = prior(0.99, "discount factor on future gaps; 0 leaves today's", ge=0, le=1)

    inclusion: float = prior(0.5, "p0, the prior probability that a component varies", ge=0, le=1)
    include_phillips: float | None = _inclusion("the Phillips slope drifts")
    include_okun: float | None = _inclusion("the Okun slope drifts")
    include_growth: float | None = _inclusion("potential growth drifts")
    include_potential: float | None = _inclusion("potential output's volatility varies")
    include_trend_inflation: float | None = _inclusion("trend inflation's volatility varies")
    include_nairu: float | None = _inclusion("the NAIRU's volatility varies")
    include_gap: float | None = _inclusion("the output gap's volatility varies")
    include_temporary: float | None = _inclusion("temporary inflation's volatility varies")
    constant_trend_volatility: bool = structural(
        True, "holds the three trends' volatilities constant; false searches over them, slowly"
    )
    slab_variance: float = prior(1.0, "A0, a factor on every step s.d.'s prior variance", gt=0)

    output_noise: float | None = _scaled("belief about the s.d. of output's noise", gt=0)
    inflation_noise: float | None = _scaled("belief about the s.d. of inflation's noise", gt=0)
    unemployment_noise: float | None = _scaled("belief about unemployment's noise s.d.", gt=0)
    noise_strength: float = prior(0.1, "weight of those beliefs, as a share of the sample", gt=0)

    potential_shock: float | None = _scaled("median first s.d. of potential's shocks", gt=0)
    trend_inflation_shock: float | None = _scaled("the same for trend inflation", gt=0)
    nairu_shock: float | None = _scaled("the same for the NAIRU", gt=0)
    gap_shock: float | None = _scaled("the same for the output gap", gt=0)
    temporary_shock: float | None = _scaled("the same for temporary inflation", gt=0)
    volatility_sd: float = prior(0.1, "prior s.d. of the logs of those five", gt=0)
    volatility_slab: float = prior(1.0, "prior scale of a log volatility's step s.d.", gt=0)

    growth_mean: float | None = prior(None, "mean of first potential growth; unset, the data's")
    growth_sd: float | None = _scaled("s.d. of first potential growth", gt=0)
    growth_slab: float | None = _scaled("prior scale of its step s.d.", gt=0)
    phillips_mean: float | None = _scaled("mean of the first Phillips slope")
    phillips_sd: float | None = _scaled("its s.d., over that of inflation's noise", gt=0)
    phillips_slab: float | None = _scaled("scale of its step s.d., over the same", gt=0)
    okun_mean: float | None = _scaled("mean of the first Okun slope")
    okun_sd: float | None = _scaled("its s.d., over that of unemployment's noise", gt=0)
    okun_slab: float | None = _scaled("scale of its step s.d., over the same", gt=0)

    gap_lag_mean: float = prior(1.25, "mean of the gap's first AR coefficient", gt=-2, lt=2)
    gap_lag_sd: float = prior(0.5, "its s.d.", gt=0)
    gap_sum_mean: float = prior(0.9, "mean of the sum of the gap's AR coefficients", gt=-1, lt=1)
    gap_sum_sd: float = prior(0.015, "its s.d.", gt=0)
    temporary_ar_mean: float = prior(0.7, "mean of temporary inflation's AR(1) term", gt=-1, lt=1)
    temporary_ar_sd: float = prior(0.05, "its s.d.", gt=0)
    lag_sd: float = prior(1.0, "s.d. of the backward curve's lags, about equal weights", gt=0)
    initial_variance: float = prior(
        1000.0, "variance of a trend about the first observation, in the data's scale", gt=0
    )
    offset: float | None = prior(None, OFFSET_HELP, ge=0)
    mixture: Mixture = structural("exact", MIXTURE_HELP)

    @property
    def forward(self) -> bool:
        return self.phillips_curve == "forward"

    def present(self, names: Iterable[str]) -> list[str]:
        """The backward-looking curve has neither trend inflation nor temporary inflation."""
        return [n for n in names if self.forward or VOLATILITIES.get(n) != "inflation"]

    def prepare(self, data: pd.DataFrame) -> Problem:
        spent = 0 if self.forward else self.inflation_lags
        sample = self._checked(data, spent)
        scale = dict(zip(ROLES, _typical_change(sample).to_numpy() / _US_CHANGES, strict=True))
        dated = {role: sample.to_numpy()[spent:, i] for i, role in enumerate(ROLES)}
        first = sample.bfill().ffill().to_numpy()[spent]
        terms = ["temporary"]
        fixed: dict[str, Any] = {}
        if not self.forward:
            fixed["recent"] = sample.to_numpy()[::-1, 1][:spent]
            # Lags that sum to one leave a regression of the change on the lags' differences.
            lags = lagged(sample.iloc[:, 1:2], spent)[0][:, 1:]
            dated["inflation"] = dated["inflation"] - lags[:, 0]
            dated["lags"] = lags[:, 1:] - lags[:, :1]
            terms = [f"L{lag}" for lag in range(1, spent + 1)]
        values = self._in_units(scale, sample.iloc[:, 0].diff().mean())
        fixed |= {
            "trend.mean": first,
            "trend.sd": self.initial_variance**0.5 * np.array(list(scale.values())),
            "noise.belief": [values[f"{role}_noise"] for role in ROLES],
            "noise.count": self.noise_strength * (len(sample) - spent),
            "gap_ar.mean": [self.gap_lag_mean, self.gap_sum_mean],
            "gap_ar.sd": [self.gap_lag_sd, self.gap_sum_sd],
            "inflation_ar.mean": self.temporary_ar_mean if self.forward else 1 / spent,
            "inflation_ar.sd": self.temporary_ar_sd if self.forward else self.lag_sd,
            "discount": self.discount,
            "by_unemployment": float(self.slack == "unemployment"),
        }
        for name in self.present(COMPONENTS):
            fixed |= {f"{name}.{part}": v for part, v in self._component(name, values).items()}
        labels = {
            "variable": list(sample.columns),
            "component": self.present(COMPONENTS),
            "shock": self.present(VOLATILITIES),
            "permanent": self.present(TRENDS),
            "transitory": self.present(["gap", "temporary"]),
            "curve": list(SLOPES),
            "gap_term": ["L1", "L1+L2"],
            "inflation_term": terms,
        }
        notes = missing_notes(sample) + (_SLOW_SEARCH,) * (not self.constant_trend_volatility)
        return Problem(sample.index[spent:], labels, dated, fixed, notes=notes)

    def _checked(self, data: pd.DataFrame, spent: int) -> pd.DataFrame:
        if data.shape[1] != len(ROLES):
            raise InputError(
                "trend-cycle takes three series, in this order: the log of output, inflation and "
                f"the unemployment rate. The data have {data.shape[1]}; choose them with --series."
            )
        why = f"inflation_lags={spent} and " * bool(spent) + f"{_FEWEST_DATES} to estimate"
        sample = open_sample(data, spent + _FEWEST_DATES, why)
        if not self.forward:
            require_complete(
                sample.iloc[:, 1:2], ", and the backward-looking curve needs every one"
            )
        return sample

    def _in_units(self, scale: dict[str, float], growth: float) -> dict[str, float]:
        """The priors of THESIS_PRIOR: as set, or else carried over to the data's scale."""
        units = {f"{role}_noise": scale[role] for role in ROLES}
        units |= {f"{name}_shock": scale[role] for name, role in VOLATILITIES.items()}
        units |= dict.fromkeys(["growth_sd", "growth_slab"], scale["output"])
        for name, regressor in (("phillips", self.slack), ("okun", "output")):
            units[f"{name}_mean"] = scale[SLOPES[name]] / scale[regressor]
            units |= dict.fromkeys([f"{name}_sd", f"{name}_slab"], 1 / scale[regressor])
        unset = {name: THESIS_PRIOR[name] * unit for name, unit in units.items()}
        given = self.model_dump(include=set(THESIS_PRIOR), exclude_none=True)
        return unset | {"growth_mean": growth} | given

    def _component(self, name: str, values: dict[str, float]) -> dict[str, Any]:
        """`typical` is a guess at the step s.d., for the proposals alone."""
        chance = getattr(self, f"include_{name}")
        if self.constant_trend_volatility and name in TRENDS:
            if chance:
                raise InputError(
                    f"include_{name}={chance:g} contradicts constant_trend_volatility; set that "
                    "to false to let a trend's volatility vary."
                )
            chance = 0.0
        own: dict[str, Any]
        if name in VOLATILITIES:
            shock = values[f"{name}_shock"]
            own = {"mean": math.log(shock), "sd": self.volatility_sd, "slab": self.volatility_slab}
            own |= {"typical": 0.06, "offset": offsets(self.offset, [shock**2])}
        else:
            own = {part: values[f"{name}_{part}"] for part in ("mean", "sd", "slab")}
            own["typical"] = own["sd"] * {"phillips": 0.01, "okun": 0.2, "growth": 0.2}[name]
        own["slab"] *= self.slab_variance**0.5
        own["typical"] = min(own["typical"], own["slab"])
        return own | {"inclusion": self.inclusion if chance is None else chance}
