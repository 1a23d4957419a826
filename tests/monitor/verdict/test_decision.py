"""Each row of the decision table decides some throw."""

import pytest

from switchmon.monitor.settings import ClassSettings, SubclassSettings
from switchmon.monitor.verdict.decision import TABLE
from tests.helpers import humped, scaled, stepped, three_phased
from tests.monitor.watch import Watch
from tests.rig import ROOT


@pytest.mark.parametrize(
    ("change", "row"),
    [
        (lambda t: t, "within_limits"),
        (humped, "past_limit"),
        (lambda t: stepped(t, -0.9, 0.3, 0.2), "past_limit"),
        (lambda t: humped(t, 1.2), "gross"),
        (lambda t: scaled(t, level=1000), "sensor_fault"),
        (lambda t: scaled(t, level=1000, duration=2.5), "evident_fault"),
    ],
)
def test_the_rows_that_need_no_labels(healthy_model, change, row):
    watch = Watch(healthy_model)
    assert watch.feed(change(watch.sensor.throw()))[0].decided_by == row


@pytest.mark.parametrize(
    ("warm", "change", "healthy_probability", "row"),
    [
        (30, lambda t: t, 0.2, "leaning_overruled"),
        (0, lambda t: t, 0.2, "leaning"),
        (30, lambda t: stepped(t, -0.7), 0.0, "lighter_defect"),
        (30, lambda t: t, 0.0, "trained_defect"),
    ],
)
def test_the_rows_of_trained_classes(model, warm, change, healthy_probability, row):
    watch = Watch(model, warm)
    assert watch.feed_as(change(watch.sensor.throw()), "abort", healthy_probability).decided_by == row


def test_a_throw_that_is_like_no_training_throw_of_its_label_is_an_anomaly(model):
    watch = Watch(model)
    verdict = watch.feed_as(watch.sensor.throw(), "abort", healthy_probability=0.0, is_like_its_class=False)
    assert (verdict.status, verdict.decided_by) == ("anomaly", "unlike_its_class")


def test_a_named_subclass(healthy_model):
    named = ClassSettings(subclasses=dict.fromkeys((1, 2), SubclassSettings("worn", "warning")))
    assert Watch(healthy_model, 0, classes={"healthy": named}).run(1)[0].decided_by == "named_subclass"


def test_a_lost_phase(three_phase_model):
    watch = Watch(three_phase_model, 0)
    assert watch.feed(three_phased(watch.sensor.throw(), lost="b"))[0].decided_by == "lost_phase"


def test_a_fault_lingers_on_a_throw_that_shows_most_of_it(healthy_model):
    watch = Watch(healthy_model, 110)
    watch.feed(*(stepped(throw, 0.21, width=0.2) for throw in watch.sensor.throws(6)))
    faint, sound = watch.feed(stepped(watch.sensor.throw(), 0.1, width=0.2), watch.sensor.throw())
    assert (faint.score < 1, faint.decided_by) == (True, "fault_lingers")
    assert sound.decided_by == "within_limits"


def test_the_manual_lists_the_rows_in_their_order():
    lines = (ROOT / "docs" / "monitor.md").read_text().splitlines()
    listed = [line.split("`")[1] for line in lines if line.startswith("| `")]
    names = [row.name for row in TABLE]
    assert [name for name in listed if name in names] == names
