"""Read what the source says of a struct and its fields."""

import ast
import inspect
from collections.abc import Iterator
from itertools import pairwise

from msgspec import inspect as types


def about(kind: type) -> str:
    return inspect.cleandoc(kind.__doc__ or "")


def meanings(kind: type) -> dict[str, str]:
    """The docstring that follows each field. Python does not keep those, so they are read from the source."""
    [definition] = ast.parse(inspect.getsource(kind)).body
    return {
        field.target.id: " ".join(following.value.value.split())
        for field, following in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(following, ast.Expr)
    }


def parts(kind: types.Type) -> Iterator[types.Type]:
    """The type, and those that it is made of. A struct's fields are left out."""
    yield kind
    for inner in (getattr(kind, "item_type", None), getattr(kind, "value_type", None), *getattr(kind, "types", ())):
        yield from parts(inner) if inner else ()


def struct_in(kind: types.Type) -> types.StructType | None:
    return next((part for part in parts(kind) if isinstance(part, types.StructType)), None)


def choices(kind: types.Type) -> str:
    values = [f"`{value}`" for part in parts(kind) if isinstance(part, types.LiteralType) for value in part.values]
    return f"One of {', '.join(values)}." if values else ""
