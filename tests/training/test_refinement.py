"""The second stage of the default method."""

from dataclasses import replace

import numpy as np
import pytest

from switchmon.curves.throw import Throw
from switchmon.model.file import load_model, save_model
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.training import discriminants
from switchmon.training.evaluation import judge, summarise
from switchmon.training.novelty import LEAST_TOLERANCES, farthest_gaps, gaps_to
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import Sensor, traits_in


def error_rate(model, held):
    return summarise("", judge(model, held, [throw.label for throw in held]), set()).error_rate


def test_detail_that_repeats_at_fixed_samples_tells_graded_classes_apart():
    """Five grades of one pattern, which has the spectrum of the noise and so shows in no window or texture."""
    rng = np.random.default_rng(0)
    base, pattern = 5 + np.sin(np.linspace(0, 6, 300)), rng.normal(size=300)

    def throws(count):
        grades = np.arange(count) % 5
        curves = base + 0.1 * (0.4 * (grades[:, None] - 2) * pattern + rng.normal(size=(count, 300)))
        return [Throw(curve, label=f"grade {grade}") for curve, grade in zip(curves, grades, strict=True)]

    model, held = train(throws(100), Settings()).model, throws(200)
    assert error_rate(model, held) <= 0.02
    assert np.corrcoef(model.refiner.detail.weights[:, 4], pattern)[0, 1] > 0.5


@pytest.mark.parametrize("healthy_gain", [1e-3, 1.0, 1e2])
def test_classes_whose_levels_lie_decades_apart_are_all_seen(tmp_path, healthy_gain):
    """Three classes share a level and differ in shape, and two share a shape and differ in level."""
    classes = {
        "healthy": (None, healthy_gain),
        "tiny hump": ("dry_slide", 1e-4),
        "tiny lock": ("tight_lock", 1e-4),
        "tiny plain": (None, 1e-4 if healthy_gain > 1e-3 else 1e-5),
        "huge": (None, 1e4),
    }

    def throws(seeds):
        made = []
        for seed in seeds:
            sensor = Sensor(f"W{seed}", seed=seed, rate_hz=25)
            for label, (fault, gain) in list(classes.items()) * 2:
                throw = sensor.throw(fault, severity=1.0)
                made.append(replace(throw, samples=throw.samples * gain * sensor.rng.uniform(0.7, 1.4), label=label))
        return made

    save_model(train(throws(range(20)), Settings()).model, tmp_path / "m.json")
    held = throws(range(20, 26))
    verdicts = [each.verdict for each in judge_alone(Served(load_model(tmp_path / "m.json")), held)]
    assert min(verdict.duration_s for verdict in verdicts) > 4.5
    assert np.mean([verdict.label == throw.label for verdict, throw in zip(verdicts, held, strict=True)]) >= 0.95
    statuses = [(v.status == "healthy") == (t.label == "healthy") for v, t in zip(verdicts, held, strict=True)]
    assert np.mean(statuses) >= 0.9
    assert np.mean([verdict.cause == "sensor" for verdict in verdicts]) <= 0.05


def test_a_dead_class_with_a_noisy_sensor_is_no_class_of_small_signals():
    sensor, rng = Sensor(rate_hz=25), np.random.default_rng(0)
    dead = [Throw(np.round(rng.normal(0.5, 0.6, 100)), 25, label="no_supply") for _ in range(10)]
    model = train([*(replace(each, label="ok") for each in sensor.throws(30)), *dead], Settings()).model
    assert (model.grid.lowest_level, len(model.grid.trim(dead[0]))) == (None, 0)


def test_held_out_residuals_are_those_of_fits_without_each_group():
    rng = np.random.default_rng(0)
    features, targets = rng.normal(size=(12, 5)), rng.normal(size=(12, 3))
    kernel, groups = features @ features.T, np.array([0, 0, 0, 1, 1, 2, 3, 3, 3, 3, 4, 5])
    inverse = discriminants._inverse(kernel + np.eye(12))
    found = discriminants._held_out_residuals(inverse, inverse @ targets, groups)
    for group in range(6):
        out = groups == group
        dual = np.linalg.solve(kernel[~out][:, ~out] + np.eye((~out).sum()), targets[~out])
        assert found[out] == pytest.approx(targets[out] - kernel[out][:, ~out] @ dual)


def test_the_quick_distance_from_a_cover_is_the_plain_one():
    sensor = Sensor(rate_hz=25)
    traits = traits_in([*sensor.throws(20), *map(sensor.throw, ("jam", "abort", "no_supply", "bad_contact"))])[""]
    plain = (gaps_to(traits, traits[::3]) / LEAST_TOLERANCES).max(axis=2)
    assert farthest_gaps(traits, traits[::3], LEAST_TOLERANCES) == pytest.approx(plain, rel=1e-3, abs=1e-3)
