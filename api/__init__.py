"""Many-chain Bayesian samplers for models of structural change.

The names here are the public surface. They load on first use, so that the command starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .engine.linear_gaussian import DriftingRegression as DriftingRegression
    from .engine.linear_gaussian import StateSpace as StateSpace
    from .engine.models.break_var import BreakVAR as BreakVAR
    from .engine.models.drift_var import DriftVAR as DriftVAR
    from .engine.models.mixture_var import MixtureVAR as MixtureVAR
    from .engine.models.natural_rate import NaturalRate as NaturalRate
    from .engine.models.panel_volatility import PanelVolatility as PanelVolatility
    from .engine.models.stock_watson import StockWatson as StockWatson
    from .engine.models.trend_cycle import TrendCycle as TrendCycle
    from .engine.models.tvp_var import TVPVAR as TVPVAR
    from .experiments import panel as panel
    from .experiments.launch import open_run as open  # noqa: F401
    from .experiments.launch import resume as resume
    from .experiments.launch import sample as sample
    from .experiments.run import Run as Run
    from .experiments.statistics import ConvergenceWarning as ConvergenceWarning
    from .experiments.structural.identification import LongRun as LongRun
    from .experiments.structural.identification import Recursive as Recursive
    from .experiments.structural.signs import Signs as Signs
    from .gpu_kernels.errors import EngineError as EngineError
    from .storage import datasets as datasets
    from .storage.errors import InputError as InputError
    from .storage.tables import read as read

_HOMES = {
    "BreakVAR": "engine.models.break_var:BreakVAR",
    "ConvergenceWarning": "experiments.statistics:ConvergenceWarning",
    "DriftVAR": "engine.models.drift_var:DriftVAR",
    "DriftingRegression": "engine.linear_gaussian:DriftingRegression",
    "EngineError": "gpu_kernels.errors:EngineError",
    "InputError": "storage.errors:InputError",
    "LongRun": "experiments.structural.identification:LongRun",
    "MixtureVAR": "engine.models.mixture_var:MixtureVAR",
    "NaturalRate": "engine.models.natural_rate:NaturalRate",
    "PanelVolatility": "engine.models.panel_volatility:PanelVolatility",
    "Recursive": "experiments.structural.identification:Recursive",
    "Run": "experiments.run:Run",
    "Signs": "experiments.structural.signs:Signs",
    "StateSpace": "engine.linear_gaussian:StateSpace",
    "StockWatson": "engine.models.stock_watson:StockWatson",
    "TVPVAR": "engine.models.tvp_var:TVPVAR",
    "TrendCycle": "engine.models.trend_cycle:TrendCycle",
    "datasets": "storage.datasets:",
    "open": "experiments.launch:open_run",
    "panel": "experiments.panel:",
    "read": "storage.tables:read",
    "resume": "experiments.launch:resume",
    "sample": "experiments.launch:sample",
}
# A star import must not hide Python's own `open`.
__all__ = [name for name in _HOMES if name != "open"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home, _, attribute = _HOMES[name].partition(":")
    module = importlib.import_module(f".{home}", __name__)
    return getattr(module, attribute) if attribute else module


def __dir__() -> list[str]:
    return sorted(_HOMES)
