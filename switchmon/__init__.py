"""Railway switch monitoring with FMDA-MixRHLP models.

The names in ``__all__`` are the public Python API; every sub-module is internal. They load on first use, so that the
daemon never imports the training code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from switchmon.errors import InputError

if TYPE_CHECKING:
    from switchmon.training.estimator import CurveClassifier

__version__ = "1.1.0"
__all__ = ["CurveClassifier", "InputError", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "CurveClassifier":
        return import_module("switchmon.training.estimator").CurveClassifier
    raise AttributeError(f"module 'switchmon' has no attribute {name!r}")
