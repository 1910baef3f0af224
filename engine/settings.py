"""Checked, immutable settings, which accept text as well as values."""

import re
from typing import Annotated, Any, Self

import numpy as np
import pydantic

from ..storage.errors import InputError, unknown


def _split(value: Any) -> Any:
    """Commas already separate the values of a sweep, so a list within one is joined by +."""
    if isinstance(value, str):
        return [part.strip() for part in re.split(r",|(?<!\d[eE])\+", value) if part.strip()]
    return value


# Settings that hold several values, which text separates by commas or plus signs.
Names = Annotated[tuple[str, ...], pydantic.BeforeValidator(_split)]
Numbers = Annotated[tuple[float, ...], pydantic.BeforeValidator(_split)]


def prior(default: Any, description: str, **limits: Any) -> Any:
    """A setting that only `Model.prepare` reads, so that cases may differ in it within a launch."""
    return pydantic.Field(
        default, description=description, json_schema_extra={"prior": True}, **limits
    )


def structural(default: Any, description: str, **limits: Any) -> Any:
    """A setting that a sweep may read. Cases that differ in it are sampled in separate tiles."""
    return pydantic.Field(default, description=description, **limits)


class Settings(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **settings: Any) -> None:
        fields = type(self).model_fields
        for name in settings:
            if name not in fields:
                raise unknown("setting", name, fields)
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in settings.items()}
        try:
            super().__init__(**plain)
        except pydantic.ValidationError as failure:
            error = failure.errors()[0]
            if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
                raise cause from None
            name = str(error["loc"][0])
            if error["type"] == "missing":
                raise InputError(f"{name} is missing; give it a value.") from None
            rule = error["msg"].replace("Input should", "it must")
            raise InputError(f"{name} cannot be {settings.get(name)!r}: {rule}.") from None

    def refuse_idle(self, *names: str, unless: str, equals: str) -> None:
        """A setting that is changed, but that another leaves unused, is a mistake."""
        for name in names:
            changed = getattr(self, name) != type(self).model_fields[name].default
            if changed and getattr(self, unless) != equals:
                raise InputError(f"{name} has an effect only with {unless}={equals}; set that too.")

    def replace(self, /, **changes: Any) -> Self:
        """A checked copy with some settings changed."""
        return type(self)(**{**self.model_dump(), **changes})
