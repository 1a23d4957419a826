import gzip

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from switchmon.daemon import sensors
from switchmon.daemon.config import Config
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.sparkplug import SparkplugReader
from switchmon.daemon.storage.history import History
from tests.daemon.conftest import only
from tests.daemon.work.sparkplug import (
    DATA_SET,
    DATE_TIME,
    DOUBLE,
    FLOAT_ARRAY,
    INT8,
    INT16_ARRAY,
    START_MS,
    STRING,
    TEMPLATE,
    UINT64,
    array,
    data_set,
    field,
    metric,
    payload,
    unit,
)
from tests.helpers import Sensor, cli
from tests.rig import Peer, wait_for

ENTRY = {"topic": "spBv1.0/yard/DDATA/+/{switch}", "format": "sparkplug", "fields": {"samples": "Power"}}
BIRTH = metric("Power", alias=7, datatype=FLOAT_ARRAY, bytes_value=array([0, 5, 5, 0]))


def entry(**changes):
    return msgspec.convert(ENTRY | changes, sensors.Sensor)


class Node:
    def __init__(self, desk):
        self.desk, self.seq = desk, 254

    def send(self, kind, *metrics, device="W1", timestamp=START_MS):
        self.seq = (self.seq + 1) % 256
        topic = f"spBv1.0/yard/{kind}/gw" + (f"/{device}" if kind[0] == "D" else "")
        return self.desk.take(topic, payload(*metrics, seq=None if kind == "NDEATH" else self.seq, timestamp=timestamp))

    def be_born(self, *metrics, bd_seq=3):
        return self.send("NBIRTH", counter(bd_seq)) + self.send("DBIRTH", *metrics or [BIRTH])


def counter(number):
    return metric("bdSeq", datatype=UINT64, long_value=number)


def stored(desk):
    return [each.throw for each in History(desk.store.database).throws()]


def test_an_array_is_read_by_its_alias_even_after_a_restart(desk):
    own, curve = desk(sensors=[entry()]), Sensor().throw("jam").samples
    assert only("verdicts", Node(own).be_born()) == []
    own.store.close()
    letters = Node(desk(sensors=[entry()])).send("DDATA", metric(alias=7, bytes_value=array(curve)))
    [verdict] = only("verdicts", letters)
    assert (verdict["switch"], verdict["label"], verdict["time"]) == ("W1", "jam", "2026-05-04T21:40:00Z")


def test_messages_without_our_metric_are_no_fault(desk):
    node = Node(own := desk(sensors=[entry()]))
    node.be_born(BIRTH, metric("Door", alias=8, datatype=INT8, int_value=1))
    for number in range(3):
        for _ in range(5):
            assert node.send("DDATA", metric(alias=8, int_value=0)) + node.send("NDATA", counter(3)) == []
        assert node.send("DDATA", metric(alias=7, is_null=1)) + node.send("DCMD", BIRTH) == []
        node.send("DDATA", metric(alias=7, bytes_value=array(Sensor(seed=number).throw().samples)))
    assert len(stored(own)) == 3
    assert own.metrics.registry.get_sample_value("switchmon_missed_throws_total") == 0
    assert own.state().unknown is None


def test_facts_and_units_hold_until_they_are_reported_again(desk):
    fields = {"samples": "Motor/P", "direction": "Way", "temperature_c": "Air"}
    node, curve = Node(own := desk(sensors=[entry(fields=fields, rate_hz=100)])), Sensor().throw().samples.round()
    motor = field(2, metric("P", alias=7, datatype=INT16_ARRAY, properties=unit("W"), is_null=1))
    cold = metric("Air", datatype=INT8, int_value=2**32 - 5)
    node.be_born(metric("Motor", datatype=TEMPLATE, template=motor), cold, metric("Way", alias=9, datatype=STRING))
    node.send("DDATA", metric(alias=9, string_value="reverse"))
    node.send("DDATA", metric(alias=7, bytes_value=array(curve, "<i2")))
    [throw] = stored(own)
    assert throw.samples.tolist() == curve.tolist()
    assert (throw.direction, throw.temperature_c, throw.unit()) == ("reverse", -5, "W")


def test_a_data_set_gives_its_rate_by_its_times(desk):
    own, curve = desk(sensors=[entry()]), Sensor(rate_hz=25).throw().samples.tolist()
    table = data_set(when=(DATE_TIME, [START_MS + 40 * n for n in range(len(curve))]), watts=(DOUBLE, curve))
    Node(own).send("DDATA", metric("Power", datatype=DATA_SET, data_set=table))
    [throw] = stored(own)
    assert (throw.samples.tolist(), throw.rate_hz) == (curve, 25)


def test_the_switch_may_stand_in_the_metrics_name_and_the_payload_be_compressed(desk):
    own = desk(sensors=[entry(topic="spBv1.0/yard/+/gw", fields={"samples": "Points/{switch}/Power"})])
    curve = array(Sensor().throw().samples)
    inner = payload(*(metric(f"Points/W{n}/Power", datatype=FLOAT_ARRAY, bytes_value=curve) for n in (1, 2)))
    own.take("spBv1.0/yard/NDATA/gw", field(4, "SPBV1.0_COMPRESSED") + field(5, gzip.compress(inner)))
    assert [throw.switch for throw in stored(own)] == ["W1", "W2"]


@pytest.mark.parametrize("is_one_lost", [False, True])
def test_single_samples_that_are_reported_by_exception_make_the_throws(desk, is_one_lost):
    node, sensor = Node(own := desk(sensors=[entry(sends="chunks", rate_hz=25)])), Sensor(rate_hz=25)
    letters, curves = node.be_born(metric("Power", alias=7, datatype=DOUBLE, double_value=0.0)), []
    for hour in (1, 2):
        curves.append(np.trim_zeros((sensor.throw().samples / 10).round() * 10))
        signal = np.pad(curves[-1], 1)
        changes = np.flatnonzero(np.diff(signal)) + 1
        assert len(changes) < len(curves[-1])
        for place in changes.tolist():
            if is_one_lost and hour == 2 and place == changes[len(changes) // 2]:
                node.seq += 1
                continue
            sample = metric(alias=7, double_value=float(signal[place]))
            letters += node.send("DDATA", sample, timestamp=START_MS + 3_600_000 * hour + 40 * place)
        letters += own.wait(10)
    assert [np.trim_zeros(throw.samples).tolist() for throw in stored(own)] == [
        each.tolist() for each in curves[: 2 - is_one_lost]
    ]
    assert [each["reason"] for each in only("rejected", letters)] == ["gap"] * is_one_lost
    assert only("alerts", letters) == []


@pytest.mark.parametrize("death", ["NDEATH", "DDEATH"])
def test_a_death_makes_switches_unknown_and_clears_nothing_until_the_next_birth(desk, death):
    node = Node(own := desk(sensors=[entry()]))
    node.be_born()
    node.send("DBIRTH", BIRTH, device="W2")
    node.send("DDATA", metric(alias=7, bytes_value=array(Sensor().throw("jam").samples)))
    assert node.send("NDEATH", counter(2)) == []  # of an earlier connection
    states = only("state", node.send(death, counter(3)))
    assert [state["switch"] for state in states] == ["W1", "W2"][: 1 + (death == "NDEATH")]
    assert (states[0]["unknown"]["kind"], states[0]["condition"]) == ("node", "critical")
    node.be_born(bd_seq=4)
    assert (own.state().unknown, own.state().condition) == (None, "critical")


def test_a_node_whose_birth_was_missed_is_asked_for_one(daemon, broker, peer):
    daemon.configure(sensors=[ENTRY])
    daemon.start()
    data = payload(metric(alias=7, bytes_value=array(Sensor().throw().samples)), seq=2)
    with Peer(broker.port, ["spBv1.0/yard/NCMD/gw"]) as node:
        peer.publish("spBv1.0/yard/DDATA/gw/W1", data)
        assert b"Node Control/Rebirth" in wait_for(lambda: node.raw["NCMD"])[0]
    assert "asked for a rebirth" in peer.expect("rejected", 1)[0]["detail"]
    peer.publish("spBv1.0/yard/DBIRTH/gw/W1", payload(BIRTH, seq=1))
    peer.publish("spBv1.0/yard/DDATA/gw/W1", data)
    assert peer.expect("verdicts", 1)[0]["status"] == "healthy"


def test_check_shows_how_a_message_would_be_read(daemon, tmp_path):
    daemon.configure(sensors=[ENTRY])
    curve = metric("Power", datatype=FLOAT_ARRAY, bytes_value=array(Sensor().throw("jam").samples))
    (message := tmp_path / "message").write_bytes(payload(curve))
    assert "looks like jam" in cli("check", "-c", daemon.path, "--message", message).stdout


def test_the_filters_of_several_entries_never_overlap():
    config = Config(
        sensors=[entry(), entry(topic="spBv1.0/yard/+/gw/{switch}"), entry(topic="spBv1.0/depot/+/{switch}")]
    )
    assert config.topics().filters().needed[:2] == ["spBv1.0/depot/+/+/#", "spBv1.0/yard/+/+/#"]
    with pytest.raises(msgspec.ValidationError, match="a Sparkplug topic is the like of"):
        entry(topic="yard/{switch}")


@given(st.data())
def test_a_damaged_payload_is_read_or_refused(data):
    table = metric("Power", datatype=DATA_SET, data_set=data_set(t=(DATE_TIME, [START_MS]), p=(DOUBLE, [1.0])))
    content = bytearray(payload(BIRTH, table, metric("Power", double_value=3.0), seq=1))
    for _ in range(3):
        content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    reader = SparkplugReader([entry(sends="chunks")], {}, most_bytes=10_000, most_switches=10)
    try:
        news = reader.read("spBv1.0/yard/DDATA/gw/W1", bytes(content))
        records = [record for found in news.found for record in found.signal.records(found.readings, 25, False)]
    except Refusal as refusal:
        records = [refusal.reason]
    assert len(records) <= 3
