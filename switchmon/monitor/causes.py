"""Why a verdict or an alarm is not healthy, and what to check."""

from typing import Literal, NamedTuple

SENSOR = "sensor"
TroubleKind = Literal["sign", "offset", "unit", "rate", "clipping", "stuck", "cut_short", "unused", "refused", "silent"]


class Cause(NamedTuple):
    name: str
    advice: str


class Trouble(NamedTuple):
    """Something that is wrong with a sensor, and not with its machine."""

    kind: TroubleKind
    sentence: str
    is_alarming: bool = True  # else it is only mentioned


UNKNOWN = Cause("unknown", "Compare the curve with the switch's usual one on the status page, and inspect the switch.")

_SENSOR_ADVICE: dict[TroubleKind, str] = {
    "sign": "Turn the clamp round or swap its wires, or give the sensor a negative scale in the configuration.",
    "offset": "Check the sensor's wiring and zero it, or give it an offset in the configuration.",
    "unit": "Check what the sensor measures and in which unit, and give it the right scale in the configuration.",
    "rate": "Check the sensor's sample rate against the rate that it states, or that the configuration gives it.",
    "clipping": "Set the sensor to a wider range or fit a larger one, since it cannot show how hard the motor works.",
    "stuck": "Check the sensor, its wiring and its supply, and make sure that the motor is not still powered.",
    "cut_short": "Check the sensor's supply and its link, and throw the switch again to get a whole curve.",
    "unused": "Throw the switch; if no verdict follows, check that the clamp is closed around the motor's cable.",
    "refused": "Check the sensor's settings against the reasons that are published on its `rejected` topic.",
    "silent": "Check the sensor's supply and its link to the broker.",
}
SENSOR_CAUSES = {kind: Cause(SENSOR, advice) for kind, advice in _SENSOR_ADVICE.items()}
