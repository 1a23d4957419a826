import json
import sqlite3
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from switchmon.daemon import sensors
from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.config import Limits
from switchmon.daemon.decoding.payloads import encode_throw
from switchmon.daemon.decoding.refusals import REASONS
from switchmon.daemon.sensors import Fields
from switchmon.monitor.monitor import Monitor
from tests.daemon.conftest import only
from tests.helpers import Sensor

CURVES = "switchmon/curves/W1"


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        (CURVES, b"\xff hello", "not_json"),
        (CURVES, b"", "empty"),
        (CURVES, {"samples": []}, "empty"),
        (CURVES, b'{"samples": [1, NaN]}', "not_finite"),
        (CURVES, b'{"samples": [1e999]}', "not_finite"),
        (CURVES, {"samples": [1e200]}, "not_finite"),
        (CURVES, {"samples": [1, None]}, "invalid"),
        (CURVES, {"samples": [True]}, "invalid"),
        (CURVES, {"values": [1]}, "invalid"),
        (CURVES, {"samples": [1] * 20_001}, "too_large"),
        (CURVES, {"samples": [1] * 100, "rate_hz": 0.01}, "too_large"),
        (CURVES, {"samples": [1], "note": "x" * 600_000}, "too_large"),
        (CURVES, b'{"samples": [1], "x": ' + b"[" * 50_000 + b"]" * 50_000 + b"}", "too_deep"),
        ("switchmon/curves/X1", {"samples": [1]}, "no_model"),
        ("switchmon/curves/W\n1", {"samples": [1]}, "bad_switch"),
        ("switchmon/curves/" + "W" * 65, {"samples": [1]}, "bad_switch"),
        ("elsewhere/W1", {"samples": [1]}, "unexpected_topic"),
        ("switchmon/commands/W1", {"command": "acknowledge"}, "unknown_switch"),
        ("switchmon/commands/W1", {"command": "mute"}, "invalid"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_message_is_counted_and_explained(desk, topic, payload, reason):
    own = desk()
    [(outlet, message)] = own.take(topic, payload)
    assert (outlet, message["reason"], bool(message["detail"])) == ("rejected", reason, True)
    assert own.metrics.registry.get_sample_value("switchmon_rejections_total", {"reason": reason}) == 1
    assert own.board.switches == {}


def test_brackets_in_text_are_no_nesting(desk):
    assert only("verdicts", desk().take(CURVES, {"samples": [1], "note": '\\"[{' * 100}))


def test_a_redelivered_throw_changes_nothing(desk):
    throws = Sensor().throws(3, "jam")
    first = desk()
    assert len(only("verdicts", first.send(*throws, throws[0]))) == 3
    before = list(first.store.database.iterdump())
    first.store.close()
    second = desk()
    assert second.send(*throws) == []
    assert list(second.store.database.iterdump()) == before


def test_identity_follows_id_time_and_samples(desk):
    own, (one, two) = desk(), Sensor().throws(2)
    anonymous = replace(one, time=None)
    assert len({verdict["id"] for verdict in only("verdicts", own.send(anonymous, anonymous))}) == 2
    assert len(only("verdicts", own.send(replace(one, id="7"), replace(two, id="7"), replace(two, id="7")))) == 2
    assert only("rejected", own.take(CURVES, encode_throw(anonymous), retained=True))[0]["reason"] == "retained"


def test_a_failed_commit_leaves_no_trace(desk):
    own, sensor = desk(), Sensor()
    own.send(*sensor.throws(2))
    jams = sensor.throws(30, "jam")
    own.store.database.execute("PRAGMA max_page_count = 1")  # SQLite's own "disk is full"
    with pytest.raises(sqlite3.OperationalError, match="full"):
        own.send(*jams)
    own.worker.report()
    assert own.board.switches["W1"].throws == 2
    assert own.metrics.registry.get_sample_value("switchmon_throws_total", {"status": "defect"}) == 0
    own.store.database.execute("PRAGMA max_page_count = 1000000")
    letters = own.send(*jams)
    assert (len(only("verdicts", letters)), len(only("alerts", letters)), own.board.switches["W1"].throws) == (
        30,
        1,
        32,
    )


def test_a_bug_costs_one_message_only(desk, monkeypatch):
    own, observe = desk(), Monitor.observe

    def buggy(self, arrived, *rest):
        result = observe(self, arrived, *rest)
        return 1 / 0 if arrived.throw.seq == 1 else result

    monkeypatch.setattr(Monitor, "observe", buggy)
    letters = own.send(*Sensor().throws(3))
    assert (len(only("verdicts", letters)), only("rejected", letters)[0]["reason"]) == (2, "internal")
    assert own.board.switches["W1"].throws == 2


def test_the_number_of_switches_is_bounded_until_one_is_forgotten(desk):
    own = desk(limits=Limits(switches=3))
    letters = own.send(*(Sensor(f"W{n}").throw("jam") for n in range(5)))
    assert [each["reason"] for each in only("rejected", letters)] == ["too_many_switches"] * 2
    letters = own.take("switchmon/commands/W0", {"command": "forget"})
    assert (only("alerts", letters)[0]["event"], letters[-1]) == ("cleared", ("state", None))
    assert only("verdicts", own.send(Sensor("W4").throw()))
    assert sorted(own.board.switches) == ["W1", "W2", "W4"]


def test_a_forgotten_switch_stays_forgotten_within_its_batch(desk):
    own, topic = desk(), "switchmon/commands/W1"
    own.send(Sensor().throw("jam"))
    letters = own.handle(Delivery(topic, b'{"command": "forget"}'), Delivery(topic, b'{"command": "acknowledge"}'))
    assert (only("state", letters)[-1], only("rejected", letters)[0]["reason"]) == (None, "unknown_switch")
    assert (own.board.switches, own.store.switch("W1")) == ({}, None)

    own.send(Sensor().throw("jam"))
    own.handle(Delivery(topic, b'{"command": "forget"}'), Delivery(CURVES, encode_throw(Sensor().throw())))
    assert (own.board.switches["W1"].throws, own.board.switches["W1"].condition) == (1, "ok")


def test_every_message_names_its_instance(desk):
    own = desk()
    letters = own.send(Sensor().throw("jam")) + own.take(CURVES, b"junk")
    assert {(outlet, message["instance"]) for outlet, message in letters} == {
        (outlet, "box") for outlet in ("verdicts", "alerts", "state", "rejected", "evidence")
    }


def test_a_repeated_or_retained_command_is_not_carried_out(desk):
    own, topic = desk(), "switchmon/commands/W1"
    own.send(Sensor().throw())
    command = {"command": "mute", "duration_s": 60, "id": "c1"}
    assert only("rejected", own.take(topic, command, retained=True))
    assert only("state", own.take(topic, command))[0]["muted_until"]
    assert own.take(topic, command) == []
    assert (
        only("rejected", own.take(topic, {"command": "label", "curve_id": "x", "label": "y"}))[0]["reason"]
        == "unknown_throw"
    )


@pytest.mark.parametrize(
    ("sensor", "encode"),
    [
        ({}, lambda x: x.tolist()),
        (
            {"fields": Fields("data.kw", time="ts", id="n"), "scale": 1000},
            lambda x: {"data": {"kw": (x / 1000).tolist()}, "ts": 1772323200000, "n": 5},
        ),
        ({"format": "int16", "scale": 0.5, "offset": 10}, lambda x: (2 * x - 20).astype("<i2").tobytes()),
        ({"format": "float32", "byte_order": "big"}, lambda x: x.astype(">f4").tobytes()),
    ],
)
def test_other_sensors_give_the_same_verdict(desk, sensor, encode):
    own = desk(sensors=[sensors.Sensor("plant/+/{switch}/power", rate_hz=25, **sensor)])
    throw = Sensor(rate_hz=25).throw()
    [native], [mapped] = (
        only("verdicts", own.send(throw)),
        only("verdicts", own.take("plant/north/W2/power", encode(throw.samples))),
    )
    assert (mapped["switch"], mapped["log_likelihoods"]) == ("W2", pytest.approx(native["log_likelihoods"]))
    if "fields" in sensor:
        assert (mapped["id"], mapped["time"]) == ("5", "2026-03-01T00:00:00Z")


def test_a_throw_whose_stream_stops_is_finished_after_a_while(desk):
    own = desk()
    assert own.take("switchmon/samples/W1", {"samples": Sensor().throw().samples.tolist()}) == []
    own.wait(11)
    assert own.board.switches["W1"].status == "healthy"


NUMBERS = st.floats() | st.integers() | st.sampled_from([0, 300, 2500.0, 1e15, -1e15, 1e-300])
ANYTHING = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.text(max_size=12),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=8), inner),
    max_leaves=8,
)
RUNS = st.lists(st.tuples(st.floats(-1e15, 1e15) | st.floats(0, 900), st.integers(1, 400)), min_size=1, max_size=5)
PLAUSIBLE = st.fixed_dictionaries(
    {"samples": RUNS.map(lambda runs: [value for value, count in runs for _ in range(count)])},
    optional={
        "rate_hz": st.floats(0.001, 1e6),
        "time": st.floats(0, 1e19) | st.datetimes().map(str) | st.text("0123456789-:TZ+./ ", max_size=25),
        "direction": st.text(max_size=2),
        "temperature_c": st.floats(-100, 100),
        "seq": st.integers(0, 2**63 - 1),
        "id": st.text(max_size=4),
    },
)
FIELDS = [
    "samples",
    "rate_hz",
    "time",
    "direction",
    "temperature_c",
    "seq",
    "id",
    "command",
    "duration_s",
    "label",
    "curve_id",
]
COMMANDS = st.fixed_dictionaries(
    {
        "command": st.sampled_from(["acknowledge", "mute", "unmute", "reset_baseline", "forget"]),
        "duration_s": st.floats(0, 9),
        "accept": st.booleans(),
    }
)
DOCUMENTS = (
    PLAUSIBLE
    | COMMANDS
    | ANYTHING
    | st.builds(dict.__or__, PLAUSIBLE, st.dictionaries(st.sampled_from(FIELDS), ANYTHING, max_size=2))
)
TOPICS = st.sampled_from([CURVES, CURVES, "switchmon/samples/W1", "switchmon/commands/W1", "j/W1", "f/W1", "i/W1"])


def test_no_payload_can_crash_the_worker(desk):
    """`internal` would be a crash that the safety net caught, so it fails the test too."""
    own = desk(
        sensors=[
            sensors.Sensor("j/{switch}", scale=1e290),
            sensors.Sensor("f/{switch}", format="float32"),
            sensors.Sensor("i/{switch}", "chunks", "int16"),
        ]
    )
    own.send(*Sensor().throws(20))

    @settings(max_examples=500)
    @given(
        st.lists(
            st.tuples(TOPICS, st.binary(max_size=64) | DOCUMENTS.map(lambda d: json.dumps(d).encode())), max_size=4
        )
    )
    def check(messages):
        for outlet, message in own.handle(*(Delivery(*each) for each in messages)):
            if outlet == "rejected":
                assert message["reason"] in set(REASONS) - {"internal"}
            elif outlet == "verdicts":
                assert np.isfinite(
                    [*message["probabilities"].values(), *message["log_likelihoods"].values(), message["score"]]
                ).all()

    check()
    assert only("verdicts", own.send(Sensor("W2").throw()))[0]["status"] == "healthy"
