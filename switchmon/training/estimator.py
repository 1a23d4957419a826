"""Classifiers that release 1.0.0 pickled name their class by this module."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name == "CurveClassifier":
        return import_module("switchmon").CurveClassifier
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
