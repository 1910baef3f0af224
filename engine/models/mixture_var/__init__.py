"""Liu and Morley's (2013) drifting VAR, whose blocks of parameters move at dates of their own."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.formula import formula
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.terms import Entry, t
from ....gpu_kernels.var import impact_matrices
from ....storage.datasets import us_quarterly
from ....storage.errors import InputError
from ....storage.run_layout import Variable
from ...blocks.holes import Holes
from ...blocks.switched_walks import BlockWalk, JointWalks
from ...blocks.switches import Switches, switch_prior
from ...blocks.volatility import MIXTURE_HELP, Indicators, Mixture, offsets
from ...model import Arrays, Problem, Schedule
from ...prediction import Draws, Floats, Variates
from ...settings import Names, Numbers, prior, structural
from ...var.drifting import DriftingVAR
from .layout import RELATIONS, VOLATILITIES, coefficient_blocks


class MixtureVAR(DriftingVAR):
    """A drifting VAR in which each block of parameters either moves at a date or stays put."""

    name = "mixture-var"
    title = "Time-varying VAR with mixture innovations"
    schedule = Schedule(chains=16, burn=1000, draws=200, thin=20)
    repeatable: ClassVar = True
    headline = ("residual_sd", "moved", "explosive")
    variables: ClassVar = {
        "move_probability": Variable(("block",), "Probability that a block moves at a date"),
        "moved": Variable(("date", "block"), "Share of draws in which a block moved"),
        **DriftingVAR.variables,
        "log_likelihood": Variable((), "Log-likelihood with the coefficients integrated out"),
    }

    blocks: Names = prior(
        ("equation",),
        "what moves at once: equation, variable, together, or NAME=EQUATION:REGRESSOR+...",
    )
    move_prior: Numbers = prior(
        (1.0, 1.0), "the Beta shapes of a move's probability: two for all blocks, or two for each"
    )
    q_degrees: float | None = prior(None, "degrees of freedom of Q's prior; unset, as in its scale")
    mixture: Mixture = structural("exact", MIXTURE_HELP)

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        holes, impact = Holes(chains, inputs), self._impact(chains, state)

        y, x = holes.data(state)
        path, residuals, drift, switches = BlockWalk(chains, inputs, "B").draw(
            state, state["Q"], y=y, x=x, noise_root=impact
        )
        new = {"B": path, "Q": drift, **switches}

        shock_sd = impact.diagonal(axis1=2, axis2=3)
        shocks, relations = _draw_relations(chains, inputs, state, residuals, shock_sd)
        new |= relations

        indicators = Indicators(chains, shocks, state["h"], inputs["offset"], self.mixture)
        given = {"y": indicators.observations, "noise_sd": indicators.noise_sd}
        volatility = JointWalks(Switches(chains, inputs, "h"), {"h": given})
        identity = chains.constant(np.eye(y.shape[2])[None])
        moved, drifts = volatility.loosen(state, [state["W"]], design=identity, **given)
        [(h, _)] = volatility.draw_paths(moved, drifts)
        taken = indicators.accepts(h)
        new["h"] = chains.choose(taken, h, state["h"])
        moved = chains.choose(taken, moved, state["h.moved"])
        new["W"] = volatility.draw_drift("h", new["h"], moved)
        new |= volatility.switches.finish(moved)

        return new | holes.draw(new["B"], lambda: self._impact(chains, new))

    def _impact(self, chains: Chains, state: Arrays) -> Array:
        return impact_matrices(chains, state["h"], self.relations(chains, state))

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        state = super().start(chains, inputs)
        for name in _switched(inputs):
            state |= Switches(chains, inputs, name).start(inputs["y"].shape[1])
        return state

    def prepare(self, data: pd.DataFrame) -> Problem:
        sample, estimates = self.estimates(data)
        fit, several = estimates.on_plain_regressors(), len(sample.series) > 1
        blocks = coefficient_blocks(self.blocks, sample.series, sample.regressors)
        labels = [*blocks, *[RELATIONS] * several, VOLATILITIES]
        shapes = self._shapes(labels)
        priors = {
            "offset": offsets(self.offset, fit.variances),
            "B.membership": np.array([block.ravel() for block in blocks.values()], float),
            **self.walk_priors(fit),
            **switch_prior("B", shapes[: len(blocks)]),
            **(switch_prior("a", shapes[-2:-1]) if several else {}),
            **switch_prior("h", shapes[-1:]),
        }
        if self.q_degrees is not None:
            if self.q_degrees < (states := len(fit.coefficients)):
                raise InputError(
                    f"q_degrees={self.q_degrees:g} is too few for {states} coefficients; give at "
                    f"least {states}, or leave it unset."
                )
            priors["B.degrees"] = self.q_degrees
        problem = self.problem(sample, fit.basis, priors)
        return dataclasses.replace(problem, labels={**problem.labels, "block": labels})

    def _shapes(self, labels: list[str]) -> Floats:
        if len(self.move_prior) not in (2, 2 * len(labels)) or min(self.move_prior) <= 0:
            raise InputError(
                f"move_prior cannot be {'+'.join(f'{n:g}' for n in self.move_prior)!r}: it is two "
                f"positive numbers, such as 1+9, or two for each of {', '.join(labels)}."
            )
        return np.resize(self.move_prior, (len(labels), 2))

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        def of_all_blocks(part: str) -> Array:
            return chains.xp.concatenate([state[f"{n}.{part}"] for n in _switched(inputs)], axis=-1)

        def log_likelihood() -> Array:
            y, x = Holes(chains, inputs).data(state)
            return BlockWalk(chains, inputs, "B").log_likelihood(
                state["B.moved"], state["Q"], y=y, x=x, noise_root=self._impact(chains, state)
            )

        return {
            **super().record(chains, inputs, state),
            "move_probability": of_all_blocks("probability"),
            "moved": lambda: of_all_blocks("moved"),
            "log_likelihood": log_likelihood,
        }

    def steps(self, draws: Draws, horizon: int, random: Variates) -> dict[str, Floats]:
        steps, probability = super().steps(draws, horizon, random), draws.at("move_probability")
        moved = random.uniform(horizon, probability.shape[1]) < probability[:, None]
        membership = np.asarray(draws.problem.fixed["B.membership"])
        return {
            "Q": steps["Q"] * (moved[..., : len(membership)] @ membership),
            "S": steps["S"] * moved[..., -2:-1],
            "W": steps["W"] * moved[..., -1:],
        }

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        series = ["inflation=PCECTPI:dlog400", "UNRATE", "FEDFUNDS"]
        return [(cls(), us_quarterly(series, start="1960Q1", end="1974Q4"))]


def _switched(inputs: Arrays) -> list[str]:
    """One series has no relations."""
    return [name for name in ("B", "a", "h") if f"{name}.shapes" in inputs]


@formula
def _design(residuals: Entry) -> list[Entry]:
    """A relation's regressor is the earlier residual, in the equation of the later one."""
    e = residuals[t]
    pairs = [(later, earlier) for later in range(len(e)) for earlier in range(later)]
    return [[e[j] if i == row else 0.0 for i, j in pairs] for row in range(len(e))]


def _draw_relations(
    chains: Chains, inputs: Arrays, state: Arrays, residuals: Array, shock_sd: Array
) -> tuple[Array, Arrays]:
    """The shocks, and the state of the regressions of each residual on those before it."""
    series = residuals.shape[2]
    if series == 1:
        return residuals, {}
    rows = range(1, series)
    regressions = {
        f"a{row}": {
            "y": residuals[:, :, row : row + 1],
            "x": residuals[:, :, :row],
            "noise_sd": shock_sd[:, :, row : row + 1],
        }
        for row in rows
    }
    relations = JointWalks(Switches(chains, inputs, "a"), regressions)
    drifts = [state[f"S{row}"] for row in rows]
    moved, moved_drifts = relations.loosen(
        state, drifts, y=residuals, design=_design(chains, residuals), noise_sd=shock_sd
    )
    new, shocks = relations.switches.finish(moved), [residuals[:, :, :1]]
    for row, (path, shock) in zip(rows, relations.draw_paths(moved, moved_drifts), strict=True):
        new[f"a{row}"], new[f"S{row}"] = path, relations.draw_drift(f"a{row}", path, moved)
        shocks.append(shock)
    return chains.side_by_side(shocks), new
