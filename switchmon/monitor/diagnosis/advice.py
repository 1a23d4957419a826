"""Why a verdict or an alarm is not healthy, and what to check."""

from typing import Literal, NamedTuple

CauseName = Literal[
    "obstruction",
    "abort",
    "no_supply",
    "no_start",
    "lost_phase",
    "hard_unlock",
    "friction",
    "tight_lock",
    "overload",
    "slow",
    "bad_contact",
    "detection",
    "sensor",
    "unknown",
]
SENSOR: CauseName = "sensor"
TroubleKind = Literal[
    "sign",
    "offset",
    "unit",
    "rate",
    "clipping",
    "stuck",
    "cut_short",
    "channel",
    "unused",
    "refused",
    "silent",
    "repeating",
]


class Cause(NamedTuple):
    name: str
    advice: str


class Trouble(NamedTuple):
    """Something that is wrong with a sensor, and not with its machine."""

    kind: TroubleKind
    sentence: str
    is_alarming: bool = True  # else it is only mentioned


_ADVICE: dict[CauseName, str] = {
    "obstruction": "Look for stones, ice or snow between blade and stock rail, and check that the points lock.",
    "abort": "Check that the points do not lie midway, then the control relays, the fuses and the crank-handle switch.",
    "no_supply": "Check the fuses, the contactor and the supply cable, since the motor drew no power.",
    "no_start": "Check the motor's supply phases, its brushes or capacitor and its contacts, since it did not turn.",
    "lost_phase": "Check the fuse, the contact and the cable core of the phase that carries no current.",
    "hard_unlock": "Clean and grease the lock, and check that the blade does not press too hard on the stock rail.",
    "friction": "Clean and grease the slide chairs, and check the rollers and rods for anything that rubs.",
    "tight_lock": "Check the adjustment of the lock and the drive rod, and look for burrs or packed snow at the blade.",
    "overload": "Check the supply voltage, the motor and the gearbox, since the whole throw takes more power.",
    "slow": "Check the supply voltage under load, the motor, and the clutch or the oil level.",
    "bad_contact": "Check the motor's brushes, the contacts and the terminals for wear or a loose wire.",
    "detection": "Check the detection contacts, their adjustment and the diode of the detection circuit.",
    "sensor": "Check the sensor, its wiring and its settings.",
    "unknown": "Compare the curve with the switch's usual one on the status page, and inspect the switch.",
}
CAUSES = {name: Cause(name, advice) for name, advice in _ADVICE.items()}
UNKNOWN = CAUSES["unknown"]
_BY_PHASE: tuple[CauseName, ...] = ("unknown", "hard_unlock", "friction", "tight_lock", "detection")


def cause_in_phase(index: int, phases: int) -> CauseName:
    """Of more effort in one phase. Only the usual five phases have known causes."""
    return _BY_PHASE[index] if phases == len(_BY_PHASE) else "unknown"


_SENSOR_ADVICE: dict[TroubleKind, str] = {
    "sign": "Turn the clamp round or swap its wires, or give the sensor a negative scale in the configuration.",
    "offset": "Check the sensor's wiring and zero it, or give it an offset in the configuration.",
    "unit": "Check what the sensor measures and in which unit, and give it the right scale in the configuration.",
    "rate": "Check the sensor's sample rate against the rate that it states, or that the configuration gives it.",
    "clipping": "Set the sensor to a wider range or fit a larger one, since it cannot show how hard the motor works.",
    "stuck": "Check the sensor, its wiring and its supply, and make sure that the motor is not still powered.",
    "cut_short": "Check the sensor's supply and its link, and throw the switch again to get a whole curve.",
    "channel": "Check the clamp and the wiring of that channel, and its name in the messages or the configuration.",
    "unused": "Throw the switch; if no verdict follows, check that the clamp is closed around the motor's cable.",
    "refused": "Check the sensor's settings against the reasons that are published on its `rejected` topic.",
    "repeating": "Check the gateway and its link to the sensor, since it sends a stored curve in place of new ones.",
    "silent": "Check the sensor's supply and its link to the broker.",
}
SENSOR_CAUSES = {kind: Cause(SENSOR, advice) for kind, advice in _SENSOR_ADVICE.items()}
