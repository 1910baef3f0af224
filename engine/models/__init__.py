"""The built-in models. A module such as tvp_var holds the model tvp-var, and loads on first use."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping

from ..model import MODELS, Model

_MODULES = {found.name.replace("_", "-"): found.name for found in pkgutil.iter_modules(__path__)}


class _BuiltIn(Mapping[str, type[Model]]):
    def __getitem__(self, name: str) -> type[Model]:
        defined = vars(importlib.import_module(f".{_MODULES[name]}", __name__)).values()
        return next(k for k in defined if isinstance(k, type) and vars(k).get("name") == name)

    def __iter__(self) -> Iterator[str]:
        return iter(_MODULES)

    def __len__(self) -> int:
        return len(_MODULES)


BUILT_IN = _BuiltIn()


def model_named(name: str) -> type[Model] | None:
    """A built-in model, or a user's whose class has been imported."""
    return BUILT_IN.get(name) or MODELS.get(name)
