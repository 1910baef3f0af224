"""Every draw of the shocks' sizes and of output's volatility, and their statistics."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...analysis import Analysis
from ...draws import Floats, Measured, Sample
from ...experiment import Experiment
from ...model_draws import ModelDraws
from ...quantiles import quantile_errors
from ...statistics import describe
from ...structural.counterfactual import EVERYTHING, NOTHING, Changes, Normalise
from ...structural.identification import Identification
from ...structural.inquiry import Inquiry
from ...structural.structure import Scheme, Structure

OUTPUT = "output"


@dataclass(frozen=True)
class Volatility:
    """One case's draws by name: each change's s.d., sizes such as "supply 1", and "year"."""

    run: Analysis
    case: int
    sample: Sample
    draws: Mapping[str, Floats]

    @classmethod
    def of(
        cls, run: Analysis, case: int, identification: Identification, normalise: Normalise
    ) -> "Volatility":
        scheme = Scheme(identification, stable=True)
        changes = Changes.of(Inquiry(run, scheme), normalise)
        output = changes.series.index(OUTPUT)

        def measure(draws: ModelDraws) -> Measured:
            before, after = Structure(draws, 0, scheme), Structure(draws, -1, scheme)
            sizes = [abs(regime.impact[:, output]) for regime in (before, after)]
            parts = [changes.sd(before, after)[..., output], *sizes, draws.at("break_year")]
            return after.measured(np.column_stack(parts), before)

        sample = run.sample(case, measure)
        sizes = [f"{shock} {regime}" for regime in (1, 2) for shock in changes.shocks]
        names = [*changes.labels, *sizes, "year"]
        return cls(run, case, sample, dict(zip(names, sample.values, strict=True)))

    def reduction(self, change: str) -> Floats:
        return self.draws[NOTHING] - self.draws[change]

    def exceeds(self, change: str, percent: float) -> Floats:
        """1 where a change lowers the s.d. by more than this part of the actual reduction."""
        return (self.reduction(change) > percent / 100 * self.reduction(EVERYTHING)).astype(float)

    def describe(
        self, experiment: Experiment, quantities: Mapping[str, Floats], band: float = 0.5
    ) -> pd.DataFrame:
        """Checked statistics, with a Monte Carlo error for each quantile, as `median_mcse`."""
        sample = dataclasses.replace(self.sample, values=np.array([*quantities.values()]))
        table = describe([sample], band).set_axis(list(quantities))
        experiment.check(self.run, table.assign(quantity=table.index, case=self.case))
        # The prior keeps every draw stationary, so none is missing from the grid.
        return table.assign(**quantile_errors(sample.on_grid(sample.values), band))
