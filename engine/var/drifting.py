"""VARs whose coefficients, contemporaneous relations and volatilities are random walks.

    y[t] = (I (x) x[t]') B[t] + (I - a[t])^-1 diag(exp(h[t] / 2)) e[t]

The state holds B, each row of the strictly lower-triangular a (as a1, a2, ...) and the log
variances h, and the Cholesky roots Q, S1, S2, ... and W of their steps' covariances.
"""

import functools
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.var import impact_matrices, recursive_root
from ...storage.run_layout import RETAINED, Variable
from .. import settings
from ..blocks.holes import Holes
from ..blocks.volatility import OFFSET_HELP
from ..blocks.walk import Walk, walk_prior
from ..model import Arrays, Problem
from ..prediction import Draws, Floats, Variates, correlated_steps
from .base import (
    FILLED,
    STABILITY_VARIABLES,
    System,
    relation_names,
    stability_records,
)
from .centred import CentredVAR
from .priors import Estimates, least_squares, minnesota
from .sample import Sample

# What is stored of each walk, and its steps' covariance.
_WALKS = {"coefficients": "Q", "relations": "S", "shock_sd": "W"}


class DriftingVAR(CentredVAR):
    headline: ClassVar[tuple[str, ...]] = ("residual_sd", "explosive")
    variables: ClassVar = {
        "residual_sd": Variable(("date", "variable"), "Residual standard deviation"),
        "shock_sd": Variable(("date", "variable"), "Standard deviation of the recursive shock"),
        "coefficients": Variable(("date", "equation", "regressor"), "VAR coefficient"),
        "relations": Variable(("date", "relation"), "Slope of one residual on an earlier one"),
        "filled": FILLED,
        **STABILITY_VARIABLES,
        "coefficient_drift_sd": Variable(("equation", "regressor"), "Step s.d. of a coefficient"),
        "relation_drift_sd": Variable(("relation",), "Step s.d. of a relation"),
        "volatility_drift_sd": Variable(("variable",), "Step s.d. of a shock's log s.d."),
        "Q": Variable(("state", "state_2"), "Step covariance of the coefficients", False),
        "S": Variable(("relation", "relation_2"), "Step covariance of the relations", False),
        "W": Variable(("variable", "variable_2"), "Step covariance of the log variances", False),
    }

    k_q: float = settings.prior(0.01, "prior scale of the drift in the coefficients", gt=0)
    k_s: float = settings.prior(0.1, "prior scale of the drift in the relations", gt=0)
    k_w: float = settings.prior(0.01, "prior scale of the drift in the volatilities", gt=0)
    k_b: float = settings.prior(4.0, "factor on the first date's coefficient variance", gt=0)
    k_a: float = settings.prior(4.0, "factor on the first date's relation variance", gt=0)
    k_h: float = settings.prior(1.0, "first date's variance of the log volatilities", gt=0)
    offset: float | None = settings.prior(None, OFFSET_HELP, ge=0)

    def estimates(self, data: pd.DataFrame) -> tuple[Sample, Estimates]:
        """The rows to estimate, and what their prior is centred on."""
        sample = self.split(data)
        if self.prior == "minnesota":
            return sample, minnesota(sample.rows, self.lags, self.tightness, self.own_lag)
        return sample, least_squares(sample.training, self.lags)

    def walk_priors(
        self, fit: Estimates, q_weight: int | None = None, to_log_variance: float = 4.0
    ) -> Arrays:
        """Primiceri's, with k_h and k_w for the log s.d., and Q weighing as the fit's rows."""
        series, states = len(fit.variances), len(fit.coefficients)
        # A large model needs more degrees to be proper.
        q_weight = q_weight or max(fit.rows, states + 2)
        cov, eye = fit.coefficient_root @ fit.coefficient_root.T, to_log_variance * np.eye(series)
        q_scale, w_scale = self.k_q**2 * q_weight * cov, self.k_w**2 * (series + 1) * eye
        priors = walk_prior("B", fit.coefficients, self.k_b * cov, q_scale, q_weight)
        priors |= walk_prior("h", np.log(fit.variances), self.k_h * eye, w_scale, series + 1)
        for row, (mean, cov) in enumerate(fit.relations, 1):
            s_scale = self.k_s**2 * (row + 1) * cov
            priors |= walk_prior(f"a{row}", mean, self.k_a * cov, s_scale, row + 1)
        return priors

    def problem(self, sample: Sample, basis: Floats, priors: Mapping[str, ArrayLike]) -> Problem:
        """The sampler's B is on the regressors x @ basis, and `priors` must be too."""
        series, regressors = sample.series, sample.regressors
        states = [f"{equation}: {regressor}" for equation in series for regressor in regressors]
        square = {"variable": series, "relation": relation_names(series), "state": states}
        labels = {"equation": series, "regressor": regressors, **square}
        labels |= {f"{dim}_2": names for dim, names in square.items()}
        dated, fixed = sample.inputs()
        dated["x"] = np.asarray(dated["x"]) @ basis
        lacks = {"filled": not sample.has_holes, RETAINED: self.stability == "none"}
        without = frozenset(name for name in lacks if lacks[name])
        fixed |= {"basis": basis, **priors}
        return Problem(sample.dates, labels, dated, fixed, without, tuple(sample.notes()))

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        _, dates, series = inputs["y"].shape
        walks = {"B": "Q", **{f"a{row}": f"S{row}" for row in range(1, series)}, "h": "W"}
        state = Holes(chains, inputs).start()
        for path, drift in walks.items():
            state[path], state[drift] = Walk(chains, inputs, path).start(dates)
        return state

    def relations(self, chains: Chains, state: Arrays) -> Array | None:
        rows = [state[f"a{row}"] for row in range(1, state["h"].shape[2])]
        return chains.side_by_side(rows) if rows else None

    def coefficients(self, inputs: Arrays, path: Array) -> Array:
        """(chain, date, equation, regressor) on the plain regressors, from the sampler's B."""
        count, dates, series = inputs["y"].shape
        plain = path.reshape(count, dates * series, -1) @ inputs["basis"].swapaxes(1, 2)
        return plain.reshape(count, dates, series, -1)

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        xp = chains.xp
        count, _, series = state["h"].shape
        coefficients = functools.cache(lambda: self.coefficients(inputs, state["B"]))
        by_equation = state["Q"].reshape(count, series, -1, state["Q"].shape[2])
        drifts = {
            "Q": (inputs["basis"][:, None] @ by_equation).reshape(state["Q"].shape),
            "S": xp.zeros((count, *[series * (series - 1) // 2] * 2)),
            "W": state["W"],
        }
        for row in range(1, series):
            block = slice(row * (row - 1) // 2, row * (row + 1) // 2)
            drifts["S"][:, block, block] = state[f"S{row}"]

        def row_norms(roots: Array) -> Array:
            return xp.sqrt(xp.einsum("...ij,...ij->...i", roots, roots))

        relations = functools.cache(lambda: self.relations(chains, state))
        return {
            "residual_sd": lambda: row_norms(impact_matrices(chains, state["h"], relations())),
            "shock_sd": lambda: xp.exp(state["h"] / 2),
            "coefficients": coefficients,
            "relations": relations,
            "filled": state.get("y"),
            **stability_records(chains, lambda: coefficients()[..., 1:], self.stability),
            "coefficient_drift_sd": row_norms(drifts["Q"]).reshape(count, series, -1),
            "relation_drift_sd": row_norms(drifts["S"]),
            "volatility_drift_sd": row_norms(drifts["W"]) / 2,
            **{name: root @ root.swapaxes(1, 2) for name, root in drifts.items()},
        }

    def system(self, draws: Draws, date: int) -> System:
        now = {name: draws.at(name, date) for name in _WALKS}
        return System.of(now["coefficients"], recursive_root(now["shock_sd"], now["relations"]))

    def future(self, draws: Draws, date: int, horizon: int, random: Variates) -> System:
        now = {name: draws.at(name, date)[:, None] for name in _WALKS}
        moves = {n: steps.cumsum(axis=1) for n, steps in self.steps(draws, horizon, random).items()}
        coefficients = now["coefficients"]
        coefficients = coefficients + moves["Q"].reshape(-1, horizon, *coefficients.shape[2:])
        shock_sd = now["shock_sd"] * np.exp(moves["W"] / 2)
        return System.of(coefficients, recursive_root(shock_sd, now["relations"] + moves["S"]))

    def steps(self, draws: Draws, horizon: int, random: Variates) -> dict[str, Floats]:
        """Future steps of (draw, horizon, ...), by the name of their covariance."""
        return {cov: correlated_steps(draws.at(cov), random, horizon) for cov in _WALKS.values()}
