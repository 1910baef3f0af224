"""The linear solution against the model's nonlinear conditions, which are written out here."""

from types import SimpleNamespace

import numpy as np
import pytest

from manychain.experiments.studies.structural_dynamics import dsge

HORIZON, CHECKED = 250, 12


def utility(p, consumption, government, hours, balances):
    power = (p.substitution - 1) / p.substitution
    goods = (1 - p.public_weight) * consumption**power + p.public_weight * government**power
    bundle = goods ** (p.theta_n / power) * (1 - hours) ** (1 - p.theta_n)
    return bundle ** (1 - p.sigma) / (1 - p.sigma) + balances ** (1 - p.theta_m) / (1 - p.theta_m)


def errors(p, steady, deviations):
    """Relative errors, by condition and date, along a path of log deviations."""
    ones = dict.fromkeys(["technology", "monetary", "marginal_cost", "inflation"], 1.0)
    levels = {**steady, **ones, "rate": 1 / p.beta, "old_balances": steady.balances}
    v = SimpleNamespace(**{n: levels[n] * np.exp(deviations[n]) for n in dsge.VARIABLES})

    def marginal(position):
        arguments = [v.consumption, v.government, v.hours, v.balances]
        arguments[position] = arguments[position] + 1e-30j
        return utility(p, *arguments).imag / 1e-30

    def ahead(path):
        return np.append(path[1:], path[-1])

    def present_value(flow, growth):
        values = np.full(len(flow), flow[-1] / (1 - p.beta * p.stickiness))
        for t in reversed(range(len(flow) - 1)):
            values[t] = flow[t] + p.beta * p.stickiness * growth[t + 1] * values[t + 1]
        return values

    value, growth = marginal(0), ahead(v.capital) / v.capital
    discount = p.beta * ahead(value) / value
    wage = v.marginal_cost * (1 - p.alpha) * v.output / v.hours
    rental = v.marginal_cost * p.alpha * v.output / v.capital
    cost, slope = p.adjustment / 2 * (growth - 1) ** 2, p.adjustment * (growth - 1)
    payoff = rental - p.capital_tax * (rental - p.delta) + 1 - p.delta + slope * growth - cost
    subsidy = 1 / (p.varieties - 1)
    reset = (
        p.varieties
        / (p.varieties - 1)
        / (1 + subsidy)
        * present_value(value * v.output * v.marginal_cost, v.inflation**p.varieties)
        / present_value(value * v.output, v.inflation ** (p.varieties - 1))
    )
    lump_sum = steady.lump_sum * (v.debt / v.inflation / v.output / p.debt_ratio) ** p.phi_b
    taxes = p.labour_tax * wage * v.hours + p.capital_tax * (rental - p.delta) * v.capital
    ratios = [
        value / v.marginal_utility,
        -marginal(2) / (value * (1 - p.labour_tax) * wage),
        marginal(3) / (value * (1 - 1 / v.rate)),
        discount * v.rate / ahead(v.inflation),
        discount * ahead(payoff) / (1 + slope),
        (v.investment / v.capital + 1 - p.delta - cost) / growth,
        (v.technology * v.hours) ** (1 - p.alpha) * v.capital**p.alpha / v.output,
        (v.consumption + v.investment + v.government) / v.output,
        p.stickiness * v.inflation ** (p.varieties - 1)
        + (1 - p.stickiness) * reset ** (1 - p.varieties),
        v.inflation**p.phi_pi * v.monetary / (p.beta * v.rate),
        (v.government + subsidy * v.output + (v.debt + v.old_balances) / v.inflation)
        / (ahead(v.debt) / v.rate + v.balances + taxes + lump_sum),
        ahead(v.old_balances) / v.balances,
        *(
            ahead(getattr(v, n)) / getattr(v, n) ** p[f"rho_{n}"]
            for n in ("technology", "monetary")
        ),
        ahead(v.government)
        / steady.government
        / (v.government / steady.government) ** p.rho_government,
    ]
    return np.log(ratios)[:, :CHECKED]


@pytest.fixture(scope="module")
def parameters():
    drawn = dsge.draw_parameters(8, seed=1)
    drawn.loc[0, "stickiness"] = 0.0
    # Higher taxes can leave too little lump-sum tax for its rule to hold the debt down.
    drawn["labour_tax"] /= 2
    return drawn


def test_the_steady_state_meets_every_condition(parameters):
    still = dict.fromkeys(dsge.VARIABLES, np.zeros(CHECKED))
    for draw, steady in dsge.steady_state(parameters).iterrows():
        assert abs(errors(parameters.loc[draw], steady, still)).max() < 1e-11


def first_order_error(parameters, paths, draw, shock, size=1e-7):
    steady = dsge.steady_state(parameters).loc[draw]
    up, down = (
        errors(parameters.loc[draw], steady, {n: s * v[draw, shock] for n, v in paths.items()})
        for s in (size, -size)
    )
    return abs(up - down).max() / (2 * size)


def test_the_solution_meets_every_condition_to_first_order(parameters):
    solutions = dsge.solve(parameters)
    assert set(solutions.verdicts) == {dsge.UNIQUE}
    assert abs(np.linalg.eigvals(solutions.transition)).max() < 1
    paths = solutions.paths(HORIZON)
    for draw in parameters.index:
        for shock in range(3):
            assert first_order_error(parameters, paths, draw, shock) < 1e-5


def test_the_solution_of_a_nearby_model_does_not(parameters):
    paths = dsge.solve(parameters.assign(adjustment=1.1 * parameters.adjustment)).paths(HORIZON)
    assert first_order_error(parameters, paths, 1, 0) > 1e-4


@pytest.mark.parametrize(("persistence", "sign"), [(0.0, -1), (0.9, 1)])
def test_an_easing_lowers_the_rate_and_raises_money_unless_it_lasts(parameters, persistence, sign):
    sticky = parameters[1:].assign(rho_monetary=persistence)
    impact = {name: path[:, 2, 0] for name, path in dsge.solve(sticky).paths(0).items()}
    assert (impact["inflation"] > 0).all()
    assert (np.sign(impact["rate"]) == sign).all()
    assert (np.sign(impact["money"]) == -sign).all()


@pytest.mark.parametrize(
    ("change", "verdict"), [({"phi_pi": 0.8}, dsge.MANY), ({"phi_b": 0.0}, dsge.NONE)]
)
def test_a_draw_without_a_unique_solution_is_named(parameters, change, verdict):
    solutions = dsge.solve(parameters.assign(**change))
    assert set(solutions.verdicts) == {verdict}
    assert np.isnan(solutions.paths(1)["output"]).all()
