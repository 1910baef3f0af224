"""What makes a model a VAR, and so gives it responses, decompositions and forecasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.var import is_stable
from ...storage.run_layout import RETAINED, Variable
from ..model import Model
from ..prediction import Draws, Floats, Forecast, Variates, linear_forecast

Stability = Literal["none", "last", "path"]
STABILITY_HELP = "use only draws that are stable at the last date, or along the whole path"

FILLED = Variable(("date", "variable"), "The data, with missing values drawn", whole=True)
STABILITY_VARIABLES = {
    "explosive": Variable(("date",), "Share of draws with a root on or outside the unit circle"),
    RETAINED: Variable((), "Whether a draw passes the stability filter", summarised=False),
}


@dataclass(frozen=True)
class System:
    """y = intercept + slopes (y[-1], ..., y[-p]) + root e, for standard normal e.

    Arrays begin with the draw, and for the future with the draw and the horizon.
    """

    intercept: Floats
    slopes: Floats
    root: Floats  # lower-triangular

    @classmethod
    def of(cls, coefficients: Floats, root: Floats, terms: Floats | None = None) -> "System":
        """`terms` (..., term) are the regressors before the lags; by default a constant."""
        terms = np.ones(1) if terms is None else terms
        count = terms.shape[-1]
        intercept = (coefficients[..., :count] * terms[..., None, :]).sum(axis=-1)
        return cls(intercept, coefficients[..., count:], root)

    @property
    def companion(self) -> Floats:
        series, size = self.slopes.shape[-2:]
        matrix = np.zeros((*self.slopes.shape[:-2], size, size)) + np.eye(size, k=-series)
        matrix[..., :series, :] = self.slopes
        return matrix


class VAR(Model):
    """A VAR's problem has the label `variable`, and the inputs that `Sample.inputs` gives."""

    def system(self, draws: Draws, date: int) -> System:
        """The reduced form at one date."""
        raise NotImplementedError

    def future(self, draws: Draws, date: int, horizon: int, random: Variates) -> System:
        """The reduced forms of the `horizon` dates after one, with all that drifts simulated."""
        raise NotImplementedError

    def observations(self, draws: Draws) -> Floats:
        """(draw, lags + date, series): the presample and the data, with any holes as drawn."""
        problem = draws.problem
        presample, y = np.asarray(problem.fixed["presample"]), np.asarray(problem.dated["y"])
        known = np.broadcast_to(y, (draws.count, *y.shape))
        if "observed" in problem.dated:
            known = np.where(np.isnan(problem.dated["observed"]), draws.path("filled"), known)
        return np.concatenate(
            [np.broadcast_to(presample, (draws.count, *presample.shape)), known], 1
        )

    def forecast(self, draws: Draws, horizon: int, random: Variates) -> Forecast:
        ahead = self.future(draws, -1, horizon, random)
        series, size = ahead.slopes.shape[-2:]
        recent = self.observations(draws)[:, ::-1].reshape(draws.count, -1)[:, :size]
        first = np.eye(size, series)
        names = tuple(draws.problem.labels["variable"])
        return linear_forecast(
            names,
            random,
            recent,
            ahead.intercept @ first.T,
            ahead.companion,
            first @ ahead.root,
            first.T,
        )


def relation_names(series: Sequence[str]) -> list[str]:
    return [f"{late} on {early}" for i, late in enumerate(series) for early in series[:i]]


def stability_records(
    chains: Chains, slopes: Callable[[], Array], stability: Stability
) -> dict[str, Callable[[], Array]]:
    """STABILITY_VARIABLES, from a function that gives (chain, date, n, n lags)."""
    found: list[Array] = []

    def explosive() -> Array:
        if not found:
            found.append(1.0 - is_stable(chains, slopes()))
        return found[0]

    def retained() -> Array:
        if stability == "last":
            return is_stable(chains, chains.last(slopes())[:, None])[:, 0]
        return 1.0 - (explosive() * chains.inside(explosive().shape[1])).max(axis=1)

    return {"explosive": explosive, RETAINED: retained}
