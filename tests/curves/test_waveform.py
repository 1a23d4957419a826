import json
from dataclasses import replace

import numpy as np
import pytest

from switchmon.curves.waveform import rms_curve, waveform_hz
from tests.helpers import Sensor, cli, cli_json, scaled, shared, shared_throws, written


def modulated(throw, rate_hz, mains_hz=50.0):
    time = np.arange(round(len(throw.samples) * rate_hz / throw.rate_hz)) / rate_hz
    size = np.interp(time, np.arange(len(throw.samples)) / throw.rate_hz, throw.samples)
    carrier = np.sqrt(2) * np.sin(2 * np.pi * mains_hz * time + 1) if mains_hz else 1
    return replace(throw, samples=np.round(size * carrier), rate_hz=rate_hz)


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(500, 50), (1000, 60), (20_000, 16.7)])
def test_the_rms_of_a_sine_with_an_offset(rate_hz, mains_hz):
    sine = 512 + 90 * np.sin(2 * np.pi * mains_hz * np.arange(10 * rate_hz) / rate_hz)
    assert rms_curve(sine, rate_hz / mains_hz) == pytest.approx([90 / np.sqrt(2)] * round(10 * mains_hz), rel=0.01)
    assert waveform_hz(sine, rate_hz) == mains_hz


def test_curves_are_not_taken_for_waveforms():
    names = ("turnouts/depot_faults.csv", "reference/switch_75.csv", "ucr/wafer.csv", "actuator/actuator_train.csv")
    throws = [*Sensor().throws(20, "dry_slide"), *(throw for name in names for throw in shared_throws(name))]
    assert not any(waveform_hz(throw.samples, throw.rate_hz) for throw in throws)


@pytest.mark.parametrize(("mains_hz", "options", "rate_hz"), [(50, ["--rms", "50"], 50), (None, [], 100)])
def test_a_fast_recording_trains_at_a_sensible_rate_that_is_reported(tmp_path, mains_hz, options, rate_hz):
    sensor, model = Sensor(), tmp_path / "model.json"
    history = written(tmp_path / "a.csv", [modulated(throw, 20_000, mains_hz) for throw in sensor.throws(12)])
    later = written(
        tmp_path / "b.csv", [modulated(scaled(sensor.throw(), level), 20_000, mains_hz) for level in (1, 1.4)]
    )
    if mains_hz:
        assert "a.csv, row 2" in (told := cli("train", history, "-o", model, status=2).stderr)
        assert "--rms 50" in told
    result = cli("train", history, "-o", model, "--json", *options)
    assert (json.loads(result.stdout)["rate_hz"], f" {rate_hz} Hz" in result.stderr) == (rate_hz, True)
    assert [each["status"] for each in cli_json("classify", model, later, *options)] == ["healthy", "anomaly"]


def test_the_example_waveforms(tmp_path):
    cli("train", shared("../cases/ac_train.csv"), "-o", tmp_path / "m.json", "--rms", 50)
    found = cli_json("classify", tmp_path / "m.json", shared("../cases/ac_test.csv"), "--rms", 50)
    assert [each["status"] == "healthy" for each in found] == [True] * 3 + [False] * 3
