"""The one error that users can mend themselves."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad data, options or configuration. The message names the place, the cause and the remedy."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message about an unknown name: the nearest known one, or else all of them."""
    from difflib import get_close_matches  # the daemon rarely needs it

    names = list(known)
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0.55)
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {', '.join(map(repr, names[:20]))}"
