"""A table or figure of a spec file, and the result of a run that it stands for."""

import inspect
from collections.abc import Callable
from typing import Any, Self

import pydantic
import xarray as xr

from ..engine.settings import Settings
from ..storage.errors import InputError, unknown
from . import forecasts
from .analysis import Analysis
from .evaluation import Benchmark
from .source import Several
from .structural import results
from .structural.counterfactual import counterfactual
from .structural.history import history
from .structural.identification import LongRun, Recursive
from .structural.inquiry import Inquiry
from .structural.signs import Signs
from .structural.structure import Future, Identify, Scheme

_STRUCTURAL: dict[str, Callable[..., xr.Dataset]] = {
    "irf": results.irf,
    "fevd": results.fevd,
    "history": history,
    "spectrum": results.spectrum,
    "moments": results.moments,
    "steady_state": results.steady_state,
    "connectedness": results.connectedness,
    "counterfactual": counterfactual,
}
_SHOCKS = {"shock", "dates", "identify"}
# Each kind takes the arguments of the method of `Run` that has its name.
_KEYS = {
    "summary": {"variables", "dates"},
    "irf": _SHOCKS | {"horizon", "future", "cumulate", "stable", "size", "minus"},
    "fevd": _SHOCKS | {"horizon", "future", "cumulate", "stable"},
    "history": _SHOCKS,
    "spectrum": _SHOCKS | {"horizon", "future", "frequencies", "shares"},
    "moments": _SHOCKS | {"measure"},
    "counterfactual": {"dates", "identify", "measure", "since", "normalise"},
    "steady_state": {"dates"},
    "connectedness": {"dates", "horizon", "stable"},
    "forecast": {"horizon"},
    "evaluate": {"horizon", "benchmark"},
}
_COMMON_KEYS = {"name", "run", "kind", "caption", "where", "band", "published"}
_OVER_TIME = ("moments", "steady_state", "connectedness")


class Output(Settings):
    """`published` maps a table's rows, by name, to figures to set beside them."""

    name: str
    run: str | None = None
    kind: str = "summary"
    caption: str = ""
    where: dict[str, Any] | None = None
    band: float = pydantic.Field(default=0.9, gt=0, lt=1)
    published: dict[str, float] = pydantic.Field(default_factory=dict)

    variables: Several[str] | None = None
    dates: Any = None
    shock: Several[str] | None = None
    horizon: int | None = pydantic.Field(default=None, ge=0)
    identify: str | dict[str, Any] = "recursive"
    future: Future = "frozen"
    stable: bool = False
    cumulate: bool | Several[str] = False
    size: float | None = None
    minus: Any = None
    frequencies: Several[float] | None = None
    shares: bool = False
    measure: str = "sd"
    since: Any = None
    normalise: bool | str | dict[str, str] = True
    benchmark: Benchmark = "ar"

    @pydantic.model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.kind not in _KEYS:
            raise unknown("kind", self.kind, _KEYS)
        if idle := self.model_fields_set - _COMMON_KEYS - _KEYS[self.kind]:
            raise InputError(f"{self.name} is of the kind {self.kind}, which takes no {min(idle)}.")
        self.scheme()
        return self

    def scheme(self) -> Scheme:
        return Scheme.checked(_identification(self.identify), self.future, self.stable)

    def result(self, analysis: Analysis, for_figure: bool) -> xr.Dataset:
        """Of any kind but summary and evaluate. A figure shows a path unless `dates` are given."""
        if self.kind == "forecast":
            horizon = 8 if self.horizon is None else self.horizon
            return forecasts.forecast(analysis, horizon, self.where, self.band)
        dates = (
            "all" if self.dates is None and for_figure and self.kind in _OVER_TIME else self.dates
        )
        inquiry = Inquiry(analysis, self.scheme(), dates, self.where, self.band)
        ask, given = (
            _STRUCTURAL[self.kind],
            self.model_dump(exclude_none=True) | {"kind": self.measure},
        )
        return ask(
            inquiry, **{n: given[n] for n in inspect.signature(ask).parameters if n in given}
        )


def _identification(given: Any) -> Identify:
    if not isinstance(given, dict):
        return given  # type: ignore[no-any-return]
    if given.keys() in ({"recursive"}, {"long-run"}):
        ((method, order),) = given.items()
        return (Recursive if method == "recursive" else LongRun)(order)
    known = list(inspect.signature(Signs).parameters)
    for key in given:
        if key not in known:
            raise unknown("key of identify", key, ["recursive", "long-run", *known])
    return Signs(**{"signs": {}, **given})
