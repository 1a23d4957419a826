"""The one error that users can mend themselves."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad data, options or configuration. The message names the place, the cause and the remedy."""


@contextmanager
def needing_arrow(job: str) -> Iterator[None]:
    """Around the import of a module that needs pyarrow."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(f"{job} needs {error.name}, which comes only with a 64-bit Python") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of an error message about an unknown name: the nearest known one, or else all of them."""
    from difflib import get_close_matches  # the daemon rarely needs it

    names = list(known)
    nearest = get_close_matches(word.lower(), names, n=1, cutoff=0.55)
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of {', '.join(map(repr, names[:20]))}"
