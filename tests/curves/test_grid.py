from dataclasses import replace

import numpy as np
import pytest

from switchmon import InputError
from switchmon.curves.grid import resample
from switchmon.curves.profile import ZONES, profile_of
from switchmon.curves.throw import Throw
from switchmon.model.assessment import assess
from switchmon.training.grids import learn_grid
from tests.helpers import Sensor


def test_idle_samples_around_a_throw_change_nothing(model):
    throw = Sensor().throw()
    padded = replace(throw, samples=np.pad(throw.samples, (300, 500)))
    assert (model.grid.trim(padded) == model.grid.trim(throw)).all()
    assert model.grid.trim(throw)[0] > 3 * model.grid.level


def test_a_long_jam_and_an_early_stop_both_show(healthy_model):
    healthy = Sensor().throw()
    running = np.trim_zeros(healthy.samples)
    jam, stop = assess(
        healthy_model, [Throw(np.concatenate([running, np.full(2440, running[-1])])), Throw(running[:300])]
    )
    assert (jam.status, jam.profile.duration_s) == ("anomaly", pytest.approx(30, abs=0.3))
    assert (stop.status, stop.profile.duration_s) == ("anomaly", 3.0)


@pytest.mark.parametrize("rate_hz", [25, 50, 200])
def test_another_sample_rate_is_served(model, rate_hz):
    sensor = Sensor(rate_hz=rate_hz)
    assert [each.label for each in assess(model, [sensor.throw(f) for f in (None, "jam", "abort")])] == [
        "healthy",
        "jam",
        "abort",
    ]


def test_downsampling_keeps_a_spikes_area_and_cancels_ripple():
    signal = np.tile([1.0, -1.0], 200)
    signal[101] += 8
    assert resample(signal, 100, 25).tolist() == [0] * 25 + [2] + [0] * 74


def test_a_noisy_idle_level_is_learnt():
    rng = np.random.default_rng(0)
    clean = Sensor().throws(40)
    noisy = [Throw(np.pad(t.samples, 20) + rng.normal(40, 4, len(t.samples) + 40)) for t in clean]
    grid, reference = learn_grid(noisy), learn_grid(clean)
    assert grid.idle == pytest.approx(40, abs=3)
    assert [len(grid.trim(t)) for t in noisy] == [len(reference.trim(t)) for t in clean]


def test_other_signals_are_left_alone_and_raw_curves_must_agree():
    curves = [Throw(row) for row in np.random.default_rng(0).normal(size=(10, 50))]
    assert (learn_grid(curves).trim(curves[0]) == curves[0].samples).all()
    with pytest.raises(InputError, match="must have 50 samples, but one has 3"):
        learn_grid(curves, raw=True).trim(Throw(np.ones(3)))


def test_a_profile_tells_a_spike_from_a_step():
    step, spike = np.repeat([100.0, 150.0], 240), np.full(480, 100.0)
    spike[250:253] = 150
    assert profile_of(step, 100).windows.tolist() == [100] * 24 + [150] * 24
    assert [profile_of(curve, 100).texture[:ZONES].max() for curve in (step, spike)] == [0, 0.5]
