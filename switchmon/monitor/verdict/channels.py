"""One verdict from the judgements of a throw's channels. Nothing here changes any state."""

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from switchmon.curves.throw import ONLY, Throw
from switchmon.model.assessment import assess
from switchmon.monitor.diagnosis.advice import CAUSES, UNKNOWN, Cause, Trouble
from switchmon.monitor.diagnosis.causes import cause_of_class
from switchmon.monitor.sensor.lost_phase import lost_phase
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.verdict.judgement import Judgement, judge
from switchmon.monitor.verdict.reference import against_fleet

_DEFAULTS = MonitorSettings()
_SCORED_TOGETHER = 256  # bounds the memory


def judge_alone(served: Served, throws: Sequence[Throw]) -> Iterator[Judgement]:
    """With no history: each throw against the training data."""
    for start in range(0, len(throws), _SCORED_TOGETHER):
        batch = throws[start : start + _SCORED_TOGETHER]
        for throw, seen in zip(batch, assess(served.model, batch), strict=True):
            views = [(served.view(part.channel), part) for part in seen.parts]
            parts = [judge(view, _DEFAULTS, throw, part, against_fleet(view, part)) for view, part in views]
            yield combined(served, {part.seen.channel: part for part in parts})


def combined(served: Served, parts: Mapping[str, Judgement]) -> Judgement:
    """The channel that deviates most speaks for the throw. One that cannot be judged is left out, if it can be."""
    if ONLY in parts:
        return parts[ONLY]
    lost = lost_phase(served, parts)
    usable = {name: part for name, part in parts.items() if not (part.is_obscured or part.seen.is_silent)}
    if lost:
        channel, chosen = lost, _as_lost_phase(served, parts, lost)
    else:
        channel, chosen = _worst(usable or parts)
    troubles = _troubles(served, parts, lost)
    is_flagged = chosen.verdict.status != "healthy"
    finding = f"channel {channel}: {chosen.finding}" if is_flagged else chosen.finding
    verdict = replace(
        chosen.verdict,
        channel=channel,
        score=parts[channel].verdict.score,
        summary="; ".join([finding, *(trouble.sentence for trouble in troubles)]),
        cause=chosen.cause and chosen.cause.name,
        advice=chosen.cause and chosen.cause.advice,
        sensor_trouble=list(dict.fromkeys(trouble.kind for trouble in troubles)),
    )
    return replace(chosen, verdict=verdict, troubles=troubles, parts=parts, has_lost_phase=lost is not None)


def _worst(parts: Mapping[str, Judgement]) -> tuple[str, Judgement]:
    """The channel, and the judgement to give. That of a healthy throw is always the leading channel's."""

    def badness(name: str) -> tuple[bool, bool, bool, float]:
        verdict = parts[name].verdict
        return verdict.status != "healthy", verdict.severity == "critical", parts[name].urgent, verdict.score

    channel, lead = max(parts, key=badness), next(iter(parts.values()))
    worst = parts[channel]
    if worst.verdict.status == "healthy":
        return channel, lead
    return channel, replace(worst, cause=_likeliest_cause(worst, lead))


def _likeliest_cause(worst: Judgement, lead: Judgement) -> Cause | None:
    """The rules were made for a motor's load. The leading channel shows that best, and a voltage does not."""
    if worst.verdict.status == "defect" or worst.is_obscured:
        return worst.cause
    if lead.verdict.status == "anomaly" and lead.cause != UNKNOWN:
        return lead.cause
    return worst.cause if worst.seen.grid.aligned == lead.seen.grid.aligned else UNKNOWN


def _as_lost_phase(served: Served, parts: Mapping[str, Judgement], lost: str) -> Judgement:
    """A trained class takes precedence, if every channel is like it."""
    part, cause = parts[lost], CAUSES["lost_phase"]
    finding = "this phase carries no current, while the other two carry far more than usual"
    if lost in served.model.channels_that_fall_silent and all(each.seen.status == "defect" for each in parts.values()):
        cause = cause_of_class(served, part.seen, otherwise=lambda: cause)
        verdict = replace(part.verdict, status="defect", severity=served.class_settings(part.seen.label).severity)
    else:
        verdict = replace(part.verdict, status="anomaly", severity="critical")
    # A dead channel has no duration and no phases of its own.
    running = next(each.verdict for each in parts.values() if not each.seen.is_silent)
    verdict = replace(verdict, likely_cause=None, duration_s=running.duration_s)
    return replace(part, verdict=verdict, finding=finding, cause=cause, urgent=True, is_obscured=False)


def _troubles(served: Served, parts: Mapping[str, Judgement], lost: str | None) -> list[Trouble]:
    """The alarming ones first."""
    troubles = [
        Trouble("channel", f"channel {name} is missing, so the others are judged without it")
        for name in served.model.views
        if name not in parts
    ]
    for name, part in parts.items():
        if lost and (name == lost or part.is_obscured):
            continue
        if part.seen.is_silent and not part.is_obscured:
            troubles.append(Trouble("channel", f"channel {name} shows nothing, so the others are judged without it"))
        troubles += [each._replace(sentence=f"channel {name}: {each.sentence}") for each in part.troubles]
    return sorted(troubles, key=lambda trouble: not trouble.is_alarming)
