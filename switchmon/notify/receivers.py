"""The receivers. Their addresses hold passwords and tokens, so nothing here ever shows one."""

import hashlib
import logging
from pathlib import Path
from typing import Any, NamedTuple

from switchmon.errors import InputError
from switchmon.files import decode_secret, reading


class Notice(NamedTuple):
    title: str
    body: str
    kind: str  # Apprise's: info, success, warning or failure


class Receiver:
    def __init__(self, address: str, name: str, service: Any) -> None:
        self.key = hashlib.sha256(address.encode()).hexdigest()[:16]
        self.name, self._service = name, service

    def send(self, notice: Notice) -> bool:
        try:
            # As text, so that Apprise escapes it for a service that takes markup.
            return bool(
                self._service.notify(title=notice.title, body=notice.body, notify_type=notice.kind, body_format="text")
            )
        except Exception:  # its message may hold the address
            return False


def read_receivers(path: Path) -> list[Receiver]:
    """One Apprise URL on each line."""
    try:
        from apprise import Apprise
    except ImportError:
        raise InputError("notify needs Apprise; install switchmon with its `notify` or `all` extra") from None
    for library in ("apprise", "urllib3", "requests"):  # their warnings quote addresses
        logging.getLogger(library).propagate = False
        logging.getLogger(library).addHandler(logging.NullHandler())

    with reading(path):
        lines = decode_secret(path.read_bytes()).splitlines()
    receivers: dict[str, Receiver] = {}
    for number, address in enumerate(map(str.strip, lines), 1):
        if not address or address.startswith("#"):
            continue
        service = Apprise()
        if not service.add(address):
            raise InputError(f"{path}, line {number}: Apprise does not understand this URL; see its list of services")
        receiver = Receiver(address, f"the receiver on line {number} ({service[0].service_name})", service)
        receivers.setdefault(receiver.key, receiver)
    if not receivers:
        raise InputError(f"{path} names no receiver; put one Apprise URL on each line")
    return list(receivers.values())
