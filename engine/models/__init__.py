"""The built-in models. Importing one registers it under its name."""

from .tvp_var import TVPVAR

__all__ = ["TVPVAR"]
