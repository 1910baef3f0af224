"""The moves of `trend-cycle` that have one system's states integrated out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ....gpu_kernels.distributions import normal
from ....gpu_kernels.equations import Describe, System, draw_states, log_density
from ....gpu_kernels.formula import formula
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.terms import LENGTH, Entry, exp, sqrt, t, total, where
from ...blocks.adaptive import AdaptiveMetropolis
from ...blocks.moves import metropolis_moves
from ...blocks.selection import draw_selectable_walk
from ...model import Arrays
from . import systems
from .parameters import at_value, offset_squares, pack, unpack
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

    system: Describe

    def draw_states(self) -> None:
        paths, names = draw_states(self.chains, self.system, self.inputs, self.state)
        if self.system is systems.inflation and not systems.is_forward(self.inputs):
            self.state |= {"phillips.path": paths[:, :, 0], "inflation_ar": paths[:, 0, 1:]}
        else:
            self.state |= {name: paths[:, :, i] for i, name in enumerate(names)}

    def move_parameters(self, block: str, keys: tuple[str, ...], moves: int) -> None:
        chains, state = self.chains, self.state
        value, prior = pack(chains, self.inputs, state, keys)
        density = self._density(at_value, keys, prior)
        value, tuning = AdaptiveMetropolis(chains, block).move(state, value, density, moves)
        state |= formula(unpack)(chains, state, keys, value) | tuning

    def move_step(self, name: str, moves: int) -> None:
        """The indicator and step s.d. of a walk that is one of the states."""
        key = f"{name}.step"
        self.state[key] = self.slab(name).move(self.state[key], self._density(_at_step, key), moves)

    def move_volatility(self, name: str, moves: int) -> None:
        """A volatility's indicator, its step s.d. and its path after the first date.

        Drawn shocks pin their volatility far more tightly than the data do. So blur its path with
        noise, and redraw it from its prior given the blurred one: a proposal that is reversible
        under the prior (Titsias and Papaspiliopoulos 2018), for the likelihood alone to judge.
        """
        chains, state, slab = self.chains, self.state, self.slab(name, "blurred ")
        old = {part: state[f"{name}.{part}"] for part in ("step", "path")}
        given = {"mean": old["path"][:, :1], "root": chains.constant([[0.0]]), "moves": STEP_MOVES}

        def propose(value: Arrays, _: int) -> tuple[Arrays, float]:
            z = normal(chains, 1 + value["path"].shape[1])
            blurred, blur = _blur(chains, state, name, value["path"], z[:, 0], z[:, 1:])
            sd, path, _ = draw_selectable_walk(slab, value["step"], blurred, noise_sd=blur, **given)
            return {"step": sd, "path": path[:, :, 0]}, 0.0

        density = self._density(_at_path, name)
        new, accepted = metropolis_moves(chains, f"{name} path", old, density, propose, moves)
        state |= _unless_far(chains, self.inputs, state, name, new)
        if chains.warming_up:
            tuned = old["step"], new["step"], accepted, moves
            state |= _tune_blur(chains, self.inputs, state, name, *tuned)

    def move_amplitude(self, name: str, moves: int) -> None:
        """A volatility's indicator and step s.d., with its standard walk held fixed."""
        chains, state = self.chains, self.state
        z = normal(chains, state[f"{name}.path"].shape[1])
        walk = _standard_walk(chains, state, name, chains.compute(lambda z: z.cumsum(axis=1), z))
        density = self._density(_at_amplitude, name, walk)
        step = self.slab(name, "scaled ").move(state[f"{name}.step"], density, moves)
        new = formula(_amplified)(chains, state, name, walk, step)
        state |= _unless_far(chains, self.inputs, state, name, new)

    def _density(self, changed: Describe, *given: Any) -> Callable[[Array], Array]:
        """The log density of a value, which `changed` puts into the system."""
        return partial(
            log_density, self.chains, changed, self.system, self.inputs, self.state, *given
        )


def _at_step(system: Describe, inputs: Any, state: Any, key: str, step: Entry) -> System:
    return system(inputs, state | {key: step})


def _at_path(system: Describe, inputs: Any, state: Any, name: str, value: Any) -> System:
    """Its log prior leaves out the walk's own."""
    shock_sd, far = exp(value["path"][t]), _is_far(inputs, name, value["path"])
    log_prior = where(far, -math.inf, -0.5 * offset_squares(inputs, name, shock_sd))
    return system(inputs, state | {f"{name}.shock_sd": shock_sd})._replace(log_prior=log_prior)


def _at_amplitude(
    system: Describe, inputs: Any, state: Any, name: str, walk: Entry, step: Entry
) -> System:
    return _at_path(system, inputs, state, name, _amplified(state, name, walk, step))


def _amplified(state: Any, name: str, walk: Entry, step: Entry) -> dict[str, Entry]:
    return {"step": step, "path": state[f"{name}.path"][0] + step * walk[t]}


def _is_far(inputs: Any, name: str, path: Entry) -> Entry:
    mean = inputs[f"{name}.mean"]
    return total((path[t] < mean + _LOWEST) + (path[t] > mean + _HIGHEST)) > 0.0


@formula
def _unless_far(inputs: Any, state: Any, name: str, new: Any) -> dict[str, Entry]:
    """These moves neither enter nor leave the far region; `draw_volatility` does both.

    A chain that is there began its moves outside their support, so its `new` may be NaN.
    """
    far = _is_far(inputs, name, state[f"{name}.path"])
    kept = {f"{name}.{part}": where(far, state[f"{name}.{part}"][t], new[part][t]) for part in new}
    return kept | {f"{name}.shock_sd": exp(kept[f"{name}.path"])}


@formula
def _standard_walk(state: Any, name: str, free: Entry) -> Entry:
    """A constant volatility leaves it to the prior, from which `free` is drawn."""
    path, step = state[f"{name}.path"], state[f"{name}.step"]
    return where(t < LENGTH, where(step > 0.0, (path[t] - path[0]) / step, free[t] - free[0]), 0.0)


@formula
def _blur(state: Any, name: str, path: Entry, scatter: Entry, z: Entry) -> tuple[Entry, Entry]:
    size = exp(state[f"{name}.log_blur"] + _BLUR_SCATTER * scatter)
    blur = size / sqrt(state[f"{name}.information"][t])
    return [path[t] + blur * z[t]], [blur]


@formula
def _tune_blur(
    inputs: Any, state: Any, name: str, old_step: Entry, step: Entry, accepted: Entry, moves: int
) -> dict[str, Entry]:
    """Its size follows the acceptance rate; it is wider at dates when noise hides the shocks.

    `information` is a rough guess at what a date says about its log volatility.
    """
    count, old = state[f"{name}.count"] + 1.0, state[f"{name}.information"][t]
    excess = where(old_step * step > 0.0, accepted / moves - _BLUR_RATE, 0.0)
    log_blur = state[f"{name}.log_blur"] + excess / sqrt(count)
    variance = where(t < LENGTH, state[f"{name}.shock_sd"][t] ** 2, 1.0)
    share = variance / (variance + systems.noise(state, VOLATILITIES[name]) ** 2)
    from_offset = inputs[f"{name}.offset"][0] / variance
    guess = share**2 + where(from_offset > 1.0, 1.0, from_offset) + _LEAST_INFORMATION
    return {
        f"{name}.count": count,
        f"{name}.log_blur": where(log_blur > _LARGEST_LOG_BLUR, _LARGEST_LOG_BLUR, log_blur),
        # A running mean that forgets the start.
        f"{name}.information": old + (guess - old) * (3.0 / (count + 5.0)),
    }
