"""The equations of `natural-rate` and its prior, as formulas in one vector of parameters."""

from typing import Any

from ....gpu_kernels.equations import Equation, System
from ....gpu_kernels.terms import Entry, Term, exp, log, t, tanh
from ...blocks.autoregression import autoregression, stationary_start

# Where each parameter lies in the vector that the collapsed moves change. The gap's enter as the
# inverse tanh of its partial autocorrelations, which keeps it stationary and stretches the narrow
# range next to a unit root, where its posterior lies.
PARTIALS, SLOPES, DRIFTS, LOG_SD = slice(0, 2), slice(2, 6), slice(6, 8), slice(8, 14)
# The states, which the gap's lag follows; and the trends that can drift.
PATHS = ("natural_rate", "trend_inflation", "potential_output", "gap")
DRIFTING = (0, 2)


def named(inputs: Any, parameters: Entry) -> dict[str, Entry]:
    """The parameters as the posterior has them."""
    first, second = map(tanh, parameters[PARTIALS])
    slopes, sd = parameters[SLOPES], [exp(log_sd) for log_sd in parameters[LOG_SD]]
    drifts = [on * drift for on, drift in zip(inputs["drifts"], parameters[DRIFTS], strict=True)]
    return {
        "ar": [first * (1.0 - second), second],
        "slopes": [slopes[:2], slopes[2:]],
        "slope_sum": [sum(slopes[:2]), sum(slopes[2:])],
        "natural_drift": drifts[0],
        "growth": drifts[1],
        "shock_sd": sd[:4],
        "noise_sd": sd[4:],
    }


def equations(given: Any) -> System:
    """The part that holds after the sample too, from the parameters of `named`."""
    (theta, omega), sd, noise_sd = given["slopes"], given["shock_sd"], given["noise_sd"]
    observed = [
        Equation({"natural_rate": 1, "gap": 1}),
        Equation({"trend_inflation": 1, "gap": theta[0], "gap_before": theta[1]}, noise_sd[0]),
        Equation({"potential_output": 1, "gap": omega[0], "gap_before": omega[1]}, noise_sd[1]),
    ]
    states = {
        "natural_rate": Equation({"natural_rate": 1}, sd[0], given["natural_drift"]),
        "trend_inflation": Equation({"trend_inflation": 1}, sd[1]),
        "potential_output": Equation({"potential_output": 1}, sd[2], given["growth"]),
    }
    first, second = given["ar"]
    return System(observed, states | autoregression("gap", first, second, sd[3]))


def posterior(inputs: Any, parameters: Entry) -> System:
    given = named(inputs, parameters)
    first = {
        name: Equation({}, inputs["first.sd"][i], inputs["first.mean"][i])
        for i, name in enumerate(PATHS[:3])
    }
    first |= stationary_start("gap", given["ar"][0], given["ar"][1], given["shock_sd"][3])
    log_prior = _log_prior(inputs, parameters, given["ar"])
    return equations(given)._replace(first=first, y=inputs["y"][t], log_prior=log_prior)


def _log_prior(inputs: Any, parameters: Entry, ar: list[Term]) -> Entry:
    """Normal coefficients and inverse-gamma variances, as a density of the vector."""
    coefficients = [*ar, *parameters[SLOPES], *parameters[DRIFTS]]
    normals = zip(coefficients, inputs["mean"], inputs["sd"], strict=True)
    variances = zip(parameters[LOG_SD], inputs["degrees"], inputs["squares"], strict=True)
    return (
        _log_jacobian(*map(tanh, parameters[PARTIALS]))
        - 0.5 * sum(((value - mean) / sd) ** 2 for value, mean, sd in normals)
        - sum(
            count * value + 0.5 * squares / exp(value) ** 2 for value, count, squares in variances
        )
    )


def _log_jacobian(first: Term, second: Term) -> Term:
    return log((1.0 - second) * (1.0 - first**2) * (1.0 - second**2))
