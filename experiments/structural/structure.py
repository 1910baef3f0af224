"""One date's VAR with its shocks identified, for some draws."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...engine.var.base import VAR, System
from ...gpu_kernels.var import is_stable
from ...storage.dates import parse_date
from ...storage.errors import InputError
from ..draws import Measured
from ..model_draws import ModelDraws
from ..posterior import Floats
from . import dynamics
from .identification import Candidates, Identification, LongRun, Recursive, Rotation

Identify = Identification | Literal["recursive", "long-run"]
Future = Literal["frozen", "simulated"]


@dataclass(frozen=True)
class Scheme:
    """How to identify shocks, what coefficients do after a date, and if it must be stable."""

    identification: Identification = dataclasses.field(default_factory=Recursive)
    future: Future = "frozen"
    stable: bool = False

    @classmethod
    def checked(
        cls, identify: Identify, future: Future = "frozen", stable: bool = False
    ) -> "Scheme":
        named = {"recursive": Recursive(), "long-run": LongRun()}
        identification = named.get(identify) if isinstance(identify, str) else identify
        if not isinstance(identification, Identification):
            raise InputError(
                f'identify cannot be {identify!r}: it is "recursive", "long-run", or a Recursive, '
                "LongRun or Signs."
            )
        if future not in ("frozen", "simulated"):
            raise InputError(f"future cannot be {future!r}: it is frozen or simulated.")
        return cls(identification, future, stable or identification.needs_stability)


class Structure:
    """Results have every shock: the named ones first, then any that complete the rotation."""

    def __init__(self, draws: ModelDraws, date: int, scheme: Scheme) -> None:
        assert isinstance(draws.model, VAR)
        self.draws, self.model, self.date, self.scheme = draws, draws.model, date, scheme
        self.system: System = self.model.system(draws, date)
        self.stable = np.ones(draws.count)
        if scheme.stable:
            chains = draws.random("stability", date).chains
            slopes = chains.engine.upload(self.system.slopes[:, None])
            self.stable = chains.engine.download(is_stable(chains, slopes))[:, 0]
            # A draw that is left out must not overflow on the way.
            tamed = np.where(self.stable[:, None, None] > 0, self.system.slopes, 0.0)
            self.system = dataclasses.replace(self.system, slopes=tamed)

    def at(self, date: Any, argument: str) -> "Structure":
        """The same draws at the date that a user gave for `argument`; itself, at its own date."""
        dates = self.draws.problem.dates
        if (wanted := parse_date(date, dates)) not in dates:
            raise InputError(
                f"{argument}={date} is outside the dates of a case, {dates[0]} to {dates[-1]}."
            )
        if wanted == dates[self.date]:
            return self
        return Structure(self.draws, dates.get_loc(wanted), self.scheme)

    @property
    def candidates(self) -> Candidates:
        return Candidates(
            self.draws.problem.labels["variable"],
            self.system,
            lambda horizon: self.responses(horizon, self.system.root),
            lambda: self.draws.random("rotation", self.date).chains,
            self.stable,
        )

    @functools.cached_property
    def rotation(self) -> Rotation:
        return self.scheme.identification.rotate(self.candidates)

    @functools.cached_property
    def impact(self) -> Floats:
        """(draw, variable, shock)."""
        return self.system.root @ self.rotation.matrix

    def responses(self, horizon: int, impact: Floats | None = None) -> Floats:
        """(draw, shock, variable, horizon), to shocks of one s.d. unless `impact` gives others."""
        slopes = self.system.slopes
        if self.scheme.future == "simulated" and horizon:
            random = self.draws.random("future", self.date)
            slopes = self.model.future(self.draws, self.date, horizon, random).slopes
        return dynamics.responses(slopes, self.impact if impact is None else impact, horizon)

    def spectra(self, frequencies: Floats, horizon: int) -> Floats:
        """(draw, shock, variable, frequency). A simulated future is followed up to `horizon`."""
        if self.scheme.future == "simulated":
            return dynamics.spectra_of_responses(self.responses(horizon), frequencies)
        return dynamics.spectra(self.system.slopes, self.impact, frequencies)

    def steady_state(self) -> Floats:
        """(draw, variable)."""
        return dynamics.long_run(self.system.slopes, self.system.intercept[..., None])[..., 0]

    def measured(self, values: Floats, *others: "Structure") -> Measured:
        """Values that rest on this date and on any `others`, with the weight that all give them."""
        dates = list(dict.fromkeys((self, *others)))
        weights = np.prod([each.rotation.weights for each in dates], axis=0)
        counts = {n: sum(each.rotation.counts[n] for each in dates) for n in self.rotation.counts}
        if self.scheme.stable:
            counts["stable"] = np.prod([each.stable for each in dates], axis=0).sum()
        return Measured(values, weights, counts)
