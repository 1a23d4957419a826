"""The centre on a real broker, with real daemons and with messages as boxes of every release send them."""

import json
import re
import signal
import threading
from contextlib import ExitStack

import pytest

from switchmon.daemon.passwords import hash_password
from tests.daemon.conftest import Desk
from tests.daemon.web.test_logins import PASSWORD, ask, log_in
from tests.helpers import Sensor, cli
from tests.notify.conftest import Notifier, hook  # noqa: F401
from tests.rig import ROOT, Centre, Daemon, Peer, wait_for

NASTY = "<img src=x onerror=alert(1)>"


@pytest.fixture
def centre(tmp_path, broker):
    with Centre(tmp_path / "centre", broker.port) as configured:
        configured.configure(http={"port": configured.http_port, "users": {"fitter": hash_password(PASSWORD, 1000)}})
        yield configured


@pytest.fixture
def boxes(tmp_path, broker, model_path):
    """Starts a daemon whose topics lie under its name, as behind a bridge. Its `peer` is its sensors."""
    with ExitStack() as stack:

        def start(name, **config):
            prefix, config = f"{name}/switchmon", {"instance": name, "commands": True} | config
            box = stack.enter_context(
                Daemon(tmp_path / name, broker.port, model_path, mqtt={"prefix": prefix}, **config)
            )
            box.peer = stack.enter_context(Peer(broker.port, prefix=prefix))
            return box.start()

        yield start


@pytest.fixture
def jam(tmp_path, model):
    """The messages of a jam on W1, by outlet."""
    desk = Desk(tmp_path, model)
    letters = dict(desk.send(Sensor().throw("jam")))
    desk.store.close()
    return letters


def presence(name, version="1.2.0", status="online"):
    return {"type": "status", "instance": name, "status": status, "version": version}


def listed(centre, query=""):
    return [(each["instance"], each["switch"]) for each in centre.api(f"switches?{query}")]


def act(centre, **fields):
    cookie, token = log_in(centre)
    return ask(centre, "/act", {"token": token, "switch": "W1", **fields}, Cookie=cookie)


def statuses(centre):
    return [each["status"] for each in centre.api("actions")]


def test_a_late_centre_rebuilds_the_present_and_draws_an_offline_boxs_alarm(centre, boxes):
    north, south = boxes("north"), boxes("south")
    north.peer.send(Sensor().throw(), Sensor("W2").throw("jam"))
    south.peer.send(Sensor().throw("no_supply"))
    north.peer.expect("state", 2), south.peer.expect("state", 1)
    north.stop()
    centre.start()
    wait_for(lambda: listed(centre) == [("north", "W2"), ("south", "W1"), ("north", "W1")], what=lambda: listed(centre))
    assert [(each["instance"], each["online"]) for each in centre.api("boxes")] == [("north", False), ("south", True)]
    assert [bool(each["unknown"]) for each in centre.api("switches")] == [True, False, True]
    wait_for(lambda: 'class="band"' in centre.get("/switch?name=W2&box=north")[1])
    assert "offline, so the curve cannot be fetched" in centre.get("/switch?name=W1&box=north")[1]
    assert listed(centre, "cause=no_supply") == listed(centre, "box=south") == [("south", "W1")]
    assert listed(centre, "show=unknown&q=w1") == [("north", "W1")]
    assert sorted(each["instance"] for each in centre.api("alarms")) == ["north", "south"]
    for path in ("/", "/worklist", "/worklist.csv?box=north", "/boxes", "/alarms", "/alarms.csv", "/metrics"):
        assert "north" in centre.get(path)[1]


def test_every_action_works_from_the_centre_under_the_users_name(centre, boxes):
    centre.start()
    box, sensor = boxes("north"), Sensor()
    box.peer.send(*sensor.throws(14), sensor.throw("jam"))
    curve_id = box.peer.expect("alerts", 1)[0]["curve_id"]
    wait_for(lambda: len(centre.api("throws")) == 15 and listed(centre))
    steps = [
        {"action": "mute", "seconds": 600},
        {"action": "undo", "done": "1-1"},
        {"action": "label", "throw": curve_id, "label": "jam"},
        {"action": "repaired", "comment": "a stone"},
    ]
    for number, step in enumerate(steps, 1):
        assert act(centre, **step).status == 303
        wait_for(lambda: statuses(centre) == ["done"] * number, what=lambda: centre.api("actions"))  # noqa: B023
    box.peer.send(*sensor.throws(2))
    wait_for(lambda: centre.api("switches")[0]["condition"] == "ok")
    assert centre.api("switches")[0]["muted_until"] is None
    assert centre.api("throws")[2]["label"] == "jam"
    assert {each["command"]["user"] for each in json.loads(box.get("/api/v1/actions")[1])} == {"fitter"}


def test_an_action_that_its_box_never_gets_expires_visibly(centre, boxes):
    centre.configure(centre={"action_expiry_s": 2})
    centre.start()
    box = boxes("north")
    box.peer.send(Sensor().throw("jam"))
    wait_for(lambda: listed(centre))
    box.process.send_signal(signal.SIGSTOP)  # the broker takes the command, and the box gets it too late
    act(centre, action="acknowledge")
    wait_for(lambda: statuses(centre) == ["expired"])
    box.process.send_signal(signal.SIGCONT)
    assert box.peer.expect("rejected", 1)[0]["reason"] == "expired"
    assert "✖ expired" in centre.get("/switch?name=W1")[1]
    assert box.metric("switch_acknowledged") == 0


def test_a_box_that_takes_no_commands_says_so(centre, boxes):
    centre.start()
    boxes("north", commands=False).peer.send(Sensor().throw("jam"))
    wait_for(lambda: listed(centre))
    assert "set `commands: true`" in act(centre, action="acknowledge").text


@pytest.mark.parametrize("release", ["1.0.0", "1.1.0"])
def test_a_box_of_an_earlier_release_appears_and_gets_commands_that_it_knows(centre, broker, jam, release):
    folder = ROOT / "tests" / "released" / release
    schemas = {
        name: json.loads((folder / f"schemas/{name}.json").read_text())["$defs"] for name in ("state", "command")
    }
    state = {key: jam["state"][key] for key in schemas["state"]["State"]["properties"]}
    state["alarms"] = [{key: state["alarms"][0][key] for key in schemas["state"]["Alarm"]["properties"]}]
    centre.start()
    with Peer(broker.port, ["old/switchmon/commands/+"]) as old:
        old.publish("old/switchmon/status/box", presence("box", release))
        for line in (folder / "expected.jsonl").read_text().splitlines():
            message = json.loads(line)
            old.publish(f"old/switchmon/{message['type']}s/{message['switch']}", message)
        old.publish("old/switchmon/state/W1", state)
        wait_for(lambda: listed(centre) == [("box", "W1")])
        assert "sends no curves to the centre" in centre.get("/switch?name=W1")[1]
        assert (centre.api("boxes")[0]["version"], centre.api("boxes")[0]["bad_messages"]) == (release, 0)
        assert "upgrade it" in act(centre, action="repaired").text
        act(centre, action="acknowledge", seen=json.dumps(["W1", "box", [state["alarms"][0]["id"]]]))
        [command] = old.expect("commands", 1)
        assert set(command) <= set(schemas["command"]["Command"]["properties"])
        old.publish("old/switchmon/state/W1", state | {"last_command": command["id"]})
        wait_for(lambda: statuses(centre) == ["done"])


def test_one_boxs_junk_is_counted_and_named_and_harms_no_other(centre, peer, jam):
    centre.start()
    peer.publish("good/switchmon/state/W1", jam["state"] | {"instance": "good"})
    junk = [b"\xff", b"[" * 5000, b"{}", b" " * 2_000_000, jam["state"] | {"switch": "W9"}, jam["verdicts"]]
    for payload in junk:
        peer.publish("bad/switchmon/state/W1", payload)
    alarm = jam["state"]["alarms"][0] | {"summary": NASTY, "since": NASTY, "cause": NASTY, "curve_id": NASTY}
    peer.publish("bad/switchmon/state/W1", jam["state"] | {"instance": "good", "alarms": [alarm], "time": NASTY})
    peer.publish("bad/switchmon/verdicts/W1", jam["verdicts"] | {"instance": "good", "time": NASTY, "id": NASTY})
    peer.publish("bad/switchmon/status/good", presence("good", NASTY, "offline") | {"url": "javascript:alert(1)"})
    wait_for(lambda: not centre.api("boxes")[0]["online"] if centre.api("boxes") else False)
    assert sorted(listed(centre)) == [("bad/good", "W1"), ("good", "W1")]
    assert centre.api("switches?box=good")[0]["alarms"] == jam["state"]["alarms"]
    assert centre.metric("centre_bad_messages_total", box="bad/good") >= len(junk)  # a broker may send one twice
    assert centre.metric("centre_bad_messages_total", box="good") == 0
    assert "'bad' sent an unusable message" in centre.log
    for path in ("/", "/worklist", "/boxes", "/alarms", "/switch?name=W1&box=bad/good"):
        status, text = centre.get(path)
        assert (status, NASTY in text, "&lt;img" in text, "javascript:" in text) == (200, False, True, False)


def test_past_its_limits_it_refuses_clearly(centre, peer, jam):
    centre.configure(centre={"switches": 2})
    centre.start()
    for name in ("W1", "W2", "W3"):
        peer.publish(f"box/switchmon/state/{name}", jam["state"] | {"switch": name})
    wait_for(lambda: "a further switch is refused, since centre.switches is 2" in centre.get("/")[1])
    wait_for(lambda: len(listed(centre)) == 2)


def test_a_broker_with_a_short_queue_hides_no_switch(centre, broker, jam):
    broker.restart("max_queued_messages 50")
    with Peer(broker.port, []) as peer:
        for name in (f"box{number}" for number in range(20)):
            peer.publish(f"{name}/switchmon/status/{name}", presence(name) | {"switches": 20}, retain=True)
            for switch in (f"W{number}" for number in range(20)):
                state = jam["state"] | {"instance": name, "switch": switch}
                peer.publish(f"{name}/switchmon/state/{switch}", state, retain=True).wait_for_publish(9)
    centre.start()
    wait_for(lambda: len(listed(centre, "limit=500")) == 400, what=lambda: len(listed(centre, "limit=500")))


def test_killed_under_load_it_loses_no_alert_and_no_pending_action(centre, peer, jam):
    def load():
        for number in range(3000):
            peer.publish("box/switchmon/verdicts/W1", jam["verdicts"] | {"id": str(number)})
            if number % 10 == 0:
                peer.publish("box/switchmon/alerts/W1", jam["alerts"] | {"id": str(number)}).wait_for_publish(30)

    centre.start()
    peer.publish("box/switchmon/state/W1", jam["state"])
    wait_for(lambda: listed(centre))
    (sender := threading.Thread(target=load)).start()
    for _ in range(4):
        assert act(centre, action="mute", seconds=60).status == 303
        centre.stop(signal.SIGKILL)
        centre.start()
    sender.join()
    expected = [*map(str, range(2990, -1, -10)), jam["alerts"]["id"]]
    wait_for(lambda: [each["id"] for each in centre.api("alarms?limit=500")] == expected, seconds=60)
    assert statuses(centre) == ["pending"] * 4


def test_history_is_kept_within_its_limit_and_the_present_stays(centre, peer, jam):
    centre.configure(storage={"keep_days": 1e-5})
    centre.start()
    for outlet in ("state", "verdicts"):
        peer.publish(f"box/switchmon/{outlet}/W1", jam[outlet])
    peer.publish("box/switchmon/evidence/W1", jam["evidence"])
    wait_for(lambda: centre.metric("centre_pruned_total", what="drawings") == 1)
    assert centre.api("throws") == centre.api("alarms") == []
    assert 'class="band"' in centre.get("/switch?name=W1")[1]


def test_a_backup_brings_back_the_history_and_a_corrupt_database_is_set_aside(centre, peer, jam, tmp_path):
    centre.start()
    peer.publish("box/switchmon/state/W1", jam["state"], retain=True)
    peer.publish("box/switchmon/verdicts/W1", jam["verdicts"])
    wait_for(lambda: centre.api("throws"))
    cli("backup", "-c", centre.path, "-o", tmp_path / "centre.zip")
    assert centre.stop() == 0
    (centre.folder / "state/centre/switchmon.db").write_bytes(b"no database" * 999)
    centre.start()
    wait_for(lambda: listed(centre))
    assert (centre.api("throws"), "the database is corrupt" in centre.log) == ([], True)
    centre.stop()
    cli("restore", tmp_path / "centre.zip", "-c", centre.path)
    assert len(centre.start().api("throws")) == 1


def test_a_renamed_box_appears_once(centre, boxes):
    centre.start()
    box = boxes("north")
    box.peer.send(Sensor().throw("jam"))
    wait_for(lambda: listed(centre))
    box.configure(instance="hill")
    box.reload()
    wait_for(lambda: listed(centre) == [("hill", "W1")] and len(centre.api("boxes")) == 1)


def test_the_machines_of_a_turnout_are_one_job_and_one_message(centre, boxes, hook, tmp_path):  # noqa: F811
    rows = ["Switch;Name;Site;Turnout;Importance", "W1;12A;Hill;12;low", "W2;12B;Hill;12;low", "W3;14;Hill;;high"]
    (assets := tmp_path / "assets.csv").write_text("\n".join(rows))
    centre.configure(assets=str(assets))
    centre.start()
    box = boxes("north")
    with Notifier(centre, hook, gather_s=1).start():
        box.peer.send(*(Sensor(name).throw("jam") for name in ("W1", "W2", "W3")))
        posts = hook.expect(2)
    assert "It concerns W1 (12A), W2 (12B)." in posts[0]["message"]
    assert posts[1]["message"].splitlines()[-1].startswith(f"{centre.url}/switch?name=W3&box=north")
    worklist = re.sub("<[^>]*>", "", centre.get("/worklist")[1])
    assert re.search(r"(?s)Now \(2\).*14.*12A and 12B", worklist)

    cookie, _ = log_in(centre)
    also = re.search(r'name="also" value="([^"]*)"', ask(centre, "/switch?name=W1", Cookie=cookie).text)[1]
    act(centre, action="acknowledge", also=also.replace("&#34;", '"'))
    wait_for(lambda: statuses(centre) == ["done"] * 2)
    assert box.metric("switch_acknowledged") == 2
