"""The built-in models. Every module here is imported, which registers the model that it defines."""

import importlib
import pkgutil

from ..model import MODELS

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f".{_module.name}", __name__)

BUILT_IN = {name: model for name, model in MODELS.items() if model.__module__.startswith(__name__)}
