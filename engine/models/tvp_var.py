"""Primiceri's (2005) VAR with drifting coefficients and stochastic volatility.

    y[t] = (I (x) x[t]') B[t] + (I - a[t])^-1 diag(exp(h[t] / 2)) e[t]

B, each row of the strictly lower-triangular a, and the log variances h are random walks, whose
steps have the covariances Q, S (a block for each row) and W.
"""

from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.var import impact_matrices, is_stable
from ...storage.datasets import us_quarterly
from ...storage.errors import InputError
from ...storage.run_layout import Variable
from ..blocks.metropolis import choose
from ..blocks.volatility import MIXTURE_HELP, OFFSET_HELP, Indicators, Mixture, offsets
from ..blocks.walk import Walk, walk_prior
from ..model import Arrays, Model, Problem, Schedule
from ..samples import common_sample, lagged
from ..settings import prior, structural
from .training import Training

_FEWEST_DATES = 5


class TVPVAR(Model):
    """A VAR whose coefficients, contemporaneous relations and volatilities all drift."""

    name = "tvp-var"
    title = "Time-varying VAR with stochastic volatility"
    headline = ("residual_sd", "explosive")
    schedule = Schedule(chains=16, burn=1000, draws=200, thin=20)
    variables: ClassVar = {
        "residual_sd": Variable(("date", "variable"), "Residual standard deviation"),
        "shock_sd": Variable(("date", "variable"), "Standard deviation of the recursive shock"),
        "coefficients": Variable(("date", "equation", "regressor"), "VAR coefficient"),
        "relations": Variable(("date", "relation"), "Slope of one residual on an earlier one"),
        "explosive": Variable(
            ("date",), "Share of draws with a root on or outside the unit circle"
        ),
        "coefficient_drift_sd": Variable(("equation", "regressor"), "Step s.d. of a coefficient"),
        "relation_drift_sd": Variable(("relation",), "Step s.d. of a relation"),
        "volatility_drift_sd": Variable(("variable",), "Step s.d. of a shock's log s.d."),
        "Q": Variable(("state", "state_2"), "Step covariance of the coefficients", False),
        "S": Variable(("relation", "relation_2"), "Step covariance of the relations", False),
        "W": Variable(("variable", "variable_2"), "Step covariance of the log variances", False),
    }

    lags: int = structural(2, "lags of each series", ge=1)
    training: int = prior(40, "rows after the lags that set the prior, and are not estimated", ge=1)
    k_q: float = prior(0.01, "prior scale of the drift in the coefficients", gt=0)
    k_s: float = prior(0.1, "prior scale of the drift in the contemporaneous relations", gt=0)
    k_w: float = prior(0.01, "prior scale of the drift in the volatilities", gt=0)
    k_b: float = prior(4.0, "first date's coefficient variance, over the training sample's", gt=0)
    k_a: float = prior(4.0, "first date's relation variance, over the training sample's", gt=0)
    k_h: float = prior(1.0, "first date's variance of the log volatilities", gt=0)
    offset: float | None = prior(None, OFFSET_HELP, ge=0)
    mixture: Mixture | None = structural(None, f"{MIXTURE_HELP}; unset, the preset's")
    preset: Literal["primiceri", "bvarsv"] = structural(
        "primiceri", "the paper's prior, sampled exactly, or the posterior of the R package bvarsv"
    )

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        new = {}
        impact = self._impact(chains, state)

        coefficients = Walk(chains, inputs, "B")
        new["B"], residuals = coefficients.draw_path(
            inputs["y"], state["Q"], x=inputs["x"], noise_root=impact
        )
        new["Q"] = coefficients.draw_drift(new["B"])

        shocks = [residuals[:, :, :1]]
        for row in range(1, residuals.shape[2]):
            relation, own = Walk(chains, inputs, f"a{row}"), slice(row, row + 1)
            y = residuals[:, :, own]
            given = {"x": residuals[:, :, :row], "noise_sd": impact[:, :, row, own]}
            drift = relation.loosen(y, state[f"S{row}"], moves=3, **given)
            new[f"a{row}"], shock = relation.draw_path(y, drift, **given)
            new[f"S{row}"] = relation.draw_drift(new[f"a{row}"])
            shocks.append(shock)

        mixture = self.mixture or ("seven" if self.preset == "bvarsv" else "exact")
        indicators = Indicators(
            chains, chains.side_by_side(shocks), state["h"], inputs["offset"], mixture
        )
        volatility, y = Walk(chains, inputs, "h"), indicators.observations
        drift = volatility.loosen(y, state["W"], moves=7, noise_sd=indicators.noise_sd)
        h, _ = volatility.draw_path(y, drift, noise_sd=indicators.noise_sd)
        new["h"] = choose(chains, indicators.accepts(h), h, state["h"])
        new["W"] = volatility.draw_drift(new["h"])
        return new

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        _, dates, series = inputs["y"].shape
        walks = {"B": "Q", **{f"a{row}": f"S{row}" for row in range(1, series)}, "h": "W"}
        state = {}
        for path, drift in walks.items():
            state[path], state[drift] = Walk(chains, inputs, path).start(dates)
        return state

    def prepare(self, data: pd.DataFrame) -> Problem:
        spent = self.lags + self.training
        why = f"lags={self.lags}, training={self.training} and {_FEWEST_DATES} to estimate"
        sample = common_sample(data, spent + _FEWEST_DATES, why)
        fit = Training.fit(sample.iloc[:spent], self.lags)
        x, regressors = lagged(sample.iloc[self.training :], self.lags)
        series, dates = list(sample.columns), sample.index[spent:]
        states = [f"{equation}: {regressor}" for equation in series for regressor in regressors]
        relations = [f"{late} on {early}" for i, late in enumerate(series) for early in series[:i]]
        offset = 0.001 if self.offset is None and self.preset == "bvarsv" else self.offset
        labels = {"variable": series, "relation": relations, "state": states}
        return Problem(
            dates,
            {"equation": series, "regressor": regressors, **labels}
            | {f"{dim}_2": names for dim, names in labels.items()},
            dated={"y": sample.to_numpy()[spent:], "x": x},
            fixed={"offset": offsets(offset, fit.variances), **self._priors(fit, len(dates))},
        )

    def _priors(self, fit: Training, dates: int) -> Arrays:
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
        cov, eye = fit.coefficient_cov, to_log_variance * np.eye(series)
        q_scale, w_scale = self.k_q**2 * q_weight * cov, self.k_w**2 * (series + 1) * eye
        priors = walk_prior("B", fit.coefficients, self.k_b * cov, q_scale, q_weight + extra)
        priors |= walk_prior(
            "h", np.log(fit.variances), self.k_h * eye, w_scale, series + 1 + extra
        )
        for row in range(1, series):
            mean, cov = fit.relation(row)
            s_scale = self.k_s**2 * (row + 1) * cov
            # With two series that package adds up one step of a but counts them all, pinning S.
            uncounted = dates - 2 if self.preset == "bvarsv" and series == 2 else 0
            priors |= walk_prior(f"a{row}", mean, self.k_a * cov, s_scale, row + 1 + uncounted)
        return priors

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        xp = chains.xp
        count, dates, series = state["h"].shape
        coefficients = state["B"].reshape(count, dates, series, -1)
        drifts = {"Q": state["Q"], "W": state["W"]}
        drifts["S"] = xp.zeros((count, *[series * (series - 1) // 2] * 2))
        for row in range(1, series):
            block = slice(row * (row - 1) // 2, row * (row + 1) // 2)
            drifts["S"][:, block, block] = state[f"S{row}"]

        def row_norms(roots: Array) -> Array:
            return xp.sqrt(xp.einsum("...ij,...ij->...i", roots, roots))

        return {
            "residual_sd": lambda: row_norms(self._impact(chains, state)),
            "shock_sd": lambda: xp.exp(state["h"] / 2),
            "coefficients": coefficients,
            "relations": lambda: self._relations(chains, state),
            "explosive": lambda: 1.0 - is_stable(chains, coefficients[..., 1:]),
            "coefficient_drift_sd": row_norms(drifts["Q"]).reshape(count, series, -1),
            "relation_drift_sd": row_norms(drifts["S"]),
            "volatility_drift_sd": row_norms(drifts["W"]) / 2,
            **{name: root @ root.swapaxes(1, 2) for name, root in drifts.items()},
        }

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        series = ["inflation=PCECTPI:dlog400", "UNRATE", "FEDFUNDS"]
        data = us_quarterly(series, start="1960Q1", end="1974Q4")
        return [(cls(), data), (cls(preset="bvarsv", lags=1), data[["inflation"]])]

    def _relations(self, chains: Chains, state: Arrays) -> Array | None:
        rows = [state[f"a{row}"] for row in range(1, state["h"].shape[2])]
        return chains.side_by_side(rows) if rows else None

    def _impact(self, chains: Chains, state: Arrays) -> Array:
        return impact_matrices(chains, state["h"], self._relations(chains, state))
