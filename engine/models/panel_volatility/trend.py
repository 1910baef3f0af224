"""The steps of `panel-volatility` that concern trend growth, whose state is mu at t-2, t-1, t."""

from dataclasses import dataclass

import numpy as np

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import normal
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.state_space import smooth_states, state_likelihood
from ...blocks.moves import metropolis_moves
from ...blocks.regression import draw_sd
from ...blocks.volatility import Volatility
from ...model import Arrays

_TRANSITION = np.array([[[0, 1, 0], [0, 0, 1], [0, 0, 1]]])
_NEWEST = np.array([[[0], [0], [1]]])
# The first state is a level, and two steps from it.
_FIRST_LEVEL = np.array([[1, 0, 0], [1, 0, 0], [1, 0, 0]])
_FIRST_STEPS = np.array([[0, 0, 0], [0, 1, 0], [0, 1, 1]])

_SWEEPS_PER_TRADE, _TRADES = 12, 4
# The root of the proposal's covariance, for the logs of the stretch and of sigma_mu.
_TRADE_ROOT = np.array([[0.35, 0.0], [0.2, 0.2]])


def innovations(lagged: Array, rho: Array) -> Array:
    """(chain, date, 1): what the AR(2) leaves of a series that is given at t-2, t-1 and t."""
    left = lagged[:, :, 2] - rho[:, :1] * lagged[:, :, 1] - rho[:, 1:] * lagged[:, :, 0]
    return left[:, :, None]


def trend_prior(mean: float, sd: float, variance: float, shape: float) -> Arrays:
    """Inputs for a trend that starts as N(mean, sd^2), with steps IG(shape, shape * variance)."""
    return {
        "trend.mean": np.full(3, mean),
        "trend.root": sd * _FIRST_LEVEL,
        "trend.count": 2 * shape,
        "trend.squares": 2 * shape * variance,
    }


def _dimensions(chains: Chains, volatility: Volatility) -> Array:
    """How many parameters a stretch scales: h0, beta, and sigma_h unless it is zero."""
    return volatility.first.shape[1] + chains.xp.sign(volatility.step_sd)


@dataclass(frozen=True)
class Trend:
    """The trend given rho. sigma_mu is (chain,), and shock_sd is (chain, date, 1)."""

    chains: Chains
    inputs: Arrays
    rho: Array

    def draw_path(self, sigma_mu: Array, shock_sd: Array) -> Array:
        given = self._observation() | self._steps(sigma_mu)
        return smooth_states(self.chains, noise_sd=shock_sd, **given)

    def draw_step_sd(self, path: Array) -> Array:
        """There is a step into each date, and one between the lags. A path is zero past its end."""
        steps, first = path[:, :, 2] - path[:, :, 1], path[:, 0, 1] - path[:, 0, 0]
        squares = self.inputs["trend.squares"] + (steps**2).sum(axis=1) + first**2
        count = self.inputs["trend.count"] + self.chains.length + 1.0
        return draw_sd(self.chains, squares[:, None], count[:, None])[:, 0]

    def trade_variance(self, sigma_mu: Array, volatility: Volatility) -> tuple[Array, Volatility]:
        """Moves variance between trend and shocks, with the path integrated out; redraw it next.

        Where volatility is low the trend hugs the data, and the small gaps keep volatility low. The
        way out is a joint move of sigma_mu and a stretch of log volatility about growth's log s.d.
        That scales h0, beta and sigma_h, and leaves the standardised walk as it is.
        """
        chains, inputs, xp = self.chains, self.inputs, self.chains.xp
        if not chains.every(_SWEEPS_PER_TRADE):
            return sigma_mu, volatility
        size, observation = volatility.first.shape[1], self._observation()
        level = inputs["log_growth_sd"][:, None, None]
        pivot = level[:, 0] * chains.constant(np.eye(size)[0])
        swing = volatility.log_sd - level
        first, prior_mean = volatility.first - pivot, inputs["volatility.mean"] - pivot
        prior_sd = xp.diagonal(inputs["volatility.root"], axis1=1, axis2=2)
        dimensions = _dimensions(chains, volatility)

        def log_density(logs: Array) -> Array:
            """Of the logs of the stretch and of sigma_mu, which brings in the Jacobians."""
            stretch, step_sd = xp.exp(logs[:, 0]), xp.exp(logs[:, 1])
            shock_sd = xp.exp(level + stretch[:, None, None] * swing)
            return (
                state_likelihood(chains, noise_sd=shock_sd, **observation, **self._steps(step_sd))
                - 0.5 * (((stretch[:, None] * first - prior_mean) / prior_sd) ** 2).sum(axis=1)
                - 0.5 * (stretch * volatility.step_sd / inputs["walk.slab_sd"]) ** 2
                + dimensions * logs[:, 0]
                - inputs["trend.count"] * logs[:, 1]
                - 0.5 * inputs["trend.squares"] / step_sd**2
            )

        z = normal(chains, 2 * _TRADES).reshape(-1, _TRADES, 1, 2)
        steps = (chains.constant(_TRADE_ROOT)[:, None] * z).sum(axis=3)
        logs, _ = metropolis_moves(
            chains,
            "trend against volatility",
            xp.stack([xp.zeros_like(sigma_mu), xp.log(sigma_mu)], axis=1),
            log_density,
            lambda old, move: (old + steps[:, move], 0.0),
            _TRADES,
        )
        stretch, sigma_mu = xp.exp(logs[:, 0]), xp.exp(logs[:, 1])
        return sigma_mu, Volatility(
            stretch * volatility.step_sd,
            pivot + stretch[:, None] * first,
            level + stretch[:, None, None] * swing,
        )

    def _observation(self) -> Arrays:
        design = self.chains.xp.ones((self.chains.count, 1, 1, 3))
        design[:, 0, 0, :2] = -self.rho[:, ::-1]
        return {"y": innovations(self.inputs["y"], self.rho), "design": design}

    def _steps(self, sigma_mu: Array) -> Arrays:
        constant, step_sd = self.chains.constant, sigma_mu[:, None, None]
        return {
            "transition": constant(_TRANSITION),
            "shock_loading": constant(_NEWEST),
            "shock_sd": step_sd,
            "initial_mean": self.inputs["trend.mean"],
            "initial_root": self.inputs["trend.root"] + step_sd * constant(_FIRST_STEPS),
        }
