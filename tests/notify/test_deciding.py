"""Who is told what, and when. The alerts and states come from a real worker."""

import re

import pytest

from switchmon.errors import InputError
from switchmon.notify.sending.failures import of_http
from tests.daemon.conftest import Desk, only
from tests.helpers import Sensor, humped
from tests.notify.conftest import Inbox, Room

HOUR = 3600
DAY_SHIFT = {"start": "08:00", "end": "16:00", "timezone": "Europe/Paris"}


@pytest.fixture
def box(tmp_path, model):
    (tmp_path / "box").mkdir()
    desk = Desk(tmp_path / "box", model)
    yield desk
    desk.store.close()


def jam(box, *switches):
    return box.send(*(Sensor(name, rate_hz=25).throw("jam") for name in switches))


def warn(box, switch):
    sensor = Sensor(switch)
    return box.send(*sensor.throws(14), *map(humped, sensor.throws(3)))


def presence(status, instance="box", **fields):
    return [("status", {"type": "status", "instance": instance, "status": status, "version": "1.2.0", **fields})]


def silence(switch, event):
    fields = {"id": f"{switch}-{event}", "alarm": switch, "switch": switch, "event": event, "instance": "box"}
    same = {"time": "2026-03-02T00:00:00Z", "reason": "silent", "severity": "warning", "curve_id": None}
    return [("alerts", {"type": "alert", "summary": "nothing heard", **fields, **same})]


def test_a_warning_waits_for_the_morning_and_a_critical_alarm_does_not(tmp_path, box):
    depot = Inbox("depot")
    room = Room(tmp_path, depot, routes=[{"to": ["depot"], **DAY_SHIFT}], remind_after_s=0)
    room.tell(warn(box, "W1") + warn(box, "W2") + jam(box, "W3"))
    assert [title[:2] for title in depot.titles] == ["W3"]
    room.tell(box.command("acknowledge", "W2"))
    room.restart()
    room.wait(5.9 * HOUR)
    assert len(depot.titles) == 1
    room.wait(0.2 * HOUR)
    assert [title[:2] for title in depot.titles] == ["W3", "W1"]


def test_routes_choose_by_switch_site_severity_and_hours(tmp_path, box):
    inboxes = {name: Inbox(name) for name in ("day", "night", "north", "ones", "others")}
    routes = [
        {"to": ["day"], "severity": "critical", **DAY_SHIFT},
        {"to": ["night"], "severity": "critical", "start": "16:00", "end": "08:00"},
        {"to": ["north"], "sites": ["north"]},
        {"to": ["ones"], "switches": ["W1*"]},
    ]
    room = Room(tmp_path, *inboxes.values(), routes=routes)
    northern = box.take(
        "switchmon/curves/W3",
        {"samples": Sensor().throw("jam").samples.tolist(), "site": "north", "time": "2026-03-01T00:00:00Z"},
    )
    room.tell(warn(box, "W12") + warn(box, "W2") + northern)
    told = {name: [title.split()[0] for title in each.titles] for name, each in inboxes.items()}
    assert told == {"day": [], "night": ["W3"], "north": ["W3"], "ones": ["W12"], "others": ["W2"]}


def test_a_list_that_does_not_exist_is_named(tmp_path):
    with pytest.raises(InputError, match=re.escape("notify.escalate_to: the file of receivers has no list 'bos'")):
        Room(tmp_path, Inbox("boss"), escalate_to=["bos"])


def test_reminders_and_then_the_second_list_until_somebody_answers(tmp_path, box):
    first, boss = Inbox("first"), Inbox("boss")
    room = Room(tmp_path, first, boss, escalate_to=["boss"])
    room.tell(jam(box, "W1", "W2"))
    room.tell(box.command("acknowledge", "W2"))
    for _ in range(5):
        room.wait(1801)
        room.restart()
    assert first.titles[2:] == ["Reminder: W1 at box: critical alarm not acknowledged (obstruction)"] * 2
    assert boss.titles == ["Nobody has answered: W1 at box: critical alarm not acknowledged (obstruction)"]
    room.tell(box.command("forget", "W1"))
    assert boss.titles[1:] == first.titles[4:] == ["W1 at box: critical alarm cleared"]


def test_a_first_start_tells_exactly_the_standing_alarms_that_nobody_has_acknowledged(tmp_path, box):
    escalated, unseen = Sensor("W1"), Sensor("W3")
    letters = box.send(escalated.throw("jam"), escalated.throw("no_supply"), unseen.throw("jam"), *unseen.throws(20))
    letters += jam(box, "W2") + box.command("acknowledge", "W2")
    states = {each["switch"]: each for each in only("state", letters)}
    assert states["W3"]["unseen"]
    room = Room(tmp_path, inbox := Inbox("all"))
    for _ in range(2):
        room.tell([("state", each) for each in states.values()], retained=True)
        room.restart()
    assert inbox.titles == ["W1 at box: critical alarm escalated (no supply)"]


def test_a_lost_session_is_made_up_for_from_the_states(tmp_path, box):
    room, sensor = Room(tmp_path, inbox := Inbox("all")), Sensor("W2")
    room.tell(stale := jam(box, "W1") + box.send(sensor.throw("jam")))
    missed = box.send(*Sensor("W1").throws(21)) + box.send(sensor.throw("no_supply")) + jam(box, "W3")
    room.tell([("state", each) for each in {s["switch"]: s for s in only("state", missed)}.values()], retained=True)
    room.tell(missed + stale)
    events = [re.sub(" at box: critical alarm| \\(.*", "", title) for title in inbox.titles]
    assert events == ["W1 raised", "W2 raised", "W1 cleared", "W2 escalated", "W3 raised"]


def test_a_receiver_that_was_down_hears_in_order(tmp_path, box):
    room = Room(tmp_path, inbox := Inbox("all"))
    inbox.failure = of_http(503)
    room.tell(jam(box, "W1"))
    room.tell(box.command("forget"))
    for _ in range(10):
        room.wait()
    inbox.failure = None
    room.wait()
    assert [message.tone for message in inbox.messages] == ["failure", "success"]


def test_alarms_that_come_together_are_one_incident_until_the_last_has_cleared(tmp_path, box):
    person, pager, program = Inbox("person"), Inbox("pager", "pager"), Inbox("program", "program")
    room, names = Room(tmp_path, person, pager, program), ["W1", "W2", "W3", "W4", "W5"]
    room.tell(jam(box, *names))
    assert person.titles == ["5 switches at box: critical alarms raised (obstruction)"]
    assert person.messages[0].body.endswith("It concerns W1, W2, W3, W4, W5.")
    for name in names:
        assert len(pager.messages) == 1
        room.tell(box.command("forget", name))
    assert [message.tone for message in pager.messages] == ["failure", "success"]
    assert pager.messages[0].incident == pager.messages[1].incident
    assert [message.alert.switch for message in program.messages] == names * 2


def test_silences_that_trickle_in_and_out_make_few_messages(tmp_path):
    room, names = Room(tmp_path, inbox := Inbox("all")), [f"G{n}" for n in range(40)]
    for event in ("raised", "cleared"):
        for name in names:
            room.tell(silence(name, event))
            room.wait(300)
    assert [title.split(" at ")[0] for title in inbox.titles] == ["G0", "G1", "G2", "4 switches", "21 switches", "G39"]
    assert "Not yet back: G21, " in inbox.messages[4].body
    assert room.office.book.cases == {}


def test_a_short_outage_is_no_news_and_a_power_cut_shows_in_the_bridges_will(tmp_path):
    room = Room(tmp_path, inbox := Inbox("all"))
    room.tell(presence("online"), prefix="far/")
    room.tell(presence("offline"), prefix="far/")
    room.wait(500)
    room.tell(presence("online"), prefix="far/")
    room.office.book.take_uplink("far", is_up=False, now=room.now)
    room.wait(500)
    room.restart()
    assert inbox.titles == []
    room.wait(200)
    room.wait(7200)
    assert inbox.titles == ["box is offline"]
    assert inbox.messages[0].body.startswith("It has lost its uplink or its power")


def test_a_renamed_box_is_neither_offline_nor_told_of_again(tmp_path, box):
    room = Room(tmp_path, inbox := Inbox("all"), remind_after_s=0)
    room.tell(presence("online") + (letters := jam(box, "W1")))
    restated = [("state", each | {"instance": "new"}) for each in only("state", letters)]
    room.tell(presence("offline") + presence("online", "new", formerly=["box"]) + restated)
    room.wait(HOUR)
    assert len(inbox.titles) == 1
    assert [case.box.instance for case in room.office.book.cases.values()] == ["new"]


@pytest.mark.parametrize(("how_often", "count"), [("daily", 8), ("weekly", 2)])
def test_the_digest(tmp_path, box, how_often, count):
    live, dead = Inbox("live"), Inbox("dead")
    dead.failure = of_http(404)
    room = Room(tmp_path, live, dead, digest=how_often, remind_after_s=0)
    room.tell(jam(box, "W1") + box.send(Sensor("W2").throw()) + box.command("mute", "W2", duration_s=9))
    for _ in range(8 * 4):
        room.wait(6 * HOUR)
    digests = live.messages[1:]
    assert len(digests) == count
    assert "- dead is owed 1 messages: it answers 404 Not Found" in digests[0].body
    assert "Standing alarms:\n- W1 at box: critical for" in digests[0].body
    assert "Muted:\n- W2 at box" in digests[0].body
