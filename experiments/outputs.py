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
from .run import Run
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
_KINDS = ("summary", *_STRUCTURAL, "forecast", "evaluate")
_OWN_KEYS = {"name", "run", "kind", "caption", "published"}
_OVER_TIME = ("moments", "steady_state", "connectedness")


class Output(Settings):
    """Each `kind` takes the arguments, and has the defaults, of that method of `Run`.

    `published` maps a table's rows, by name, to figures to set beside them.
    """

    name: str
    run: str | None = None
    kind: str = "summary"
    caption: str = ""
    published: dict[str, float] = pydantic.Field(default_factory=dict)

    where: dict[str, Any] | None = None
    band: float | None = pydantic.Field(default=None, gt=0, lt=1)
    variables: Several[str] | None = None
    dates: Any = None
    shock: Several[str] | None = None
    horizon: int | None = pydantic.Field(default=None, ge=0)
    identify: str | dict[str, Any] | None = None
    future: Future | None = None
    stable: bool | None = None
    cumulate: bool | Several[str] | None = None
    size: float | None = None
    minus: Any = None
    frequencies: Several[float] | None = None
    shares: bool | None = None
    measure: str | None = None
    since: Any = None
    normalise: bool | str | dict[str, str] | None = None
    benchmark: Benchmark | None = None
    by_window: bool | None = None

    @pydantic.model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.kind not in _KINDS:
            raise unknown("kind", self.kind, _KINDS)
        if idle := self.model_fields_set - _OWN_KEYS - _defaults(self.kind).keys():
            raise InputError(f"{self.name} is of the kind {self.kind}, which takes no {min(idle)}.")
        if self.kind == "evaluate" and self.published:
            raise InputError(f"{self.name} is of the kind evaluate, which takes no published.")
        if self.identify is not None:
            Scheme.checked(_identification(self.identify))
        return self

    def check_as_figure(self) -> None:
        if self.kind == "evaluate":
            raise InputError(f"{self.name} is of the kind evaluate, which has only a table.")
        if self.published:
            raise InputError(f"{self.name} is a figure; give `published` to a table.")
        if self.kind == "forecast" and self.band:
            raise InputError(f"{self.name} is a fan chart, which has its own bands; drop `band`.")

    def arguments(self) -> dict[str, Any]:
        given = self.model_dump(exclude=_OWN_KEYS, exclude_none=True)
        if "identify" in given:
            given["identify"] = _identification(given["identify"])
        return _defaults(self.kind) | given

    def result(self, analysis: Analysis, for_figure: bool) -> xr.Dataset:
        """Of any kind but summary and evaluate. A figure shows a path unless `dates` are given."""
        own = self.arguments()
        if self.kind == "forecast":
            return forecasts.forecast(analysis, **own)
        if for_figure and self.kind in _OVER_TIME and self.dates is None:
            own["dates"] = "all"
        shared = {n: own.pop(n) for n in inspect.signature(Inquiry.of).parameters if n in own}
        return _STRUCTURAL[self.kind](Inquiry.of(analysis, **shared), **own)


def _defaults(kind: str) -> dict[str, Any]:
    _, *parameters = inspect.signature(getattr(Run, kind)).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters}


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
