"""Give notice of the throws that the daemon would refuse."""

from collections import Counter

from switchmon.cli.output import tell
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


class Foresight:
    def __init__(self, limits: Limits, monitor: Monitor | None) -> None:
        """Without a monitor, only the limits are known."""
        self._limits, self._monitor = limits, monitor
        self._switches: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, str] = {}

    def watch(self, throw: Throw) -> None:
        try:
            self._check(throw)
        except Refusal as refusal:
            self._counts[refusal.reason] += 1
            is_placed = throw.origin and refusal.detail.startswith(throw.origin.file)
            self._firsts.setdefault(refusal.reason, refusal.detail if is_placed else throw.blame(refusal.detail))

    def report(self) -> None:
        for reason, count in self._counts.items():
            first = self._firsts[reason]
            tell(f"warning: the daemon would refuse {count:,} of these throws ({reason}), the first at {first}")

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
