"""Streams functions of one case's draws from a run file."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..storage.run_layout import BATCH_DIMS, RETAINED
from .posterior import Floats as Floats
from .posterior import Indices, Posterior

# Maps arrays of (draw, ...) to one array of (draw, ...).
Derivation = Callable[..., Floats]

GATHERED_VALUES = 2**23
BLOCK_VALUES = 2**19
# A function's intermediate arrays may be far larger than its result.
_FEWEST_VALUES_A_DRAW = 256


@dataclass(frozen=True)
class Measured:
    """A function's `values` (draw, ...) for some draws.

    A draw with a weight of zero is left out. `counts` are added up over the draws.
    """

    values: Floats
    weights: Floats | None = None
    counts: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Sample:
    """`values` (quantity, draw), at these `places` of a flattened grid of (chain, draw).

    If the chains were forked, `families` numbers each one's, in rising order.
    """

    values: Floats
    weights: Floats
    places: Indices
    grid: tuple[int, int]
    counts: Mapping[str, float] = field(default_factory=dict)
    families: Indices | None = None

    @classmethod
    def whole(cls, values: Floats) -> "Sample":
        """From (quantity, chain, draw)."""
        _, chains, draws = values.shape
        size = chains * draws
        return cls(values.reshape(-1, size), np.ones(size), np.arange(size), (chains, draws))

    def only(self, quantities: slice | Sequence[int] | Indices) -> "Sample":
        return dataclasses.replace(self, values=self.values[quantities])

    def among(self, kept: np.ndarray) -> "Sample":
        """With the draws that a mask keeps."""
        # Unlike indexing, this leaves each quantity's draws side by side in memory.
        values = self.values.compress(kept, axis=1)
        return dataclasses.replace(
            self, values=values, weights=self.weights[kept], places=self.places[kept]
        )

    def on_grid(self, values: Floats) -> Floats:
        """(..., chain, draw) from (..., draw), with zeros for the draws that are left out."""
        full = np.zeros((*values.shape[:-1], math.prod(self.grid)))
        full[..., self.places] = values
        return full.reshape(*values.shape[:-1], *self.grid)


class CaseDraws:
    """The draws of one case, without failed chains and draws that the model does not retain."""

    def __init__(self, posterior: Posterior, case: int) -> None:
        self.posterior, self.case = posterior, case
        self.chains = np.flatnonzero(posterior.failed_at[case] == 0)
        self.families = None if posterior.families is None else posterior.families[self.chains]
        self.grid = (len(self.chains), posterior.used)
        self.places = np.arange(math.prod(self.grid))
        if RETAINED in posterior.variables and len(self.places):
            self.places = np.flatnonzero(
                posterior.read(RETAINED, case, *self.pairs(self.places)) != 0
            )

    def thin(self, most: int) -> None:
        """Keeps so many draws at most, evenly spaced."""
        self.places = self.places[:: max(1, math.ceil(len(self.places) / most))]

    def pairs(self, places: Indices) -> tuple[Indices, Indices]:
        """The chain and the draw of each place."""
        used, skipped = self.posterior.used, self.posterior.skipped
        return self.chains[places // used], skipped + places % used * self.posterior.stride

    def dates(self) -> list[str]:
        """The dates of this case's own sample."""
        known = self.posterior.labels["date"]
        first, last = map(known.index, self.posterior.spans[self.case])
        return known[first : last + 1]

    def date_batches(self, name: str, dates: Sequence[str]) -> Iterator[Sequence[str]]:
        """As many dates at a time as `gather` can hold in one pass."""
        per_date = math.prod(self.posterior.group[name].shape[len(BATCH_DIMS) + 1 :])
        step = max(1, GATHERED_VALUES // (per_date * len(self.places)))
        return (dates[first : first + step] for first in range(0, len(dates), step))

    def gather(
        self, names: Sequence[str], dates: Sequence[str], derive: Derivation = lambda values: values
    ) -> Iterator[Sample]:
        """`stream` for a function of the named variables, with paths cut to `dates`."""
        posterior = self.posterior
        positions = {date: i for i, date in enumerate(posterior.labels["date"])}
        cuts = {
            name: [positions[date] for date in dates] * ("date" in posterior.variables[name].dims)
            for name in names
        }

        def measure(chains: Indices, draws: Indices) -> Measured:
            return Measured(
                derive(*(posterior.read(n, self.case, chains, draws, cuts[n]) for n in names))
            )

        return self.stream(measure)

    def stream(self, measure: Callable[[Indices, Indices], Measured]) -> Iterator[Sample]:
        """Every draw of a few quantities at a time; nothing if the case has no draws.

        `measure` takes pairs of chains and draws, and its flattened values are the quantities. When
        they do not all fit in memory, it is called again for each part.
        """
        places = self.places
        if not len(places):
            return
        quantities = measure(*self.pairs(places[:1])).values[0].size
        width = max(1, GATHERED_VALUES // len(places))
        step = max(1, BLOCK_VALUES // max(quantities, _FEWEST_VALUES_A_DRAW))
        for first in range(0, quantities, width):
            values = np.empty((min(width, quantities - first), len(places)))
            weights, counts = np.ones(len(places)), dict[str, float]()
            for start in range(0, len(places), step):
                own = slice(start, start + step)
                found = measure(*self.pairs(places[own]))
                by_quantity = np.moveaxis(found.values, 0, -1).reshape(quantities, -1)
                values[:, own] = by_quantity[first : first + width]
                weights[own] = 1.0 if found.weights is None else found.weights
                counts |= {name: counts.get(name, 0.0) + n for name, n in found.counts.items()}
            sample = Sample(values, weights, places, self.grid, counts, self.families)
            yield sample if weights.all() else sample.among(weights > 0)
