import numpy as np
import pytest
from geweke import Joint, assert_fails, assert_passes

from manychain.engine.blocks import selection
from manychain.engine.models.trend_cycle import (
    TrendCycle,
    collapsed,
    parameters,
    rivals,
    steps,
    systems,
)
from manychain.engine.models.trend_cycle.collapsed import Collapsed

DATES, SHORTEST, DISCOUNT, NOISE_COUNT = 6, 4, 0.8, 8.0
NOISE = {"output": 0.5, "inflation": 0.7, "unemployment": 0.4}
TREND_MEAN, TREND_SD = np.array([1.0, 2.0, 5.0]), np.array([1.0, 0.7, 0.5])
GAP_MEAN, GAP_SD = np.array([0.8, 0.5]), np.array([0.4, 0.3])
LAG_MEAN, LAG_SD = 0.5, 0.4
# The first value's mean and s.d., the slab's s.d., and the chance of inclusion.
WALKS = {
    "phillips": (0.6, 0.5, 0.4, 0.5),
    "okun": (-0.7, 0.8, 0.9, 0.6),
    "growth": (0.5, 0.3, 0.5, 0.4),
    "potential": (-0.7, 0.4, 0.3, 0.5),
    "trend_inflation": (-0.5, 0.3, 0.4, 0.6),
    "nairu": (-0.8, 0.3, 0.3, 0.3),
    "gap": (-0.2, 0.5, 0.3, 0.7),
    "temporary": (-0.3, 0.5, 0.3, 0.5),
}
SIZE = {"chains": 3000, "sweeps": 8}


def truncated(draw, allowed, count):
    """The first `count` allowed rows among many."""
    rows = draw(20 * count)
    return rows[allowed(rows)][:count]


class Economy(Joint):
    lengths = (DATES, DATES, SHORTEST)

    def __init__(self, backward=False, by_unemployment=False, offset=1e-12, constant=False):
        curve = "backward" if backward else "forward"
        self.model = TrendCycle(phillips_curve=curve, constant_trend_volatility=constant)
        self.backward, self.by_unemployment, self.offset = backward, by_unemployment, offset
        absent = ("trend_inflation", "temporary") if backward else ()
        self.walks = {name: walk for name, walk in WALKS.items() if name not in absent}
        self.volatilities = list(self.walks)[3:]
        if constant:
            self.walks |= {name: (*WALKS[name][:3], 0.0) for name in ("potential", "nairu")}
        self.lags = np.random.default_rng(1).normal(size=(DATES, 3))

    def fixed_inputs(self):
        inputs = {
            "trend.mean": TREND_MEAN,
            "trend.sd": TREND_SD,
            "noise.belief": list(NOISE.values()),
            "noise.count": NOISE_COUNT,
            "gap_ar.mean": GAP_MEAN,
            "gap_ar.sd": GAP_SD,
            "inflation_ar.mean": LAG_MEAN,
            "inflation_ar.sd": LAG_SD,
            "discount": DISCOUNT,
            "by_unemployment": self.by_unemployment,
        }
        for name, walk in self.walks.items():
            parts = zip(("mean", "sd", "slab", "inclusion"), walk, strict=True)
            inputs |= {f"{name}.{part}": value for part, value in parts}
            inputs |= {f"{name}.typical": 0.2, f"{name}.offset": [self.offset]}
        return inputs | ({"lags": self.lags} if self.backward else {})

    def draw_walk(self, generator, name, count, unit=1.0):
        mean, sd, slab, inclusion = self.walks[name]
        step = unit * slab * abs(generator.normal(size=count))
        step *= generator.random(count) < inclusion
        changes = step[:, None] * generator.normal(size=(count, DATES))
        changes[:, 0] = mean + unit * sd * generator.normal(size=count)
        return step, changes.cumsum(axis=1)

    def draw_volatility(self, generator, name, count):
        """By rejection, since the offset weights the prior at each date that has a shock."""
        dates = np.arange(DATES)
        shocked = (dates > 0) & (dates < np.resize(self.lengths, count)[:, None])
        step, path, wanted = np.zeros(count), np.zeros((count, DATES)), np.ones(count, bool)
        while wanted.any():
            new_step, new_path = self.draw_walk(generator, name, count)
            weight = np.exp(-self.offset / 2 * (shocked * np.exp(-2 * new_path)).sum(axis=1))
            kept = wanted & (generator.random(count) < weight)
            step[kept], path[kept], wanted = new_step[kept], new_path[kept], wanted & ~kept
        return step, path

    def draw_state(self, generator, count):
        normal = generator.normal
        state = {
            f"{role}.noise": belief * np.sqrt(NOISE_COUNT / generator.chisquare(NOISE_COUNT, count))
            for role, belief in NOISE.items()
        }
        units = {"phillips": state["inflation.noise"], "okun": state["unemployment.noise"]}
        for name in self.walks:
            state[f"{name}.step"], state[f"{name}.path"] = (
                self.draw_volatility(generator, name, count)
                if name in self.volatilities
                else self.draw_walk(generator, name, count, units.get(name, 1.0))
            )
        shocks = {
            name: np.exp(state[f"{name}.path"]) * normal(size=(count, DATES))
            for name in self.volatilities
        }
        shocks["potential"][:, 1:] += state["growth.path"][:, :-1]
        for i, name in enumerate(("potential", "trend_inflation", "nairu")):
            if name in shocks:
                shocks[name][:, 0] = normal(TREND_MEAN[i], TREND_SD[i], count)
                state[name] = shocks[name].cumsum(axis=1)

        state["gap_ar"] = truncated(
            lambda n: normal(GAP_MEAN, GAP_SD, (n, 2)),
            lambda rows: abs(np.linalg.eigvals(self.companion(rows))).max(axis=1) < 1,
            count,
        )
        companion = self.companion(state["gap_ar"])
        kronecker = np.einsum("cij,ckl->cikjl", companion, companion).reshape(count, 4, 4)
        cov = np.linalg.inv(np.eye(4) - kronecker)[:, :, 0].reshape(count, 2, 2)
        first = np.exp(state["gap.path"][:, :1]) * normal(size=(count, 2))
        pairs = [np.einsum("cij,cj->ci", np.linalg.cholesky(cov), first)]
        for shock in shocks["gap"].T[1:]:
            pairs.append(np.einsum("cij,cj->ci", companion, pairs[-1]) + np.outer(shock, [1, 0]))
        state["gap"], state["gap_before"] = np.array(pairs).T

        if self.backward:
            state["inflation_ar"] = normal(LAG_MEAN, LAG_SD, (count, 3))
        else:
            lag = truncated(lambda n: normal(LAG_MEAN, LAG_SD, n), lambda r: abs(r) < 1, count)
            temporary = shocks["temporary"]
            temporary[:, 0] /= np.sqrt(1 - lag**2)
            for t in range(1, DATES):
                temporary[:, t] += lag * temporary[:, t - 1]
            state |= {"temporary": temporary, "inflation_ar": lag[:, None]}
        return state | self.tuning(count)

    def tuning(self, count):
        tuning = {f"{name}.log_blur": np.zeros(count) for name in self.volatilities}
        information = np.tile(np.linspace(0.2, 2, DATES), (count, 1))
        tuning |= {f"{name}.information": information for name in self.volatilities}
        for name, size in (("real", 6), ("inflation", 1 if self.backward else 3)):
            root = np.tile(0.2 * np.eye(size), (count, 1, 1))
            zeros = np.zeros(count)
            parts = {"count": zeros, "centre": root[:, 0], "root": root, "log_scale": zeros}
            tuning |= {f"{name} parameters.{part}": value for part, value in parts.items()}
        reference = {"gap": np.tile(np.cos(range(DATES)), (count, 1)), "step": np.full(count, 0.3)}
        return tuning | {f"reference.{name}": value for name, value in reference.items()}

    @staticmethod
    def companion(first_and_sum):
        first, total = first_and_sum.T
        return np.moveaxis([[first, total - first], [np.ones_like(first), 0 * first]], -1, 0)

    def means(self, state):
        weights = np.linalg.inv(np.eye(2) - DISCOUNT * self.companion(state["gap_ar"]))[:, 0]
        slack = weights[:, :1] * state["gap"] + weights[:, 1:] * state["gap_before"]
        if self.by_unemployment:
            slack = -state["okun.path"] * slack
        if self.backward:
            rest = state["inflation_ar"] @ self.lags.T
        else:
            rest = state["trend_inflation"] + state["temporary"]
        return {
            "output": state["potential"] + state["gap"],
            "inflation": rest + state["phillips.path"] * slack,
            "unemployment": state["nairu"] + state["okun.path"] * state["gap"],
        }

    def draw_data(self, generator, state):
        return {
            role: mean + state[f"{role}.noise"][:, None] * generator.normal(size=mean.shape)
            for role, mean in self.means(state).items()
        }

    def statistics(self, state, data):
        found = {name: state[name] for name in ("gap_ar", "inflation_ar")}
        for role, mean in self.means(state).items():
            found[f"{role} noise"] = noise = state[f"{role}.noise"]
            found[f"{role} errors"] = (data[role] - mean)[:, :SHORTEST] / noise[:, None]
        for name, (*_, inclusion) in self.walks.items():
            found[f"{name} path"] = state[f"{name}.path"][:, :SHORTEST]
            if inclusion:
                step = state[f"{name}.step"]
                found[f"{name} step"] = np.column_stack([step, step > 0])
        for name in self.volatilities:
            level, sd = state[name][:, :SHORTEST], np.exp(state[f"{name}.path"][:, :SHORTEST])
            found[name] = np.column_stack([level, np.diff(level, prepend=0) / sd])
        found["gap before"] = state["gap_before"][:, 0] / np.exp(state["gap.path"][:, 0])
        return found


@pytest.mark.parametrize(
    "options",
    [{}, {"by_unemployment": True, "offset": 0.15}, {"backward": True, "constant": True}],
    ids=["baseline", "unemployment gap with an offset", "backward curve"],
)
def test_a_sweep_keeps_the_joint_distribution(options, monkeypatch):
    # Near enough that some chains are barred from the collapsed moves.
    monkeypatch.setattr(collapsed, "_LOWEST", -1.4)
    monkeypatch.setattr(collapsed, "_HIGHEST", 1.2)
    assert_passes(Economy(**options), **SIZE)


def test_collapsed_moves_that_ignore_the_offset_fail(monkeypatch):
    monkeypatch.setattr(collapsed, "offset_squares", lambda *_: 0.0)
    assert_fails(Economy(offset=0.15), **SIZE)


def test_a_phillips_curve_without_the_lagged_gap_fails(monkeypatch):
    right = systems.present_value

    def wrong(inputs, state):
        now, before = right(inputs, state)
        return now, 0 * before

    monkeypatch.setattr(systems, "present_value", wrong)
    assert_fails(Economy(), **SIZE)


class Alone(Economy):
    """One move and the states, since the rest of a sweep would soon mend an error in the move."""

    def __init__(self, move, watched, **options):
        super().__init__(**options)
        self.watched = watched

        class OneMove(TrendCycle):
            def sweep(self, chains, inputs, state):
                new = state | steps.shock_sds(chains, state)
                economy = Collapsed(chains, inputs, new, systems.economy)
                move(economy)
                # Only where `draw_volatility` dropped one, so that a stale one shows.
                new |= steps.shock_sds(chains, new) | new
                economy.draw_states()
                return new

        self.model = OneMove()

    def statistics(self, state, data):
        return {
            name: v for name, v in super().statistics(state, data).items() if name in self.watched
        }


def swaps():
    watched = ("okun step", "okun path", "growth step", "growth path", "gap", "unemployment errors")
    return Alone(rivals.swap_okun_and_growth, watched, by_unemployment=True)


def test_the_swap_of_rivals_passes_alone():
    assert_passes(swaps(), chains=6000, sweeps=12)


def test_a_swap_with_the_wrong_odds_fails(monkeypatch):
    right = rivals._log_odds
    monkeypatch.setattr(rivals, "_log_odds", lambda *given: right(*given) + np.log(2))
    assert_fails(swaps(), chains=6000, sweeps=12)


def test_a_volatility_s_level_moves_rightly_only_if_it_counts_the_offset(monkeypatch):
    def move(economy):
        economy.move_parameters("real parameters", TrendCycle()._blocks["real parameters"], 3)

    watched = ("gap_ar", "output noise", "unemployment noise", "potential path", "nairu path")
    assert_passes(Alone(move, watched, offset=0.15), **SIZE)
    monkeypatch.setattr(parameters, "offset_squares", lambda *_: 0.0)
    assert_fails(Alone(move, watched, offset=0.15), **SIZE)


def test_a_volatility_is_drawn_rightly_only_with_the_right_stationary_start(monkeypatch):
    joint = Alone(lambda own: own.draw_volatility("gap", "exact", 2), ("gap path", "gap step"))
    assert_passes(joint, chains=6000, sweeps=10)
    right = steps._starts
    monkeypatch.setattr(steps, "_starts", lambda *given: [2 * start for start in right(*given)])
    assert_fails(joint, **SIZE)


def test_a_step_sd_moves_rightly_only_with_the_right_odds(monkeypatch):
    joint = Alone(lambda own: own.move_step("growth", 3), ("growth step", "growth path"))
    assert_passes(joint, **SIZE)
    right = selection.propose_step_sd

    def wrong(*given, inclusion, **slab):
        return right(*given, inclusion=1.3 * inclusion, **slab)

    monkeypatch.setattr(selection, "propose_step_sd", wrong)
    assert_fails(joint, **SIZE)


def test_a_blurred_volatility_is_redrawn_rightly_only_given_its_true_blur(monkeypatch):
    joint = Alone(lambda own: own.move_volatility("gap", 2), ("gap path", "gap step", "gap"))
    assert_passes(joint, **SIZE)
    right = collapsed._blur
    monkeypatch.setattr(collapsed, "_blur", lambda *given: right(*given[:-1], 0 * given[-1]))
    assert_fails(joint, **SIZE)


def test_an_amplitude_moves_rightly_only_with_a_standard_walk(monkeypatch):
    joint = Alone(lambda own: own.move_amplitude("temporary", 2), ("temporary path", "temporary"))
    assert_passes(joint, **SIZE)
    right = collapsed._standard_walk
    monkeypatch.setattr(collapsed, "_standard_walk", lambda *a: right(*a[:-1], 3 * a[-1]))
    assert_fails(joint, **SIZE)
