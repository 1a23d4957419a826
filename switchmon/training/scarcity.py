"""Fault classes with too few curves.

The border between such a class and the healthy one may run through sound throws. So a scarce class flags nothing by
itself: it only names a throw that is past the healthy limits anyway, and is like its own curves.
"""

from switchmon.model.classifier import Model

_LEAST_CURVES = 5
# The borders are calibrated on all faults together. Where there are so many of those, a class can do with fewer.
_MANY_FAULTS = 15
_LEAST_AMONG_MANY = 3
# Unless the healthy curves are this many times as numerous, their limits are no surer than the class is.
_OUTNUMBERED = 10


def curves_needed(model: Model) -> int:
    faults = sum(each.curves for each in model.classes if not each.healthy)
    return _LEAST_AMONG_MANY if faults >= _MANY_FAULTS else _LEAST_CURVES


def scarce_classes(model: Model) -> list[str]:
    healthy = sum(each.curves for each in model.classes if each.healthy)
    small = [each for each in model.classes if not each.healthy and each.curves < curves_needed(model)]
    return [each.label for each in small if _OUTNUMBERED * each.curves <= healthy]
