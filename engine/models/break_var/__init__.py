"""Kim, Morley and Piger's (2008) VAR with one break, at an unknown date.

The state holds `split`, the position of the second regime's first date, and by regime the
coefficients `B` and the Cholesky `root` of the residual covariance.
"""

import math
from collections.abc import Callable, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ....gpu_kernels.breaks import break_likelihood, draw_regimes
from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import uniform
from ....gpu_kernels.engine import NumpyEngine
from ....gpu_kernels.formula import formula
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.terms import Entry, log, where
from ....gpu_kernels.var import is_stable
from ....storage.datasets import us_quarterly
from ....storage.dates import PERIODS_PER_YEAR, frequency
from ....storage.run_layout import Variable
from ... import settings
from ...blocks.holes import Holes
from ...blocks.metropolis import accept
from ...model import Arrays, Problem, Schedule
from ...prediction import Draws, Variates
from ...settings import structural
from ...var.base import FILLED, STABILITY_VARIABLES, VAR, Stability, System
from ...var.sample import Sample
from .prior import check_regimes, flat_moments, minnesota_moments
from .splits import break_inputs, draw_split, evidence

REGIMES = ("before", "after")
_STABLE_REGIMES = {"none": (), "last": (1,), "path": (0, 1)}


class BreakVAR(VAR):
    """A VAR whose coefficients and covariance change once, at a date that is estimated."""

    name = "break-var"
    title = "VAR with a break at an unknown date"
    schedule = Schedule(chains=8, burn=300, draws=500, thin=3)
    repeatable: ClassVar = True
    headline = ("break_date", "after_break")
    variables: ClassVar = {
        "break_date": Variable(("date",), "Probability that the second regime begins at a date"),
        "after_break": Variable(("date",), "Probability that the second regime has begun"),
        "break_year": Variable((), "The second regime's first date, in years"),
        "residual_sd": Variable(("regime", "variable"), "Residual standard deviation"),
        "coefficients": Variable(("regime", "equation", "regressor"), "VAR coefficient"),
        "covariance": Variable(("regime", "variable", "variable_2"), "Residual covariance", False),
        "explosive": Variable(("regime",), STABILITY_VARIABLES["explosive"].description),
        "filled": FILLED,
    }

    lags: int = structural(2, "lags of each series", ge=1)
    stability: Stability = structural(
        "path", "the prior rules out explosive roots in the last regime, or in both"
    )
    trim: float = settings.prior(0.15, "least share of the dates in each regime", gt=0, lt=0.5)
    prior: Literal["minnesota", "flat"] = settings.prior(
        "minnesota", "a proper prior that is free of units, or the paper's almost flat one"
    )
    tightness: float = settings.prior(0.2, "Minnesota: s.d. of an own first lag", gt=0)
    own_lag: float | None = settings.prior(
        None, "Minnesota: mean of an own first lag; unset, 1 if the series persists and else 0"
    )
    intercept_sd: float = settings.prior(5.0, "Minnesota: in residual s.d.", gt=0)
    k_omega: float = settings.prior(1.0, "Minnesota: factor on the covariance's scale", gt=0)
    flat_variance: float = settings.prior(
        1e6, "flat: variance of each coefficient, and Wishart scale of the precision", gt=0
    )
    covariance_degrees: float | None = settings.prior(
        None, "of the covariance's inverse Wishart; unset, the series plus 2, or 0 if flat", ge=0
    )

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        holes = Holes(chains, inputs)
        y, x = holes.data(state)
        given = {"y": y, "x": x, **{name: inputs[name] for name in ("moments", "degrees", "ridge")}}

        def propose(split: Array, coefficients: Array, stepwise: bool) -> tuple[Array, ...]:
            now = {"split": split, "coefficients": coefficients}
            root, proposal, ratios = draw_regimes(
                chains, stepwise=chains.constant(stepwise), **now, **given
            )
            restricted = _STABLE_REGIMES[self.stability]
            stable = is_stable(chains, proposal[..., 1:]) if restricted else None
            return root, proposal, *_log_ratios(chains, ratios, stable, restricted)

        # A leap: the date with both regimes integrated out, and then the regimes given it. Its
        # roots need not be kept, since the next step draws them afresh.
        weights = inputs["evidence"] if "evidence" in inputs else evidence(chains, inputs, y, x)
        split = draw_split(chains, inputs, weights)
        _, proposal, _, of_both = propose(split, state["B"], stepwise=False)
        taken = accept(chains, "leap", of_both)
        split = chains.choose(taken, split, state["split"])
        coefficients = chains.choose(taken, proposal, state["B"])

        # The paper's three steps, which still move where few leaps are stationary.
        root, proposal, ratios, _ = propose(split, coefficients, stepwise=True)
        each = [accept(chains, "coefficients", ratio) for ratio in ratios]
        coefficients = _choose_by_regime(chains, proposal, coefficients, *each)
        split = draw_split(chains, inputs, break_likelihood(chains, y, x, coefficients, root))

        late = {"split": split, "late_coefficients": coefficients[:, 1], "late_root": root[:, 1]}
        filled = holes.draw(coefficients[:, :1], lambda: root[:, :1], **late)
        return {"split": split, "B": coefficients, "root": root} | filled

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        """A break from its prior, and a stationary AR(1) about its mean for each series."""
        xp, (count, _, series) = chains.xp, inputs["y"].shape
        split = draw_split(chains, inputs, xp.zeros(inputs["allowed"].shape))
        own = uniform(chains, 2 * series).reshape(count, 2, series)
        coefficients = own[..., None] * chains.constant(np.eye(series, inputs["x"].shape[2], 1))
        coefficients[..., 0] = (1.0 - own) * inputs["mean"][:, None]
        root = (own * inputs["sd"][:, None])[..., None] * chains.constant(np.eye(series))
        return {"split": split, "B": coefficients, "root": root} | Holes(chains, inputs).start()

    def prepare(self, data: pd.DataFrame) -> Problem:
        self.refuse_idle("flat_variance", unless="prior", equals="flat")
        spreads = ("tightness", "own_lag", "intercept_sd", "k_omega")
        self.refuse_idle(*spreads, unless="prior", equals="minnesota")
        sample = Sample.split(data, self.lags, 0)
        dates, series, flat = sample.dates, sample.series, self.prior == "flat"
        least = max(1, math.ceil(round(self.trim * len(dates), 9)))
        if flat:
            moments, degrees = flat_moments(sample, self.flat_variance, self.covariance_degrees)
        else:
            given = (self.tightness, self.own_lag, self.intercept_sd, self.k_omega)
            moments, degrees = minnesota_moments(sample, *given, self.covariance_degrees)
        check_regimes(sample, self.trim, least, moments, flat)

        dated, fixed = sample.inputs()
        dated |= break_inputs(len(dates), least, degrees, len(series))
        dated["year"] = 1970 + dates.asi8 / PERIODS_PER_YEAR[frequency(dates)]
        fixed |= {"moments": moments, "degrees": degrees, "ridge": flat / self.flat_variance}
        fixed |= {"mean": sample.rows.mean(), "sd": sample.rows.std()}
        if not sample.has_holes:
            # With complete data it never changes, so one chain on the host finds it for all.
            inputs = {
                name: np.asarray(value, float)[None] for name, value in (dated | fixed).items()
            }
            host = Chains(NumpyEngine(), np.zeros((1, 3)), len(dates))
            dated["evidence"] = evidence(host, inputs, inputs["y"], inputs["x"])[0]

        labels = dict.fromkeys(["variable", "variable_2", "equation"], series)
        labels |= {"regime": list(REGIMES), "regressor": sample.regressors}
        lacks = {"filled": not sample.has_holes, "explosive": self.stability == "path"}
        without = frozenset(name for name in lacks if lacks[name])
        return Problem(dates, labels, dated, fixed, without, tuple(sample.notes()))

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        position = chains.constant(np.arange(inputs["y"].shape[1])) - state["split"][:, None]
        return {
            "break_date": 1.0 * (position == 0),
            "after_break": 1.0 * (position >= 0),
            "break_year": (inputs["year"] * (position == 0)).sum(axis=1),
            "residual_sd": chains.xp.sqrt((state["root"] ** 2).sum(axis=3)),
            "coefficients": state["B"],
            "covariance": state["root"] @ state["root"].swapaxes(2, 3),
            "explosive": lambda: 1.0 - is_stable(chains, state["B"][..., 1:]),
            "filled": state.get("y"),
        }

    def system(self, draws: Draws, date: int) -> System:
        return _systems(draws, np.array(date % len(draws.problem.dates)))

    def future(self, draws: Draws, date: int, horizon: int, random: Variates) -> System:
        """Each draw's own break is the only one, so the second regime lasts past the sample."""
        dates = len(draws.problem.dates)
        return _systems(draws, np.minimum(date % dates + 1 + np.arange(horizon), dates - 1))

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        data = us_quarterly(["growth=GDPC1:dlog400", "UNRATE"], start="1981Q1", end="1986Q4")
        data.iloc[6, 0] = np.nan
        return [(cls(lags=1), data)]


@formula
def _log_ratios(ratios: Entry, stable: Entry, restricted: tuple[int, ...]) -> tuple[Entry, Entry]:
    """Each regime's, and their sum; minus infinity where the prior rules a proposal out."""
    each = tuple(ratios[r] + (log(stable[r]) if r in restricted else 0.0) for r in range(2))
    return each, each[0] + each[1]


@formula
def _choose_by_regime(proposal: Entry, current: Entry, *taken: Entry) -> list[Entry]:
    return [
        [
            [where(flag, *pair) for pair in zip(*rows, strict=True)]
            for rows in zip(*own, strict=True)
        ]
        for flag, *own in zip(taken, proposal, current, strict=True)
    ]


def _systems(draws: Draws, dates: np.ndarray) -> System:
    """Each draw's regime at one position, or at each of several."""
    years = np.asarray(draws.problem.dated["year"])[dates]
    regime = np.less_equal.outer(draws.at("break_year"), years).astype(int)
    own = np.arange(draws.count).reshape(-1, *[1] * dates.ndim), regime
    return System.of(draws.at("coefficients")[own], np.linalg.cholesky(draws.at("covariance"))[own])
