"""Read the file of receivers. A line with several addresses becomes one recipient for each.

    night, on-call = mailtos://user:password@mail.example.org?to=a@example.org,b@example.org

The names before `=` are the lists that the line belongs to. The URLs hold passwords, so nothing here ever shows one.
"""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from switchmon.errors import InputError
from switchmon.files import decode_secret, reading
from switchmon.notify.message import Address, Message
from switchmon.notify.sending.failures import Failure
from switchmon.notify.sending.services import INCIDENT_KEYS, Service
from switchmon.notify.sending.webhook import AlertHook

# Each has a thread.
MOST_RECIPIENTS = 200
_LINE = re.compile(r"(?:([^=:/]*)=)?\s*(.*)")
# One line may hold several URLs.
_NEXT_URL = re.compile(r"[\s,]+(?=[a-zA-Z0-9]{2,12}://)")


class Sender(Protocol):
    def __call__(self, message: Message, is_short: bool = False) -> Failure | None:
        """None once it is taken."""


class Recipient(NamedTuple):
    address: Address
    send: Sender
    line_key: str = ""  # under which release 1.1.0 queued for its whole line


def read_recipients(path: Path, timeout_s: float) -> list[Recipient]:
    with reading(path):
        lines = decode_secret(path.read_bytes()).splitlines()
    recipients: dict[str, Recipient] = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if not line or line.startswith("#"):
            continue
        try:
            own = list(_of_line(line, number, timeout_s))
        except ValueError as error:
            problem = error if isinstance(error, InputError) else "this URL is not valid"
            raise InputError(f"{path}, line {number}: {problem}") from None
        for recipient in own:
            first = recipients.get(recipient.address.key, recipient)
            lists = tuple(dict.fromkeys(first.address.lists + recipient.address.lists))
            recipients[recipient.address.key] = first._replace(address=first.address._replace(lists=lists))
    if not 0 < len(recipients) <= MOST_RECIPIENTS:
        count = len(recipients) or "no"
        raise InputError(f"{path} names {count} receivers; give from 1 to {MOST_RECIPIENTS}, one URL on each line")
    return list(recipients.values())


def _of_line(line: str, number: int, timeout_s: float) -> Iterator[Recipient]:
    names, urls = _LINE.fullmatch(line).groups()  # type: ignore[union-attr]
    lists, line_key = tuple((names or "").replace(",", " ").split()), _key(urls)
    for url in _NEXT_URL.split(urls):
        plugin = _plugin(url)
        if plugin is None and url.lower().startswith(("http://", "https://")):
            address = Address(_key(url), f"the receiver on line {number} (webhook)", "program", lists)
            yield Recipient(address, AlertHook(url, timeout_s), line_key)
            continue
        if plugin is None:
            raise InputError("Apprise does not understand this URL; see its list of services")
        is_pager = type(plugin).__name__ in INCIDENT_KEYS
        for identity, label, own in _split(url, plugin, is_pager):
            name = f"the receiver on line {number} ({plugin.service_name}{label})"
            address = Address(_key(identity), name, "pager" if is_pager else "person", lists)
            yield Recipient(address, Service(own, timeout_s), line_key)


def _split(url: str, plugin: Any, is_pager: bool) -> Iterator[tuple[str, str, Any]]:
    """For each single address: what identifies it, what may be shown of it, and a plug-in that sends to it alone."""
    targets = getattr(plugin, "targets", None)
    if hasattr(plugin, "smtp_host") and isinstance(targets, list):
        copies = [(plugin.names.get(each) or False, each) for each in sorted(plugin.cc | plugin.bcc)]
        for name, mail in [*targets, *copies]:
            own = _plugin(url)
            own.targets, own.cc, own.bcc = [(name, mail)], set(), set()
            yield f"{plugin.smtp_host}:{plugin.port}/{mail.lower()}", f", {mail}", own
    elif isinstance(targets, list) and len(targets) > 1 and not is_pager:
        for index, target in enumerate(targets):
            own = _plugin(url)
            own.targets = [target]
            yield f"{plugin.url_id()}/{target}", f", target {index + 1}", own  # a target can be a token
    else:
        yield url, "", plugin


def _plugin(url: str) -> Any:
    try:
        from apprise import Apprise, AppriseAsset
    except ImportError:
        raise InputError("notify needs Apprise; install switchmon with its `notify` or `all` extra") from None
    return Apprise.instantiate(url, asset=AppriseAsset(async_mode=False, service_timeout=0))


def _key(identity: str) -> str:
    return hashlib.sha256(identity.encode()).hexdigest()[:16]
