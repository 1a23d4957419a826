"""What real sensors send: no quirk hides a jam, and none sends a track gang."""

import json
from dataclasses import replace

import numpy as np
import pytest

from switchmon.daemon import sensors
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.monitor.settings import MonitorSettings
from tests.daemon.conftest import only
from tests.helpers import START, Sensor, chunks_of, humped, scaled, signal_of
from tests.rig import wait_for

CURVES = "switchmon/curves/W1"


@pytest.fixture
def box(desk):
    """With a switch W1 that has its baseline, and that switch's machine."""
    own, sensor = desk(), Sensor()
    own.send(*sensor.throws(30))
    return own, sensor


def stream(own, signal, **counting):
    return own.send(*chunks_of(signal, **counting), inlet="samples")


def changed(throw, change):
    return replace(throw, samples=change(throw.samples))


def statuses(letters):
    return [verdict["status"] for verdict in only("verdicts", letters)]


def alarms(letters):
    return [(alert["event"], alert["severity"], alert["cause"]) for alert in only("alerts", letters)]


SENSOR_ALARM, DEAD_ALARM = ("raised", "warning", "sensor"), ("raised", "critical", "no_supply")
JAM_ALARM = ("raised", "critical", "obstruction")

# A fault must not stay hidden


def test_a_reversed_clamp_is_named_and_its_jams_are_reported(box):
    own, sensor = box
    letters = stream(own, -signal_of([*sensor.throws(2), *sensor.throws(4, "jam")]))
    assert [verdict["label"] for verdict in only("verdicts", letters)] == ["healthy"] * 2 + ["jam"] * 4
    assert (statuses(letters)[:2], alarms(letters)) == (["healthy"] * 2, [SENSOR_ALARM, JAM_ALARM])
    assert "sign is reversed" in only("alerts", letters)[0]["summary"]
    assert "clamp" in only("alerts", letters)[0]["advice"]


@pytest.mark.parametrize("noise", [0, 3])
def test_a_stream_whose_zero_is_high_is_judged_throughout(box, noise):
    own, sensor = box
    signal = signal_of([*sensor.throws(29), sensor.throw("jam")]) + 20
    letters = stream(own, signal + np.random.default_rng(0).normal(0, noise, len(signal)))
    assert (statuses(letters), alarms(letters)) == (["healthy"] * 29 + ["defect"], [JAM_ALARM])
    assert only("verdicts", letters)[0]["sensor_trouble"] == ["offset"]


def test_a_stream_that_stops_in_a_jam_gets_a_verdict_on_what_is_held(box):
    own, sensor = box
    assert stream(own, signal_of([sensor.throw("jam")])[:1000]) == []
    letters = own.wait(3.5)
    assert (only("verdicts", letters)[0]["duration_s"], alarms(letters)) == (8.0, [JAM_ALARM])
    assert own.wait(60) == []


def test_a_stream_that_stalls_in_a_sound_throw_is_no_abort(box):
    own, sensor = box
    pieces = chunks_of(signal_of(sensor.throws(3)))
    assert own.send(*pieces[:5], inlet="samples") + own.wait(5) == []
    assert statuses(own.send(*pieces[5:14], inlet="samples")) == ["healthy"]
    letters = own.wait(400) + own.send(*pieces[14:], inlet="samples")
    assert (statuses(letters), alarms(letters)) == (["anomaly", "healthy"], [SENSOR_ALARM])
    assert "stopped sending" in only("verdicts", letters)[0]["summary"]


@pytest.mark.parametrize("rest", [0, 30, 200])
@pytest.mark.parametrize("pause_s", [14, 200])
@pytest.mark.parametrize("chunks_before", [3, 4])
def test_a_link_that_pauses_in_mid_throw_and_loses_no_chunk_raises_nothing(box, rest, pause_s, chunks_before):
    own, sensor = box
    pieces = chunks_of(np.pad(np.trim_zeros(sensor.throw().samples), (rest, 200)))
    letters = own.send(*pieces[:chunks_before], inlet="samples") + own.wait(pause_s)
    letters += own.send(*pieces[chunks_before:], inlet="samples") + own.wait(5)
    assert statuses(letters) == ["healthy"]
    assert alarms(letters) == []


def test_chunks_that_come_only_while_the_motor_runs_give_a_verdict_each(box):
    own, sensor = box
    letters = []
    for number, fault in enumerate([None, "abort", None, "jam"]):
        letters += stream(own, np.trim_zeros(sensor.throw(fault).samples), seq=lambda n, k=number: 100 * k + n)
        letters += own.wait(10)
    assert [verdict["label"] for verdict in only("verdicts", letters)] == ["healthy", "abort", "healthy", "jam"]
    assert (only("rejected", letters), alarms(letters)[0]) == ([], ("raised", "critical", "abort"))


def test_dead_throws_with_a_stuck_clock_are_told_apart_by_seq(box):
    own, sensor = box
    dead = [replace(sensor.throw(), samples=np.zeros(500), time=START, seq=n) for n in (40, 41, 42)]
    letters = own.send(*dead)
    assert (len({verdict["id"] for verdict in only("verdicts", letters)}), alarms(letters)) == (3, [DEAD_ALARM])
    assert own.send(dead[-1]) + own.send(*dead, is_redelivered=True) == []


@pytest.mark.parametrize("time", [None, START])
def test_dead_throws_whose_ids_start_again_are_new(desk, time):
    own, sensor = desk(monitor=MonitorSettings(clear_after=2)), Sensor()
    dead = [replace(sensor.throw(), samples=np.zeros(500), time=time, seq=None, id=name) for name in "12"]
    own.send(*dead, *(replace(throw, time=time, id=f"s{throw.seq}") for throw in sensor.throws(3)))
    assert own.board.switches["W1"].condition == "ok"
    letters = own.send(*dead)
    assert (statuses(letters), alarms(letters)) == (["anomaly"] * 2, [DEAD_ALARM])
    assert own.send(dead[-1]) + own.send(*dead, is_redelivered=True) == []


def test_a_dead_throw_with_a_true_time_counts_once(box):
    own, sensor = box
    throws = [sensor.throw("no_supply"), sensor.throw(), sensor.throw("no_supply")]
    own.send(*throws)
    assert own.wait(600) + own.send(*throws) == []


@pytest.mark.parametrize("topic", [CURVES, "plant/W1"])
@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("temperature_c", each) for each in (b"NaN", b"nan", b'""', b'"unavailable"', b"1e999", b"-127", b"[1]")),
        *(("direction", each) for each in (b"true", b"-1", b'"\xff"', b'"\\ud800"', b'"%s"' % (b"x" * 99))),
        *(("seq", each) for each in (b"-5", b"1.5", b"9" * 30)),
        *(("time", each) for each in (b"-1", b'"0000-00-00"', b'"soon"', b"{}", b"Infinity")),
        *(("rate_hz", each) for each in (b"0", b'"fast"')),
        ("id", b"false"),
    ],
)
def test_a_bad_optional_field_is_dropped_counted_and_named(desk, caplog, topic, field, value):
    own = desk(sensors=[sensors.Sensor("plant/{switch}")])
    samples = json.dumps(Sensor().throw("jam").samples.tolist()).encode()
    letters = own.take(topic, b'{"%s": %s, "samples": %s}' % (field.encode(), value, samples))
    [verdict] = only("verdicts", letters)
    assert (verdict["label"], verdict["dropped_fields"], alarms(letters)) == ("jam", [field], [JAM_ALARM])
    assert own.metrics.registry.get_sample_value("switchmon_dropped_fields_total", {"field": field}) == 1
    assert f"the field {field} is dropped" in caplog.text


def test_a_sensor_whose_messages_are_all_refused_has_an_alarm_that_says_so(box):
    own, sensor = box
    junk = Delivery(CURVES, b'{"values": [1]}')
    assert "latest message was refused (invalid" in only("state", own.handle(junk))[0]["summary"]
    assert own.board.switches["W1"].unknown.kind == "refused"
    assert alarms(own.handle(junk, junk, junk, Delivery(CURVES, encode_throw(sensor.throw()))) + own.wait(60)) == []
    [alert] = only("alerts", own.handle(junk, junk, junk) + own.wait(6))
    assert (alert["reason"], alert["cause"]) == ("silent", "sensor")
    assert "all refused, so nothing is judged (invalid: the message has no field 'samples')" in alert["summary"]
    assert [outlet for outlet, _ in own.handle(junk) + own.wait(200_000)] == ["rejected"]
    assert alarms(own.send(sensor.throw())) == [("cleared", "warning", None)]


def test_silence_after_one_refusal_names_it(box):
    own, _ = box
    [alert] = only("alerts", own.take(CURVES, b"junk") + own.wait(200_000))
    assert "refused (not_json" in alert["summary"]


def test_a_stream_whose_every_throw_has_a_gap_is_not_shown_as_fine(box):
    own, sensor = box
    pieces = chunks_of(signal_of(sensor.throws(4)))
    starts = [n for n in range(1, len(pieces)) if pieces[n].samples.any() and not pieces[n - 1].samples.any()]
    letters = [
        each for n, piece in enumerate(pieces) if n - 2 not in starts for each in own.send(piece, inlet="samples")
    ]
    assert (len(only("rejected", letters)), statuses(letters)) == (4, [])
    assert "gap: chunks are missing" in only("alerts", own.wait(6))[0]["summary"]


@pytest.mark.parametrize("value", [100.0, 350.0, 4095.0, -500.0])
def test_a_stream_that_is_stuck_is_named_as_that(box, value):
    own, sensor = box
    letters = stream(own, np.concatenate([signal_of(sensor.throws(1)), np.full(9000, value)]))
    assert alarms(letters) == [SENSOR_ALARM]
    assert f"stuck at {value:g}" in only("alerts", letters)[0]["summary"]
    letters = stream(own, signal_of(sensor.throws(3)), seq=lambda n: 1000 + n)
    assert (statuses(letters), alarms(letters)) == (["healthy"] * 3, [("cleared", "warning", None)])


@pytest.mark.parametrize(("noise", "value", "expected"), [(2, 3.0, [SENSOR_ALARM]), (2, 0.0, []), (0.3, 1.0, [])])
def test_a_noisy_stream_that_freezes_at_rest_is_stuck(box, noise, value, expected):
    own, _ = box
    lively = np.random.default_rng(0).normal(0.5, noise, 1000).round()
    assert alarms(stream(own, np.concatenate([lively, np.full(7000, value)]))) == expected


def test_a_stream_that_never_shows_a_throw_is_not_fine_for_ever(desk):
    own = desk(monitor=MonitorSettings(stream_unused_s=86.4))
    [alert] = only("alerts", stream(own, np.zeros(9000)))
    assert (alert["cause"], "no throw for 0.001 days" in alert["summary"]) == ("sensor", True)


@pytest.mark.parametrize("factor", [1 / 1000, 1 / 230, 1000])
@pytest.mark.parametrize("inlet", ["curves", "samples"])
def test_a_wrong_unit_is_named_and_does_not_hide_a_jam(desk, inlet, factor):
    own, sensor = desk(), Sensor()
    throws = [changed(throw, lambda x: x * factor) for throw in [*sensor.throws(2), sensor.throw("jam")]]
    letters = own.send(*throws) if inlet == "curves" else stream(own, signal_of(throws))
    assert [verdict["likely_cause"] for verdict in only("verdicts", letters)] == ["unit"] * 3
    assert alarms(letters) == [SENSOR_ALARM, JAM_ALARM]
    assert "ran for" in only("alerts", letters)[1]["summary"]


@pytest.mark.parametrize("ceiling", [250, 380])
def test_clipping_is_named_and_does_not_hide_a_jam(box, ceiling):
    own, sensor = box
    letters = own.send(*(changed(t, lambda x: x.clip(max=ceiling)) for t in [*sensor.throws(4), sensor.throw("jam")]))
    assert alarms(letters) == [SENSOR_ALARM, JAM_ALARM]
    assert f"clipped at {ceiling}" in only("alerts", letters)[0]["summary"]
    assert only("alerts", letters)[1]["curve_id"] == only("verdicts", letters)[-1]["id"]


def test_a_clipped_inrush_is_no_trouble_and_a_load_that_meets_the_ceiling_is_a_fault(box):
    own, sensor = box
    throws = [*sensor.throws(3), humped(sensor.throw(), 1.5)]
    letters = own.send(*(changed(throw, lambda x: x.clip(max=650)) for throw in throws))
    assert [verdict["sensor_trouble"] for verdict in only("verdicts", letters)] == [[], [], [], ["clipping"]]
    assert alarms(letters) == [("raised", "critical", "friction")]


def test_a_clipped_sensor_still_shows_a_phase_that_rises(box):
    own, sensor = box
    throws = [changed(throw, lambda x: x.clip(max=360)) for throw in sensor.throws(4, "hard_unlock", severity=1.0)]
    assert {(v["cause"], *v["sensor_trouble"]) for v in only("verdicts", own.send(*throws))} == {
        ("hard_unlock", "clipping")
    }


# A quirk must raise no false alarm


@pytest.mark.parametrize("stray", [[20], [32_767], [-32_768], [20] * 15, [25] * 60])
@pytest.mark.parametrize("side", ["before", "after"])
def test_a_stray_beside_a_sound_throw_changes_nothing(box, stray, side):
    own, sensor = box
    throw = sensor.throw()
    parts = [throw.samples, np.zeros(200), stray, np.zeros(30)]
    [verdict] = only(
        "verdicts", own.send(changed(throw, lambda _: np.concatenate(parts[:: 1 if side == "after" else -1])))
    )
    assert (verdict["status"], verdict["duration_s"]) == ("healthy", len(np.trim_zeros(throw.samples)) / 100)


def test_one_full_scale_sample_in_an_idle_stream_is_no_throw(box):
    own, _ = box
    assert stream(own, np.eye(1, 1000, 499)[0] * 32_767) + own.wait(60) == []


@pytest.mark.parametrize("inlet", ["curves", "samples"])
@pytest.mark.parametrize("per_day", [0.3, -0.3])
def test_a_zero_that_drifts_for_a_year_is_followed(desk, inlet, per_day):
    own, sensor, letters = desk(), Sensor(hours=24), []
    for day, throw in enumerate(sensor.throws(365)):
        if inlet == "curves":
            letters += own.send(changed(throw, lambda x, day=day: x + per_day * day))
        else:
            signal = np.pad(throw.samples, (100, 1000 - len(throw.samples) - 100)) + per_day * day
            letters += stream(own, signal, length=500, seq=lambda n, day=day: 2 * day + n)
    assert (statuses(letters), alarms(letters)) == (["healthy"] * 365, [])
    assert abs(own.board.switches["W1"].drift_percent) < 4
    assert "zero has an offset of" in own.board.switches["W1"].sentence

    letters = own.send(replace(sensor.throw(), samples=np.full(500, per_day * 365)))
    assert only("alerts", letters)[0]["summary"].startswith("no power drawn at all")


def test_a_negated_sound_throw_is_healthy_and_its_sign_is_named(box):
    own, sensor = box
    letters = own.send(*(changed(throw, np.negative) for throw in sensor.throws(5)))
    assert (statuses(letters), alarms(letters)) == (["healthy"] * 5, [SENSOR_ALARM])
    assert "sign is reversed" in only("verdicts", letters)[0]["summary"]
    assert alarms(own.send(*sensor.throws(3))) == [("cleared", "warning", None)]


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda t: changed(t, lambda x: np.sqrt(x) / 12), "unit"),  # a current is flatter than its power
        (lambda t: scaled(t, duration=4), "rate"),
        (lambda t: changed(t, lambda x: np.full(len(x), 350.0)), "stuck"),
        (lambda t: changed(t, lambda x: np.full(3000, 4095.0)), "stuck"),
    ],
)
def test_a_throw_that_cannot_be_judged_sends_an_electrician(box, change, kind):
    own, sensor = box
    letters = own.send(*map(change, sensor.throws(8)))
    assert {(v["status"], v["cause"], *v["sensor_trouble"]) for v in only("verdicts", letters)} == {
        ("anomaly", "sensor", kind)
    }
    assert (alarms(letters), own.board.switches["W1"].has_sensor_alarm) == ([SENSOR_ALARM], True)
    assert statuses(own.send(*sensor.throws(3))) == ["healthy"] * 3


def test_throws_that_cannot_be_judged_do_not_clear_a_jam(box):
    own, sensor = box
    own.send(sensor.throw("jam"), *(scaled(throw, level=0.001) for throw in sensor.throws(40)))
    assert own.board.switches["W1"].condition == "critical"


def test_two_throws_close_together_are_two(box):
    own, sensor = box
    letters = stream(own, signal_of(sensor.throws(6), pause_s=0.6))
    assert (statuses(letters), alarms(letters)) == (["healthy"] * 6, [])


def test_a_stream_at_rest_is_rarely_written_and_survives_that(desk):
    own, sensor = desk(), Sensor()
    pieces = chunks_of(np.concatenate([np.zeros(30_000), signal_of(sensor.throws(1))]))
    own.send(pieces[0], inlet="samples")
    before = own.store.database.total_changes
    for piece in pieces[1:300]:
        own.send(piece, inlet="samples")
    assert own.store.database.total_changes == before
    own.store.close()
    again = desk()
    assert statuses(again.send(*pieces[295:], inlet="samples", is_redelivered=True)) == ["healthy"]
    assert again.metrics.registry.get_sample_value("switchmon_stream_gaps_total") == 0


def test_the_quirks_together_through_a_real_broker(daemon, peer):
    daemon.start()
    sensor = Sensor()
    signal = 20 - signal_of([*sensor.throws(3), sensor.throw("jam")], pause_s=0.6)
    cut_off = signal[: np.flatnonzero(signal != 20)[-1] - 100]
    peer.send(*chunks_of(cut_off, 50, seq=lambda n: (2 * n + 200) % 256), inlet="samples")
    assert [verdict["label"] for verdict in peer.expect("verdicts", 4)] == ["healthy"] * 3 + ["jam"]
    assert [(each["severity"], each["cause"]) for each in peer.expect("alerts", 2)] == [
        SENSOR_ALARM[1:],
        JAM_ALARM[1:],
    ]
    wait_for(lambda: daemon.metric("switch_sensor_trouble") == 1)
    assert "Turn the clamp round" in daemon.get("/switch?name=W1")[1]
