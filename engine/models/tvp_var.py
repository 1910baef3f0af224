"""Primiceri's (2005) VAR with drifting coefficients and stochastic volatility."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.var import impact_matrices
from ...storage.datasets import us_quarterly
from ...storage.errors import InputError
from ...storage.run_layout import Variable
from .. import settings
from ..blocks.holes import Holes
from ..blocks.student import Student, student_prior
from ..blocks.volatility import MIXTURE_HELP, Indicators, Mixture, offsets
from ..blocks.walk import Walk
from ..model import Arrays, Problem, Schedule
from ..prediction import Draws, Variates
from ..settings import structural
from ..var.base import System
from ..var.drifting import DriftingVAR
from ..var.priors import Estimates

_STUDENT_VARIABLES = {
    "degrees_of_freedom": Variable(("variable",), "Degrees of freedom of a Student-t shock"),
    "outlier_scale": Variable(("date", "variable"), "A date's factor on a shock's s.d."),
}


class TVPVAR(DriftingVAR):
    """A VAR whose coefficients, contemporaneous relations and volatilities all drift."""

    name = "tvp-var"
    title = "Time-varying VAR with stochastic volatility"
    schedule = Schedule(chains=16, burn=1000, draws=200, thin=20)
    repeatable: ClassVar = True
    variables: ClassVar = {**DriftingVAR.variables, **_STUDENT_VARIABLES}

    errors: Literal["normal", "student"] = structural("normal", "student is robust to outliers")
    degrees: float | None = settings.prior(None, "of the Student-t; unset, estimated", gt=2)
    mixture: Mixture | None = structural(None, f"{MIXTURE_HELP}; unset, the preset's")
    preset: Literal["primiceri", "bvarsv"] = structural(
        "primiceri", "the paper's prior, sampled exactly, or the posterior of the R package bvarsv"
    )

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        new: Arrays = {}
        holes, student = Holes(chains, inputs), Student(chains, inputs)
        impact = self._impact(chains, student, state)

        coefficients, (y, x) = Walk(chains, inputs, "B"), holes.data(state)
        seen = holes.present or chains.kept
        new["B"], residuals, new["Q"] = coefficients.draw(
            y, state["Q"], seen, x=x, noise_root=impact
        )

        shocks = [residuals[:, :, :1]]
        for row in range(1, residuals.shape[2]):
            relation, own = Walk(chains, inputs, f"a{row}"), slice(row, row + 1)
            y = residuals[:, :, own]
            given = {"x": residuals[:, :, :row], "noise_sd": impact[:, :, row, own]}
            drift = relation.loosen(y, state[f"S{row}"], moves=3, **given)
            new[f"a{row}"], shock, new[f"S{row}"] = relation.draw(y, drift, **given)
            shocks.append(shock)

        tails, normal_shocks = student.draw(chains.side_by_side(shocks), state)
        new |= tails

        mixture = self.mixture or ("seven" if self.preset == "bvarsv" else "exact")
        indicators = Indicators(chains, normal_shocks, state["h"], inputs["offset"], mixture)
        volatility, y = Walk(chains, inputs, "h"), indicators.observations
        drift = volatility.loosen(y, state["W"], 2 * y.shape[2] + 1, noise_sd=indicators.noise_sd)
        h, _ = volatility.draw_path(y, drift, noise_sd=indicators.noise_sd)
        new["h"] = indicators.take(h, state["h"])
        new["W"] = volatility.draw_drift(new["h"])

        return new | holes.draw(new["B"], lambda: self._impact(chains, student, new))

    def _impact(self, chains: Chains, student: Student, state: Arrays) -> Array:
        return impact_matrices(chains, student.log_variance(state), self.relations(chains, state))

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        return super().start(chains, inputs) | Student(chains, inputs).start()

    def prepare(self, data: pd.DataFrame) -> Problem:
        self.refuse_idle("degrees", unless="errors", equals="student")
        sample, fit = self.estimates(data)
        offset = 0.001 if self.offset is None and self.preset == "bvarsv" else self.offset
        priors = {"offset": offsets(offset, fit.variances), **self._priors(fit, len(sample.dates))}
        if self.errors == "student":
            return self.problem(sample, fit.basis, priors | student_prior(self.degrees))
        problem = self.problem(sample, fit.basis, priors)
        return dataclasses.replace(problem, without=problem.without | set(_STUDENT_VARIABLES))

    def _priors(self, fit: Estimates, dates: int) -> Arrays:
        if self.preset != "bvarsv":
            return self.walk_priors(fit)
        if fit.rows + dates < (states := len(fit.coefficients)):
            raise InputError(
                f"{dates} dates are too few for {states} coefficients under preset=bvarsv; "
                "use the default preset, or fewer lags or series."
            )
        # That package takes h as log variance, and counts one step too many for Q and W.
        priors = self.walk_priors(fit, q_weight=fit.rows, to_log_variance=1.0)
        priors["B.degrees"] += 1
        priors["h.degrees"] += 1
        if len(fit.variances) == 2:
            # With two series it adds up one step of a but counts them all, pinning S.
            priors["a1.degrees"] += dates - 2
        return priors

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        return {
            **super().record(chains, inputs, state),
            "degrees_of_freedom": state.get("degrees"),
            "outlier_scale": lambda: chains.xp.exp(state["outliers"] / 2),
        }

    def system(self, draws: Draws, date: int) -> System:
        """A Student-t shock has a larger variance than its scale's square."""
        now = super().system(draws, date)
        if self.errors == "normal":
            return now
        degrees = draws.at("degrees_of_freedom")[:, None]
        return dataclasses.replace(now, root=now.root * np.sqrt(degrees / (degrees - 2)))

    def future(self, draws: Draws, date: int, horizon: int, random: Variates) -> System:
        ahead = super().future(draws, date, horizon, random)
        if self.errors == "normal":
            return ahead
        half = np.repeat(draws.at("degrees_of_freedom")[:, None] / 2, horizon, axis=1)
        scales = np.sqrt(half / random.gamma(half))
        return dataclasses.replace(ahead, root=ahead.root * scales[:, :, None])

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        series = ["inflation=PCECTPI:dlog400", "UNRATE", "FEDFUNDS"]
        data = us_quarterly(series, start="1960Q1", end="1974Q4")
        one = data[["inflation"]]
        holed = one.iloc[:16].copy()
        holed.iloc[6] = np.nan
        hard = cls(lags=1, prior="minnesota", errors="student", stability="last")
        return [(cls(), data), (cls(preset="bvarsv", lags=1), one), (hard, holed)]
