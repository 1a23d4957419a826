"""The cause and the advice of a verdict and of its alert."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.causes import CAUSE_OF
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.model.file import load_model
from switchmon.monitor.diagnosis.advice import CAUSES
from switchmon.monitor.settings import ClassSettings, Served, SubclassSettings
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import Sensor, humped, scaled, shared_throws, stepped
from tests.monitor.watch import Watch
from tests.rig import ROOT

QUICK = Settings(subclasses={"": "3"}, starts=1)


def verdicts(model, throws):
    return [each.verdict for each in judge_alone(Served(model), throws)]


def right_by_class(labels, found):
    hits = defaultdict(list)
    for label, verdict in zip(labels, found, strict=True):
        hits[label].append(verdict.cause == CAUSE_OF.get(label, label))
    return {label: np.mean(each) for label, each in hits.items()}


def test_faults_of_unseen_real_switches_are_named_from_sound_throws_alone():
    throws = shared_throws("turnouts/depot_faults.csv")
    known = sorted({throw.switch for throw in throws})[::2]
    model = train([t for t in throws if t.label == "normal" and t.switch in known], QUICK).model
    faults = [t for t in throws if t.label != "normal" and t.switch not in known]
    right = right_by_class([t.label for t in faults], verdicts(model, faults))
    assert len(right) == 11
    assert (np.mean(list(right.values())) >= 0.95, min(right.values()) >= 0.85) == (True, True), right


@pytest.fixture(scope="module")
def mixed_model():
    return train([item.throw for item in simulate_fleet(Fleet(switches=24, days=0.5, mixed=True), 3)], QUICK).model


def test_simulated_faults_of_all_three_types_are_named_with_no_history(mixed_model):
    fleet = Fleet(switches=30, days=0.8, mixed=True, fault_share=1, severity=(0.5, 1.0))
    faults = [item.throw for item in simulate_fleet(fleet, 4)]
    right = right_by_class([t.label for t in faults], verdicts(mixed_model, faults))
    assert len(right) == 9
    assert (np.mean(list(right.values())) >= 0.9, right["jam"]) == (True, 1), right


@pytest.mark.parametrize(
    "fault", ["hard_unlock", "dry_slide", "jam", "abort", "tight_lock", "overstroke", "detection", "no_supply"]
)
def test_an_alert_has_the_cause_and_the_advice_of_its_throw(healthy_model, fault):
    watch = Watch(healthy_model)
    cause = CAUSES[CAUSE_OF.get(fault, fault)]
    assert {(each.cause, each.advice) for each in watch.run(3, fault, 0.8)} == {cause}
    assert {(each.cause, each.advice) for each in watch.run(20)} == {(None, None)}
    assert [(alert.cause, alert.advice) for alert in (watch.alerts[0], watch.alerts[-1])] == [cause, (None, None)]


def idling(throw):
    return replace(throw, samples=np.pad(np.random.default_rng(0).normal(90, 1, 1300), 5))


def stretched_travel(throw):
    return replace(throw, samples=np.insert(throw.samples, 250, np.tile(throw.samples[230:250], 10)))


@pytest.mark.parametrize("warm", [0, 30])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (idling, "no_start"),
        (stretched_travel, "slow"),
        (lambda t: scaled(t, duration=1.3), "slow"),
        (lambda t: scaled(t, level=2.2), "overload"),
        (lambda t: humped(t, 0.5), "friction"),
        (lambda t: stepped(t, -0.6, 0.47, 0.012), "bad_contact"),
        (lambda t: scaled(t, duration=0.75), "unknown"),
        (lambda t: scaled(t, level=0.55), "unknown"),
        (lambda t: stepped(t, -0.8, 0.3, 0.2), "unknown"),
    ],
)
def test_each_rule_names_its_cause_and_none_guesses(healthy_model, change, cause, warm):
    watch = Watch(healthy_model, warm)
    assert {verdict.cause for verdict in watch.feed(*map(change, watch.sensor.throws(2)))} == {cause}


def test_real_curves_with_a_late_jam_or_a_short_abort():
    throws = shared_throws("turnouts/fleet_power.csv")
    model, rng = train(throws[::2], QUICK).model, np.random.default_rng(0)
    curves = [curve for curve in map(model.grid.trim, throws[1::2]) if len(curve) > 100]
    jams, aborts = [], []
    for curve in curves:
        stall = round(rng.uniform(0.5, 0.95) * len(curve))
        slipping = np.median(curve) * rng.normal(rng.uniform(2, 3), 0.05, 31 * 25 - stall)
        jams.append(Throw(np.pad(np.concatenate([curve[:stall], slipping]), 3), 25.0))
        aborts.append(Throw(np.pad(curve[: rng.integers(15, 80)], 3), 25.0))
    assert {verdict.cause for verdict in verdicts(model, jams)} == {"obstruction"}
    assert {verdict.cause for verdict in verdicts(model, aborts)} == {"abort"}


@pytest.mark.parametrize("has_baseline", [False, True])
def test_a_stall_that_is_thrown_back_within_its_record_is_an_obstruction(has_baseline):
    throws = shared_throws("turnouts/fleet_power.csv")
    model, rng = train(throws[::2], QUICK).model, np.random.default_rng(0)
    causes = []
    for curve in [curve for curve in map(model.grid.trim, throws[1::2]) if len(curve) > 100]:
        slipping = np.median(curve) * rng.normal(rng.uniform(1.8, 2.8), 0.05, rng.integers(250, 500))
        samples = [curve[: round(rng.uniform(0.1, 0.9) * len(curve))], slipping, np.zeros(rng.integers(4)), curve]
        watch = Watch(model, 0)
        if has_baseline:
            watch.obey("reset_baseline", accept=True)
            watch.feed(*(Throw(np.pad(curve * rng.normal(1, 0.01, len(curve)), 3), 25.0) for _ in range(12)))
        causes += [each.cause for each in watch.feed(Throw(np.pad(np.concatenate(samples), 3), 25.0))]
    assert set(causes) == {"obstruction"}


def test_a_model_of_release_1_0_0_gives_causes():
    model, sensor = load_model(ROOT / "tests" / "released" / "1.0.0" / "model.json"), Sensor()
    found = verdicts(model, [sensor.throw(fault, 0.9) for fault in ("jam", "abort", "no_supply", "overstroke")])
    assert [verdict.cause for verdict in found] == ["obstruction", "abort", "no_supply", "tight_lock"]


def test_a_trained_class_comes_before_the_rules(model):
    watch = Watch(model)
    assert watch.feed_as(humped(watch.sensor.throw(), 0.5), "jam", 0.0).cause == "obstruction"
    assert watch.feed_as(humped(watch.sensor.throw(), 0.5), "a label of no known meaning", 0.0).cause == "friction"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (ClassSettings(cause="overload"), CAUSES["overload"]),
        (ClassSettings(advice="Call the depot."), ("obstruction", "Call the depot.")),
        (ClassSettings(cause="slow", advice="Top up the oil."), ("slow", "Top up the oil.")),
        (
            ClassSettings(advice="Call.", subclasses=dict.fromkeys((1, 2), SubclassSettings(cause="friction"))),
            CAUSES["friction"],
        ),
    ],
)
def test_the_configuration_gives_a_class_its_cause_and_advice(model, settings, expected):
    watch = Watch(model, classes={"jam": settings})
    [verdict], [alert] = watch.run(1, "jam"), watch.alerts
    assert (verdict.label, (verdict.cause, verdict.advice), (alert.cause, alert.advice)) == ("jam", expected, expected)
