"""An alarm from its first throw to the closed job, through the worker and its store."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from time import monotonic

import pytest

from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.daemon.work.units import check_units
from switchmon.errors import InputError
from switchmon.monitor.alarms.maintenance import Window
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.daemon.conftest import Desk, only
from tests.helpers import Sensor, humped, scaled


def events(letters):
    return [alert["event"] for alert in only("alerts", letters)]


@pytest.fixture
def jammed(desk):
    own = desk()
    own.sensor = Sensor()
    letters = own.send(*own.sensor.throws(20), own.sensor.throw("jam"))
    [own.alert] = only("alerts", letters)
    return own


@pytest.mark.parametrize("year", [1970, 2000, 2015, 2025, 2060])
def test_a_time_that_cannot_be_right_never_mutes(desk, year):
    own, sensor = desk(monitor=MonitorSettings(maintenance=[Window("00:00", "24:00", "UTC")])), Sensor()
    own.send(replace(sensor.throw(), time=datetime.now(UTC)))
    letters = own.send(replace(sensor.throw("jam"), time=datetime(year, 1, 1, tzinfo=UTC)))
    assert events(letters) == ["raised"]
    assert own.state().unknown.kind == "clock"
    assert only("verdicts", own.send(replace(sensor.throw(), time=datetime.now(UTC))))[0]["muted"]
    assert own.state().unknown is None


def test_a_different_cause_is_news_once(jammed):
    jammed.command("acknowledge")
    assert events(jammed.send(jammed.sensor.throw("jam"))) == []
    [news] = only("alerts", jammed.send(*jammed.sensor.throws(2, "no_supply")))
    assert (news["event"], news["cause"], news["alarm"]) == ("escalated", "no_supply", jammed.alert["id"])
    assert not jammed.state().alarms[0].acknowledged


def test_a_warnings_cause_is_news_once_it_is_firm(desk):
    own, sensor = desk(), Sensor()
    assert events(own.send(*sensor.throws(30), *map(humped, sensor.throws(3)))) == ["raised"]
    assert events(own.send(scaled(sensor.throw(), duration=1.12))) == []
    [news] = only("alerts", own.send(*(scaled(each, duration=1.12) for each in sensor.throws(3))))
    assert (news["event"], news["severity"], news["cause"]) == ("escalated", "warning", "slow")


def test_an_acknowledgement_covers_only_the_alerts_that_it_names(jammed):
    jammed.wait(3 * 86_400)
    jammed.command("acknowledge", alerts=[jammed.alert["id"]])
    assert [(each.kind, each.acknowledged) for each in jammed.state().alarms] == [("fault", True), ("silent", False)]
    jammed.send(jammed.sensor.throw("no_supply"))
    jammed.command("acknowledge", alerts=[jammed.alert["id"]])
    assert not jammed.state().alarms[0].acknowledged
    assert "left 1 with news" in jammed.state().last_outcome


def bare_acknowledgement():
    return Delivery("switchmon/commands/W1", b'{"command": "acknowledge"}', arrived=monotonic())


def test_a_bare_acknowledgement_does_not_cover_what_was_raised_after_it_was_sent(desk):
    own = desk()
    own.handle(Delivery("switchmon/curves/W1", encode_throw(Sensor().throw("jam"))), bare_acknowledgement())
    assert not own.state().alarms[0].acknowledged
    own.handle(bare_acknowledgement())
    assert own.state().alarms[0].acknowledged


def test_one_that_waited_for_the_uplink_does_not_cover_what_the_centre_had_not_seen(desk):
    own = desk()
    own.take("switchmon/uplink/box", b"0")
    [alert] = only("alerts", own.send(Sensor().throw("jam")))
    own.take("switchmon/uplink/box", b"1")
    own.handle(bare_acknowledgement())
    assert not own.state().alarms[0].acknowledged
    own.take("switchmon/receipts/W1", alert)
    own.handle(bare_acknowledgement())
    assert own.state().alarms[0].acknowledged


@pytest.mark.parametrize("undoing", [{"name": "undo"}, {"name": "unlabel"}, {"name": "label", "label": "jam"}])
def test_calling_a_jam_sound_takes_force_and_can_be_undone(jammed, undoing):
    throw = {"curve_id": jammed.alert["curve_id"]}
    [refusal] = only("rejected", jammed.command("label", label="healthy", id="c1", **throw))
    assert (refusal["reason"], refusal["command"]) == ("needs_force", "c1")
    assert events(jammed.command("label", label="healthy", force=True, **throw)) == ["cleared"]
    assert events(jammed.command(**undoing, **throw)) == ["raised"]
    assert jammed.state().alarms[0].cause == "obstruction"
    assert not jammed.store.switch("W1").baseline.vouches_for("jam")
    assert only("verdicts", jammed.send(jammed.sensor.throw("jam")))[0]["severity"] == "critical"


@pytest.mark.parametrize(
    ("change", "refusals"),
    [
        (lambda t: humped(t, 0.9), []),
        (lambda t: humped(t, 3), ["needs_force"]),
        (lambda t: scaled(t, 1.8), ["needs_force"]),
    ],
)
def test_a_critical_throw_that_may_be_a_habit_is_called_sound_without_force(desk, change, refusals):
    own, sensor = desk(), Sensor()
    verdict = only("verdicts", own.send(*sensor.throws(30), change(sensor.throw())))[-1]
    assert verdict["severity"] == "critical"
    answer = own.command("label", label="healthy", curve_id=verdict["id"])
    assert [each["reason"] for each in only("rejected", answer)] == refusals


@pytest.mark.parametrize("cached", [1, 2])
def test_a_repeated_curve_proves_nothing_and_teaches_nothing(jammed, cached):
    stale = jammed.sensor.throws(cached)
    jammed.send(*stale)
    jammed.command("mute", duration_s=1), jammed.command("unmute")
    waiting = len(jammed.store.switch("W1").baseline.waiting)
    jammed.command("repaired")
    letters = jammed.send(*(replace(jammed.sensor.throw(), samples=stale[n % cached].samples) for n in range(40)))
    [alert] = only("alerts", letters)
    assert (alert["event"], alert["cause"]) == ("raised", "sensor")
    assert (jammed.state().condition, jammed.state().unknown.kind) == ("critical", "repeating")
    assert len(jammed.store.switch("W1").baseline.waiting) == waiting


def test_dead_throws_are_alike_and_still_count(desk):
    dead = [replace(each, samples=0 * each.samples[:300]) for each in Sensor().throws(5)]
    verdicts = only("verdicts", desk().send(*dead))
    assert [(each["cause"], each["sensor_trouble"]) for each in verdicts] == [("no_supply", [])] * 5


def test_two_boxes_give_one_throw_different_ids(tmp_path, model):
    ids = set()
    for name in ("east", "west"):
        (tmp_path / name).mkdir()
        own = Desk(tmp_path / name, model, instance=name)
        ids |= {alert["id"] for alert in only("alerts", own.send(Sensor().throw("jam")))}
        own.store.close()
    assert len(ids) == 2


@pytest.mark.parametrize("is_muted", [False, True])
def test_a_repair_is_closed_by_two_sound_throws_and_can_be_undone(jammed, is_muted):
    if is_muted:
        jammed.command("mute", duration_s=600)
    jammed.command("repaired", user="fitter", comment="a stone")
    gauge_tests = jammed.sensor.throws(int(is_muted), "jam")
    assert events(jammed.send(*gauge_tests, jammed.sensor.throw())) == []
    [cleared] = only("alerts", jammed.send(jammed.sensor.throw()))
    assert cleared["summary"].startswith("repaired by fitter: the test throws took 5.")
    repair = jammed.state().repair
    assert (repair.outcome, repair.comment) == ("held", "a stone")
    assert repair.before.duration_s > 2 * repair.after[0].duration_s
    assert (jammed.state().condition, jammed.state().unseen) == ("ok", [])
    assert events(jammed.command("undo")) == ["raised"]


def test_a_test_throw_that_is_not_sound_opens_the_job_again(jammed):
    jammed.command("repaired")
    [alert] = only("alerts", jammed.send(jammed.sensor.throw(), jammed.sensor.throw("jam")))
    assert alert["summary"].startswith("the repair has not held, since a test throw is not sound")
    assert events(jammed.send(*jammed.sensor.throws(4))) == []
    assert (jammed.state().repair.outcome, jammed.state().alarms[0].acknowledged) == ("failed", False)


def test_a_repair_of_drift_holds_only_if_the_wear_is_gone(desk):
    own, sensor = desk(), Sensor(hours=6)
    own.send(*sensor.throws(48), *(sensor.throw(wear=n / 800) for n in range(160)))
    assert [alarm.kind for alarm in own.state().alarms] == ["drift"]
    own.command("repaired")
    [failed] = only("alerts", own.send(*sensor.throws(2, wear=0.2)))
    assert "still show the drift" in failed["summary"]
    own.command("repaired")
    assert events(own.send(*sensor.throws(2))) == ["cleared"]
    assert events(own.send(*sensor.throws(60))) == []


@pytest.mark.parametrize("name", ["acknowledge", "repaired", "mute", "reset_baseline", "forget"])
def test_undoing_any_action_restores_the_state(jammed, name):
    def gist():
        state = jammed.state()
        alarms = [(each.severity, each.summary, each.acknowledged, each.repaired) for each in state.alarms]
        return alarms, state.muted_until, state.stage, state.repair

    before = gist()
    jammed.command(name, **({"duration_s": 600} if name == "mute" else {}))
    assert name == "forget" or gist() != before
    jammed.command("undo")
    assert gist() == before
    assert only("rejected", jammed.command("undo"))[0]["reason"] == "unknown_action"


def test_a_command_that_has_expired_or_has_been_done_changes_nothing(jammed):
    late = (datetime.now(UTC) - timedelta(seconds=1)).isoformat()
    assert only("rejected", jammed.command("acknowledge", expires=late))[0]["reason"] == "expired"
    jammed.command("mute", id="first", duration_s=600)
    for number in range(20):
        jammed.command("unmute", id=f"later-{number}")
    [state] = only("state", jammed.command("mute", id="first", duration_s=600))
    assert (state["last_command"], state["muted_until"]) == ("first", None)


def model_in(unit, factor):
    throws = [replace(scaled(each, factor), units=unit and {"": unit}) for each in Sensor("T").throws(24)]
    return train(throws, Settings(subclasses={"": "1"}, starts=1)).model


@pytest.mark.parametrize("old_unit", ["W", None])
def test_a_model_in_another_unit_converts_the_baselines_or_is_refused(tmp_path, old_unit):
    def throws(count):
        return [replace(each, units={"": "W"}) for each in sensor.throws(count)]

    sensor, own = Sensor(), Desk(tmp_path, model_in(old_unit, 1))
    own.send(*throws(30))
    with pytest.raises(InputError, match="is in W, and cannot be converted"):
        check_units(own.store, Monitor([Served(model_in("A", 0.01))], own.config.monitor))
    in_kilowatts = model_in("kW", 0.001)
    for _ in range(2):  # a restart must not convert them again
        own.store.close()
        own = Desk(tmp_path, in_kilowatts)
        verdicts = only("verdicts", own.send(*throws(20)))
        assert {(each["status"], each["reference"], each["unit"]) for each in verdicts} == {
            ("healthy", "baseline", "kW")
        }
    own.store.close()
