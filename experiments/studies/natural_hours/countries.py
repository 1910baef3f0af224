"""The two countries: their priors, and where the thesis has their results."""

from collections.abc import Mapping
from dataclasses import dataclass

from ....engine.models.natural_rate import NaturalRate

_APPROXIMATION = (
    "An approximation: hours per worker and population are annual series interpolated to "
    "quarters, and the other series are not the thesis's."
)
_SHARED = NaturalRate(gap_shock=0.7, natural_shock=0.1, output_shock=0.7, inflation_noise=1.0)


@dataclass(frozen=True)
class Country:
    """`numbers` are the thesis's for its table or figure of each kind."""

    name: str
    model: NaturalRate
    numbers: Mapping[str, int]
    great_recession: tuple[str, str]
    note: str = ""


US = Country(
    "United States",
    _SHARED.replace(inflation_shock=0.25, output_noise=0.1, growth_mean=0.7),
    {"cycles": 1, "hours": 2, "unemployment": 3, "natural rate": 4, "gaps": 5},
    ("2007Q4", "2009Q2"),
)
GERMANY = Country(
    "Germany",
    _SHARED.replace(inflation_shock=0.3, output_noise=1.0, growth_mean=0.5, drift=True),
    {"cycles": 2, "hours": 4, "unemployment": 5, "natural rate": 6, "gaps": 7},
    ("2008Q1", "2009Q2"),
    _APPROXIMATION,
)
