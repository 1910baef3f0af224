"""What a study declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from .. import figures
from ..experiment import Experiment


@dataclass(frozen=True)
class OptionalFile:
    """Data that cannot ship with the package: what needs it, and where a user gets it."""

    needed_for: str
    source: str


@dataclass(frozen=True)
class Study:
    """`carry_out` gets the optional files that were given, and should read them before it samples.

    The paper's figures are in published/NAME.csv, with the columns table, quantity, published and
    note. Estimating code never reads them.
    """

    name: str
    title: str
    paper: str
    carry_out: Callable[[Experiment, Mapping[str, Path]], None]
    files: Mapping[str, OptionalFile] = field(default_factory=dict)

    def run(self, experiment: Experiment, given: Mapping[str, Path]) -> Path:
        lacking = [key for key in self.files if key not in given]
        for key in lacking:
            file = self.files[key]
            experiment.concern(
                f"Left out: {file.needed_for}. Give --data {key}=FILE: {file.source}"
            )
        with figures.style():
            self.carry_out(experiment, {key: given[key] for key in self.files if key in given})
        published = pd.read_csv(
            Path(__file__).with_name("published") / f"{self.name}.csv",
            dtype={"table": str, "quantity": str, "note": str},
        ).fillna({"note": ""})
        absent = f"Left out: needs --data {', '.join(lacking)}." if lacking else ""
        return experiment.finish(self.title, self.paper, published, absent)
