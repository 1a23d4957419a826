"""Read a switch as release 1.1.0 stored it. Only its baselines differ from today's."""

from typing import Any

import msgspec

# In these stages the anchors were final.
_ANCHORED = ("following", "held", "worn")


def upgraded_fields(stored: bytes | memoryview) -> bytes:
    """The same switch, with today's fields."""
    switch = msgspec.msgpack.decode(stored)
    try:
        for baseline in (switch["baseline"], *switch["other_baselines"].values()):
            _upgrade_baseline(baseline)
    except (KeyError, AttributeError) as error:
        raise ValueError(f"a switch of release 1.1.0 lacks {error}") from None
    return msgspec.msgpack.encode(switch)


def _upgrade_baseline(baseline: dict[str, Any]) -> None:
    stage, pool = baseline["stage"], baseline["pool"]
    if stage == "on_trial":  # its throws so far were of the machine in the history, or it would hardly have got here
        pool |= {"is_trial": True, "examples": []}
    baseline["warm_up"] = None if stage in _ANCHORED else pool
    baseline["is_new"] = stage == "new"
    baseline["directions"], baseline["last_direction"] = baseline["sides"], baseline["last_side"]
    for sighting in baseline["sightings"]["latest"]:
        sighting["direction"] = sighting["side"]
    for direction in baseline["directions"]:
        direction["history"] = direction["trail"]
