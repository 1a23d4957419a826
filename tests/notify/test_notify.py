"""`switchmon notify` between a real broker and webhooks on loopback."""

import os
import signal
import socket
import time

from tests.helpers import Sensor, cli, need
from tests.notify.conftest import SECRET, MailServer, Notifier
from tests.rig import Daemon, Mosquitto, Peer, Webhook, wait_for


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


def test_a_dead_mail_address_holds_up_no_other_and_is_named(daemon, peer):
    with MailServer(dead="gone@example.org") as mail, Notifier(daemon.start()) as notifier:
        notifier.write(mail.url("a@example.org,gone@example.org", cc="b@example.org"))
        notifier.start()
        jam(peer, "W1", "W2")
        wait_for(lambda: len(mail.subjects("a@example.org")) == len(mail.subjects("b@example.org")) == 2)
        wait_for(lambda: notifier.metric("failures_total") >= 2)
        assert [subject[:2] for subject in mail.subjects("a@example.org")] == ["W1", "W2"]
        assert "gone@example.org) does not take an alert, since the mail server answers 550" in notifier.log
        assert notifier.metric("receiver_up") == 2
        assert notifier.metric("queued_messages") == 2


def test_a_slow_webhook_gets_its_message_once(daemon, peer, hook):
    hook.pause_s = 6
    with Notifier(daemon.start(), hook).start() as notifier:
        jam(peer, "W1")
        wait_for(lambda: notifier.metric("sent_total"))
        assert notifier.metric("failures_total") == 0
    assert len(hook.posts) == 1


def test_a_webhook_with_a_plain_address_gets_the_alerts_own_json(daemon, peer, hook):
    with Notifier(daemon.start()) as notifier:
        notifier.write(f"http://{hook.address}/orders")
        notifier.start()
        jam(peer, "W1", "W2", "W3", "W4")
        assert hook.expect(4) == peer.heard("alerts")


def test_a_box_that_stays_offline_is_reported_and_so_is_its_return(daemon, hook):
    with Notifier(daemon.start(), hook, offline_after_s=1).start():
        daemon.stop(signal.SIGKILL)
        hook.expect(1)
        daemon.start()
        assert [post["title"] for post in hook.expect(2)] == ["box is offline", "box is back"]


def test_a_gateway_that_falls_silent_makes_one_message_each_way(daemon, peer, hook):
    sensors = [Sensor(f"G{n}", rate_hz=25) for n in range(40)]
    daemon.configure(monitor={"silent_after_s": 4})
    with Notifier(daemon.start(), hook, gather_s=1).start():
        peer.send(*(each.throw() for each in sensors))
        hook.expect(1)
        peer.send(*(each.throw() for each in sensors))
        titles = [post["title"] for post in hook.expect(2)[:2]]
    assert titles == [
        "40 switches at box: warning alarms raised (sensor)",
        "40 switches at box: warning alarms cleared",
    ]


def test_an_acl_that_denies_the_alerts_is_named(tmp_path, model_path, hook):
    need("mosquitto")
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite #\n")
    with (
        Mosquitto(tmp_path / "broker", f"acl_file {acl}").start() as broker,
        Daemon(tmp_path / "daemon", broker.port, model_path).start() as daemon,
        Notifier(daemon, hook, username="notify") as notifier,
    ):
        notifier.start(until="hears nothing")
        assert "ACL denies this login" in notifier.get("/readyz")[1]
        assert "listening" not in notifier.log
        notifier.stop()

        acl.write_text("topic readwrite #\nuser notify\ntopic read switchmon/state/+\ntopic read switchmon/status/+\n")
        broker.restart(f"acl_file {acl}")
        notifier.start()
        with Peer(broker.port) as peer:
            jam(peer, "W1")
        assert switches_in(hook.expect(1)) == ["W1"]
        assert "states arrive, but not their alerts" in notifier.get("/readyz")[1]


def test_it_feeds_the_watchdog_and_keeps_running_through_a_bad_reload(daemon, peer, hook, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, Notifier(daemon.start(), hook) as notifier:
        systemd.bind(name := f"\0switchmon-test-{os.getpid()}")
        systemd.settimeout(20)
        notifier.start(env=os.environ | {"NOTIFY_SOCKET": f"@{name[1:]}", "WATCHDOG_USEC": "400000"})
        said = b"\n".join(systemd.recv(999) for _ in range(6))
        assert said.startswith(b"READY=1")
        assert b"WATCHDOG=1" in said
        assert notifier.get("/healthz")[0] == 200

        notifier.configure(routes=[{"to": ["night"]}])
        notifier.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "notify.routes[0].to: the file of receivers has no list 'night'" in notifier.log)
        assert notifier.metric("config_ok") == 0
        jam(peer, "W1")
        assert switches_in(hook.expect(1)) == ["W1"]


def test_a_changed_address_of_the_pages_is_in_the_next_link(daemon, peer, hook):
    with Notifier(daemon.start(), hook).start():
        daemon.configure(http={"port": daemon.http_port, "url": "https://pages.example.org/box"})
        daemon.reload()
        wait_for(lambda: peer.heard("status")[-1]["url"] == "https://pages.example.org/box/")
        jam(peer, "W1")
        assert "\nhttps://pages.example.org/box/switch?name=W1" in hook.expect(1)[0]["message"]


def test_the_trial_message_is_as_long_as_a_real_one(daemon, hook):
    Notifier(daemon, hook)
    hook.most_bytes = 400
    assert "only in a short form, since it answers 413" in cli("notify", "--test", "-c", daemon.path).stdout
