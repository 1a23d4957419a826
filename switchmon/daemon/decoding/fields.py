"""Find a field in a message, by a JMESPath expression or by keys that are joined with dots."""

import re
from functools import lru_cache
from typing import Any

# JMESPath could find nothing more than the keys do, so most configurations never load it.
_ONLY_KEYS = re.compile(r"[\w.]+")


def find(document: Any, expression: str) -> Any:
    """None if it is absent. Keys come first, since they may hold characters that JMESPath reserves.

    Raises ValueError if the expression cannot be applied to what is there.
    """
    found = _follow(document, expression)
    if found is not None or _ONLY_KEYS.fullmatch(expression) or syntax_error(expression):
        return found
    try:
        return _compiled(expression).search(document)
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"{expression!r} fails: {str(error)[:200]}") from None


def _follow(document: Any, path: str) -> Any:
    if isinstance(document, dict) and path in document:
        return document[path]
    for key in path.split("."):
        document = document.get(key) if isinstance(document, dict) else None
    return document


@lru_cache(maxsize=256)
def syntax_error(expression: str) -> str | None:
    """Why this is no JMESPath. It may still be keys."""
    if _ONLY_KEYS.fullmatch(expression):
        return None
    try:
        _compiled(expression)
    except (ValueError, RecursionError) as error:
        return str(error).partition("\n")[0].rstrip(":")
    return None


@lru_cache(maxsize=256)
def _compiled(expression: str) -> Any:
    import jmespath

    return jmespath.compile(expression)
