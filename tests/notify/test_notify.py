"""`switchmon notify` between a real broker and webhooks on loopback."""

import os
import signal
import sys
import time

import pytest

from tests.helpers import Sensor, cli
from tests.rig import Process, Webhook, wait_for

SECRET = "s3cret-token"


class Notifier(Process):
    def __init__(self, daemon, *hooks, **settings):
        self.daemon = daemon
        self.point_at(*(hook.address for hook in hooks))
        daemon.configure(notify={"urls_file": "urls", **settings})

    def point_at(self, *addresses):
        lines = [f"json://user:{SECRET}@{address}/{SECRET}" for address in addresses]
        (self.daemon.folder / "urls").write_text("\n".join(["# the night shift", *lines]))

    def start(self):
        starts = self.log.count("listening") if self.process else 0
        command = [sys.executable, "-m", "switchmon", "notify", "-c", str(self.daemon.path)]
        self.launch(command, self.daemon.folder / "notify.log")
        wait_for(lambda: self.log.count("listening") > starts, what=lambda: self.log)
        return self


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setitem(os.environ, "no_proxy", "127.0.0.1")
    with Webhook() as started:
        yield started


def jam(peer, *switches):
    heard = len(peer.heard("alerts"))
    peer.send(*(Sensor(name).throw("jam") for name in switches))
    peer.expect("alerts", heard + len(switches))


def switches_in(posts):
    return [post["title"].split()[0] for post in posts]


def test_a_message_has_the_cause_the_advice_the_local_time_and_a_link(daemon, peer, hook):
    daemon.configure(http={"port": daemon.http_port, "timezone": "Europe/Paris"})
    with Notifier(daemon.start(), hook).start():
        jam(peer, "W1")
        [post] = hook.expect(1)
    assert (post["title"], post["type"]) == ("W1 at box: critical alarm raised (obstruction)", "failure")
    _, advice, when, link = post["message"].splitlines()
    assert (advice[:15], when[:16]) == ("Look for stones", "2026-03-01 01:00")
    assert "Likely cause: obstruction" in daemon.get(link.removeprefix(daemon.url))[1]


def test_no_alert_is_lost_or_repeated_across_outages_kills_and_restarts(daemon, broker, peer, hook):
    daemon.start()
    jam(peer, "W0")  # before the notifier has ever run
    with Webhook() as steady, Notifier(daemon, hook, steady).start() as notifier:
        hook.expect(1)
        hook.status = 500
        jam(peer, "W1", "W2")
        assert switches_in(steady.expect(3)) == ["W0", "W1", "W2"]
        wait_for(lambda: hook.refusals >= 2)
        notifier.stop(signal.SIGKILL)

        jam(peer, "W3")
        broker.restart("")
        hook.status = 200
        notifier.start()
        daemon.wait_ready()
        jam(peer, "W4")
        hook.expect(5), steady.expect(5)
        assert notifier.stop() == 0
        notifier.start()
        time.sleep(1)
        assert switches_in(hook.posts) == switches_in(steady.posts) == ["W0", "W1", "W2", "W3", "W4"]
        assert "does not take an alert" in notifier.log
        files = [notifier.log_path, daemon.path, *(daemon.folder / "state" / "notify").iterdir()]
        assert [file for file in files if SECRET.encode() in file.read_bytes()] == []


def test_a_mended_address_gets_what_the_wrong_one_was_owed(daemon, peer, hook):
    with Webhook() as wrong, Notifier(daemon.start(), wrong).start() as notifier:
        wrong.status = 404
        jam(peer, "W1")
        wait_for(lambda: wrong.refusals)
        notifier.stop()
        notifier.point_at(hook.address)
        notifier.start()
        assert switches_in(hook.expect(1)) == ["W1"]


def test_only_wanted_alerts_are_passed_on_and_junk_stops_nothing(daemon, peer, hook):
    with Notifier(daemon.start(), hook, switches=["W2*"], cleared=False).start():
        for junk in (b"\xff", b"[]", b'{"type": "alert"}'):
            peer.publish("elsewhere/switchmon/alerts/W2", junk)
        jam(peer, "W1", "W21")
        peer.publish("switchmon/commands/W21", {"command": "forget"})
        peer.expect("alerts", 3)
        jam(peer, "W22")
        assert switches_in(hook.expect(2)) == ["W21", "W22"]


def test_a_trial_message_and_errors_that_show_no_secret(daemon, hook):
    Notifier(daemon, hook)
    (daemon.folder / "urls").write_text((daemon.folder / "urls").read_text(), "utf-16")  # as Windows may save it
    assert "Sent to the receiver on line 2" in cli("notify", "--test", "-c", daemon.path).stdout
    hook.status = 500
    refused = cli("notify", "--test", "-c", daemon.path, status=1)
    (daemon.folder / "urls").write_text(f"nonsense://{SECRET}")
    unknown = cli("notify", "-c", daemon.path, status=2)
    daemon.configure(notify={"urls_file": f"json://{SECRET}@127.0.0.1"})
    misplaced = cli("notify", "-c", daemon.path, status=2)
    assert "line 1: Apprise does not understand" in unknown.stderr
    assert "since they are secrets" in misplaced.stderr
    assert [each for each in (refused, unknown, misplaced) if SECRET in each.stdout + each.stderr] == []
