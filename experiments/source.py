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

_Item = TypeVar("_Item")
# A list, for which a lone value may stand.
Several = Annotated[
    Sequence[_Item], pydantic.BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
]


class Source(Settings):
    model: str
    data: Several[str]
    series: Several[str] = ()
    unit: str | None = None
    start: Any = None
    end: Any = None
    set: dict[str, Any] = pydantic.Field(default_factory=dict)
    sweep: dict[str, Any] = pydantic.Field(default_factory=dict)

    def load(self, folder: Path) -> tuple[Model, pd.DataFrame]:
        """Files are looked for in `folder`. Covariates need not be listed among the series too."""
        if self.model not in BUILT_IN:
            raise unknown("model", self.model, BUILT_IN)
        if both := self.set.keys() & self.sweep.keys():
            raise InputError(f"{min(both)} is given by both --set and --sweep; use one.")
        model = BUILT_IN[self.model](**self.set)
        named = {text.partition("=")[0].partition(":")[0] for text in self.series}
        extra = [name for name in getattr(model, "covariates", ()) if named and name not in named]
        series = [*self.series, *extra]
        return model, read_named(folder, self.data, series, self.unit, self.start, self.end)
