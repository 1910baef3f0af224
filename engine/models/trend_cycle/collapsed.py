"""The moves of `trend-cycle` that have one system's states integrated out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ....gpu_kernels.distributions import normal
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.state_space import smooth_states, state_likelihood
from ...blocks.adaptive import AdaptiveMetropolis
from ...blocks.moves import metropolis_moves
from ...blocks.selection import draw_selectable_walk
from ...model import Arrays
from . import systems
from .parameters import Parameters, offset_squares
from .prior import VOLATILITIES
from .steps import STEP_MOVES, Steps

# In `move_volatility`: the scatter of the log blur, and the acceptance rate that it is tuned to.
_BLUR_SCATTER, _BLUR_RATE = 0.6, 0.25
# A blur tuned while a volatility hardly varies would be too large to move it once it does.
_LARGEST_LOG_BLUR = 0.0
_LEAST_INFORMATION = 1e-4
# A log volatility this far from its prior mean would cost the Kalman filter its precision. The
# default offset keeps it above the lower bound, beyond which these moves would stop.
_LOWEST, _HIGHEST = -12.0, 9.0


@dataclass
class Collapsed(Steps):
    """`draw_states` must follow the moves, which leave the states in `state` out of date."""

    system: systems.System
    # The system at `state`, once it has been asked for. Moves change its shock_sd in place.
    _built: Arrays | None = None

    @property
    def _arguments(self) -> Arrays:
        self._built = self._built or self.system.arguments(self.chains, self.inputs, self.state)
        return self._built

    def draw_states(self) -> None:
        paths = smooth_states(self.chains, **self._arguments).transpose(2, 0, 1).copy()
        if self.system is systems.INFLATION and not systems.is_forward(self.inputs):
            weights = paths[1:, :, 0].swapaxes(0, 1)
            self.state |= {"phillips.path": paths[0], "inflation_ar": weights}
        else:
            self.state.update(zip(self.system.states, paths, strict=False))

    def move_parameters(self, block: str, keys: Sequence[str], moves: int) -> None:
        chains, parameters = self.chains, Parameters(self, keys)

        def log_density(value: Array) -> Array:
            entries = parameters.unpack(value)
            arguments = self.system.arguments(chains, self.inputs, self.state | entries)
            density = state_likelihood(chains, **arguments) + parameters.log_prior(value)
            return chains.xp.where(parameters.is_stationary(entries), density, -chains.xp.inf)

        mover = AdaptiveMetropolis(chains, block)
        value, tuning = mover.move(self.state, parameters.value, log_density, moves)
        self.state |= parameters.unpack(value) | tuning
        self._built = None

    def move_step(self, name: str, moves: int) -> None:
        """The indicator and step s.d. of a walk that is one of the states."""
        step = self.slab(name).move(
            self.state[f"{name}.step"], lambda sd: self._likelihood(name, sd[:, None]), moves
        )
        self.state[f"{name}.step"] = step
        self._set_shock_sd(name, step[:, None])

    def move_volatility(self, name: str, moves: int) -> None:
        """A volatility's indicator, its step s.d. and its path after the first date.

        Drawn shocks pin their volatility far more tightly than the data do. So blur its path with
        noise, and redraw it from its prior given the blurred one: a proposal that is reversible
        under the prior (Titsias and Papaspiliopoulos 2018), for the likelihood alone to judge.
        """
        chains, xp, state = self.chains, self.chains.xp, self.state
        step, path = state[f"{name}.step"], state[f"{name}.path"]
        slab, (log_density, barred) = self.slab(name, "blurred "), self._path_density(name)
        first = {"mean": path[:, :1], "root": chains.constant([[0.0]])}
        usual = xp.exp(state[f"{name}.log_blur"])[:, None] * state[f"{name}.information"] ** -0.5

        # A value is the step s.d., and then the path.
        def propose(value: Array, _: int) -> tuple[Array, float]:
            z = normal(chains, value.shape[1])
            blur = usual * xp.exp(_BLUR_SCATTER * z[:, :1])
            blurred = value[:, 1:] + blur * z[:, 1:]
            sd, new, _ = draw_selectable_walk(
                slab,
                value[:, 0],
                blurred[..., None],
                noise_sd=blur[..., None],
                moves=STEP_MOVES,
                **first,
            )
            return xp.concatenate([sd[:, None], new[:, :, 0]], axis=1), 0.0

        value = xp.concatenate([step[:, None], path], axis=1)
        value, rate = metropolis_moves(
            chains, f"{name} path", value, lambda v: log_density(v[:, 1:]), propose, moves
        )
        self._set_volatility(name, barred, value[:, 0], value[:, 1:])
        if chains.warming_up:
            self._tune_blur(name, xp.where(step * value[:, 0] > 0.0, rate - _BLUR_RATE, 0.0))

    def move_amplitude(self, name: str, moves: int) -> None:
        """A volatility's indicator and step s.d., with its standard walk held fixed."""
        old, step = self.state[f"{name}.path"], self.state[f"{name}.step"]
        xp, (log_density, barred) = self.chains.xp, self._path_density(name)
        # A constant volatility leaves its standard walk to the prior.
        free = normal(self.chains, old.shape[1]).cumsum(axis=1)
        walk = xp.where(step[:, None] > 0.0, (old - old[:, :1]) / step[:, None], free - free[:, :1])
        walk = xp.where(self.chains.inside(old.shape[1]), walk, 0.0)

        def path(sd: Array) -> Array:
            return old[:, :1] + sd[:, None] * walk

        step = self.slab(name, "scaled ").move(step, lambda sd: log_density(path(sd)), moves)
        self._set_volatility(name, barred, step, path(step))

    def _path_density(self, name: str) -> tuple[Callable[[Array], Array], Array]:
        """All but the walk's own prior, and the chains that are barred from moving.

        These moves neither enter nor leave the far region; `draw_volatility` does both.
        """
        xp, mean = self.chains.xp, self.inputs[f"{name}.mean"][:, None]
        centre, reach = mean + (_HIGHEST + _LOWEST) / 2, (_HIGHEST - _LOWEST) / 2

        def is_far(path: Array) -> Array:
            return ((abs(path - centre) > reach) & self.chains.inside(path.shape[1])).any(axis=1)

        def log_density(path: Array) -> Array:
            density = self._likelihood(name, xp.exp(path)) - 0.5 * offset_squares(self, name, path)
            return xp.where(barred, 0.0, xp.where(is_far(path), -xp.inf, density))

        barred = is_far(self.state[f"{name}.path"])
        return log_density, barred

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

    def _set_volatility(self, name: str, barred: Array, step: Array, path: Array) -> None:
        self.take(~barred, name, step, path)
        self._set_shock_sd(name, self.chains.xp.exp(self.state[f"{name}.path"]))

    def _set_shock_sd(self, name: str, sd: Array) -> None:
        self._arguments["shock_sd"][:, :, self.system.shocks.index(name)] = sd

    def _likelihood(self, name: str, shock_sd: Array) -> Array:
        self._set_shock_sd(name, shock_sd)
        return state_likelihood(self.chains, **self._arguments)
