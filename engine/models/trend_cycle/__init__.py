"""Trends and a common cycle in output, inflation and unemployment (Vierke 2015, chapter 3).

    output[t]       = potential[t] + gap[t] + noise
    inflation[t]    = trend_inflation[t] + phillips[t] (discounted gaps)[t] + temporary[t] + noise
    unemployment[t] = nairu[t] + okun[t] gap[t] + noise

The trends are random walks, potential output with the drift growth[t]; the gap is an AR(2) and
temporary inflation an AR(1). The two slopes, growth and the five shocks' log volatilities are each
a constant or a random walk, and the sampler can search over all eight choices.
"""

from collections.abc import Callable, Mapping
from typing import ClassVar, Self

import pandas as pd

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import normal
from ....gpu_kernels.kernel import Array
from ....storage.datasets import us_quarterly
from ....storage.run_layout import Variable
from ...blocks.adaptive import AdaptiveMetropolis
from ...model import Arrays, Schedule
from ...prediction import Draws, Forecast, Variates
from . import systems
from .collapsed import Collapsed
from .forecast import forecast
from .parameters import SPREADS, pack
from .prior import COMPONENTS, ROLES, SLOPES, TRENDS, VOLATILITIES, TrendCyclePrior
from .rivals import first_reference, swap_okun_and_growth
from .steps import Steps, shock_sds


class TrendCycle(TrendCyclePrior):
    """Output, inflation and unemployment, in that order, with a search for what varies."""

    name = "trend-cycle"
    title = "Trends and cycle in output, inflation and unemployment"
    headline = ("cycle", "trend", "growth", "slope", "shock_sd")
    schedule = Schedule(chains=8, burn=500, draws=1000, thin=3)
    repeatable: ClassVar = True
    variables: ClassVar = {
        "included": Variable(("component",), "Whether a slope, growth or a volatility varies"),
        "step_sd": Variable(("component",), "Step s.d. of a slope, growth or a log volatility"),
        "first_value": Variable(("component",), "Slope, growth or shock s.d. at the first date"),
        "noise_sd": Variable(("variable",), "Standard deviation of the noise"),
        "gap_ar": Variable(("gap_term",), "AR coefficient of the output gap"),
        "inflation_ar": Variable(("inflation_term",), "AR coefficient in inflation"),
        "trend": Variable(("date", "permanent"), "Potential output, trend inflation and the NAIRU"),
        "cycle": Variable(
            ("date", "transitory"), "The output gap and temporary inflation", whole=True
        ),
        "growth": Variable(("date",), "Growth of potential output, per period"),
        "slope": Variable(("date", "curve"), "Slope of the Phillips curve and of Okun's law"),
        "shock_sd": Variable(("date", "shock"), "Standard deviation of a component's shock"),
    }

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        new, varying = state | shock_sds(chains, state), self._varying
        if chains.every(2):
            swap_okun_and_growth(Steps(chains, inputs, new))

        # Each system's parameters move with its states integrated out, and then the states do.
        economy = Collapsed(chains, inputs, new, systems.economy)
        economy.move_parameters("real parameters", self._blocks["real parameters"], moves=5)
        economy.move_step("growth", moves=2)
        for name in (name for name in varying if VOLATILITIES[name] != "inflation"):
            economy.move_volatility(name, moves=1)
        economy.draw_states()

        okun = Collapsed(chains, inputs, new, systems.okun)
        okun.move_step("okun", moves=2)
        okun.draw_states()

        phillips = Collapsed(chains, inputs, new, systems.inflation)
        phillips.move_parameters("inflation parameters", self._blocks["inflation parameters"], 2)
        phillips.move_step("phillips", moves=1)
        for name in (name for name in varying if VOLATILITIES[name] == "inflation"):
            phillips.move_amplitude(name, moves=2)
            phillips.move_volatility(name, moves=2)
        phillips.draw_states()

        for name in varying:
            rounds = 1 if name in TRENDS else 2
            Steps(chains, inputs, new).draw_volatility(name, self.mixture, rounds)
        return {key: new[key] for key in state}

    @property
    def _varying(self) -> list[str]:
        """The volatilities that may vary."""
        held = TRENDS if self.constant_trend_volatility else ()
        return [name for name in self.present(VOLATILITIES) if name not in held]

    @property
    def _blocks(self) -> dict[str, tuple[str, ...]]:
        """The entries of the state that move together, by adaptive Metropolis."""
        real = ("gap_ar", "output.noise", "unemployment.noise", "potential.path", "nairu.path")
        forward = ["inflation_ar", "trend_inflation.path"] if self.forward else []
        return {"real parameters": real, "inflation parameters": ("inflation.noise", *forward)}

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        """Free indicators are on in some chains and off in others, with walks from their prior."""
        xp, zeros = chains.xp, chains.xp.zeros(inputs["output"].shape)
        z = normal(chains, 6)
        noises = inputs["noise.belief"] * xp.exp(0.4 * z[:, :3])
        state = {f"{role}.noise": noises[:, i] for i, role in enumerate(ROLES)}
        steps = Steps(chains, inputs, state)
        for name in self.present(COMPONENTS):
            state[f"{name}.step"] = steps.slab(name).start()
            walk = normal(chains, zeros.shape[1]).cumsum(axis=1) * state[f"{name}.step"][:, None]
            state[f"{name}.path"] = inputs[f"{name}.mean"][:, None] + walk
        state |= dict.fromkeys(self.present([*VOLATILITIES, "gap_before"]), zeros)
        for name in self._varying:
            state |= dict.fromkeys([f"{name}.count", f"{name}.log_blur"], zeros[:, 0])
            state[f"{name}.information"] = zeros + 0.5
        # The prior's slope can be far too steep, and would bend the first gap to fit inflation.
        state["phillips.path"] = zeros
        # Any sum in (-1, 1) is stationary with a second lag in (-1, 0].
        total, second = inputs["gap_ar.mean"][:, 1], -0.35 + 0.3 * xp.tanh(z[:, 3])
        state["gap_ar"] = xp.stack([total - second, total], axis=1)
        lags = 1 if self.forward else self.inflation_lags - 1
        state["inflation_ar"] = inputs["inflation_ar.mean"][:, None] * (
            0.8 + 0.2 * xp.tanh(z[:, 4:5]) + chains.constant([0.0] * lags)
        )
        for block, keys in self._blocks.items():
            value, _ = pack(chains, inputs, state, keys)
            spread = chains.constant([sd for key in keys for sd in SPREADS[key]])
            state |= AdaptiveMetropolis(chains, block).start(value, spread)
        return state | first_reference(steps)

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        xp, components = chains.xp, self.present(COMPONENTS)

        def stacked(names: list[str], suffix: str = "") -> Array:
            return xp.stack([state[name + suffix] for name in names], axis=-1)

        firsts = {name: state[f"{name}.path"][:, 0] for name in components}
        step_sd, lags = stacked(components, ".step"), state["inflation_ar"]
        if not self.forward:
            lags = xp.concatenate([1.0 - lags.sum(axis=1)[:, None], lags], axis=1)
        return {
            "included": xp.sign(step_sd),
            "step_sd": step_sd,
            "first_value": xp.stack(
                [xp.exp(v) if name in VOLATILITIES else v for name, v in firsts.items()], axis=1
            ),
            "noise_sd": stacked(list(ROLES), ".noise"),
            "gap_ar": state["gap_ar"],
            "inflation_ar": lags,
            "trend": lambda: stacked(self.present(TRENDS)),
            "cycle": lambda: stacked(self.present(["gap", "temporary"])),
            "growth": state["growth.path"],
            "slope": lambda: stacked(list(SLOPES), ".path"),
            "shock_sd": lambda: xp.exp(stacked(self.present(VOLATILITIES), ".path")),
        }

    def forecast(self, draws: Draws, horizon: int, random: Variates) -> Forecast:
        return forecast(draws, horizon, random, self.forward)

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        series = ["output=GDPC1:log100", "inflation=PCEPILFE:dlog400", "UNRATE"]
        data = us_quarterly(series, start="1970Q1", end="1975Q4")
        backward = cls(phillips_curve="backward", slack="unemployment")
        return [(backward, data), (cls(constant_trend_volatility=False), data)]
