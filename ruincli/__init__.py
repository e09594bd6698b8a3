"""A calculator for ruin theory. `compute(spec)` is the whole Python interface.

The names load on first use, so that `ruincli --help` imports neither numpy nor pydantic.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from ruincli.engine import compute
    from ruincli.errors import InputError, NotDefinedError, RuinError
    from ruincli.results import Result
    from ruincli.specs.commands import (
        DelayedDualSpec,
        FitSpec,
        HittingTimeSpec,
        LundbergSpec,
        PkSurvivalSpec,
        PresurplusSpec,
        RedDurationSpec,
        TwoLineSpec,
    )

__all__ = [
    "DelayedDualSpec",
    "FitSpec",
    "HittingTimeSpec",
    "InputError",
    "LundbergSpec",
    "NotDefinedError",
    "PkSurvivalSpec",
    "PresurplusSpec",
    "RedDurationSpec",
    "Result",
    "RuinError",
    "TwoLineSpec",
    "compute",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'ruincli' has no attribute {name!r}")
    home = {"compute": "engine", "Result": "results"}.get(name)
    home = home or ("errors" if name.endswith("Error") else "specs.commands")
    value = globals()[name] = getattr(import_module(f"ruincli.{home}"), name)
    return value
