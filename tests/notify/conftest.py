import email.policy
import json
import os
import sys

import msgspec
import pytest
from aiosmtpd.controller import Controller

from switchmon.cli.demonstration.ports import free_port
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.config import Config
from switchmon.daemon.setup import Setup
from switchmon.notify.message import Address
from switchmon.notify.office import Office
from switchmon.notify.sending.recipients import Recipient
from switchmon.notify.spool import Spool
from tests.rig import Process, Webhook, get, metric_in, wait_for

SECRET = "s3cret-token"
MONDAY_NIGHT = 1_772_413_200.0  # 2026-03-02 01:00 UTC


class Notifier(Process):
    """The real one, beside a daemon."""

    def __init__(self, daemon, *hooks, **settings):
        self.daemon, self.settings = daemon, {"urls_file": "urls", "gather_s": 0, "port": free_port()}
        self.point_at(*(hook.address for hook in hooks))
        self.configure(digest="never", **settings)

    def configure(self, **settings):
        self.settings |= settings
        self.daemon.configure(notify=self.settings)

    def write(self, *lines):
        (self.daemon.folder / "urls").write_text("\n".join(["# the night shift", *lines]))

    def point_at(self, *addresses):
        self.write(*(f"json://user:{SECRET}@{address}/{SECRET}" for address in addresses))

    def start(self, until="listening", **options):
        starts = self.log.count(until) if self.process else 0
        command = [sys.executable, "-m", "switchmon", "notify", "-c", str(self.daemon.path)]
        self.launch(command, self.daemon.folder / "notify.log", **options)
        wait_for(lambda: self.log.count(until) > starts, what=lambda: self.log)
        return self

    def get(self, path):
        return get(f"http://127.0.0.1:{self.settings['port']}{path}")

    def metric(self, name):
        return metric_in(self.get("/metrics")[1], f"notify_{name}")


class MailServer:
    def __init__(self, dead):
        self.dead, self.mails = dead, []
        self._server = Controller(self, hostname="127.0.0.1", port=free_port())

    def url(self, to, cc):
        return f"mailto://127.0.0.1:{self._server.port}?from=box@example.org&to={to}&cc={cc}"

    def subjects(self, address):
        return [mail["Subject"] for recipients, mail in self.mails if address in recipients]

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address == self.dead:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        self.mails.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
        return "250 OK"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setitem(os.environ, "no_proxy", "127.0.0.1")
    with Webhook() as started:
        yield started


class Inbox:
    """A recipient in memory, whose name is also its list."""

    def __init__(self, name, style="person"):
        self.messages, self.failure = [], None
        self.recipient = Recipient(Address(name, name, style, (name,)), self)

    def __call__(self, message, is_short=False):
        self.messages += [] if self.failure else [message]
        return self.failure

    @property
    def titles(self):
        return [message.title for message in self.messages]


class Room:
    """The notifier's office with no network and no threads, and a clock that the test moves."""

    def __init__(self, folder, *inboxes, **settings):
        self.folder, self.now, self.office = folder, MONDAY_NIGHT, None
        self.recipients = [getattr(each, "recipient", each) for each in inboxes]
        self.setup = Setup(msgspec.convert({"notify": {"digest": "never", **settings}}, Config), folder / "c.yaml")
        self.restart()

    def restart(self):
        if self.office:
            self.office.spool.close()
        self.office = Office(Spool(self.folder), self.setup, self.recipients)

    def hear(self, letters, retained=False, prefix=""):
        """Takes pairs of an outlet and a message."""
        deliveries = [
            Delivery(
                f"{prefix}switchmon/{outlet}/{each.get('switch') or each['instance']}",
                json.dumps(each).encode(),
                retained,
            )
            for outlet, each in letters
            if each and outlet in ("alerts", "state", "status")
        ]
        self.office.work(deliveries, self.now)

    def wait(self, seconds=5):
        self.now += seconds
        for _ in range(2):  # what the first finds due, the second has gathered
            self.office.work([], self.now)
            self.now += 3
        for courier in self.office.couriers.values():
            courier.deliver_all()

    def tell(self, letters, **options):
        self.hear(letters, **options)
        self.wait()
