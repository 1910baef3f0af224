"""Classical methods for a panel of series indexed by (unit, date), balanced or not."""

from .unit_roots import UnitRoots, unit_root_tests

__all__ = ["UnitRoots", "unit_root_tests"]
