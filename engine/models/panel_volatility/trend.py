"""The steps of `panel-volatility` that concern trend growth and the gap about it.

Growth and the trend are both kept at t-2, t-1 and t, on their last axis.
"""

from functools import partial
from typing import Any

from ....gpu_kernels.chains import Chains
from ....gpu_kernels.distributions import gamma, normal
from ....gpu_kernels.equations import Equation, System, draw_states, log_density
from ....gpu_kernels.formula import formula
from ....gpu_kernels.kernel import Array
from ....gpu_kernels.terms import Entry, exp, sqrt, t, total, where
from ...blocks.autoregression import is_stationary
from ...blocks.moves import metropolis_moves
from ...model import Arrays

_TRADES = 4


def trend_prior(mean: float, sd: float, variance: float, shape: float) -> dict[str, float]:
    """Inputs for a trend that starts as N(mean, sd^2), with steps IG(shape, shape * variance)."""
    return {
        "trend.mean": mean,
        "trend.sd": sd,
        "trend.count": 2 * shape,
        "trend.squares": 2 * shape * variance,
    }


def _innovation(lagged: Entry, rho: Entry) -> Entry:
    """What the AR(2) leaves of a series."""
    return lagged[2] - rho[0] * lagged[1] - rho[1] * lagged[0]


def _system(inputs: Any, rho: Entry, sigma_mu: Entry, log_sd: Entry) -> System:
    return System(
        y=[_innovation(inputs["y"][t], rho)],
        observed=[Equation({"t-2": -rho[1], "t-1": -rho[0], "t": 1}, exp(log_sd))],
        states={
            "t-2": Equation({"t-1": 1}),
            "t-1": Equation({"t": 1}),
            "t": Equation({"t": 1}, sigma_mu),
        },
        first={
            "t-2": Equation({}, inputs["trend.sd"], inputs["trend.mean"]),
            "t-1": Equation({"t-2": 1}, sigma_mu),
            "t": Equation({"t-1": 1}, sigma_mu),
        },
    )


def draw_trend(chains: Chains, inputs: Arrays, state: Arrays) -> Array:
    given = state["rho"], state["sigma_mu"], state["log_sd"][:, :, 0]
    return draw_states(chains, _as_it_is, inputs, *given)[0]


def _as_it_is(inputs: Any, rho: Entry, sigma_mu: Entry, log_sd: Entry) -> System:
    return _system(inputs, rho, sigma_mu, log_sd[t])


def draw_step_sd(chains: Chains, inputs: Arrays, trend: Array) -> Array:
    shape = chains.once("trend shape", partial(_shape, chains), inputs["trend.count"])
    return _step_sd(chains, inputs["trend.squares"], trend, gamma(chains, shape))


def _shape(chains: Chains, count: Array) -> Array:
    """There is a step into each date, and one between the first date's lags."""
    return (count + chains.length + 1.0)[:, None] / 2.0


@formula
def _step_sd(squares: Entry, mu: Entry, gammas: Entry) -> Entry:
    squares += total((mu[t][2] - mu[t][1]) ** 2) + (mu[0][1] - mu[0][0]) ** 2
    return sqrt(squares / (2.0 * gammas[0]))


def draw_rho(chains: Chains, inputs: Arrays, state: Arrays) -> tuple[Array, Array]:
    """rho and the shocks (chain, date, 1) that it leaves.

    This is a Metropolis step that proposes from the conditional without the stationarity bound.
    """
    rho, shocks, stationary = _rho(chains, inputs, state, normal(chains, 2))
    chains.tally("stationary rho", stationary)
    return rho, shocks


@formula
def _rho(inputs: Any, state: Any, z: Entry) -> tuple[Entry, ...]:
    gaps = [y - mu for y, mu in zip(inputs["y"][t], state["trend"][t], strict=True)]
    weight, prior = exp(-2.0 * state["log_sd"][t][0]), inputs["rho.sd"] ** -2
    # The first lag's coefficient given the second's, and the second's alone.
    first, second = weight * gaps[1], weight * gaps[0]
    precision, shared = prior + total(first * gaps[1]), total(first * gaps[0])
    mean = (prior * inputs["rho.mean"][0] + total(first * gaps[2])) / precision
    rest = prior + total(second * gaps[0]) - shared**2 / precision
    linear = prior * inputs["rho.mean"][1] + total(second * gaps[2]) - shared * mean
    rho2 = linear / rest + z[1] / sqrt(rest)
    rho1 = mean - shared * rho2 / precision + z[0] / sqrt(precision)

    stationary = is_stationary(rho1, rho2)
    rho = [where(stationary, rho1, state["rho"][0]), where(stationary, rho2, state["rho"][1])]
    return rho, [_innovation(gaps, rho)], stationary


def trade_variance(chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
    """Moves variance between trend and shocks, with the trend integrated out; redraw it next.

    Where volatility is low the trend hugs the data, and the small gaps keep volatility low. The
    way out is a joint move of sigma_mu and a stretch of log volatility about growth's log s.d.
    That scales h0, beta and sigma_h, and leaves the standardised walk as it is. The moves are on
    the logs of the stretch and of the change in sigma_mu.
    """
    z = normal(chains, 2 * _TRADES)
    logs, _ = metropolis_moves(
        chains,
        "trend against volatility",
        chains.constant([0.0, 0.0]),
        partial(log_density, chains, _traded_system, inputs, state),
        lambda old, move: (_propose(chains, old, z[:, 2 * move :][:, :2]), 0.0),
        _TRADES,
    )
    return dict(formula(_traded)(chains, inputs, state, logs))


@formula
def _propose(logs: Entry, z: Entry) -> list[Entry]:
    return [logs[0] + 0.35 * z[0], logs[1] + 0.2 * (z[0] + z[1])]


def _traded(inputs: Any, state: Any, logs: Entry) -> dict[str, Entry]:
    stretch, level, (h0, *beta) = exp(logs[0]), inputs["log_growth_sd"], state["h0_and_beta"]
    return {
        "sigma_mu": exp(logs[1]) * state["sigma_mu"],
        "sigma_h": stretch * state["sigma_h"],
        "h0_and_beta": [level + stretch * (h0 - level), *(stretch * each for each in beta)],
        "log_sd": [level + stretch * (state["log_sd"][t][0] - level)],
    }


def _traded_system(inputs: Any, state: Any, logs: Entry) -> System:
    """Its prior is a density of the logs, which brings in the Jacobians."""
    new, mean, root = (
        _traded(inputs, state, logs),
        inputs["volatility.mean"],
        inputs["volatility.root"],
    )
    squares = sum(((b - mean[i]) / root[i][i]) ** 2 for i, b in enumerate(new["h0_and_beta"]))
    squares += (new["sigma_h"] / inputs["walk.slab_sd"]) ** 2
    log_prior = (
        _dimensions(state) * logs[0]
        - inputs["trend.count"] * logs[1]
        - 0.5 * (squares + inputs["trend.squares"] / new["sigma_mu"] ** 2)
    )
    system = _system(inputs, state["rho"], new["sigma_mu"], new["log_sd"][0])
    return system._replace(log_prior=log_prior)


def _dimensions(state: Any) -> Entry:
    """How many parameters a stretch scales: h0, beta, and sigma_h unless it is zero."""
    return len(state["h0_and_beta"]) + (state["sigma_h"] > 0.0)
