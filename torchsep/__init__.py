"""Separate seismic primaries from multiples, given the data and an imperfect prediction."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from torchsep.errors import InputError

if TYPE_CHECKING:
    from torchsep.methods import Separation, separate

__version__ = "0.3.0"
__all__ = ["InputError", "Separation", "separate"]

_SUBPACKAGES = (
    "io",
    "methods",
    "metrics",
    "operators",
    "plot",
    "prediction",
    "proximal",
    "solvers",
    "survey",
    "sweeps",
    "synthetic",
    "training",
)


def __getattr__(name: str) -> Any:
    """Load torch on first use, so that the command line starts quickly."""
    if name in _SUBPACKAGES:
        return import_module(f"torchsep.{name}")
    if name in __all__:
        return getattr(import_module("torchsep.methods"), name)
    raise AttributeError(f"module 'torchsep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]
