"""Forecasts of `trend-cycle`, which is linear and Gaussian given its slopes and volatilities."""

import numpy as np

from ....gpu_kernels.equations import host_matrices
from ...prediction import Draws, Floats, Forecast, Variates, linear_forecast, walk_on
from .prior import ROLES
from .systems import economy_equations

_INFLATION = ROLES.index("inflation")


def forecast(draws: Draws, horizon: int, random: Variates, forward: bool) -> Forecast:
    problem, labels = draws.problem, draws.problem.labels

    def by_name(variable: str, dim: str) -> dict[str, Floats]:
        return dict(zip(labels[dim], draws.at(variable).T, strict=True))

    step_sd, walks = by_name("step_sd", "component"), [*labels["curve"], *labels["shock"]]
    last = np.hstack([draws.at("slope"), np.log(draws.at("shock_sd"))])
    paths = walk_on(last, np.column_stack([step_sd[name] for name in walks]), random, horizon)
    state = {f"{name}.path": paths[..., i] for i, name in enumerate(walks)}
    state |= {f"{name}.shock_sd": np.exp(state[f"{name}.path"]) for name in labels["shock"]}
    state |= {f"{role}.noise": sd for role, sd in zip(ROLES, draws.at("noise_sd").T, strict=True)}
    state |= {name: draws.at(name) for name in ("gap_ar", "inflation_ar")}
    state["growth.step"] = step_sd["growth"]
    inputs = {name: np.array([problem.fixed[name]]) for name in ("discount", "by_unemployment")}
    system, names = host_matrices(draws.count, economy_equations, inputs, state, forward)

    known = by_name("trend", "permanent") | by_name("cycle", "transitory")
    known |= {"growth.path": draws.at("growth"), "gap_before": draws.at("cycle", -2)[:, 0]}
    start = np.column_stack([known[name] for name in names])
    parts = (
        start,
        system["transition"],
        system["shock_loading"],
        system["design"],
        system["noise_sd"],
    )
    if not forward:
        parts = _with_lags(*parts, state["inflation_ar"], np.asarray(problem.fixed["recent"]))
    return linear_forecast(tuple(labels["variable"]), random, parts[0], np.zeros(1), *parts[1:])


def _with_lags(
    start: Floats,
    transition: Floats,
    loading: Floats,
    design: Floats,
    noise_sd: Floats,
    weights: Floats,
    recent: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The same five, with inflation and its lags as further states, and its noise as a shock."""
    (count, horizon, size, shocks), lags = loading.shape, len(recent)
    curve = design[:, :, _INFLATION, None]
    longer = np.zeros((count, horizon, size + lags, size + lags))
    longer[..., :size, :size], longer[..., size, :size] = transition, (curve @ transition)[:, :, 0]
    longer[..., size:, size:] = np.eye(lags, k=-1)
    longer[..., size, size:] = weights[:, None]
    wider = np.zeros((count, horizon, size + lags, shocks + 1))
    wider[..., :size, :shocks], wider[..., size, :shocks] = loading, (curve @ loading)[:, :, 0]
    wider[..., size, shocks] = noise_sd[..., _INFLATION]
    seen = np.concatenate([design, np.zeros((*design.shape[:3], lags))], axis=3)
    seen[:, :, _INFLATION] = np.eye(size + lags)[size]
    others = np.arange(len(ROLES)) != _INFLATION
    return np.hstack([start, np.tile(recent, (count, 1))]), longer, wider, seen, noise_sd * others
