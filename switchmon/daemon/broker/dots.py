"""Find out whether a broker keeps a dot in a topic, by sending oneself a message without one and a message with one."""

import logging
import uuid

from switchmon.daemon.access import Access
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.link import LinkDown
from switchmon.daemon.broker.topics import Topics

log = logging.getLogger(__name__)
_ECHO_S = 2.0  # after the broker has confirmed the message, so no slow link adds to it


def keeps_dots(access: Access) -> bool | None:
    """None if the broker cannot be reached. One that allows no such trial is taken to keep them, as MQTT demands."""
    try:
        client = Client(access)
    except LinkDown:
        return None
    own, is_trial_allowed = Topics(access.mqtt.prefix).probe(uuid.uuid4().hex[:8]), False
    try:
        with client:
            client.subscribe([f"{own}/#"])
            is_trial_allowed = _comes_back(client, f"{own}/plain")
            if not is_trial_allowed or _comes_back(client, f"{own}/with.dot"):
                return True
    except LinkDown:
        if not is_trial_allowed:
            return True
    log.warning("the broker does not keep dots in topics, so they are written %2E in the names of boxes and switches")
    return False


def _comes_back(client: Client, topic: str) -> bool:
    client.publish(topic, b"probe")
    client.settle()
    echo = client.receive(_ECHO_S)
    return echo is not None and echo.topic == topic
