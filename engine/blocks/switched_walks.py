"""Random walks that move only at some dates: block by block, or several walks all together."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.dense import solve_lower
from ...gpu_kernels.distributions import step_covariance_root, uniform
from ...gpu_kernels.drifting import drifting_likelihood, smooth_innovations
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.switch_flip import flip_switches
from ...gpu_kernels.switch_scan import scan_switches, switch_likelihood
from ..model import Arrays
from .metropolis import accept, choose
from .switches import Switches
from .walk import Walk

_SWEEPS_PER_LEAP, _SWEEPS_PER_SCAN = 4, 2
_STRETCHES, _WIDEST_STRETCH = 2, 1.0


@dataclass(frozen=True)
class BlockWalk:
    """A large walk whose blocks move apart. The input `name.membership` is (block, state)."""

    chains: Chains
    inputs: Arrays
    name: str

    def draw(
        self, state: Arrays, drift: Array, **regression: Array
    ) -> tuple[Array, Array, Array, Arrays]:
        """The path, residuals and drift, and the state's switches; given y, x and noise_root."""
        chains, prior = self.chains, Walk(self.chains, self.inputs, self.name).prior
        switches = Switches(chains, self.inputs, self.name)
        moved, probability = switches.current(state)
        if chains.every(_SWEEPS_PER_LEAP):
            likelihood = functools.partial(self.log_likelihood, drift=drift, **regression)
            moved, probability, reached = switches.leap(moved, probability, likelihood)
            drift = self._stretch(moved, drift, reached, regression)
        # The drift needs every innovation, also those of the blocks that stayed put.
        path, residuals, innovations = smooth_innovations(
            chains, **self._system(moved, drift), **regression
        )
        path, residuals, drift, moved = flip_switches(
            chains,
            first=path[:, 0],
            innovations=innovations,
            old_residuals=residuals,
            moved=moved,
            probability=probability,
            **{part: prior(part) for part in ("membership", "scale", "degrees")},
            **regression,
        )
        return path, residuals, drift, switches.finish(moved)

    def log_likelihood(self, moved: Array, drift: Array, **regression: Array) -> Array:
        """With the path integrated out."""
        return drifting_likelihood(self.chains, **self._system(moved, drift), **regression)

    def _stretch(self, moved: Array, drift: Array, likelihood: Array, regression: Arrays) -> Array:
        """Metropolis moves on the size of the drift's first column, with the path integrated out.

        Under few degrees of freedom that column carries most of the prior's heavy tail, in which
        Gibbs steps alone linger for a thousand sweeps. Its r, as in `_Ridge`, is one element's.
        """
        chains, xp, size = self.chains, self.chains.xp, drift.shape[1]
        prior, system = Walk(chains, self.inputs, self.name).prior, self._system(moved, drift)
        first_column = chains.constant(np.eye(1, size))

        def stretched(root: Array, u: Array) -> Array:
            return root * xp.exp(_WIDEST_STRETCH * (2.0 * u[:, None] - 1.0) * first_column)

        def add_prior(likelihood: Array, root: Array, scale_root: Array, degrees: Array) -> Array:
            r = (scale_root[:, 0, 0] / root[:, 0, 0]) ** 2
            return likelihood + (_column_degrees(degrees, 0, size) * xp.log(r) - r) / 2

        given = prior("scale_root"), prior("degrees")
        current = chains.compute(add_prior, likelihood, drift, *given)
        for _ in range(_STRETCHES):
            system["drift_root"] = proposal = chains.compute(stretched, drift, uniform(chains, 1))
            likelihood = drifting_likelihood(chains, **system, **regression)
            proposed = chains.compute(add_prior, likelihood, proposal, *given)
            log_ratio = chains.compute(operator.sub, proposed, current)
            taken = accept(chains, f"{self.name} drift", log_ratio)
            drift = choose(chains, taken, proposal, drift)
            current = choose(chains, taken, proposed, current)
        return drift

    def _system(self, moved: Array, drift: Array) -> Arrays:
        prior = Walk(self.chains, self.inputs, self.name).prior
        return {
            "initial_mean": prior("mean"),
            "initial_root": prior("root"),
            "drift_root": drift,
            "drift_scale": self.chains.compute(operator.matmul, moved, prior("membership")),
        }


@dataclass(frozen=True)
class JointWalks:
    """Small walks with one indicator between them. `regressions` has each walk's y, x and noise."""

    switches: Switches
    regressions: dict[str, Arrays]

    @property
    def _chains(self) -> Chains:
        return self.switches.chains

    @property
    def _walks(self) -> list[Walk]:
        return [Walk(self._chains, self.switches.inputs, name) for name in self.regressions]

    def loosen(
        self, state: Arrays, drifts: Sequence[Array], **joint: Array
    ) -> tuple[Array, Sequence[Array]]:
        """New indicators and drifts, with the paths integrated out; `draw_paths` must follow.

        `joint` is y, design and noise_sd for all the walks side by side. Whatever a sweep does here
        reads the same backwards, because a volatility's exact correction needs a reversible move.
        """
        chains, (moved, probability) = self._chains, self.switches.current(state)
        joint |= {
            "initial_mean": self._joined([walk.prior("mean") for walk in self._walks]),
            "initial_root": self._diagonal([walk.prior("root") for walk in self._walks]),
        }
        if chains.every(_SWEEPS_PER_LEAP):
            moved, probability, drifts = self._leap(moved, probability, drifts, joint)
            drifts = [
                walk.loosen(drift=drift, moves=4 * drift.shape[1] + 1, **self._given(walk, moved))
                for walk, drift in zip(self._walks, drifts, strict=True)
            ]
            moved, probability, drifts = self._leap(moved, probability, drifts, joint)
        elif chains.every(_SWEEPS_PER_SCAN):
            system = {"drift_root": self._diagonal(drifts), "moved": moved[:, :, 0], **joint}
            moved = scan_switches(chains, probability=probability[:, 0], **system)[:, :, None]
        return moved, drifts

    def draw_paths(self, moved: Array, drifts: Sequence[Array]) -> list[tuple[Array, ...]]:
        """Each walk's path and residuals."""
        return [
            walk.draw_path(drift=drift, **self._given(walk, moved))
            for walk, drift in zip(self._walks, drifts, strict=True)
        ]

    def draw_drift(self, name: str, path: Array, moved: Array) -> Array:
        """Only the dates that moved count as steps."""
        prior = Walk(self._chains, self.switches.inputs, name).prior
        degrees = self._chains.compute(
            lambda degrees, moved: degrees + moved.sum(axis=(1, 2)), prior("degrees"), moved
        )
        return step_covariance_root(self._chains, path, prior("scale"), degrees)

    def _given(self, walk: Walk, moved: Array) -> Arrays:
        shape = (*moved.shape[:2], walk.prior("mean").shape[1])
        return {
            "drift_scale": self._chains.xp.broadcast_to(moved, shape),
            **self.regressions[walk.name],
        }

    def _leap(
        self, moved: Array, probability: Array, drifts: Sequence[Array], joint: Arrays
    ) -> tuple[Array, Array, list[Array]]:
        """`Switches.leap`, in which steps shrink as they become more frequent."""
        chains, root = self._chains, self._diagonal(drifts)
        scale_root = self._diagonal([walk.prior("scale_root") for walk in self._walks])
        degrees = [
            chains.compute(
                lambda degrees, column: _column_degrees(degrees[:, None], column, column.shape[1]),
                walk.prior("degrees"),
                chains.constant(range(drift.shape[1])),
            )
            for walk, drift in zip(self._walks, drifts, strict=True)
        ]
        ridge = _Ridge(chains, root, scale_root, self._joined(degrees), moved)

        def log_density(moved: Array) -> Array:
            root, log_prior = ridge.at(moved)
            likelihood = switch_likelihood(chains, drift_root=root, moved=moved[:, :, 0], **joint)
            return chains.compute(operator.add, likelihood, log_prior)

        moved, probability, _ = self.switches.leap(moved, probability, log_density)
        root, _ = ridge.at(moved)
        return moved, probability, [root[:, own, own] for own in _places(drifts)]

    def _joined(self, vectors: Sequence[Array]) -> Array:
        return self._chains.side_by_side([vector[:, None] for vector in vectors])[:, 0]

    def _diagonal(self, blocks: Sequence[Array]) -> Array:
        chains, places = self._chains, _places(blocks)

        def assemble(*blocks: Array) -> Array:
            matrix = chains.xp.zeros((chains.count, places[-1].stop, places[-1].stop))
            for own, block in zip(places, blocks, strict=True):
                matrix[:, own, own] = block
            return matrix

        return chains.compute(assemble, *blocks) if len(blocks) > 1 else blocks[0]


def _places(blocks: Sequence[Array]) -> list[slice]:
    ends = np.cumsum([block.shape[1] for block in blocks]).tolist()
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]


def _column_degrees(degrees: Array, column: Array, size: int) -> Array:
    """Of the chi-square in `_Ridge`, from those of the inverse-Wishart."""
    return degrees + 1.0 + 2.0 * column - size


class _Ridge:
    """A drift's root as a function of the number of moves, along the ridge of their posterior.

    Under an inverse-Wishart prior each row of root^-1 scale_root has a chi-square r as its squared
    length, which only that column's scale changes. Where the data have stretched a column, r is
    small and they fix r / moves; elsewhere the prior fixes r. Holding log(exp(r) - 1) - log(1 +
    moves) constant does both.
    """

    def __init__(
        self, chains: Chains, root: Array, scale_root: Array, degrees: Array, moved: Array
    ) -> None:
        self._chains, self._root, self._degrees, self._moved = chains, root, degrees, moved
        columns = [solve_lower(chains, root, scale_root[:, :, j]) for j in range(root.shape[1])]
        self._squares = chains.compute(lambda *each: sum(c * c for c in each), *columns)

    def at(self, moved: Array) -> tuple[Array, Array]:
        """The root, and its log prior density in the coordinates that are held."""
        chains, xp = self._chains, self._chains.xp

        def slide(r: Array, before: Array, after: Array) -> Array:
            ratio = (1.0 + after.sum(axis=1)) / (1.0 + before.sum(axis=1))
            return xp.logaddexp(0.0, r + xp.log(-xp.expm1(-r) * ratio))

        def rescale(root: Array, old: Array, new: Array) -> Array:
            return root * xp.sqrt(old / new)[:, None]

        def log_prior(r: Array, degrees: Array) -> Array:
            return ((degrees / 2 - 1.0) * xp.log(r) - r / 2 + xp.log(-xp.expm1(-r))).sum(axis=1)

        squares = chains.compute(slide, self._squares, self._moved, moved)
        root = chains.compute(rescale, self._root, self._squares, squares)
        return root, chains.compute(log_prior, squares, self._degrees)
