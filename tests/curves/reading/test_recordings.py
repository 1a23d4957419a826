"""Continuous recordings are cut into their throws, and single throws are left alone."""

import json
from datetime import timedelta

import numpy as np
import pytest

from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions
from tests.curves.reading.known import WHEN, table
from tests.helpers import Sensor


def recording(curves, rate_hz, rest_s=4.0, noise=2.0):
    """With the sample at which each curve starts."""
    rest = np.zeros(round(rest_s * rate_hz))
    pieces = [piece for curve in curves for piece in (rest, curve)] + [rest]
    signal = np.concatenate(pieces)
    starts = np.cumsum([len(piece) for piece in pieces])[:-1:2]
    return signal + np.random.default_rng(0).normal(0, noise, len(signal)), starts


def as_text(signal, rate_hz):
    times = [(WHEN + timedelta(seconds=n / rate_hz)).isoformat() for n in range(len(signal))]
    return table("time,power", times, signal.round(3))


@pytest.mark.parametrize("rate_hz", [25.0, 100.0])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-1, 0), (1, 40), (0.01, 0)])
@pytest.mark.parametrize("rest_s", [1.5, 30])
def test_each_throw_is_found_with_its_time(read, rate_hz, gain, offset, rest_s):
    sensor = Sensor(rate_hz=rate_hz)
    curves = [sensor.throw(kind).samples for kind in ("healthy", "jam", "healthy", "abort", "healthy")]
    signal, starts = recording(curves, rate_hz, rest_s)
    throws = read(as_text(gain * signal + offset, rate_hz))
    assert [(throw.time - WHEN).total_seconds() for throw in throws] == pytest.approx(starts / rate_hz, abs=0.5)
    assert [len(throw.samples) for throw in throws] == pytest.approx(list(map(len, curves)), abs=0.7 * rate_hz)


def test_the_count_is_told_and_a_throw_without_its_end_is_left_out(tmp_path):
    signal, starts = recording([throw.samples for throw in Sensor(rate_hz=25.0).throws(4)], 25)
    (tmp_path / "log.csv").write_text(as_text(signal[: starts[-1] + 50], 25))
    found, left_out = read_curves([tmp_path / "log.csv"]).notices()
    assert found.startswith("3 throws were found")
    assert left_out.startswith("1 throw lacks its start or end")


def test_all_channels_are_cut_alike_by_one_that_shows_the_throws(read):
    signal, _ = recording([throw.samples for throw in Sensor().throws(3)], 100)
    document = {"rate_hz": 100, "channels": {"voltage": [230] * len(signal), "power": signal.tolist()}}
    throws = read(json.dumps(document), "log.json")
    assert len(throws) == 3
    assert all(len(throw.signals["voltage"]) == len(throw.signals["power"]) for throw in throws)


def test_what_the_file_or_the_user_calls_one_throw_stays_whole(read):
    signal, _ = recording([throw.samples for throw in Sensor(rate_hz=25.0).throws(2)], 25)
    assert len(read(as_text(signal, 25))) == 2
    assert len(read(as_text(signal, 25), cut=False)) == 1
    assert len(read(table("throw,power", [7] * len(signal), signal), rate=25)) == 1
    assert len(read("samples\n" + " ".join(map(str, signal)), rate=25)) == 1


def test_a_stall_that_is_thrown_back_at_once_is_one_throw(read):
    sensor = Sensor(rate_hz=25.0)
    signal, _ = recording([sensor.throw("jam").samples, sensor.throw().samples], 25, rest_s=1.2)
    assert len(read(as_text(signal, 25))) == 1


def test_no_single_throw_is_cut(tmp_path):
    sensor = Sensor(rate_hz=25.0)
    for number, kind in enumerate(["healthy", "jam", "abort", "dry_slide"] * 10):
        np.save(tmp_path / f"{number}.npy", sensor.throw(kind).samples[: -10 * (number % 3) or None])
    assert len(read_curves([tmp_path], ReadOptions(rate=25)).throws) == 40
