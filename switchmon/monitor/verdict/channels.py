"""One verdict from the judgements of a throw's channels. Nothing here changes any state."""

from collections.abc import Mapping

from msgspec.structs import replace

from switchmon.curves.throw import ONLY
from switchmon.monitor.diagnosis.advice import UNKNOWN, Cause, Trouble
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judgement import Judgement


def combined(served: Served, parts: Mapping[str, Judgement]) -> Judgement:
    """The channel that deviates most speaks for the throw. One that cannot be judged is left out, if it can be."""
    if ONLY in parts:
        return parts[ONLY]
    lost = next((name for name, part in parts.items() if part.has_lost_phase), None)
    usable = {name: part for name, part in parts.items() if not (part.is_obscured or part.seen.is_silent)}
    channel, chosen = (lost, parts[lost]) if lost else _worst(usable or parts)
    # A dead channel has no duration of its own.
    running = next(part for part in parts.values() if not part.seen.is_silent) if lost else chosen
    by_channel = [part.verdict.unusualness for part in usable.values() if part.verdict.unusualness is not None]
    troubles = _troubles(served, parts, lost)
    is_flagged = chosen.verdict.status != "healthy"
    finding = f"channel {channel}: {chosen.finding}" if is_flagged else chosen.finding
    verdict = replace(
        chosen.verdict,
        channel=channel,
        score=parts[channel].verdict.score,
        unusualness=max(by_channel, default=chosen.verdict.unusualness),
        duration_s=running.verdict.duration_s,
        summary="; ".join([finding, *(trouble.sentence for trouble in troubles)]),
        cause=chosen.cause and chosen.cause.name,
        advice=chosen.cause and chosen.cause.advice,
        sensor_trouble=list(dict.fromkeys(trouble.kind for trouble in troubles)),
    )
    return replace(chosen, verdict=verdict, troubles=troubles, parts=parts)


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
