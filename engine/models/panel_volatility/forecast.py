"""Forecasts of `panel-volatility`, with the covariates held at their last values."""

import numpy as np

from ...prediction import Draws, Forecast, Variates, linear_forecast, walk_on


def forecast(draws: Draws, horizon: int, random: Variates) -> Forecast:
    """The states are the trend, the gap and its lag."""
    _, before, last = np.asarray(draws.problem.dated["y"])[-1]
    trend = draws.at("trend")
    state = np.column_stack([trend, last - trend, before - draws.at("trend", -2)])
    transition = np.tile([[1.0, 0, 0], [0, 0, 0], [0, 1, 0]], (draws.count, 1, 1, 1))
    transition[:, 0, 1, 1:] = draws.at("rho")
    log_sd = np.log(draws.at("volatility"))[:, None]
    loading = np.zeros((draws.count, horizon, 3, 2))
    loading[..., 0, 0] = draws.at("sigma_mu")[:, None]
    loading[..., 1, 1:] = np.exp(walk_on(log_sd, draws.at("sigma_h")[:, None], random, horizon))
    series, design = tuple(draws.problem.labels["variable"]), np.array([[1.0, 1, 0]])
    return linear_forecast(series, random, state, np.zeros(3), transition, loading, design)
