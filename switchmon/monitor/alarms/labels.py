"""Catch a label that is probably a mistake: a mistyped one, or a healthy one on a gross fault."""

from collections.abc import Iterable

from switchmon.curves.throw import HEALTHY_LABELS, is_healthy_label
from switchmon.monitor.messages import Verdict

# "jamm" and "helthy" are at least this like the word that was meant, and "ice" is less like "icy_rod".
_NEARLY = 0.75
_STIFFNESS = ("hard_unlock", "friction", "tight_lock")
_DOUBLED = 1.0  # the deviation of a phase that takes twice its usual power, which no habit does


def is_gross_fault(verdict: Verdict) -> bool:
    """Whether calling the throw healthy needs `force`. A throw that was only stiff for a stretch may be a habit."""
    is_only_stiff = (
        verdict.status == "anomaly"
        and verdict.cause in _STIFFNESS
        and all(phase.deviation < _DOUBLED for phase in verdict.phases)
    )
    return verdict.severity == "critical" and not is_only_stiff


def nearly_known(label: str, known: Iterable[str]) -> str | None:
    """The known label that this one nearly is. None if it is itself known, or like none."""
    from difflib import get_close_matches  # the daemon rarely needs it

    by_spelling = {name.lower(): name for name in (*HEALTHY_LABELS, *known)}
    if label in by_spelling.values() or is_healthy_label(label):
        return None
    nearest = get_close_matches(label.lower(), by_spelling, n=1, cutoff=_NEARLY)
    return by_spelling[nearest[0]] if nearest else None
