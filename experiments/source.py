"""A model and its data as a command line or a spec file names them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pandas as pd
import pydantic

from ..engine.model import Model
from ..engine.models import BUILT_IN
from ..engine.settings import Settings
from ..storage.datasets import read_named
from ..storage.errors import InputError, unknown
from ..storage.transforms import readings

_Item = TypeVar("_Item")
# A list, for which a lone value may stand.
Several = Annotated[
    Sequence[_Item], pydantic.BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
]


class Reading(Settings):
    """The arguments of `manychain.read`, which checks them."""

    data: Several[str]
    series: Several[str] = ()
    start: Any = None
    end: Any = None
    frequency: str | None = None
    unit: str | None = None
    units: Several[str | int] = ()
    wide: bool = False
    pivot: str | None = None
    sheet: Several[str | int] = ()
    date: str | None = None
    missing: Several[str | int | float] = ()
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None

    def read(self, folder: Path, extra: Sequence[str] = ()) -> pd.DataFrame:
        """Files are looked for in `folder`. `extra` series are added unless they are among them."""
        options = {name: getattr(self, name) for name in Reading.model_fields}
        named = {name or column for text in self.series for name, column, _ in readings(text)}
        options["series"] = [*self.series, *(n for n in extra if named and n not in named)]
        return read_named(folder, options.pop("data"), **options)


class Source(Reading):
    model: str
    covariates: Several[str] | None = None
    set: dict[str, Any] = pydantic.Field(default_factory=dict)
    sweep: dict[str, Any] = pydantic.Field(default_factory=dict)

    def load(self, folder: Path) -> tuple[Model, pd.DataFrame]:
        """Covariates need not be listed among the series too."""
        if self.model not in BUILT_IN:
            raise unknown("model", self.model, BUILT_IN)
        fixed = dict(self.set)
        if self.covariates:
            if "covariates" in fixed:
                raise InputError("covariates is given by both --covariates and --set; use one.")
            fixed["covariates"] = ",".join(self.covariates)
        if both := fixed.keys() & self.sweep.keys():
            raise InputError(f"{min(both)} is given by both --set and --sweep; use one.")
        model = BUILT_IN[self.model](**fixed)
        return model, self.read(folder, getattr(model, "covariates", ()))
