"""Give notice of the throws that the daemon would refuse."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from switchmon.curves.throw import Throw
from switchmon.daemon.broker.topics import as_level
from switchmon.daemon.config import Limits
from switchmon.daemon.decoding import admission
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.monitor.monitor import Monitor

# No number takes more than this in JSON, and all other fields together less than the second.
_SAMPLE_BYTES = 25
_FIELD_BYTES = 4000


@dataclass
class Refusals:
    counts: Counter[str] = field(default_factory=Counter)  # by reason
    firsts: dict[str, tuple[int, str]] = field(default_factory=dict)  # the position of each one's first, and its detail

    def add(self, other: "Refusals") -> None:
        self.counts.update(other.counts)
        self.firsts |= {reason: min(first, self.firsts.get(reason, first)) for reason, first in other.firsts.items()}

    def warnings(self) -> list[str]:
        return [
            f"warning: the daemon would refuse {count:,} of these throws ({reason}), "
            f"the first at {self.firsts[reason][1]}"
            for reason, count in sorted(self.counts.items())
        ]


class Foresight:
    def __init__(self, limits: Limits, monitor: Monitor | None, switches: Iterable[str] = ()) -> None:
        """Without a monitor, only the limits are known. The daemon knows `switches` already."""
        self.refusals = Refusals()
        self._limits, self._monitor, self._switches = limits, monitor, set(switches)

    def watch(self, throw: Throw, position: int) -> None:
        try:
            self._check(throw)
        except Refusal as refusal:
            is_placed = throw.origin and refusal.detail.startswith(throw.origin.file)
            detail = refusal.detail if is_placed else throw.blame(refusal.detail)
            self.refusals.counts[refusal.reason] += 1
            self.refusals.firsts.setdefault(refusal.reason, (position, detail))

    def _check(self, throw: Throw) -> None:
        lengths, limits = [len(samples) for samples in throw.signals.values()], self._limits
        admission.check_name(as_level(throw.switch))
        if max(lengths) > limits.samples:
            raise Refusal("too_large", f"{max(lengths)} samples, and limits.samples is {limits.samples}")
        if _SAMPLE_BYTES * sum(lengths) + _FIELD_BYTES > limits.payload_bytes:
            admission.check_size(len(encode_throw(throw)), limits)
        if throw.switch not in self._switches:
            admission.check_room(len(self._switches), limits)
        if self._monitor:
            admission.check_throw(throw, admission.model_for(throw.switch, self._monitor).model, limits)
        self._switches.add(throw.switch)
