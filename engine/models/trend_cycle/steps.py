"""The steps of a `trend-cycle` sweep. Those named move_ have a system's states integrated out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import normal
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.state_space import smooth_states, state_likelihood
from ...blocks.adaptive import AdaptiveMetropolis
from ...blocks.metropolis import accept, choose
from ...blocks.regression import is_stationary
from ...blocks.selection import SpikeAndSlab, draw_selectable_walk
from ...blocks.volatility import Mixture, Volatility
from ...model import Arrays
from . import systems
from .prior import ROLES, SLOPES, VOLATILITIES

System = Callable[[Chains, Arrays, Arrays], Arrays]

# In `move_volatilities`: the scatter of the log blur, and the acceptance rate that it is tuned to.
_BLUR_SCATTER, _BLUR_RATE = 0.6, 0.25
# A blur tuned while a volatility hardly varies would be too large to move it once it does.
_LARGEST_LOG_BLUR = 0.0
_LEAST_INFORMATION = 1e-4
# A log volatility this far from its prior mean would cost the Kalman filter its precision.
_FARTHEST = 9.0


@dataclass
class Steps:
    """Each step replaces entries of `state`, and changes no array in place."""

    chains: Chains
    inputs: Arrays
    state: Arrays

    def draw_states(self, system: System) -> Array:
        """(state, chain, date). It must follow the moves that integrate these states out."""
        paths = smooth_states(self.chains, **system(self.chains, self.inputs, self.state))
        return paths.transpose(2, 0, 1).copy()

    def move_real_parameters(self, moves: int) -> None:
        """The gap's AR coefficients, and the noise in output and unemployment."""
        chains, xp = self.chains, self.chains.xp

        def unpack(value: Array) -> Arrays:
            noises = {"output.noise": value[:, 2], "unemployment.noise": value[:, 3]}
            return {"gap_ar": value[:, :2]} | {name: xp.exp(log) for name, log in noises.items()}

        def log_density(value: Array) -> Array:
            state = self.state | unpack(value)
            white = (value[:, :2] - self.inputs["gap_ar.mean"]) / self.inputs["gap_ar.sd"]
            first = (state["okun.path"][:, 0] - self.inputs["okun.mean"]) / self.inputs["okun.sd"]
            noise = systems.noise(state, "unemployment")
            density = (
                self._likelihood(systems.real_system, state)
                + self._noise_prior(state, "output")
                + self._noise_prior(state, "unemployment")
                + self._scaled_normal(first, noise)
                - 0.5 * (white**2).sum(axis=1)
            )
            stable = is_stationary(xp.stack(systems.gap_lags(state), axis=1))
            return xp.where(stable, density, -xp.inf)

        mover = AdaptiveMetropolis(chains, "real parameters")
        value, tuning = mover.move(self.state, self.real_parameters(), log_density, moves)
        self.state |= unpack(value) | tuning

    def real_parameters(self) -> Array:
        xp = self.chains.xp
        logs = [xp.log(systems.noise(self.state, r))[:, None] for r in ("output", "unemployment")]
        return xp.concatenate([self.state["gap_ar"], *logs], axis=1)

    def move_inflation_parameters(self, moves: int) -> None:
        """Inflation's noise, and the AR coefficient of temporary inflation if there is any."""
        xp = self.chains.xp

        def unpack(value: Array) -> Arrays:
            lag = {} if "lags" in self.inputs else {"inflation_ar": value[:, 1:]}
            return {"inflation.noise": xp.exp(value[:, 0])} | lag

        def log_density(value: Array) -> Array:
            state = self.state | unpack(value)
            density = self._likelihood(systems.inflation_system, state)
            density = density + self._noise_prior(state, "inflation")
            if "lags" in self.inputs:
                return density
            white = (value[:, 1] - self.inputs["inflation_ar.mean"]) / self.inputs[
                "inflation_ar.sd"
            ]
            return xp.where(abs(value[:, 1]) < 1.0, density - 0.5 * white**2, -xp.inf)

        mover = AdaptiveMetropolis(self.chains, "inflation parameters")
        value, tuning = mover.move(self.state, self.inflation_parameters(), log_density, moves)
        self.state |= unpack(value) | tuning

    def inflation_parameters(self) -> Array:
        xp = self.chains.xp
        lag = [] if "lags" in self.inputs else [self.state["inflation_ar"]]
        return xp.concatenate([xp.log(self.state["inflation.noise"])[:, None], *lag], axis=1)

    def move_step(self, name: str, system: System, place: int, moves: int) -> None:
        """The indicator and step s.d. of a walk that is the system's state at this `place`."""
        arguments = system(self.chains, self.inputs, self.state)

        def log_likelihood(step: Array) -> Array:
            arguments["shock_sd"][:, :, place] = step[:, None]
            return state_likelihood(self.chains, **arguments)

        key = f"{name}.step"
        self.state[key] = self.slab(name).move(self.state[key], log_likelihood, moves)

    def move_volatilities(self, names: Sequence[str], system: System) -> None:
        """The indicator, step s.d. and whole path of each named volatility in the system.

        Drawn shocks pin their volatility far more tightly than the data do. So blur its path with
        noise, and redraw it from its prior given the blurred one: a proposal that is reversible
        under the prior (Titsias and Papaspiliopoulos 2018), for the likelihood alone to judge.
        """
        chains, xp, state = self.chains, self.chains.xp, self.state
        current = self._likelihood(system, state)
        for name in names:
            old, log_blur = state[f"{name}.path"], state[f"{name}.log_blur"]
            z = normal(chains, 1 + old.shape[1])[:, :, None]
            blur = xp.exp(log_blur[:, None, None] + _BLUR_SCATTER * z[:, :1])
            blur = blur * state[f"{name}.information"][:, :, None] ** -0.5
            step, path, _ = draw_selectable_walk(
                self.slab(name, "blurred "),
                state[f"{name}.step"],
                old[:, :, None] + blur * z[:, 1:],
                noise_sd=blur,
                moves=2,
                **self._first_value(name),
            )
            proposal = {f"{name}.step": step, f"{name}.path": path[:, :, 0]}
            proposed = self._likelihood(system, state | proposal)
            ratio = proposed - current + self._offset_weight(name, path[:, :, 0], old)
            barred = self._is_far(name, path[:, :, 0]) | self._is_far(name, old)
            taken = accept(chains, f"{name} path", xp.where(barred, -xp.inf, ratio))
            current = xp.where(taken, proposed, current)
            self._take(taken, proposal)
            if chains.warming_up:
                self._tune_blur(name, xp.where(step > 0.0, taken - _BLUR_RATE, 0.0))

    def _tune_blur(self, name: str, excess_rate: Array) -> None:
        """Its size follows the acceptance rate; it is wider at dates when noise hides the shocks.

        `information` is a rough guess at what a date says about its log volatility.
        """
        chains, xp, state = self.chains, self.chains.xp, self.state
        log_blur = state[f"{name}.log_blur"] + excess_rate / chains.sweep**0.5
        state[f"{name}.log_blur"] = xp.minimum(log_blur, _LARGEST_LOG_BLUR)
        path, old = state[f"{name}.path"], state[f"{name}.information"]
        variance = xp.exp(2.0 * xp.where(chains.inside(path.shape[1]), path, 0.0))
        share = variance / (variance + systems.noise(state, VOLATILITIES[name])[:, None] ** 2)
        from_offset = xp.minimum(self.inputs[f"{name}.offset"] / variance, 1.0)
        guess = share**2 + from_offset + _LEAST_INFORMATION
        # A running mean that forgets the start.
        state[f"{name}.information"] = old + (guess - old) * 3.0 / (chains.sweep + 5.0)

    def move_amplitude(self, name: str, system: System, moves: int) -> None:
        """A volatility's indicator and step s.d., with its standard walk held fixed."""
        xp, state = self.chains.xp, self.state
        old, step = state[f"{name}.path"], state[f"{name}.step"]
        inside = self.chains.inside(old.shape[1])
        # A constant volatility leaves its standard walk to the prior.
        free = normal(self.chains, old.shape[1]).cumsum(axis=1)
        walk = xp.where(step[:, None] > 0.0, (old - old[:, :1]) / step[:, None], free - free[:, :1])
        walk, barred = xp.where(inside, walk, 0.0), self._is_far(name, old)

        def path(step: Array) -> Array:
            return old[:, :1] + step[:, None] * walk

        def log_likelihood(step: Array) -> Array:
            new = path(step)
            density = self._likelihood(system, state | {f"{name}.path": new})
            density = density + self._offset_weight(name, new, old)
            return xp.where(barred, 0.0, xp.where(self._is_far(name, new), -xp.inf, density))

        step = self.slab(name, "scaled ").move(step, log_likelihood, moves)
        self._take(~barred, {f"{name}.step": step, f"{name}.path": path(step)})

    def draw_volatility(self, name: str, mixture: Mixture) -> None:
        """Given the shocks. A stationary component's first values join by a Metropolis step."""
        chains, xp = self.chains, self.chains.xp
        path = self.state[f"{name}.path"]
        shocks = xp.full(path.shape, xp.nan)
        shocks[:, 1:], starts = self._shocks(name)
        drawn = Volatility(self.state[f"{name}.step"], path[:, :1], path[:, :, None]).redraw(
            self.slab(name),
            shocks[:, :, None],
            self.inputs[f"{name}.offset"],
            mixture,
            moves=2,
            **self._first_value(name),
        )
        proposal = {f"{name}.step": drawn.step_sd, f"{name}.path": drawn.log_sd[:, :, 0]}
        if not starts:
            self.state |= proposal
            return
        new, old = xp.exp(drawn.log_sd[:, 0, 0]), xp.exp(path[:, 0])
        ratio = sum(self._scaled_normal(v, new) - self._scaled_normal(v, old) for v in starts)
        self._take(accept(chains, "first volatility", ratio), proposal)

    def slab(self, name: str, prefix: str = "") -> SpikeAndSlab:
        """A slope's slab scales with the noise in its equation."""
        inputs = self.inputs
        unit = systems.noise(self.state, SLOPES[name]) if name in SLOPES else 1.0
        return SpikeAndSlab(
            self.chains,
            f"{prefix}{name} step",
            inputs[f"{name}.inclusion"],
            inputs[f"{name}.slab"] * unit,
            inputs[f"{name}.typical"] * unit,
        )

    def _first_value(self, name: str) -> Arrays:
        mean, sd = self.inputs[f"{name}.mean"], self.inputs[f"{name}.sd"]
        return {"mean": mean[:, None], "root": sd[:, None, None]}

    def _shocks(self, name: str) -> tuple[Array, list[Array]]:
        """Those after the first date, and any that stand for a stationary component's start."""
        state, level = self.state, self.state[name]
        if name == "gap":
            first, second = (lag[:, None] for lag in systems.gap_lags(state))
            before, (own, shared, rest) = state["gap_before"], systems.stationary_gap(state)
            starts = [level[:, 0] / own, (before[:, 0] - shared * level[:, 0] / own) / rest]
            return level[:, 1:] - first * level[:, :-1] - second * before[:, :-1], starts
        if name == "temporary":
            lag = state["inflation_ar"]
            return level[:, 1:] - lag * level[:, :-1], [level[:, 0] * (1.0 - lag[:, 0] ** 2) ** 0.5]
        drift = state["growth.path"][:, :-1] if name == "potential" else 0.0
        return level[:, 1:] - level[:, :-1] - drift, []

    def _is_far(self, name: str, path: Array) -> Array:
        """Collapsed moves neither enter nor leave this region; `draw_volatility` does both."""
        far = abs(path - self.inputs[f"{name}.mean"][:, None]) > _FARTHEST
        return (far & self.chains.inside(path.shape[1])).any(axis=1)

    def _offset_weight(self, name: str, new: Array, old: Array) -> Array:
        """Taking e^2 + c for e^2 weights a volatility's prior by exp(-c / 2 sd^2) at each shock.

        The moves that integrate the shocks out must do the same, to share a posterior with those
        that use them.
        """
        xp, inside = self.chains.xp, self.chains.inside(old.shape[1])
        change = xp.where(inside, xp.exp(-2.0 * new) - xp.exp(-2.0 * old), 0.0)
        return -0.5 * self.inputs[f"{name}.offset"][:, 0] * change[:, 1:].sum(axis=1)

    def _noise_prior(self, state: Arrays, role: str) -> Array:
        """For the log s.d.: its inverse gamma, and the slab of a slope that scales with it."""
        xp, noise = self.chains.xp, systems.noise(state, role)
        belief = self.inputs["noise.belief"][:, ROLES.index(role)]
        density = self.inputs["noise.count"] * self._scaled_normal(belief, noise)
        for name in (name for name, own in SLOPES.items() if own == role):
            step = state[f"{name}.step"] / self.inputs[f"{name}.slab"]
            density = density + xp.where(step > 0.0, self._scaled_normal(step, noise), 0.0)
        return density

    def _scaled_normal(self, value: Array, sd: Array) -> Array:
        return -self.chains.xp.log(sd) - 0.5 * (value / sd) ** 2

    def _likelihood(self, system: System, state: Arrays) -> Array:
        return state_likelihood(self.chains, **system(self.chains, self.inputs, state))

    def _take(self, taken: Array, proposal: Arrays) -> None:
        for key, value in proposal.items():
            self.state[key] = choose(self.chains, taken, value, self.state[key])
