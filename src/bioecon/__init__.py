"""Optimal control of renewable resources."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._errors import InfeasibleError, ModelError, SolveError, UnboundedError
    from ._functions import cos, exp, log, sin, sqrt
    from ._load import load
    from ._model import Model

# Names load on first use, so that the command line starts without Pyomo and pandas.
_HOMES = {
    "_errors": "InfeasibleError ModelError SolveError UnboundedError",
    "_functions": "cos exp log sin sqrt",
    "_load": "load",
    "_model": "Model",
}

__all__ = [
    "InfeasibleError",
    "Model",
    "ModelError",
    "SolveError",
    "UnboundedError",
    "cos",
    "exp",
    "load",
    "log",
    "sin",
    "sqrt",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f".{home}", __name__), name))
    raise AttributeError(f"module 'bioecon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
