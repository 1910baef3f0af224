"""The paper's general-equilibrium model, log-linearised and solved for many parameter values.

The study's page in the docs states the model, and each choice that the paper leaves open.
"""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import scipy.linalg

from ...draws import Floats

# The paper's Table 1.
RANGES = {
    "beta": (0.991, 0.991),
    "debt_ratio": (1.2, 1.2),
    "sigma": (0.5, 6.0),
    "public_weight": (0.0, 0.15),
    "substitution": (0.5, 3.0),
    "theta_n": (0.1, 0.9),
    "adjustment": (0.1, 10.0),
    "delta": (0.013, 0.05),
    "alpha": (0.2, 0.4),
    "labour_tax": (0.0, 0.3),
    "capital_tax": (0.0, 0.2),
    "spending_ratio": (0.07, 0.12),
    "stickiness": (0.2, 0.85),
    "phi_pi": (1.1, 2.0),
    "phi_b": (1.05, 4.05),
    "varieties": (7.0, 8.0),
    "theta_m": (1.0, 10.0),
    "rho_technology": (0.8, 0.95),
    "rho_government": (0.6, 0.9),
    "rho_monetary": (0.7, 0.9),
}
# In per cent; the monetary shock is an easing.
IMPULSES = {"technology": 1.0, "government": 1.0, "monetary": -0.25}
# Debt and old_balances are last period's holdings, at last period's prices.
STATES = (*IMPULSES, "capital", "debt", "old_balances")
VARIABLES = (
    *STATES,
    *("output", "hours", "consumption", "investment", "marginal_utility"),
    *("marginal_cost", "inflation", "rate", "balances"),
)
UNIQUE, NONE, MANY = "unique", "no stable solution", "many stable solutions"
_SINGULAR = 1e10


def draw_parameters(count: int, seed: int = 0) -> pd.DataFrame:
    low, high = np.transpose(list(RANGES.values()))
    draws = np.random.default_rng(seed).uniform(low, high, (count, len(RANGES)))
    return pd.DataFrame(draws, columns=list(RANGES))


def steady_state(p: pd.DataFrame) -> pd.DataFrame:
    """Levels, with technology at 1, no inflation, and a subsidy that undoes the mark-up."""
    rental = p.delta + (1 / p.beta - 1) / (1 - p.capital_tax)
    capital = p.alpha / rental
    consumption = 1 - p.delta * capital - p.spending_ratio
    power = 1 - 1 / p.substitution
    private = (1 - p.public_weight) * consumption**power
    both = private + p.public_weight * p.spending_ratio**power
    wage_bill = (1 - p.labour_tax) * (1 - p.alpha)
    odds = p.theta_n / (1 - p.theta_n) * private / both * wage_bill / consumption
    hours = odds / (1 + odds)
    output = hours * capital ** (p.alpha / (1 - p.alpha))
    bundle = (both ** (1 / power) * output) ** p.theta_n * (1 - hours) ** (1 - p.theta_n)
    marginal_utility = p.theta_n * bundle ** (1 - p.sigma) * private / both / (consumption * output)
    outlays = p.spending_ratio + 1 / (p.varieties - 1) + (1 - p.beta) * p.debt_ratio
    receipts = p.labour_tax * (1 - p.alpha) + p.capital_tax * (rental - p.delta) * capital
    ratios = {
        "output": 1.0,
        "capital": capital,
        "consumption": consumption,
        "investment": p.delta * capital,
        "government": p.spending_ratio,
        "debt": p.debt_ratio,
        "lump_sum": outlays - receipts,
    }
    return pd.DataFrame({name: ratio * output for name, ratio in ratios.items()}).assign(
        hours=hours,
        rental=rental,
        private_share=private / both,
        marginal_utility=marginal_utility,
        balances=(marginal_utility * (1 - p.beta)) ** (-1 / p.theta_m),
    )


def _columns(table: pd.DataFrame) -> SimpleNamespace:
    return SimpleNamespace(**{str(name): c.to_numpy()[:, None] for name, c in table.items()})


def conditions(parameters: pd.DataFrame) -> Floats:
    """(draw, equation, 2 x variable): rows that give zero on today's and tomorrow's deviations."""
    p, s = _columns(parameters), _columns(steady_state(parameters))
    now, then = (
        SimpleNamespace(**dict(zip(VARIABLES, rows, strict=True)))
        for rows in np.split(np.eye(2 * len(VARIABLES)), 2)
    )
    composite = s.private_share * now.consumption + (1 - s.private_share) * now.government
    leisure = -s.hours / (1 - s.hours) * now.hours
    felicity = (1 - p.sigma) * (p.theta_n * composite + (1 - p.theta_n) * leisure)
    private_share = (1 - 1 / p.substitution) * (now.consumption - composite)
    factor_income = now.marginal_cost + now.output
    capital_price, next_price = (
        p.adjustment * p.delta * (x.investment - x.capital) for x in (now, then)
    )
    next_rental = s.rental * (then.marginal_cost + then.output - then.capital)
    discount = then.marginal_utility - now.marginal_utility
    old_debt = now.debt - now.inflation
    deficit = (
        s.government * now.government
        + s.output / (p.varieties - 1) * now.output
        - (p.labour_tax * (1 - p.alpha) + p.capital_tax * p.alpha) * s.output * factor_income
        + p.capital_tax * p.delta * s.capital * now.capital
        - s.lump_sum * p.phi_b * (old_debt - now.output)
    )
    seigniorage = s.balances * (now.balances - now.old_balances + now.inflation)
    uses = sum(getattr(s, n) * getattr(now, n) for n in ("consumption", "investment", "government"))
    sides = {
        "production": (
            now.output,
            (1 - p.alpha) * (now.technology + now.hours) + p.alpha * now.capital,
        ),
        "resources": (now.output, uses / s.output),
        "accumulation": (then.capital, p.delta * now.investment + (1 - p.delta) * now.capital),
        "consumption": (now.marginal_utility, felicity + private_share - now.consumption),
        "labour": (felicity - leisure, now.marginal_utility + factor_income - now.hours),
        "bonds": (now.rate, then.inflation - discount),
        "capital": (
            capital_price,
            discount + p.beta * ((1 - p.capital_tax) * next_rental + next_price),
        ),
        "money demand": (
            -p.theta_m * now.balances,
            now.marginal_utility + p.beta / (1 - p.beta) * now.rate,
        ),
        "prices": (
            p.stickiness * (now.inflation - p.beta * then.inflation),
            (1 - p.stickiness) * (1 - p.beta * p.stickiness) * now.marginal_cost,
        ),
        "policy": (now.rate, p.phi_pi * now.inflation + now.monetary),
        "budget": (p.beta * (then.debt - now.rate), old_debt + (deficit - seigniorage) / s.debt),
        "carried money": (then.old_balances, now.balances),
        **{n: (getattr(then, n), getattr(p, f"rho_{n}") * getattr(now, n)) for n in IMPULSES},
    }
    return np.stack(np.broadcast_arrays(*(left - right for left, right in sides.values())), axis=1)


@dataclass(frozen=True)
class Solutions:
    """Variables are `policy` times the states. Both are NaN unless a draw's verdict is UNIQUE."""

    verdicts: list[str]
    policy: Floats
    transition: Floats

    def paths(self, horizon: int) -> dict[str, Floats]:
        """Each variable's (draw, shock, horizon) in per cent, and nominal money's as `money`."""
        states, found = np.eye(len(STATES), len(IMPULSES)) * list(IMPULSES.values()), []
        for _ in range(horizon + 1):
            found.append(self.policy @ states)
            states = self.transition @ states
        paths = dict(zip(VARIABLES, np.stack(found, axis=3).swapaxes(0, 1), strict=True))
        return paths | {"money": paths["balances"] + paths["inflation"].cumsum(axis=2)}


def solve(parameters: pd.DataFrame) -> Solutions:
    """Klein's method: a generalised Schur form with the stable roots first."""
    count, k = len(parameters), len(STATES)
    policy, transition = np.full((count, len(VARIABLES), k), np.nan), np.full((count, k, k), np.nan)
    verdicts = []
    for draw, rows in enumerate(conditions(parameters)):
        today, tomorrow = np.hsplit(rows, 2)
        now, then, above, below, _, z = scipy.linalg.ordqz(-today, tomorrow, sort="iuc")
        stable = np.count_nonzero(abs(above) < abs(below))
        if stable != k or np.linalg.cond(z[:k, :k]) > _SINGULAR:
            verdicts.append(MANY if stable > k else NONE)
            continue
        verdicts.append(UNIQUE)
        inverse = np.linalg.inv(z[:k, :k])
        policy[draw] = z[:, :k] @ inverse
        transition[draw] = z[:k, :k] @ np.linalg.solve(then[:k, :k], now[:k, :k]) @ inverse
    return Solutions(verdicts, policy, transition)
