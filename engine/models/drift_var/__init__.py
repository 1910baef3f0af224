"""Gambetti, Pappa and Canova's (2006) VAR, in which each coefficient drifts on its own.

    y[t] = (I (x) x[t]') B[t] + root e[t],    B[t] = B[t-1] + drift_sd * u[t]

x holds a constant, perhaps a trend, and the lags; e and u are standard normal.
"""

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.dense import cholesky, solve_lower
from ....gpu_kernels.distributions import inverse_wishart_root, normal
from ....gpu_kernels.drifting import smooth_drifting
from ....gpu_kernels.formula import formula
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.terms import LENGTH, Entry, t, total
from ....gpu_kernels.var import recursive_root
from ....storage.datasets import us_quarterly
from ....storage.dates import parse_date
from ....storage.errors import InputError
from ....storage.run_layout import RETAINED, Variable
from ... import settings
from ...blocks.holes import Holes
from ...blocks.regression import draw_sd
from ...model import Arrays, Problem, Schedule
from ...prediction import Draws, Floats, Variates
from ...settings import Names, structural
from ...var.base import (
    FILLED,
    STABILITY_VARIABLES,
    System,
    relation_names,
    stability_records,
)
from ...var.centred import TIGHTNESS_HELP, CentredVAR
from ...var.priors import least_squares, minnesota
from ...var.sample import Sample
from .equations import loosen, prior_inputs

_SWEEPS_PER_LOOSENING = 2


class DriftVAR(CentredVAR):
    """A VAR whose coefficients are independent random walks, with a constant covariance."""

    name = "drift-var"
    title = "VAR with independently drifting coefficients"
    headline = ("forecast_error_sd", "explosive")
    schedule = Schedule(chains=8, burn=400, draws=400, thin=8)
    repeatable: ClassVar = True
    variables: ClassVar = {
        "forecast_error_sd": Variable(("date", "variable"), "S.d. of residual and drift together"),
        "residual_sd": Variable(("variable",), "Residual standard deviation"),
        "shock_sd": Variable(("variable",), "Standard deviation of the recursive shock"),
        "coefficients": Variable(("date", "equation", "regressor"), "VAR coefficient"),
        "relations": Variable(("relation",), "Slope of one residual on an earlier one"),
        "filled": FILLED,
        **STABILITY_VARIABLES,
        "coefficient_drift_sd": Variable(("equation", "regressor"), "Step s.d. of a coefficient"),
    }

    trend: bool = structural(False, "give each equation a linear trend, whose slope drifts too")
    tightness: float = settings.prior(0.2, TIGHTNESS_HELP, gt=0)
    k_b: float = settings.prior(1.0, "factor on the first date's coefficient variance", gt=0)
    rho: float = settings.prior(0.01, "prior drift, as a share of a coefficient's variance", gt=0)
    rho_until: Names = settings.prior(
        (), "DATE:RHO pairs; a sample takes the rho of the first date that it does not pass"
    )
    drift_prior: Literal["scale", "centre"] = settings.prior(
        "scale", "rho gives the scale of a step variance's prior, or its centre"
    )
    drift_degrees: float = settings.prior(2.0, "degrees of freedom of that prior", ge=2)
    covariance_degrees: float | None = settings.prior(
        None, "of the residual covariance's prior; unset, the number of series plus 2", ge=2
    )

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        holes = Holes(chains, inputs)
        y, x = holes.data(state)

        drift_sd, root = state["drift_sd"], state["root"]
        if chains.every(_SWEEPS_PER_LOOSENING):
            drift_sd, root = loosen(chains, inputs, y, x, state)

        path, residuals = smooth_drifting(
            chains,
            y,
            x=x,
            initial_mean=inputs["B.mean"],
            initial_root=inputs["B.root"],
            drift_scale=drift_sd[:, None],
            noise_root=root[:, None],
        )

        root = inverse_wishart_root(chains, *_covariance_posterior(chains, inputs, residuals))
        drift_sd = draw_sd(chains, *_drift_posterior(chains, inputs, path))

        filled = holes.draw(path, lambda: root[:, None])
        return {"B": path, "drift_sd": drift_sd, "root": root} | filled

    def _split(self, by_regressor: Array) -> tuple[Array, Array]:
        """The part for the constant and the trend, and that for the lags."""
        return by_regressor[..., : 1 + self.trend], by_regressor[..., 1 + self.trend :]

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        xp, (_, dates, series) = chains.xp, inputs["y"].shape
        size = inputs["B.mean"].shape[1]
        first = inputs["B.mean"] + (inputs["B.root"] * normal(chains, size)[:, None]).sum(axis=2)
        typical = xp.sqrt(inputs["drift.squares"] / inputs["drift.degrees"])
        scatter = xp.exp(0.5 * normal(chains, series))[:, :, None]
        return Holes(chains, inputs).start() | {
            "B": xp.where(chains.inside(dates)[:, :, None], first[:, None], 0.0),
            "drift_sd": typical * xp.exp(0.5 * normal(chains, size)),
            "root": scatter * cholesky(chains, inputs["covariance.scale"]),
        }

    def prepare(self, data: pd.DataFrame) -> Problem:
        sample = self.split(data)
        series, regressors, dates = sample.series, sample.regressors, len(sample.dates)
        dated, fixed = sample.inputs()
        if self.trend:
            count = len(sample.training) - self.lags + np.arange(1, dates + 1)
            dated["x"] = np.insert(dated["x"], 1, count, axis=1)
            regressors.insert(1, "trend")

        mean, root, covariance = self._estimates(sample)
        degrees = self.covariance_degrees or len(series) + 2.0
        if degrees + dates < len(series) + 1:
            raise InputError(
                f"covariance_degrees={degrees:g} and {dates} dates are too few for {len(series)} "
                f"series; set it to at least {len(series) + 1 - dates}."
            )
        weight = self.drift_degrees if self.drift_prior == "centre" else 1.0
        sizes = np.sqrt(np.square(dated["x"]).mean(axis=0))
        fixed |= prior_inputs(
            mean,
            np.sqrt(self.k_b) * root,
            weight * self._rho(sample.dates) * (root**2).sum(axis=1),
            self.drift_degrees,
            max(1.0, degrees - len(series) - 1) * covariance,
            degrees,
            np.where(sizes > 0, sizes, 1.0),
        )
        labels = {"equation": series, "regressor": regressors, "variable": series}
        labels["relation"] = relation_names(series)
        without = {"filled"} if not sample.has_holes else set()
        without |= {RETAINED} if self.stability == "none" else set()
        return Problem(sample.dates, labels, dated, fixed, frozenset(without), (*sample.notes(),))

    def _estimates(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        """The coefficients, the root of their covariance, and the residual covariance."""
        if self.prior == "training":
            fit = least_squares(sample.training, self.lags, self.trend).on_plain_regressors()
            # A short training sample spends most of its rows on the regressors.
            unbias = fit.rows / (fit.rows - len(fit.basis))
            return fit.coefficients, unbias**0.5 * fit.coefficient_root, unbias * fit.residual_cov
        fit = minnesota(sample.rows, self.lags, self.tightness, self.own_lag).on_plain_regressors()
        mean, root = fit.coefficients, fit.coefficient_root
        if self.trend:
            before = np.arange(1, len(mean), len(fit.basis))
            mean, after = np.insert(mean, before, 0.0), before + np.arange(len(before))
            root = np.insert(np.insert(root, before, 0.0, axis=0), before, 0.0, axis=1)
            root[after, after] = np.sqrt(fit.variances) / 2 / fit.rows
        return mean, root, fit.residual_cov

    def _rho(self, dates: pd.PeriodIndex) -> float:
        until = {}
        for pair in self.rho_until:
            date, _, text = pair.partition(":")
            if not 0 < (rho := pd.to_numeric(text, errors="coerce")) < np.inf:
                raise InputError(
                    f"rho_until cannot hold {pair!r}: write a date and a positive rho, such as "
                    f"{dates[-1]}:0.005."
                )
            if (end := parse_date(date, dates, last=True)) in until:
                raise InputError(f"rho_until gives {end} twice; give each date once.")
            until[end] = float(rho)
        return next((until[end] for end in sorted(until) if dates[-1] <= end), self.rho)

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        xp, root, (count, dates, series) = chains.xp, state["root"], inputs["y"].shape
        coefficients = state["B"].reshape(count, dates, series, -1)
        drift_sd = state["drift_sd"].reshape(count, series, -1)
        variances, shock_sd = (root**2).sum(axis=2), xp.einsum("cii->ci", root)

        def forecast_error_sd() -> Array:
            x = Holes(chains, inputs).data(state)[1]
            return xp.sqrt(variances[:, None] + x**2 @ (drift_sd**2).swapaxes(1, 2))

        def relations() -> Array:
            columns = [solve_lower(chains, root, chains.constant(unit)) for unit in np.eye(series)]
            slopes = -shock_sd[:, :, None] * xp.stack(columns, axis=2)
            return xp.concatenate([slopes[:, row, :row] for row in range(series)], axis=1)

        return {
            "forecast_error_sd": forecast_error_sd,
            "residual_sd": xp.sqrt(variances),
            "shock_sd": shock_sd,
            "coefficients": coefficients,
            "relations": relations,
            "filled": state.get("y"),
            **stability_records(chains, lambda: self._split(coefficients)[1], self.stability),
            "coefficient_drift_sd": drift_sd,
        }

    def system(self, draws: Draws, date: int) -> System:
        root = recursive_root(draws.at("shock_sd"), draws.at("relations"))
        return System.of(draws.at("coefficients", date), root, self._terms(draws, date))

    def future(self, draws: Draws, date: int, horizon: int, random: Variates) -> System:
        now = draws.at("coefficients", date)[:, None]
        walks = random.normal(horizon, *now.shape[2:]).cumsum(axis=1)
        root = recursive_root(draws.at("shock_sd"), draws.at("relations"))[:, None]
        later = np.outer(np.arange(1, horizon + 1), np.arange(1 + self.trend))
        return System.of(
            now + draws.at("coefficient_drift_sd")[:, None] * walks,
            np.repeat(root, horizon, axis=1),
            self._terms(draws, date) + later,
        )

    def _terms(self, draws: Draws, date: int) -> Floats:
        return np.asarray(self._split(np.asarray(draws.problem.dated["x"])[date])[0])

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        data = us_quarterly(["inflation=PCECTPI:dlog400", "UNRATE"], start="1960Q1", end="1974Q4")
        return [(cls(lags=1, trend=True, stability="path"), data)]


@formula
def _covariance_posterior(inputs: Entry, residuals: Entry) -> tuple[Entry, Entry]:
    e, scale = list(enumerate(residuals[t])), inputs["covariance.scale"]
    sums = [[total(own * other) + scale[i][j] for j, other in e] for i, own in e]
    return sums, inputs["covariance.degrees"] + LENGTH


@formula
def _drift_posterior(inputs: Entry, path: Entry) -> tuple[Entry, Entry]:
    pairs = zip(path[t], path[t - 1], inputs["drift.squares"], strict=True)
    sums = [total((now - before) ** 2) + prior for now, before, prior in pairs]
    return sums, [degrees + (LENGTH - 1.0) for degrees in inputs["drift.degrees"]]
