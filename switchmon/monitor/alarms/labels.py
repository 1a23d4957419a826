"""Catch a mistyped label before it becomes a class of its own."""

from collections.abc import Iterable

from switchmon.curves.throw import HEALTHY_LABELS, is_healthy_label

# "jamm" and "helthy" are at least this like the word that was meant, and "ice" is less like "icy_rod".
_NEARLY = 0.75


def nearly_known(label: str, known: Iterable[str]) -> str | None:
    """The known label that this one nearly is. None if it is itself known, or like none."""
    from difflib import get_close_matches  # the daemon rarely needs it

    by_spelling = {name.lower(): name for name in (*HEALTHY_LABELS, *known)}
    if label in by_spelling.values() or is_healthy_label(label):
        return None
    nearest = get_close_matches(label.lower(), by_spelling, n=1, cutoff=_NEARLY)
    return by_spelling[nearest[0]] if nearest else None
