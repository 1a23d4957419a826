from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from switchmon.curves.throw import Throw
from switchmon.monitor.settings import MonitorSettings
from switchmon.monitor.stream import Stream
from tests.helpers import START, Sensor

SENSOR = Sensor()
THROWS = [SENSOR.throw(fault) for fault in (None, "abort", "jam", None)]
SIGNAL = np.concatenate([np.pad(throw.samples, (40, 110)) for throw in THROWS])


def chunks(signal, edges, seq=True, time=True):
    return [
        Throw(signal[a:b], 100.0, "W1", START + timedelta(seconds=a / 100) if time else None, seq=n if seq else None)
        for n, (a, b) in enumerate(pairwise([0, *edges, len(signal)]))
    ]


def feed(model, pieces):
    """The stream is stored and read back around every chunk, as across a restart."""
    stream, cuts = Stream("W1"), []
    for piece in pieces:
        cuts.append(stream.feed(piece, model.grid, MonitorSettings(), 20_000))
        stream = msgspec.msgpack.decode(msgspec.msgpack.encode(stream), type=Stream)
        assert len(stream.buffer) <= 8 * 6100
    return cuts, [model.grid.trim(throw).tolist() for cut in cuts for throw in cut.throws]


def whole(model, *numbers):
    return [model.grid.trim(THROWS[n]).tolist() for n in numbers]


@given(st.sets(st.integers(1, len(SIGNAL) - 1), max_size=60), st.booleans(), st.booleans())
def test_throws_are_the_same_wherever_the_chunks_end(model, edges, seq, time):
    cuts, found = feed(model, chunks(SIGNAL, sorted(edges), seq, time))
    assert found == whole(model, 0, 1, 2, 3)
    first = next(throw for cut in cuts for throw in cut.throws)
    assert first.time == (START + timedelta(seconds=np.flatnonzero(SIGNAL)[0] / 100) if time else None)


@pytest.mark.parametrize(("seq", "time"), [(True, False), (False, True)])
def test_repeats_are_ignored_and_a_gap_costs_only_its_throw(model, seq, time):
    pieces = chunks(SIGNAL, range(50, len(SIGNAL), 50), seq, time)
    cuts, found = feed(model, pieces[:8] + pieces[3:])
    assert (found, sum(cut.repeat for cut in cuts)) == (whole(model, 0, 1, 2, 3), 5)
    cuts, found = feed(model, pieces[:5] + pieces[6:])
    assert (found, sum(cut.gap for cut in cuts), sum(cut.broken for cut in cuts)) == (whole(model, 1, 2, 3), 1, 1)


def test_a_sensor_that_starts_its_numbers_again_loses_nothing(model):
    pieces = chunks(SIGNAL, range(50, len(SIGNAL), 50), time=False)
    assert feed(model, pieces + [replace(each, samples=each.samples * 1.01) for each in pieces])[1][4][0] > 0


def test_an_endless_signal_is_one_throw_and_noise_is_none(model):
    endless = np.concatenate([np.zeros(50), np.full(30_000, 500.0), np.zeros(200), [30.0], np.zeros(200), SIGNAL])
    found = feed(model, chunks(endless, range(100, len(endless), 100)))[1]
    assert (len(found[0]), found[1:]) == (6000, whole(model, 0, 1, 2, 3))
