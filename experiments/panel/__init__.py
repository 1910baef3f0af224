"""Classical methods for a panel of series indexed by (unit, date), balanced or not."""

from .cointegration import Cointegration, cointegration_tests
from .dependence import cross_dependence
from .regression import Regression, regress, remove_effects
from .unit_roots import UnitRoots, unit_root_tests
from .volatility import hp_volatility, stochastic_volatility

__all__ = [
    "Cointegration",
    "Regression",
    "UnitRoots",
    "cointegration_tests",
    "cross_dependence",
    "hp_volatility",
    "regress",
    "remove_effects",
    "stochastic_volatility",
    "unit_root_tests",
]
