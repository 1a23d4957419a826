"""When a switch learns, in two tables. Nothing else decides it.

`RULES` says what each stage does with a throw of each grade, and `TRANSITIONS` how one stage leads to the next.
"""

from typing import Literal, NamedTuple

Grade = Literal[
    "sound",  # healthy
    "mild",  # past a limit, but by no more than routine work or an unfamiliar machine would explain
    "faulty",  # clearly past a limit
    "gross",  # not comparable with a sound throw: a jam, an abort, no power, a wrong unit
]
Stage = Literal[
    "new",  # no throw yet
    "on_trial",  # the model's history of this switch serves, until it is clear that it is still the same machine
    "founding",  # the fleet serves, while the first throws are gathered
    "anchoring",  # the first throws serve, and more are gathered for a firm anchor
    "held_early",  # a lasting fault interrupts the anchoring
    "following",  # the baseline follows the seasons and routine work
    "held",  # a lasting fault must not become the normal
    "worn",  # the drift is so large that following it further would hide it
]
Signal = Literal[
    "inherited",  # the model holds this switch's history
    "unknown",  # it does not
    "recognised",  # most of the first throws are of the machine in that history
    "stranger",  # most are not
    "founded",  # enough throws are gathered for a first baseline
    "anchored",  # enough are gathered for the anchor
    "lasting fault",  # several of the latest throws are faulty or gross
    "recovered",  # none of the latest throws is
    "worn out",  # some drift has reached twice its threshold
    "repaired",  # all drift is well below that again
]


class Rules(NamedTuple):
    gathers: tuple[Grade, ...] = ()  # these throws join the ones that the anchor is made from
    tracks: tuple[Grade, ...] = ()  # these move the measured drift, and the sound ones among them the scatter
    remembers: tuple[Grade, ...] = ()  # these add to the sound shapes
    # A flagged shape that comes and goes may be a habit. A smooth rise that is new since the anchor is friction.
    finds_habits: Literal["none", "any", "not smooth"] = "none"
    is_wary: bool = False  # a throw that looks more like the lasting fault than like a sound one is flagged
    is_frozen: bool = False  # judging ignores further drift and scatter


_PASSABLE: tuple[Grade, ...] = ("sound", "mild")

RULES: dict[Stage, Rules] = {
    "new": Rules(),
    "on_trial": Rules(gathers=_PASSABLE),
    "founding": Rules(gathers=_PASSABLE),
    "anchoring": Rules(gathers=_PASSABLE, finds_habits="any"),
    "held_early": Rules(finds_habits="any", is_wary=True),
    "following": Rules(tracks=_PASSABLE, remembers=("sound",), finds_habits="not smooth"),
    "held": Rules(finds_habits="not smooth", is_wary=True),
    "worn": Rules(tracks=(*_PASSABLE, "faulty"), is_frozen=True),
}

# In these stages the anchor is final.
ANCHORED: tuple[Stage, ...] = ("following", "held", "worn")

# Any other pair changes nothing. The command `reset_baseline` leads from every stage to "founding".
TRANSITIONS: dict[tuple[Stage, Signal], Stage] = {
    ("new", "inherited"): "on_trial",
    ("new", "unknown"): "founding",
    ("on_trial", "lasting fault"): "held",
    ("on_trial", "recognised"): "following",
    ("on_trial", "stranger"): "founding",
    ("founding", "founded"): "anchoring",
    ("anchoring", "lasting fault"): "held_early",
    ("anchoring", "anchored"): "following",
    ("held_early", "recovered"): "anchoring",
    ("following", "lasting fault"): "held",
    ("following", "worn out"): "worn",
    ("held", "recovered"): "following",
    ("worn", "repaired"): "following",
}
