"""Choose the cause of a throw that is not healthy: the user's own class first, and else the rules."""

import re
from collections.abc import Callable

from switchmon.model.assessment import Assessment
from switchmon.model.traits import profile_from
from switchmon.monitor.diagnosis.advice import CAUSES, Cause, CauseName
from switchmon.monitor.diagnosis.origin import likeliest_origin
from switchmon.monitor.diagnosis.rules import diagnose
from switchmon.monitor.diagnosis.signs import read_signs
from switchmon.monitor.settings import FIVE_PHASES, Served
from switchmon.monitor.verdict.reference import Expectation

# A class that is labelled with a cause's name, or with one of these common words for it, needs no configuration.
_LABELS: dict[str, CauseName] = {
    **{name: name for name in CAUSES if name not in ("sensor", "unknown")},
    "jam": "obstruction",
    "dry_slide": "friction",
    "overstroke": "tight_lock",
}


def cause_of_class(served: Served, seen: Assessment, otherwise: Callable[[], Cause]) -> Cause:
    """For a throw of a trained defect class. The sub-class's settings come before the class's."""
    of_class, of_subclass = served.class_settings(seen.label), served.subclass_settings(seen.label, seen.subclass)
    name = of_subclass.cause or of_class.cause or _LABELS.get(re.sub(r"[ -]", "_", seen.label.lower()))
    cause = CAUSES[name] if name else otherwise()
    # The class's advice was written for the class's cause.
    advice = of_subclass.advice or (None if of_subclass.cause else of_class.advice)
    return cause._replace(advice=advice) if advice else cause


def cause_by_rules(served: Served, seen: Assessment, expectation: Expectation, edges: list[float]) -> Cause:
    """`edges` are where the phases usually change."""
    grid = seen.grid
    if seen.profile.level == 0:
        return CAUSES["no_supply"]
    usual = expectation.match.expected
    if expectation.source == "fleet":
        usual = likeliest_origin(seen.curve, grid.rate_hz, served.fleet.exemplars)
    known_edges = edges if len(edges) == len(FIVE_PHASES) + 1 else None
    signs = read_signs(seen.curve, grid.rate_hz, own=seen.profile, usual=profile_from(usual), edges=known_edges)
    return CAUSES[diagnose(signs, expectation.match)]
