"""A model as a pickle holds it. Those of earlier releases lack some fields, and hold tables that have since changed."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

from switchmon.model.classifier import Model
from switchmon.model.file import plans_from_edges


def renewed(model: Model) -> Model:
    """With today's fields, and with nothing that is worked out from them."""
    fresh: Model = _rebuilt(model)
    classes = (
        replace(new, plans=plans_from_edges(new.mixture, fresh.grid, vars(old)["phase_edges"]))
        if new.healthy and not new.plans
        else new
        for old, new in zip(model.classes, fresh.classes, strict=True)
    )
    return replace(fresh, classes=tuple(classes))


def _rebuilt(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_rebuilt, value))
    if not is_dataclass(value):
        return value
    stored = vars(value)
    return type(value)(**{each.name: _rebuilt(stored[each.name]) for each in fields(value) if each.name in stored})  # type: ignore[misc]
