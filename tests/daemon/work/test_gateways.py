"""What gateways send, mapped by configuration alone."""

import base64
import gzip
import json
import re
import zlib
from datetime import UTC, datetime

import msgspec
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from switchmon.daemon import sensors
from switchmon.daemon.broker.topics import Topics
from switchmon.daemon.decoding.payloads import records_of
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.throws import decode_throw, switch_of
from switchmon.daemon.storage.history import History
from tests.daemon.conftest import only
from tests.helpers import Sensor, cli, signal_of, written
from tests.rig import ROOT

WHEN, CURVE = datetime(2026, 5, 4, 21, 40, 11, tzinfo=UTC), [0, 1840, 655]
RECIPES = re.findall(
    r"### (.*?)\n.*?```yaml\n(.*?)```\n\n```(\w+)\n(.*?)```", (ROOT / "docs/gateways.md").read_text(), re.S
)


def sensor_of(entry):
    return msgspec.convert({"topic": "t/{switch}", **entry}, sensors.Sensor)


def decoded(entry, payload, switch="W7"):
    payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    records = records_of(payload, sensor_of(entry), most_bytes=1000)
    return [decode_throw(each, switch_of(each, switch), rate_hz=100, most_samples=1000).throw for each in records]


@pytest.mark.parametrize(("title", "config", "language", "message"), RECIPES, ids=[each[0] for each in RECIPES])
def test_the_manuals_recipes(tmp_path, model_path, title, config, language, message):
    [entry] = yaml.safe_load(config)["sensors"]
    payload = bytes.fromhex(message) if language == "hex" else message.encode()
    [throw] = decoded(entry, payload, "W7" if "{switch}" in entry["topic"] else "")
    assert (throw.switch, throw.time, throw.rate_hz, throw.samples.tolist()) == ("W7", WHEN, 25, CURVE)

    (tmp_path / "c.yaml").write_text(f"models: [{{path: {model_path}}}]\n{config}")
    (tmp_path / "message").write_bytes(payload)
    topic = entry["topic"].replace("{switch}", "W7").replace("+", "x")
    shown = cli("check", "-c", tmp_path / "c.yaml", "--message", tmp_path / "message", "--topic", topic).stdout
    assert re.search(
        r"of the switch W7, at 25 Hz\n  time: 2026-05-04T21:40:11Z\n.*3 samples.*: 0 1840 655", shown, re.S
    )


def test_all_four_recipes_are_there():
    assert len(RECIPES) == 4


def test_check_says_why_a_message_would_be_refused(tmp_path, model_path):
    entry = {"topic": "t/{switch}", "fields": {"samples": "data[0"}}
    (tmp_path / "c.yaml").write_text(json.dumps({"models": [{"path": str(model_path)}], "sensors": [entry]}))
    (tmp_path / "message").write_text('{"data": [[1, 2]]}')
    told = cli("check", "-c", tmp_path / "c.yaml", "--message", tmp_path / "message", status=2).stderr
    assert re.search(r"warning: the field 'data\[0'.*\nerror: .*would refuse.*no field 'data\[0'", told)


AS_JSON, PACKED = json.dumps({"samples": CURVE}).encode(), np.array(CURVE, "<u2").tobytes()
SAME = {
    "keys that JMESPath reserves": ({"fields": {"samples": "em-1.power (W)"}}, {"em-1": {"power (W)": CURVE}}),
    "an index": ({"fields": {"samples": "Messages[0].Payload.P"}}, {"Messages": [{"Payload": {"P": CURVE}}]}),
    "a filter": ({"fields": {"samples": "[?n=='p'].v"}}, [{"n": n, "v": v} for v in CURVE for n in "pq"]),
    "pairs": ({}, [[n, v] for n, v in enumerate(CURVE)]),
    "a bare list": ({}, CURVE),
    "text in a field": ({}, {"samples": "0,1840, 655"}),
    "text": ({"format": "text"}, b"0,1840,655\r\n\0"),
    "a closing NUL": ({}, AS_JSON + b"\0"),
    "gzip": ({}, gzip.compress(AS_JSON)),
    "zlib in base64": ({"base64": True, "compression": "zlib"}, base64.b64encode(zlib.compress(AS_JSON))),
    "packed in base64": ({"base64": True, "format": "uint16"}, base64.urlsafe_b64encode(PACKED)),
    "packed in a field": ({"samples_format": "uint16"}, {"samples": base64.b64encode(PACKED).decode()}),
    "MessagePack": ({"format": "msgpack"}, msgspec.msgpack.encode({"samples": CURVE, "time": WHEN})),
    "bytes in MessagePack": (
        {"format": "msgpack", "samples_format": "uint16"},
        msgspec.msgpack.encode({"samples": PACKED}),
    ),
    "one switch's scale": ({"scale": 9, "switches": {"W[67]": {"scale": 5}}}, [0, 368, 131]),
}


@pytest.mark.parametrize("name", SAME)
def test_each_way_of_writing_gives_the_same_samples(name):
    assert [throw.samples.tolist() for throw in decoded(*SAME[name])] == [CURVE]


@pytest.mark.parametrize(
    ("entry", "payload"),
    [
        ({}, {"channels": {"a": [1, 2, 3], "b": [4, 5, 6], "c": "broken"}}),
        ({"fields": {"channels": {"a": "i[0]", "b": "i[1]", "c": "i[2]"}}}, {"i": [[1, 2, 3], [4, 5, 6]]}),
        ({"fields": {"channels": "{a: Ia, b: Ib}"}}, {"Ia": [1, 2, 3], "Ib": [4, 5, 6]}),
        ({"channels": ["a", "b"]}, [[1, 2, 3], [4, 5, 6]]),
        ({"channels": ["a", "b"]}, [[1, 4], [2, 5], [3, 6]]),
        ({"channels": ["a", "b"], "format": "int8", "offset": {"b": 3}}, bytes([1, 1, 2, 2, 3, 3])),
    ],
)
def test_each_way_of_writing_gives_the_same_channels(entry, payload):
    [throw] = decoded(entry, payload)
    assert {name: each.tolist() for name, each in throw.channels.items()} == {"a": [1, 2, 3], "b": [4, 5, 6]}


def test_times_give_the_rate_and_holes_and_nulls_are_bridged():
    pairs = [[1777930811000 + 40 * n, value] for n, value in ((0, 0), (1, 10), (2, None), (3, 30), (5, 50))]
    [throw] = decoded({}, pairs)
    assert (throw.time, throw.rate_hz, throw.samples) == (WHEN, 25, pytest.approx([0, 10, 20, 30, 40, 50], abs=0.01))


def test_a_date_order():
    message = {"samples": CURVE, "time": "04/05/2026 21:40:11"}
    assert [decoded(entry, message)[0].time for entry in ({"date_order": "dmy"}, {})] == [WHEN, None]


@pytest.mark.parametrize(
    ("entry", "payload", "reason"),
    [
        ({}, gzip.compress(b" " * 1001, mtime=0), "too_large"),  # the bytes are part of the test's id
        ({}, gzip.compress(AS_JSON, mtime=0)[:-4], "invalid"),
        ({"base64": True}, b"%%", "invalid"),
        ({"format": "msgpack"}, b"\x91" * 100_000, "too_deep"),
        ({"format": "int16", "header_bytes": 8}, b"1234", "invalid"),
        ({"channels": ["a", "b"]}, CURVE, "invalid"),
        ({}, [1, None, None, None, 5], "not_finite"),
        ({"fields": {"samples": "abs(x)"}}, {"x": "a"}, "invalid"),
    ],
)
def test_refusals(entry, payload, reason):
    with pytest.raises(Refusal) as refusal:
        decoded(entry, payload)
    assert refusal.value.reason == reason


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"topic": "all"}, "fields.switch"),
        ({"header_bytes": 2}, "packed format"),
        ({"format": "int8", "header": {"seq": {"at": 0, "type": "int16"}}}, "beyond header_bytes"),
        ({"unit": "horses"}, "unit must be"),
        ({"rms": 50, "rate_hz": 100}, "at least 125 samples"),
    ],
)
def test_a_wrong_entry_is_explained(entry, words):
    with pytest.raises(msgspec.ValidationError, match=words):
        sensor_of(entry)


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text("1,a", max_size=4),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["samples", "channels", "t", "unit"]), inner)
    ),
    max_leaves=12,
)


@given(
    VALUES, st.sampled_from([{}, {"channels": ["a", "b"]}, {"fields": {"times": "t", "switch": "t[0]", "throws": "@"}}])
)
def test_any_message_is_decoded_or_refused(message, entry):
    try:
        throws = decoded(entry, message)
    except Refusal:
        return
    assert all(len(each) and np.isfinite(each).all() for throw in throws for each in throw.signals.values())


def test_a_switch_in_part_of_a_level_or_in_the_first_one():
    topics = Topics(
        "switchmon", sensors=[("em-{switch}/p", "throws"), ("pm-{switch}/p", "chunks"), ("{switch}/+/w", "throws")]
    )
    assert topics.filters().needed == ["+/+/w", "+/p", "switchmon/curves/+", "switchmon/samples/+"]
    routes = map(topics.route, ("em-W7/p", "pm-W7/p", "W7/x/w", "lamp/p", "switchmon/verdicts/w", "switchmon/curves/w"))
    assert [route[:2] for route in routes] == [
        ("throws", "W7"),
        ("chunks", "W7"),
        ("throws", "W7"),
        ("foreign", "_"),
        ("foreign", "_"),
        ("throws", "w"),
    ]
    for pattern in ("{switch}/+/+", "+/p"):
        with pytest.raises(ValueError, match="overlap|also hear"):
            Topics("switchmon", sensors=[("em-{switch}/p", "throws"), (pattern, "throws")])


def test_several_throws_in_a_message_are_judged_or_refused_one_by_one(desk):
    own = desk(sensors=[sensor_of({"topic": "yard", "fields": {"throws": "all", "switch": "name"}})])
    sound, jam = (Sensor().throw(fault).samples.tolist() for fault in (None, "jam"))
    items = [{"name": "W1", "samples": sound}, {"name": "W2"}, {"samples": sound}, {"name": "12/14", "samples": jam}]
    letters = own.take("yard", {"time": "2026-05-04T21:40:11Z", "all": items})
    verdicts = [(each["switch"], each["label"], each["time"]) for each in only("verdicts", letters)]
    assert verdicts == [("W1", "healthy", "2026-05-04T21:40:11Z"), ("12%2F14", "jam", "2026-05-04T21:40:11Z")]
    assert [(each["switch"], each["reason"]) for each in only("rejected", letters)] == [
        ("W2", "invalid"),
        ("_", "bad_switch"),
    ]


@pytest.mark.parametrize("message", [lambda n, v: v, lambda n, v: {"v": v, "time": 1777930811000 + 40 * n + n % 3}])
def test_one_sample_in_each_message(desk, message):
    own = desk(sensors=[sensor_of({"sends": "chunks", "rate_hz": 25, "fields": {"samples": "v"}})])
    signal = signal_of(Sensor(rate_hz=25).throws(2), pause_s=2).tolist()
    letters = [letter for n, value in enumerate(signal) for letter in own.take("t/W1", message(n, value))]
    assert ([each["status"] for each in only("verdicts", letters)], only("rejected", letters)) == (["healthy"] * 2, [])


def waveform(curve, rate_hz, mains_hz=50.0):
    time = np.arange(round(len(curve) * rate_hz / 100)) / rate_hz
    return 2048 + np.sqrt(2) * np.interp(time, np.arange(len(curve)) / 100, curve) * np.sin(2 * np.pi * mains_hz * time)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_a_waveform_is_judged_by_its_rms_whole_or_in_chunks_and_is_refused_without(desk, mains_hz):
    entry = {"format": "float32", "rate_hz": 4000}
    entries = [
        {"topic": "raw/{switch}"},
        {"rms": mains_hz},
        {"topic": "s/{switch}", "rms": mains_hz, "sends": "chunks"},
    ]
    own, sensor = desk(sensors=[sensor_of(entry | each) for each in entries]), Sensor()
    whole = waveform(sensor.throw().samples, 4000, mains_hz).astype("<f4").tobytes()
    assert f"`rms: {mains_hz}`" in only("rejected", own.take("raw/W1", whole))[0]["detail"]
    letters = own.take("t/W1", whole)
    signal = waveform(signal_of([sensor.throw(), sensor.throw("jam")]), 4000, mains_hz).astype("<f4")
    for start in range(0, len(signal), 1234):
        letters += own.take("s/W2", signal[start : start + 1234].tobytes())
    assert [each["label"] for each in only("verdicts", letters)] == ["healthy", "healthy", "jam"]
    assert [each["status"] for each in only("verdicts", letters)[:2]] == ["healthy"] * 2
    assert {each.throw.rate_hz for each in History(own.store.database).throws()} == {mains_hz}


def test_backtest_and_publish_give_notice_of_what_the_daemon_would_refuse(tmp_path, model_path, broker):
    throws = [Sensor("W1").throw(), Sensor("W1").throw("jam", 1.0), Sensor("W2").throw()]
    config = {
        "models": [{"path": str(model_path)}],
        "mqtt": {"port": broker.port},
        "limits": {"samples": 700, "switches": 1},
    }
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    for command in ("backtest", "publish"):
        told = cli(command, written(tmp_path / "a.csv", throws), "-c", tmp_path / "c.yaml").stderr
        assert re.search(r"refuse 1 of these throws \(too_large\), the first at .*a.csv, row 3: .*limits.samples", told)
        assert re.search(r"refuse 1 of these throws \(too_many_switches\), the first at .*a.csv, row 4", told)
