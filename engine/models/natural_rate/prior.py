"""The settings of `natural-rate`, and the arrays that its sweep reads from them."""

import numpy as np
import pandas as pd

from ....gpu_kernels.kernel import Array
from ....storage.errors import InputError
from ...model import Arrays, Model, Problem
from ...samples import cyclical_changes, missing_notes, open_sample
from ...settings import prior, structural

# The standard deviations in turn: the setting, its series, and its default as a multiple of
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


def _belief(what: str, name: str) -> float | None:
    unset = f"unset, {_BELIEFS[name][1]:g} of the s.d. of its series' changes"
    belief: float | None = prior(None, f"prior belief about the s.d. of {what}; {unset}", gt=0)
    return belief


class NaturalRatePrior(Model):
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

    def prepare(self, data: pd.DataFrame) -> Problem:
        if data.shape[1] != 3:
            raise InputError(
                f"{self.name} takes three series, in the order hours or unemployment, inflation, "
                f"log output, but got {data.shape[1]}; choose them with --series."
            )
        sample = open_sample(data, _FEWEST_DATES, "to tell the trends from the gap")
        y, series, changes = sample.to_numpy(), list(sample.columns), cyclical_changes(sample)
        scale, growth = changes.std(ddof=0).to_numpy(), changes.iloc[:, 2].mean()
        labels = {
            "variable": series,
            "ar_lag": ["L1", "L2"],
            "gap_lag": ["L0", "L1"],
            "equation": series[1:],
            "shock": [*(f"{name} trend" for name in series), "gap"],
        }
        initial = {"first.mean": y[0], "first.sd": self.initial_spread * scale}
        fixed = initial | self._priors(scale, growth, len(y)) | self._first_guess(scale, growth)
        return Problem(sample.index, labels, {"y": y}, fixed, notes=missing_notes(sample))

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
