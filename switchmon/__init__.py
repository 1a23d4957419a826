"""Railway switch monitoring with FMDA-MixRHLP models.

The names in ``__all__`` are the public Python API; every sub-module is internal. They load on first use, so that the
daemon never imports the training code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from switchmon.errors import InputError

if TYPE_CHECKING:
    from switchmon.curves.throw import Throw
    from switchmon.library.classifier import CurveClassifier
    from switchmon.library.files import read_curves
    from switchmon.library.monitor import Monitor

__version__ = "1.2.0"
__all__ = ["CurveClassifier", "InputError", "Monitor", "Throw", "__version__", "read_curves"]
_HOMES = {
    "CurveClassifier": "library.classifier",
    "Monitor": "library.monitor",
    "Throw": "curves.throw",
    "read_curves": "library.files",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"switchmon.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'switchmon' has no attribute {name!r}")
