"""Random walks that move only at some dates: block by block, or several walks all together."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...gpu_kernels.chains import Chains
from ...gpu_kernels.distributions import step_covariance_root, uniform
from ...gpu_kernels.drifting import drifting_likelihood, smooth_innovations
from ...gpu_kernels.formula import formula
from ...gpu_kernels.kernel import Array
from ...gpu_kernels.switch_flip import flip_switches
from ...gpu_kernels.switch_leap import LEAPS, leap_switches
from ...gpu_kernels.switch_scan import scan_switches
from ...gpu_kernels.terms import Entry, exp, log, t, total
from ..model import Arrays
from .metropolis import accept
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
        if leaps := chains.every(_SWEEPS_PER_LEAP):
            likelihood = functools.partial(self.log_likelihood, drift=drift, **regression)
            moved, probability, reached = switches.leap(moved, probability, likelihood)
        system = self._system(moved, drift) | regression
        if leaps:
            system["drift_root"] = self._stretch(system, reached)
        # The drift needs every innovation, also those of the blocks that stayed put.
        path, residuals, innovations = smooth_innovations(chains, **system)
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

    def _stretch(self, system: Arrays, likelihood: Array) -> Array:
        """Metropolis moves on the size of the drift's first column, with the path integrated out.

        Under few degrees of freedom that column carries most of the prior's heavy tail, in which
        Gibbs steps alone linger for a thousand sweeps. Its r (see `switch_leap`) is one element's.
        """
        chains, drift = self.chains, system["drift_root"]
        prior = Walk(chains, self.inputs, self.name).prior
        for _ in range(_STRETCHES):
            proposal = _stretched(chains, drift, uniform(chains, 1))
            proposed = drifting_likelihood(chains, **system | {"drift_root": proposal})
            log_ratio, proposal = _judge_stretch(
                chains, proposal, proposed, drift, likelihood, prior("scale_root"), prior("degrees")
            )
            taken = accept(chains, f"{self.name} drift", log_ratio)
            drift = chains.choose(taken, proposal, drift)
            likelihood = chains.choose(taken, proposed, likelihood)
        return drift

    def _system(self, moved: Array, drift: Array) -> Arrays:
        prior = Walk(self.chains, self.inputs, self.name).prior
        return {
            "initial_mean": prior("mean"),
            "initial_root": prior("root"),
            "drift_root": drift,
            "drift_scale": _by_state(self.chains, moved, prior("membership")),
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
            "initial_mean": self._prior("mean", self._joined),
            "initial_root": self._prior("root", self._diagonal),
        }
        if chains.every(_SWEEPS_PER_LEAP):
            moved, probability, drifts = self._leap(moved, probability, drifts, joint)
            drifts = [
                walk.loosen(drift=drift, moves=4 * drift.shape[1] + 1, **self._given(walk, moved))
                for walk, drift in zip(self._walks, drifts, strict=True)
            ]
            moved, probability, drifts = self._leap(moved, probability, drifts, joint)
        elif chains.every(_SWEEPS_PER_SCAN):
            system = {"drift_root": self._diagonal(*drifts), "moved": moved[:, :, 0], **joint}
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
        degrees = _add_moves(self._chains, prior("degrees"), moved)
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
        chains, name = self._chains, self.switches.name
        moved, probability, root, _, accepted = leap_switches(
            chains,
            moved=moved[:, :, 0],
            probability=probability[:, 0],
            shapes=self.switches.shapes[:, 0],
            drift_root=self._diagonal(*drifts),
            scale_root=self._prior("scale_root", self._diagonal),
            degrees=self._prior(
                "degrees", lambda *_: self._joined(*map(_column_degrees, self._walks))
            ),
            **joint,
        )
        chains.tally(f"{name} probability", accepted, LEAPS)
        drifts = [root[:, own, own] for own in _places([drift.shape[1] for drift in drifts])]
        return moved[:, :, None], probability[:, None], drifts

    def _prior(self, part: str, join: Callable[..., Array]) -> Array:
        """One part of all the walks' priors, joined only once."""
        parts = [walk.prior(part) for walk in self._walks]
        return self._chains.once(f"{self.switches.name} {part}", lambda _: join(*parts), parts[0])

    def _joined(self, *vectors: Array) -> Array:
        return self._chains.xp.concatenate(vectors, axis=1)

    def _diagonal(self, *blocks: Array) -> Array:
        return _block_diagonal(self._chains, *blocks) if len(blocks) > 1 else blocks[0]


@formula
def _stretched(root: Entry, u: Entry) -> list[Entry]:
    factor = exp(_WIDEST_STRETCH * (2.0 * u[0] - 1.0))
    return [[factor * first, *rest] for first, *rest in root]


@formula
def _judge_stretch(
    proposal: Entry, proposed: Entry, root: Entry, current: Entry, scale_root: Entry, degrees: Entry
) -> tuple[Entry, Entry]:
    """The log ratio, and the root to keep, which fails the chain if a likelihood was NaN."""
    new, old = ((scale_root[0][0] / each[0][0]) ** 2 for each in (proposal, root))
    log_ratio = proposed - current + ((degrees + (1 - len(root))) * log(new / old) - new + old) / 2
    return log_ratio, [[first + 0.0 * log_ratio, *rest] for first, *rest in proposal]


@formula
def _by_state(moved: Entry, membership: Entry) -> list[Entry]:
    return [
        sum(block * share for block, share in zip(moved[t], shares, strict=True))
        for shares in zip(*membership, strict=True)
    ]


@formula
def _add_moves(degrees: Entry, moved: Entry) -> Entry:
    return degrees + total(moved[t][0])


@formula
def _block_diagonal(*blocks: Entry) -> list[Entry]:
    places = _places([len(block) for block in blocks])
    return [
        [0.0] * own.start + row + [0.0] * (places[-1].stop - own.stop)
        for own, block in zip(places, blocks, strict=True)
        for row in block
    ]


def _places(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]


def _column_degrees(walk: Walk) -> Array:
    """(chain, state): those of each chi-square r in `switch_leap`, from the inverse-Wishart's."""
    size = walk.prior("mean").shape[1]
    return walk.prior("degrees")[:, None] + walk.chains.constant(1 + 2 * np.arange(size) - size)
