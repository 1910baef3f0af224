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
from ..blocks.volatility import MIXTURE_HELP, OFFSET_HELP, Indicators, Mixture, offsets
from ..blocks.walk import Walk, walk_prior
from ..model import Arrays, Problem, Schedule
from ..prediction import Draws, Variates
from ..settings import structural
from ..var.base import System
from ..var.drifting import DriftingVAR
from ..var.priors import Estimates, least_squares, minnesota
from ..var.sample import Sample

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

    prior: Literal["training", "minnesota"] = settings.prior(
        "training", "centre the prior on a training sample, or spend no rows on one"
    )
    training: int = settings.prior(40, "rows after the lags that set the training prior", ge=1)
    tightness: float = settings.prior(0.1, "Minnesota: s.d. of an own first lag, before k_b", gt=0)
    own_lag: float | None = settings.prior(
        None, "Minnesota: mean of an own first lag; unset, 1 for a persistent series and else 0"
    )
    k_q: float = settings.prior(0.01, "prior scale of the drift in the coefficients", gt=0)
    k_s: float = settings.prior(0.1, "prior scale of the drift in the relations", gt=0)
    k_w: float = settings.prior(0.01, "prior scale of the drift in the volatilities", gt=0)
    k_b: float = settings.prior(4.0, "factor on the first date's coefficient variance", gt=0)
    k_a: float = settings.prior(4.0, "factor on the first date's relation variance", gt=0)
    k_h: float = settings.prior(1.0, "first date's variance of the log volatilities", gt=0)
    errors: Literal["normal", "student"] = structural("normal", "student is robust to outliers")
    degrees: float | None = settings.prior(None, "of the Student-t; unset, estimated", gt=2)
    offset: float | None = settings.prior(None, OFFSET_HELP, ge=0)
    mixture: Mixture | None = structural(None, f"{MIXTURE_HELP}; unset, the preset's")
    preset: Literal["primiceri", "bvarsv"] = structural(
        "primiceri", "the paper's prior, sampled exactly, or the posterior of the R package bvarsv"
    )

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        new: Arrays = {}
        holes, student = Holes(chains, inputs), Student(chains, inputs)
        impact = self._impact(chains, student, state)

        coefficients, (y, x) = Walk(chains, inputs, "B"), holes.data(state)
        new["B"], residuals, new["Q"] = coefficients.draw(y, state["Q"], x=x, noise_root=impact)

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

        def reduced_form() -> tuple[Array, Array, Array]:
            plain = self.coefficients(inputs, new["B"])
            return plain[..., 0], plain[..., 1:], self._impact(chains, student, new)

        return new | holes.draw(reduced_form)

    def _impact(self, chains: Chains, student: Student, state: Arrays) -> Array:
        return impact_matrices(chains, student.log_variance(state), self.relations(chains, state))

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        return super().start(chains, inputs) | Student(chains, inputs).start()

    def prepare(self, data: pd.DataFrame) -> Problem:
        self._refuse_idle_settings()
        if self.prior == "minnesota":
            sample = Sample.split(data, self.lags, 0)
            fit = minnesota(sample.rows, self.lags, self.tightness, self.own_lag)
        else:
            sample = Sample.split(data, self.lags, self.training)
            fit = least_squares(sample.training, self.lags)
        offset = 0.001 if self.offset is None and self.preset == "bvarsv" else self.offset
        priors = {"offset": offsets(offset, fit.variances), **self._priors(fit, len(sample.dates))}
        if self.errors == "student":
            return self.problem(sample, fit.basis, priors | student_prior(self.degrees))
        problem = self.problem(sample, fit.basis, priors)
        return dataclasses.replace(problem, without=problem.without | set(_STUDENT_VARIABLES))

    def _refuse_idle_settings(self) -> None:
        needs = {"degrees": ("errors", "student"), "training": ("prior", "training")}
        needs |= dict.fromkeys(["tightness", "own_lag"], ("prior", "minnesota"))
        for name, (switch, value) in needs.items():
            changed = getattr(self, name) != type(self).model_fields[name].default
            if changed and getattr(self, switch) != value:
                raise InputError(f"{name} has an effect only with {switch}={value}; set that too.")

    def _priors(self, fit: Estimates, dates: int) -> Arrays:
        series, states = len(fit.variances), len(fit.coefficients)
        if self.preset == "bvarsv":
            # That package counts one step too many for Q and W, and takes h as log variance.
            q_weight, extra, to_log_variance = fit.rows, 1, 1.0
            if q_weight + dates <= states - 1:
                raise InputError(
                    f"{dates} dates are too few for {states} coefficients under preset=bvarsv; "
                    "use the default preset, or fewer lags or series."
                )
        else:
            # The paper's priors are for log s.d.; a large model needs more degrees to be proper.
            q_weight, extra, to_log_variance = max(fit.rows, states + 2), 0, 4.0
        cov, eye = fit.coefficient_root @ fit.coefficient_root.T, to_log_variance * np.eye(series)
        q_scale, w_scale = self.k_q**2 * q_weight * cov, self.k_w**2 * (series + 1) * eye
        priors = walk_prior("B", fit.coefficients, self.k_b * cov, q_scale, q_weight + extra)
        priors |= walk_prior(
            "h", np.log(fit.variances), self.k_h * eye, w_scale, series + 1 + extra
        )
        for row, (mean, cov) in enumerate(fit.relations, 1):
            s_scale = self.k_s**2 * (row + 1) * cov
            # With two series that package adds up one step of a but counts them all, pinning S.
            uncounted = dates - 2 if self.preset == "bvarsv" and series == 2 else 0
            priors |= walk_prior(f"a{row}", mean, self.k_a * cov, s_scale, row + 1 + uncounted)
        return priors

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        return {
            **super().record(chains, inputs, state),
            "degrees_of_freedom": state.get("degrees"),
            "outlier_scale": lambda: chains.xp.exp(state["outliers"] / 2),
        }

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
