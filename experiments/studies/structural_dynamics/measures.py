"""All that the study takes from the draws under one identification, in one pass for each date."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...draws import Floats, Measured, Sample
from ...model_draws import ModelDraws
from ...structural import dynamics
from ...structural.identification import orthogonal_factor
from ...structural.signs import Signs
from ...structural.structure import Scheme, Structure
from .futures import HORIZON, StableFuture

SERIES = ("output", "hours", "inflation", "rate", "money")
GROWTH_RATES = ("output", "hours", "money")
# Table 2. A shock's structural equation is normalised on its first series.
SIGNS = {
    "technology": {"inflation": -1, "output": 1},
    "government": {"output": 1, "inflation": 1, "rate": 1, "money": 1},
    "monetary": {"rate": -1, "output": 1, "inflation": 1, "money": 1},
}
BAND, _TRIES = 0.68, 2000
_PLOTTED, _HUMP = 20, 12
_FREQUENCIES = np.linspace(0, np.pi, 33)
_SLOW, _FAST = 2 * np.pi / 33 > _FREQUENCIES, 2 * np.pi / 6 < _FREQUENCIES
_FREQUENCY_BANDS = {
    "all": _SLOW | ~_SLOW,
    "low": _SLOW,
    "cycle": ~_SLOW & ~_FAST,
    "not low": ~_SLOW,
}
_LABELS: dict[str, list[Any]] = {
    "variable": ["output", "inflation"],
    "responding": ["output", "hours", "inflation", "productivity"],
    "frequencies": list(_FREQUENCY_BANDS),
    "frequency": list(_FREQUENCIES),
    "horizon": list(range(_PLOTTED + 1)),
    "quarter": list(range(_HUMP + 1)),
}
# What is tabulated gets diagnostics and a jackknife, and the curves are only drawn.
TABULATED = {
    "log persistence": ("variable",),
    "log volatility": ("variable",),
    "log shock sd": ("shock",),
    "persistence share": ("shock", "variable"),
    "volatility share": ("shock", "variable"),
    "average share": ("shock", "variable", "frequencies"),
    "technology impact": ("responding",),
    "hours after technology": ("quarter",),
}
_CURVES = {
    "spectrum": ("variable", "frequency"),
    "response": ("shock", "responding", "horizon"),
    "residual response": ("shock", "variable", "horizon"),
}


def signs(horizons: int) -> Signs:
    """Table 2 at so many horizons, from the impact on."""
    return Signs(
        SIGNS, horizons=range(horizons), cumulate=GROWTH_RATES, posterior="joint", tries=_TRIES
    )


@dataclass(frozen=True)
class Variant:
    """A scheme, and the most stable draws that a date spends on it.

    `classes` gives the total weight of the draws that meet the signs at so many horizons, and then
    fail unless theirs is the highest class. Class 0 is any rotation outside the highest.
    """

    scheme: Scheme
    most_draws: int
    classes: Mapping[int, float] = field(default_factory=dict)
    jackknife: bool = False

    @property
    def shocks(self) -> dict[str, str]:
        return self.scheme.identification.shocks(SERIES)

    @property
    def blocks(self) -> dict[str, tuple[str, ...]]:
        signed = isinstance(self.scheme.identification, Signs)
        return {n: d for n, d in (TABULATED | _CURVES).items() if "residual" not in n or not signed}

    @property
    def labels(self) -> dict[str, Sequence[object]]:
        return {**_LABELS, "shock": list(self.shocks)}

    @property
    def shapes(self) -> dict[str, list[int]]:
        return {name: [len(self.labels[d]) for d in dims] for name, dims in self.blocks.items()}

    def measure(self, draws: ModelDraws, date: int) -> Measured:
        """Each draw's class, and then the blocks, flattened."""
        structure = StableFuture(draws, date, self.scheme)
        if self.classes:
            (dealt, impact, weights), counts = self._deal(structure), {}
        else:
            dealt, impact, rotation = np.zeros(draws.count), structure.impact, structure.rotation
            weights, counts = rotation.weights, dict(rotation.counts)
        effects = structure.responses(HORIZON, impact)
        levels = dynamics.cumulated(effects[..., : _PLOTTED + 1], np.isin(SERIES, GROWTH_RATES))
        if self.classes:
            met = horizons_met(levels[..., : max(self.classes)])
            weights = weights * np.where(dealt > 0, met == dealt, met < max(self.classes))
        found = self._quantities(impact, effects, levels)
        parts = [dealt, *(found[name] for name in self.blocks)]
        values = np.concatenate([part.reshape(draws.count, -1) for part in parts], axis=1)
        counts["stable futures"] = structure.share.sum()
        return Measured(values, weights * structure.share, counts)

    def _deal(self, structure: Structure) -> tuple[Floats, Floats, Floats]:
        """Each draw's class, impact and weight. A rare class needs a search of its own."""
        random = structure.draws.random("class", structure.date)
        edges = np.cumsum(list(self.classes.values()))[:-1]
        dealt = np.array(list(self.classes), float)[np.searchsorted(edges, random.uniform(1)[:, 0])]
        rotation = orthogonal_factor(random.normal(len(SERIES), len(SERIES)))
        weights = np.ones(len(dealt))
        for number in filter(None, self.classes):
            own = dealt == number
            found = signs(number).rotate(
                dataclasses.replace(structure.candidates, wanted=structure.stable * own)
            )
            rotation[own], weights[own] = found.matrix[own], found.weights[own]
        return dealt, structure.system.root @ rotation, weights

    def _quantities(self, impact: Floats, effects: Floats, levels: Floats) -> dict[str, Floats]:
        named, main = len(self.shocks), [SERIES.index(name) for name in _LABELS["variable"]]
        spectra = dynamics.spectra_of_responses(effects[:, :, main], _FREQUENCIES)
        variances, spectrum = (effects[:, :, main] ** 2).sum(axis=3), spectra.sum(axis=1)
        shares = spectra[:, :named] / spectrum[:, None]
        # Row j of the inverse is the j-th structural equation, with a shock of unit variance.
        equations = np.linalg.inv(impact)
        own = abs(equations[:, range(named), [SERIES.index(s) for s in self.shocks.values()]])
        output, hours, inflation = np.moveaxis(levels[:, :named, :3] * own[..., None, None], 2, 0)
        response = np.stack([output, hours, inflation, output - hours], axis=2)
        return {
            "log persistence": np.log(spectrum[..., 0]),
            "log volatility": np.log(variances.sum(axis=1)),
            "log shock sd": -np.log(np.where(own > 0, own, np.nan)),  # 0 if no rotation was found
            "persistence share": shares[..., 0],
            "volatility share": variances[:, :named] / variances.sum(axis=1, keepdims=True),
            "average share": shares
            @ np.transpose([b / b.sum() for b in _FREQUENCY_BANDS.values()]),
            "technology impact": response[:, 0, :, 0],
            "hours after technology": hours[:, 0, : _HUMP + 1],
            "spectrum": spectrum,
            "response": response,
            "residual response": np.einsum("dsr,dsvh->drvh", equations, levels[:, :, main]),
        }

    def reweighted(self, sample: Sample) -> Sample:
        """Without the row of classes. A class that has no draws leaves its weight to the others."""
        weights = sample.weights.copy()
        for number, total in self.classes.items():
            if (own := sample.values[0] == number).any():
                weights[own] *= total / weights[own].sum()
        return dataclasses.replace(sample, values=sample.values[1:], weights=weights)


def horizons_met(levels: Floats) -> Floats:
    """(draw,): for how many horizons of (draw, shock, variable, horizon) Table 2 keeps holding."""
    wanted = np.array([[own.get(name, 0) for name in SERIES] for own in SIGNS.values()])
    holds = (wanted[..., None] * levels[:, : len(SIGNS)] >= 0).all(axis=(1, 2))
    return np.asarray(holds.cumprod(axis=1).sum(axis=1))
