"""How much each kind of drift matters, as one figure to hold against `monitor.drift_percent`.

With the default setting, any of these raises the warning:

    the power in a phase, or in the worst quarter of the throw within it   10% up or 15% down
    the same, within about 40 days                                         6.5% up
    the same, against the rest of the throw                                7% up
    the duration                                                           6%
    one phase's duration, where the whole throw is that much longer too    0.3 s, and 3% of the throw
    spikes, or roughness                                                   15%, or 4.5%, of the running level
    the scatter                                                            when it has widened the limits by 75%

Warm weather lowers the power, and the second and third rows keep that from hiding wear.
"""

from switchmon.monitor.messages import MeasureDrift, PhaseDrift, PhaseDuration

Reading = PhaseDrift | MeasureDrift | PhaseDuration

# A drift alarm clears at this multiple of its threshold.
CLEARS = 0.5

# Every threshold is a multiple of `monitor.drift_percent`, which is that of a rise in a phase's power.
# Wear raises the load, so a fall gets more room.
_FALL_THRESHOLD = 1.5
# A warm season can hide wear. But it comes more slowly than wear does, and it lightens the whole throw alike. So a
# rise within a few weeks gets less room, and so does a rise against the rest of the throw.
_QUICK_THRESHOLD = 0.65
_RELATIVE_THRESHOLD = 0.7
_MEASURE_THRESHOLDS: dict[str, float] = {
    "duration": 0.6,  # it scatters far less than the level does
    "spikes": 1.5,  # with the default, 15% of the level: well under what one throw is flagged for
    "roughness": 0.45,  # likewise, and above the flicker of a coarse sensor
    "scatter": 7.5,  # of the limits, which the scatter has then pushed far beyond their floors
}
# One phase that takes longer must pass both: with the default, 0.3 s and 3% of the throw. The seasons add less.
_LONGER_THRESHOLD_S = 0.03
_LONGER_THRESHOLD = 0.3


def concern_of(reading: Reading) -> float:
    match reading:
        case MeasureDrift():
            return abs(reading.percent) / _MEASURE_THRESHOLDS[reading.measure]
        case PhaseDuration():
            return min((reading.longer_s or 0) / _LONGER_THRESHOLD_S, reading.delay_percent / _LONGER_THRESHOLD)
        case PhaseDrift():
            return power_concern(reading.percent, reading.recent_percent, reading.relative_percent)


def power_concern(percent: float, recent_percent: float, relative_percent: float) -> float:
    # The quick rise must also lead above the anchor: coming back from a light spell is no wear.
    quick = min(percent, recent_percent)
    return max(percent, -percent / _FALL_THRESHOLD, quick / _QUICK_THRESHOLD, relative_percent / _RELATIVE_THRESHOLD)
