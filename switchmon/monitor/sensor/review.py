"""What a judged throw shows of its sensor: whether the switch's condition is known, and the sensor's alarm."""

import zlib

from switchmon.curves.throw import format_epoch
from switchmon.monitor.diagnosis.advice import Trouble
from switchmon.monitor.messages import Alert, Verdict
from switchmon.monitor.sensor.watch import REPEATS_TO_ALARM
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import Moment, Placing
from switchmon.monitor.verdict.judgement import Judgement

_REPEATING = Trouble("repeating", "the sensor repeats the samples of an earlier throw, so this one proves nothing")


def checksum_of(judgement: Judgement) -> int | None:
    """Of the curve's traits, so that idle samples around it make no difference. None for a dead throw."""
    if not judgement.seen.profile.level or judgement.seen.throw.is_flat:
        return None
    return zlib.crc32(judgement.seen.traits.tobytes())


def review_repeat(switch: Switch, verdict: Verdict, now: Moment) -> list[Alert]:
    """The sensor is no longer silent, and nothing else follows: the switch is unknown, and its own alarms stay."""
    verdict.sensor_trouble = [*verdict.sensor_trouble, _REPEATING.kind]
    verdict.summary = f"{verdict.summary}; {_REPEATING.sentence}"
    alerts = switch.hear(now, verdict.time)
    switch.sensor.note_doubt("repeating", "its sensor repeats an earlier curve", format_epoch(now.wall))
    if verdict.muted or switch.sensor.repeats < REPEATS_TO_ALARM:
        return alerts
    return alerts + switch.note_trouble(_REPEATING, str(verdict.time), verdict.id)


def review_signal(switch: Switch, judgement: Judgement, placing: Placing, now: Moment) -> list[Alert]:
    verdict, time = judgement.verdict, str(judgement.verdict.time)
    alerts = switch.hear(now, time)
    if judgement.is_obscured:
        switch.sensor.note_doubt("sensor", "its sensor's signal cannot be judged", format_epoch(now.wall))
    elif placing.is_impossible:
        why = f"its sensor states a time that cannot be right ({time[:10]})"
        switch.sensor.note_doubt("clock", why, format_epoch(now.wall))
    elif not placing.is_late:
        switch.sensor.doubt = None
    if verdict.muted:
        return alerts
    trouble = next((each for each in judgement.troubles if each.is_alarming), None)
    return alerts + (
        switch.note_trouble(trouble, time, verdict.id) if trouble else switch.note_clear_signal(time, verdict.id)
    )
