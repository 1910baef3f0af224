import numpy as np
import pytest
from geweke import Joint, assert_fails, assert_passes

from manychain.engine.blocks import selection
from manychain.engine.models import panel_volatility
from manychain.engine.models.panel_volatility import trend as panel_volatility_trend

DATES = 8
LAGS = (0.8, -0.3)
# Wide enough for a good part of the normal to be explosive.
RHO_MEAN, RHO_SD = np.array([0.5, 0.1]), 0.35
TREND_MEAN, TREND_SD, TREND_VARIANCE, TREND_SHAPE = 0.4, 0.8, 0.3, 3.0
INCLUSION, SLAB_SD = 0.4, 0.4


class PanelJoint(Joint):
    model = panel_volatility.PanelVolatility()

    def __init__(self, covariates):
        self.x = np.random.default_rng(1).normal(0.3, 1.0, size=(DATES, 1 + covariates))
        self.x[:, 0] = 1
        self.mean = np.array([-0.3] + [0.0] * covariates)
        self.sd = np.array([0.6] + [0.3] * covariates)

    def fixed_inputs(self):
        return {
            **({"x": self.x} if self.x.shape[1] > 1 else {}),
            **panel_volatility_trend.trend_prior(TREND_MEAN, TREND_SD, TREND_VARIANCE, TREND_SHAPE),
            "log_growth_sd": 0.3,
            "offset": [0.0],
            "rho.mean": RHO_MEAN,
            "rho.sd": RHO_SD,
            "volatility.mean": self.mean,
            "volatility.root": np.diag(self.sd),
            "walk.inclusion": INCLUSION,
            "walk.slab_sd": SLAB_SD,
            "walk.typical": 0.2,
        }

    def draw_state(self, generator, count):
        rho = generator.normal(RHO_MEAN, RHO_SD, size=(3 * count, 2))
        companion = np.stack([rho, np.broadcast_to([1, 0], rho.shape)], axis=1)
        rho = rho[abs(np.linalg.eigvals(companion)).max(axis=1) < 1][:count]
        sigma_mu = np.sqrt(TREND_SHAPE * TREND_VARIANCE / generator.gamma(TREND_SHAPE, size=count))
        steps = sigma_mu[:, None] * generator.normal(size=(count, DATES + 2))
        steps[:, 0] = generator.normal(TREND_MEAN, TREND_SD, count)
        delta = generator.random(count) < INCLUSION
        sigma_h = delta * abs(generator.normal(0, SLAB_SD, count))
        first = generator.normal(self.mean, self.sd, size=(count, len(self.sd)))
        walk = generator.normal(size=(count, DATES)) * (np.arange(DATES) > 0)
        log_sd = first @ self.x.T + sigma_h[:, None] * walk.cumsum(axis=1)
        return {
            "trend": np.lib.stride_tricks.sliding_window_view(steps.cumsum(axis=1), 3, axis=1),
            "sigma_mu": sigma_mu,
            "rho": rho,
            "sigma_h": sigma_h,
            "h0_and_beta": first,
            "log_sd": log_sd[..., None],
        }

    def draw_data(self, generator, state):
        mu = np.column_stack([state["trend"][:, 0, :2], state["trend"][:, :, 2]])
        shocks = np.exp(state["log_sd"][..., 0]) * generator.normal(size=(len(mu), DATES))
        gap, (rho1, rho2) = np.empty(mu.shape), state["rho"].T
        gap[:, :2] = LAGS - mu[:, :2]
        for t in range(2, DATES + 2):
            gap[:, t] = rho1 * gap[:, t - 1] + rho2 * gap[:, t - 2] + shocks[:, t - 2]
        return {"y": np.lib.stride_tricks.sliding_window_view(mu + gap, 3, axis=1)}

    def statistics(self, state, data):
        trend, log_sd = state["trend"][:, :5], state["log_sd"][:, :5, 0]
        gaps, delta = data["y"][:, :5] - trend, state["sigma_h"] > 0
        shocks = gaps[..., 2] - (state["rho"][:, None] * gaps[..., 1::-1]).sum(axis=2)
        walk_steps = np.diff(log_sd - state["h0_and_beta"] @ self.x[:5].T)
        trend_steps = np.diff(trend) / state["sigma_mu"][:, None, None]
        return {
            **{name: state[name] for name in ("sigma_mu", "rho", "sigma_h", "h0_and_beta")},
            "delta": delta,
            "trend": trend[:, [0, 4], [0, 2]],
            "log_sd": log_sd[:, [0, 4]],
            "trend steps": (trend_steps**2).mean(axis=(1, 2)),
            "walk steps": delta * (walk_steps**2).mean(axis=1) / (state["sigma_h"] ** 2 + ~delta),
            "fit": (shocks**2 / np.exp(2 * log_sd)).mean(axis=1),
        }


class OnlyTrades(panel_volatility.PanelVolatility):
    def sweep(self, chains, inputs, state):
        new = state | panel_volatility_trend.trade_variance(chains, inputs, state)
        return new | {"trend": panel_volatility_trend.draw_trend(chains, inputs, new)}


class TradeJoint(PanelJoint):
    """The rest of a sweep mends an error in the collapsed move too fast for it to show."""

    model = OnlyTrades()

    def statistics(self, state, data):
        unmoved = ("rho", "delta", "walk steps")
        return {k: v for k, v in super().statistics(state, data).items() if k not in unmoved}


@pytest.fixture(autouse=True)
def _every_move_often(monkeypatch):
    monkeypatch.setattr(panel_volatility, "_SWEEPS_PER_TRADE", 2)
    monkeypatch.setattr(panel_volatility, "_SWEEPS_PER_SEARCH", 2)


@pytest.mark.parametrize("covariates", [0, 3])
def test_the_sweep_keeps_the_joint_distribution(covariates):
    assert_passes(PanelJoint(covariates), chains=12000)


def test_a_trend_step_that_is_not_counted_is_caught(monkeypatch):
    shape = panel_volatility_trend._shape
    monkeypatch.setattr(panel_volatility_trend, "_shape", lambda c, count: shape(c, count - 1))
    assert_fails(PanelJoint(0))


def test_the_collapsed_move_passes_alone_but_not_with_a_wrong_jacobian(monkeypatch):
    assert_passes(TradeJoint(3))
    monkeypatch.setattr(panel_volatility_trend, "_dimensions", lambda s: len(s["h0_and_beta"]))
    assert_fails(TradeJoint(3))


def test_explosive_draws_are_caught(monkeypatch):
    monkeypatch.setattr(panel_volatility_trend, "is_stationary", lambda a, b: a + b < 1.4)
    assert_fails(PanelJoint(0))


def test_moves_on_the_step_sd_with_the_wrong_odds_are_caught(monkeypatch):
    move = selection.move_step_sd

    def wrong(*given, inclusion, **system):
        return move(*given, inclusion=1.3 * inclusion, **system)

    monkeypatch.setattr(selection, "move_step_sd", wrong)
    assert_fails(PanelJoint(0))
