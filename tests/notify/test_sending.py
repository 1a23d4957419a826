"""Real senders against webhooks on loopback, and the spool of release 1.1.0."""

import gzip
import json

import pytest
from apprise.plugins import opsgenie, pagerduty, splunk

from switchmon.monitor.messages import Alert
from switchmon.notify.message import Message
from switchmon.notify.sending.failures import of_log
from switchmon.notify.sending.recipients import read_recipients
from tests.notify.conftest import Room
from tests.rig import ROOT

LONG = Message("W1: raised", "word " * 400, "http://box/switch?name=W1", "failure", incident="a1b2")


def recipient(tmp_path, line):
    (tmp_path / "urls").write_text(line)
    [only] = read_recipients(tmp_path / "urls", timeout_s=5)
    return only


@pytest.mark.parametrize(("status", "kind"), [(500, "passing"), (429, "passing"), (404, "receiver"), (413, "message")])
@pytest.mark.parametrize("scheme", ["json", "http"])
def test_a_failure_is_known_by_its_status(tmp_path, hook, scheme, status, kind):
    hook.status = status
    alert = Alert("a", "a", "W1", "2026-03-01T00:00:00Z", "raised", "anomaly", "critical", None, "summary")
    failure = recipient(tmp_path, f"{scheme}://{hook.address}").send(Message("title", "body", alert=alert))
    assert failure.kind == kind


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("Socket Exception: {'a@example.org': (450, b'greylisted')}", "passing"),
        ("Socket Exception: {'a@example.org': (554, b'relay denied')}", "receiver"),
        ("Socket Exception: (535, b'bad password')", "receiver"),
        ("Socket Exception: (552, b'too large')", "message"),
        ("Socket Exception: [Errno 111] Connection refused", "passing"),
    ],
)
def test_a_mail_servers_reply_is_known_by_its_code(line, kind):
    assert of_log([line]).kind == kind


def test_a_message_that_is_too_long_is_shortened_or_else_set_aside(tmp_path, hook):
    own = recipient(tmp_path, f"json://{hook.address}")
    room = Room(tmp_path, own)
    for hook.most_bytes in (400, 50, 9000):
        room.office.spool.enqueue(own.address.key, LONG)
        room.wait()
    assert [len(post["message"]) for post in hook.posts] == [140, 2026]
    assert hook.posts[0]["message"].endswith(f"…\n{LONG.link}")
    assert [(each.title, each.why[:14]) for each in room.office.spool.aside()] == [(LONG.title, "it answers 413")]


def test_paging_services_get_one_key_for_an_alarms_life(tmp_path, hook, monkeypatch):
    url = f"http://{hook.address}/api"
    monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", url)
    monkeypatch.setitem(opsgenie.OPSGENIE_API_LOOKUP, "us", url)
    monkeypatch.setattr(splunk.NotifySplunk, "notify_url", url)
    hook.answer = b'{"requestId": "r"}'
    for line in ("pagerduty://route@key", "opsgenie://key", "splunk://route@key"):
        for message in (LONG, Message("W1: cleared", "over", tone="success", incident=LONG.incident)):
            own = recipient(tmp_path, line)  # anew, as after a restart
            assert own.address.style == "pager"
            assert own.send(message) is None
    of_pagerduty, of_opsgenie, of_splunk = hook.posts[:2], hook.posts[2:4], hook.posts[4:]
    assert [(each["dedup_key"], each["event_action"]) for each in of_pagerduty] == [
        ("a1b2", "trigger"),
        ("a1b2", "resolve"),
    ]
    assert len(of_pagerduty[0]["payload"]["summary"]) <= 1024
    assert of_opsgenie[0]["alias"] == "a1b2"
    assert hook.paths[3] == "/api/a1b2/close?identifierType=alias"
    assert [(each["entity_id"], each["message_type"]) for each in of_splunk] == [
        ("a1b2", "CRITICAL"),
        ("a1b2", "RECOVERY"),
    ]


@pytest.mark.parametrize("release", ["1.1.0", "1.2.0"])
def test_a_released_spool_keeps_what_it_owed_and_what_it_had_told(tmp_path, hook, release):
    """Its one line had two addresses. W1 had been told, and W2 was still owed."""
    released = ROOT / "tests/released" / release / "notify"
    (tmp_path / "notify.db").write_bytes(gzip.decompress((released / "notify.db.gz").read_bytes()))
    told = []
    recipients = [each._replace(send=told.append) for each in read_recipients(released / "urls", timeout_s=1)]
    room = Room(tmp_path, *recipients)
    states = [("state", json.loads(line)) for line in (released / "states.jsonl").read_text().splitlines()]
    room.tell(states, retained=True)
    assert [message.title for message in told] == ["W2 at box: critical alarm raised (obstruction)"] * 2
    assert room.office.spool.meta("client_id").startswith("switchmon-notify-")
