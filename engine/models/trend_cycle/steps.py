"""What the steps of a `trend-cycle` sweep share, and the step that is given the shocks."""

from dataclasses import dataclass

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.kernel import Array
from ...blocks.metropolis import accept, choose
from ...blocks.selection import SpikeAndSlab
from ...blocks.volatility import Mixture, Volatility
from ...model import Arrays
from . import systems
from .prior import SLOPES

# Moves on a volatility's step s.d. given noisy views of its path. They cost little, in one launch.
STEP_MOVES = 6


@dataclass
class Steps:
    """Each step replaces entries of `state`, and changes none of its arrays in place."""

    chains: Chains
    inputs: Arrays
    state: Arrays

    def slab(self, name: str, prefix: str = "") -> SpikeAndSlab:
        """A slope's slab scales with the noise in its equation."""
        inclusion, *scales = (self.inputs[f"{name}.{p}"] for p in ("inclusion", "slab", "typical"))
        if name in SLOPES:
            scales = [scale * systems.noise(self.state, SLOPES[name]) for scale in scales]
        return SpikeAndSlab(self.chains, f"{prefix}{name} step", inclusion, *scales)

    def take(self, taken: Array, name: str, step: Array, path: Array) -> None:
        for key, value in ((f"{name}.step", step), (f"{name}.path", path)):
            self.state[key] = choose(self.chains, taken, value, self.state[key])

    def draw_volatility(self, name: str, mixture: Mixture, rounds: int) -> None:
        """Given the shocks. A stationary component's first values join by a Metropolis step."""
        chains, inputs, xp = self.chains, self.inputs, self.chains.xp
        old = self.state[f"{name}.path"]
        shocks = xp.full((*old.shape, 1), xp.nan)
        shocks[:, 1:, 0], starts = self._shocks(name)
        slab, offset = self.slab(name), inputs[f"{name}.offset"]
        first = {
            "mean": inputs[f"{name}.mean"][:, None],
            "root": inputs[f"{name}.sd"][:, None, None],
        }
        drawn = Volatility(self.state[f"{name}.step"], old[:, :1], old[:, :, None])
        for _ in range(rounds):
            drawn = drawn.redraw(slab, shocks, offset, mixture, moves=STEP_MOVES, **first)
        new = drawn.log_sd[:, :, 0]
        if not starts:
            self.state |= {f"{name}.step": drawn.step_sd, f"{name}.path": new}
            return
        precision_change = xp.exp(-2.0 * new[:, 0]) - xp.exp(-2.0 * old[:, 0])
        squares = sum(start**2 for start in starts)
        ratio = len(starts) * (old[:, 0] - new[:, 0]) - 0.5 * squares * precision_change
        self.take(accept(chains, "first volatility", ratio), name, drawn.step_sd, new)

    def _shocks(self, name: str) -> tuple[Array, list[Array]]:
        """Those after the first date, and any that stand for a stationary component's start."""
        state, level = self.state, self.state[name]
        if name == "gap":
            first, second = (lag[:, None] for lag in systems.gap_lags(state))
            before, (own, shared, rest) = state["gap_before"], systems.stationary_gap(state)
            starts = [level[:, 0] / own, (before[:, 0] - shared * level[:, 0] / own) / rest]
            return level[:, 1:] - first * level[:, :-1] - second * before[:, :-1], starts
        if name == "temporary":
            start = level[:, 0] / systems.stationary_temporary(state)
            return level[:, 1:] - state["inflation_ar"] * level[:, :-1], [start]
        drift = state["growth.path"][:, :-1] if name == "potential" else 0.0
        return level[:, 1:] - level[:, :-1] - drift, []
