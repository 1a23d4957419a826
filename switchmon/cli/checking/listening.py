"""Listen as the daemon would, and show how the first messages would be read."""

from collections.abc import Iterator
from time import monotonic, time

from switchmon.cli.checking.findings import Finding
from switchmon.cli.checking.messages import MessageTrial
from switchmon.cli.output import say
from switchmon.daemon.access import Access
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.link import LinkDown
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.broker.topics import Topics
from switchmon.daemon.decoding.refusals import Refusal

_SHOWN_MESSAGES = 5
_SHOWN_TOPICS = 8
# A throw is sent when it is over, and may have waited a little. More than this is a clock's doing.
_SKEW_S = 300.0


def listen(access: Access, topics: Topics, trial: MessageTrial, seconds: float) -> Iterator[Finding]:
    shown, strays = 0, set[str]()
    with _listener(access, topics) as client:
        say(f"Listening for {seconds:g} s. Throw a switch now.")
        deadline = monotonic() + seconds
        while shown < _SHOWN_MESSAGES and (delivery := client.receive(deadline - monotonic())):
            if trial.takes(delivery.topic):
                findings = list(_read(delivery, trial))
                shown += bool(findings)
                yield from findings
            elif not topics.is_own(delivery.topic) and len(strays) < _SHOWN_TOPICS:
                strays.add(delivery.topic[:200])
    if strays and not shown:
        remedy = "If one is your sensor's, add it under `sensors`, or change mqtt.prefix"
        yield Finding("note", "messages", f"some came on other topics: {', '.join(sorted(strays))}", remedy)
    elif not shown:
        remedy = (
            "Listen for longer with --listen, and check the sensors' topics and the ACL: "
            "a broker may grant a subscription that it denies, and then deliver nothing"
        )
        yield Finding("note", "messages", "no throw came", remedy)


def _listener(access: Access, topics: Topics) -> Client:
    """To everything, where the broker allows it, since a sensor on the wrong topic is the usual fault."""
    try:
        return Client(access, ["#"])
    except LinkDown:
        return Client(access, topics.filters().needed, needs_all=False)


def _read(delivery: Delivery, trial: MessageTrial) -> Iterator[Finding]:
    try:
        throws = trial.show(delivery.topic, delivery.payload)
    except Refusal as refusal:
        found = f"one on {delivery.topic} would be refused ({refusal.reason}): {refusal.detail}"
        yield Finding("FAILED", "messages", found, "Describe what this sensor sends under `sensors`")
        return
    if throws:
        yield Finding("ok", "messages", f"one on {delivery.topic} is read as shown")
    for throw in throws[-1:]:
        ahead_s = throw.time.timestamp() - time() if throw.time and not delivery.retained else 0.0
        if abs(ahead_s) > _SKEW_S:
            found = (
                f"{throw.switch}'s time is {abs(ahead_s):,.0f} s {'ahead of' if ahead_s > 0 else 'behind'} this box's"
            )
            yield Finding("note", "clock", found, "Set both clocks, or give the sensor's entry its `timezone`")
