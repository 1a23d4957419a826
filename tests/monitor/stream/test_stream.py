"""Cutting a continuous signal. tests/daemon/work/test_sensors.py follows sensors' quirks on to their verdicts."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from switchmon.curves.throw import Throw
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.state.stored import pack_stream, unpack_stream
from switchmon.monitor.stream.stream import Rules, Stream
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import START, Sensor, chunks_of, shared_throws, signal_of

SENSOR = Sensor()
THROWS = [SENSOR.throw(fault) for fault in (None, "abort", "jam", None)]
SIGNAL = np.concatenate([np.pad(throw.samples, (40, 110)) for throw in THROWS])


def at(seconds):
    return START + timedelta(seconds=seconds)


def chunks(signal, edges, seq=True, time=True):
    return [
        Throw(signal[a:b], 100.0, "W1", at(a / 100) if time else None, seq=n if seq else None)
        for n, (a, b) in enumerate(pairwise([0, *edges, len(signal)]))
    ]


def feed(model, pieces, flush=False):
    """The stream is stored and read back around every chunk, as across a restart."""
    stream, cuts, rules = Stream("W1"), [], Rules(Served(model).outline, MonitorSettings(), 20_000)
    for piece in pieces:
        cuts.append(stream.feed(piece, rules))
        stream = unpack_stream(pack_stream(stream))
        assert len(stream.buffer) <= 8 * 6100
    cuts += [stream.flush(rules)] if flush else []
    return cuts, [model.place(*each)[""].curve.tolist() for cut in cuts for each in cut.throws]


def whole(model, *numbers):
    return [model.grid.trim(THROWS[n]).tolist() for n in numbers]


def refusals(cuts):
    return [detail for cut in cuts for detail in cut.refusals]


@given(st.sets(st.integers(1, len(SIGNAL) - 1), max_size=60), st.booleans(), st.booleans())
def test_throws_are_the_same_wherever_the_chunks_end(model, edges, seq, time):
    cuts, found = feed(model, chunks(SIGNAL, sorted(edges), seq, time))
    assert found == whole(model, 0, 1, 2, 3)
    first = next(each.throw for cut in cuts for each in cut.throws)
    assert first.time == (at(np.flatnonzero(SIGNAL)[0] / 100) if time else None)


@settings(max_examples=60)
@given(st.integers(1, 400), st.sampled_from([1, -1]), st.floats(-150, 900), st.sampled_from([0.3, 0.6, 3.0]))
def test_no_sign_offset_or_short_pause_changes_a_throw(model, length, sign, offset, pause_s):
    signal = sign * signal_of(THROWS, pause_s) + offset
    found = feed(model, chunks_of(signal, max(length, 20)))[1]
    assert [len(each) for each in found] == [len(each) for each in whole(model, 0, 1, 2, 3)]
    assert np.concatenate(found) == pytest.approx(np.concatenate(whole(model, 0, 1, 2, 3)), abs=4)


@pytest.mark.parametrize(
    ("seq", "time", "words"),
    [
        (True, False, "expected seq 5, found 6"),
        (False, True, "expected the time 2026-03-01T00:00:02.500000Z, found 2026-03-01T00:00:03Z"),
    ],
)
def test_repeats_are_ignored_and_a_gap_costs_only_its_throw(model, seq, time, words):
    pieces = chunks(SIGNAL, range(50, len(SIGNAL), 50), seq, time)
    cuts, found = feed(model, pieces[:8] + pieces[3:])
    assert (found, sum(cut.is_repeat for cut in cuts)) == (whole(model, 0, 1, 2, 3), 5)
    cuts, found = feed(model, pieces[:5] + pieces[6:])
    assert (found, sum(cut.has_gap for cut in cuts)) == (whole(model, 1, 2, 3), 1)
    assert refusals(cuts) == [f"chunks are missing from a throw: {words}"]


COUNTERS = {
    "seq wraps at 255": {"seq": lambda n: (n + 245) % 256},
    "seq wraps to 1": {"seq": lambda n: (n + 65_520) % 65_535 + 1},
    "seq steps by 2": {"seq": lambda n: 2 * n},
    "seq steps by 2 and wraps": {"seq": lambda n: (2 * n + 230) % 256},
    "seq counts samples": {"seq": lambda n: 25 * n},
    "seq stands still": {"seq": lambda n: 7, "time": at},
    "whole seconds": {"seq": lambda n: None, "time": lambda s: at(int(s + 0.4))},
    "uptime in ms": {"seq": lambda n: None, "time": lambda s: datetime.fromtimestamp(5000 + 1000 * s, UTC)},
    "a month's uptime in ms": {"seq": lambda n: None, "time": lambda s: datetime.fromtimestamp(2.6e9 + 1000 * s, UTC)},
    "a frozen clock": {"seq": lambda n: None, "time": lambda s: START},
}


@pytest.mark.parametrize("counter", COUNTERS)
@pytest.mark.parametrize("length", [25, 100])
def test_a_complete_stream_is_judged_however_its_sensor_counts(model, counter, length):
    pieces = chunks_of(np.concatenate([signal_of(THROWS), np.zeros(7000), 1.01 * SIGNAL]), length, **COUNTERS[counter])
    cuts, found = feed(model, pieces)
    assert (found[:4], len(found), refusals(cuts)) == (whole(model, 0, 1, 2, 3), 8, [])
    assert not any(cut.has_gap for cut in cuts)
    times = [each.throw.time for cut in cuts for each in cut.throws]
    assert set(times) == {None} or times == sorted(times)


@pytest.mark.parametrize("counter", [name for name in COUNTERS if name != "a frozen clock"])
def test_a_real_gap_is_still_refused_with_both_values(model, counter):
    pieces = chunks_of(signal_of(THROWS), 25, **COUNTERS[counter])
    cuts, found = feed(model, pieces[:18] + pieces[26:])
    [refusal] = refusals(cuts)
    assert (found, "expected" in refusal, "found" in refusal) == (whole(model, 1, 2, 3), True, True)


def test_a_gap_that_comes_first_is_not_taken_for_the_step(model):
    pieces = chunks(SIGNAL, range(100, len(SIGNAL), 100), time=False)
    cuts, found = feed(model, pieces[:1] + pieces[2:])
    assert found == whole(model, 1, 2, 3)
    assert refusals(cuts) == ["chunks are missing from a throw: expected seq 1, found 2"]


def test_a_gap_does_not_hide_a_jam_that_is_plain_without_the_missing_part(model):
    pieces = chunks_of(signal_of([THROWS[2]]))
    cuts, found = feed(model, pieces[:4] + pieces[5:])
    assert (found, len(refusals(cuts))) == ([np.trim_zeros(THROWS[2].samples)[300:].tolist()], 1)


def test_a_signal_that_begins_in_mid_throw_is_no_abort(model):
    cuts, found = feed(model, chunks_of(signal_of(THROWS)[400:]))
    assert (found, len(refusals(cuts))) == (whole(model, 1, 2, 3), 1)


@pytest.mark.parametrize("counting", ["seq goes on", "seq starts again", "time"])
def test_chunks_that_come_only_while_the_motor_runs_are_cut_apart_even_in_a_backlog(model, counting):
    pieces = []
    for hour, throw in enumerate(THROWS):
        pieces += chunks_of(np.trim_zeros(throw.samples), time=lambda s, hour=hour: at(3600 * hour + s))
    seqs = {"seq goes on": range(len(pieces)), "seq starts again": [each.seq for each in pieces]}.get(counting)
    pieces = [
        replace(each, seq=seqs[n], time=None) if seqs else replace(each, seq=None) for n, each in enumerate(pieces)
    ]
    cuts, found = feed(model, pieces, flush=True)
    assert (found, refusals(cuts)) == (whole(model, 0, 1, 2, 3), [])
    assert not any(cut.has_gap or any(each.throw.is_cut_short for each in cut.throws) for cut in cuts)


def test_a_sensor_that_stops_with_the_motor_loses_no_throw_in_a_backlog(model):
    """It sends some rest before each throw, so it looks like one that never stops."""
    pieces = []
    for hour, throw in enumerate(THROWS):
        signal = np.pad(np.trim_zeros(throw.samples), (150, 0))
        pieces += chunks_of(signal, seq=lambda n: None, time=lambda s, hour=hour: at(3600 * hour + s))
    cuts, found = feed(model, pieces, flush=True)
    assert (found, refusals(cuts)) == (whole(model, 0, 1, 2, 3), [])


def test_a_clipped_inrush_is_no_missing_start(model):
    clipped, pieces = np.trim_zeros(THROWS[0].samples).clip(max=300), []
    for hour in range(3):
        pieces += chunks_of(clipped + hour, seq=lambda n: None, time=lambda s, hour=hour: at(3600 * hour + s))
    cuts, found = feed(model, pieces, flush=True)
    assert ([len(each) for each in found], refusals(cuts)) == ([len(clipped)] * 3, [])


def test_each_throw_has_the_direction_that_its_last_running_chunk_states(model):
    pieces = chunks_of(signal_of(THROWS[:2]))
    stated = {3: "unknown", 5: "normal", 8: "resting", 11: "reverse"}
    cuts, _ = feed(model, [replace(each, direction=stated.get(each.seq)) for each in pieces])
    assert [each.throw.direction for cut in cuts for each in cut.throws] == ["normal", "reverse"]


def test_a_sensor_that_starts_its_numbers_again_loses_nothing(model):
    pieces = chunks(SIGNAL, range(50, len(SIGNAL), 50), time=False)
    assert len(feed(model, pieces + [replace(each, samples=each.samples * 1.01) for each in pieces])[1]) == 8


def test_an_endless_signal_is_one_throw_and_strays_are_none(model):
    strays = np.zeros(900)
    strays[[200, 400, 401, 700]] = 30, 32_767, 32_767, -32_768
    endless = np.concatenate([np.zeros(50), np.full(30_000, 500.0), strays, SIGNAL])
    found = feed(model, chunks(endless, range(100, len(endless), 100)))[1]
    assert (len(found[0]), found[1:]) == (6000, whole(model, 0, 1, 2, 3))


def test_a_dropout_or_a_spike_does_not_split_a_throw(model):
    samples = np.trim_zeros(THROWS[0].samples).copy()
    samples[200:230], samples[350:356] = 0, 1500
    assert feed(model, chunks_of(signal_of([Throw(samples)])))[1] == [samples.tolist()]


def test_a_neighbours_throws_that_show_faintly_are_not_this_switchs(model):
    own, faint = signal_of([THROWS[0]]), signal_of([THROWS[3]] * 2) / 100
    assert feed(model, chunks_of(np.concatenate([own, faint, own, faint])))[1] == whole(model, 0, 0)


@pytest.mark.parametrize("name", ["fleet_power", "depot_faults"])
@pytest.mark.parametrize(("pause_s", "sign", "offset"), [(3.0, 1, 0.0), (0.6, 1, 0.06), (3.0, -1, 0.3)])
def test_real_throws_are_cut_as_their_loggers_cut_them(name, pause_s, sign, offset):
    real = shared_throws(f"turnouts/{name}.csv")
    model = train([t for t in real if t.label in (None, "normal")], Settings(subclasses={"": "1"}, starts=1)).model
    # Some of these show no inrush. Right after an abort, such a throw cannot be told from the end of a dropout.
    labels = (None, "normal", "jam", "spike", "wrong_end_step", *(["early_stop", "no_start"] if pause_s > 1 else []))
    throws = [throw for throw in real if throw.label in labels][::7]
    signal = sign * signal_of(throws, pause_s) + offset * model.grid.level
    found = feed(model, chunks_of(signal, 25, rate_hz=25.0))[1]
    assert [len(each) for each in found] == pytest.approx([len(model.grid.trim(t)) for t in throws], abs=2)


LEVELS = st.sampled_from([0.0, 0.3, 20.0, -20.0, 90.0, 350.0, -350.0, 3000.0, 1e15, -1e15, 1e-300])
PIECES = st.lists(st.tuples(LEVELS, st.sampled_from([0.0, 1.0, 200.0]), st.integers(1, 150)), min_size=1, max_size=12)


@settings(max_examples=300)
@given(PIECES, st.sampled_from([0.001, 1.0, 5.0, 25.0, 100.0, 1e6]), st.sampled_from([0.01, 1.0, 30.0]), st.randoms())
def test_any_signal_is_taken_apart_in_bounded_memory(model, pieces, rate_hz, quiet_s, rng):
    stream, noise = Stream("W1"), np.random.default_rng(0)
    rules = Rules(Served(model).outline, MonitorSettings(stream_quiet_s=quiet_s, stream_longest_s=2), 300)
    for number, (level, spread, length) in enumerate(pieces * 2):
        chunk = Throw(noise.normal(level, spread, length), rate_hz, "W1", seq=number + (rng.random() < 0.1))
        cuts = [stream.feed(chunk, rules), *([stream.flush(rules)] if rng.random() < 0.1 else [])]
        assert len(stream.buffer) <= 8 * 2 * rules.most_samples
        assert all(0 < len(each.throw.samples) <= 3 * rules.most_samples for cut in cuts for each in cut.throws)
    stream.flush(rules)
    assert unpack_stream(pack_stream(stream)).buffer == b""
