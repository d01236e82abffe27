"""Runs studies of learned discretizations, reads their results, and runs exported models on NumPy or JAX arrays."""

import importlib
from typing import TYPE_CHECKING

from .errors import DivergedError, GuardWarning, InputError, RunnerError

if TYPE_CHECKING:
    from .commands import query, sweep
    from .model import Model, Stencil, load

__all__ = ["DivergedError", "GuardWarning", "InputError", "Model", "RunnerError", "Stencil", "load", "query", "sweep"]

# The runner command starts in this package, and should not wait for NumPy and pandas.
_LATER = {"query": "commands", "sweep": "commands", "Model": "model", "Stencil": "model", "load": "model"}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("." + _LATER[name], __name__), name)

    def __dir__():
        return __all__
