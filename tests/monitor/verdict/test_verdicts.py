"""What is said of one throw."""

import re
from dataclasses import replace

import numpy as np
import pytest

from switchmon import InputError
from switchmon.model.assessment import assess
from switchmon.monitor.monitor import Arrived
from switchmon.monitor.settings import ClassSettings, MonitorSettings, Served, SubclassSettings
from switchmon.monitor.state.stored import pack_switch
from tests.helpers import humped, reshaped, scaled, stepped
from tests.monitor.watch import Watch, statuses


def test_a_hump_is_explained_by_phase_size_and_time(healthy_model):
    watch = Watch(healthy_model)
    [verdict] = watch.feed(humped(watch.sensor.throw(), 0.4))
    size, start, end = map(
        float,
        re.fullmatch(
            r"travel power (\d+)% above this switch's baseline from (.+) s to (.+) s", verdict.summary
        ).groups(),
    )
    assert (verdict.status, 20 < size < 45, 1.7 < start < 2.4, 2.7 < end < 3.4) == ("anomaly", True, True, True)
    assert [phase.name for phase in verdict.phases] == ["start", "unlock", "travel", "lock", "friction"]
    assert max(verdict.phases[1:], key=lambda phase: phase.deviation).name == "travel"


@pytest.mark.parametrize(
    ("fault", "words"), [("jam", "throw ran for"), ("abort", "throw stopped after"), ("no_supply", "no power")]
)
@pytest.mark.parametrize("warm", [0, 5, 30])
def test_gross_faults_raise_at_once_without_labels(healthy_model, fault, words, warm):
    watch = Watch(healthy_model, warm)
    [verdict] = watch.run(1, fault)
    assert words in verdict.summary
    assert (watch.events(), watch.alerts[0].curve_id) == ([("raised", "anomaly", "critical")], verdict.id)


def test_severities_and_names_come_from_the_configuration(model):
    classes = {"abort": ClassSettings("warning", {n: SubclassSettings("early stop") for n in (1, 2)})}
    watch = Watch(model, classes=classes, phases=list("abcde"))
    [verdict] = watch.run(1, "abort")
    assert (verdict.status, verdict.subclass_name, verdict.phases[0].name) == ("defect", "early stop", "a")
    watch.run(3, "jam")
    assert watch.events() == [("raised", "defect", "warning"), ("escalated", "defect", "critical")]
    worn = {"healthy": ClassSettings(subclasses={n: SubclassSettings("minor defect", "warning") for n in (1, 2)})}
    assert Watch(model, 3, classes=worn).events() == [("raised", "defect", "warning")]
    with pytest.raises(InputError, match="did you mean 'abort'"):
        Served(model, classes={"abrot": ClassSettings()})


@pytest.mark.parametrize(
    ("warm", "healthy_probability", "status", "events"),
    [
        (30, 0.2, "healthy", []),
        (0, 0.2, "defect", [("raised", "defect", "warning")]),
        (30, 0.001, "defect", [("raised", "defect", "critical")]),
    ],
)
def test_a_doubtful_defect_on_an_ordinary_throw_pages_nobody(model, warm, healthy_probability, status, events):
    watch = Watch(model, warm)
    for throw in watch.sensor.throws(3):
        assert watch.feed_as(throw, "jam", healthy_probability).status == status
    assert watch.events() == events


@pytest.mark.parametrize(
    ("change", "cause", "words"),
    [
        (lambda t: replace(t, samples=t.samples / 1000), "unit", "1/1,000"),
        (lambda t: replace(t, samples=t.samples * 1000), "unit", "1,000 times"),
        (lambda t: replace(t, rate_hz=25.0), "rate", "100 Hz and not 25 Hz"),
        (lambda t: replace(t, samples=t.samples[::4]), "rate", "25 Hz and not 100 Hz"),
    ],
)
@pytest.mark.parametrize("warm", [0, 30])
@pytest.mark.parametrize("which", ["model", "healthy_model"])
def test_a_wrong_unit_or_rate_is_named(request, which, change, cause, words, warm):
    watch = Watch(request.getfixturevalue(which), warm)
    [verdict] = watch.feed(change(watch.sensor.throw()))
    assert (verdict.status, verdict.likely_cause, words in verdict.summary) == ("anomaly", cause, True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: scaled(t, duration=1.11), r"throw ran for 6\.\d s, where this switch's baseline takes 5\.\d s$"),
        (lambda t: scaled(t, duration=0.89), r"throw stopped after 5\.\d s, where this switch's baseline runs for 5"),
        (lambda t: scaled(t, level=1.3), r"power [23]\d% above this switch's baseline throughout"),
        (lambda t: scaled(t, level=0.75), r"power [23]\d% below this switch's baseline throughout"),
        (lambda t: humped(t, 0.45, 0.68, 0.08), r"lock power \d+% above"),
        (lambda t: stepped(t, -0.35, 0.8, 0.3), r"friction power [34]\d% below"),
        (lambda t: stepped(t, 0.5, 0.47, 0.008), r"travel power has a sharper spike or dip .* between 2\.[34] s and 3"),
        (lambda t: stepped(t, -0.5, 0.47, 0.008), r"travel power has a sharper spike or dip"),
        (lambda t: rattling(t, 0.08), r"travel power is rougher than this switch's baseline between"),
    ],
)
def test_each_kind_of_departure_is_noticed_and_named(healthy_model, change, words):
    watch = Watch(healthy_model)
    [verdict] = watch.feed(change(watch.sensor.throw()))
    assert (verdict.status, verdict.severity) == ("anomaly", "warning")
    assert re.match(words, verdict.summary), verdict.summary


def rattling(throw, size):
    """Travel goes up and down every 40 ms."""
    rattle = size * (-1) ** (np.arange(len(throw.samples)) // 4)
    return reshaped(throw, lambda places: rattle * (abs(places - 0.45) < 0.12))


@pytest.mark.parametrize(
    "change",
    [
        lambda t: scaled(t, duration=1.05),
        lambda t: scaled(t, level=1.07),
        lambda t: humped(t, 0.08),
        lambda t: stepped(t, -0.35),
        lambda t: stepped(t, 0.12, 0.47, 0.008),
        lambda t: rattling(t, 0.02),
    ],
)
def test_what_sound_machines_do_is_healthy_at_first_sight(healthy_model, change):
    watch = Watch(healthy_model)
    assert statuses(watch.feed(*map(change, watch.sensor.throws(4)))) == {"healthy"}


@pytest.mark.parametrize(
    ("change", "severity"),
    [
        (lambda t: humped(t, 0.45), "warning"),
        (lambda t: humped(t, 0.9), "critical"),
        (lambda t: scaled(t, duration=0.8), "critical"),
        (lambda t: scaled(t, level=0.5), "critical"),
        (lambda t: stepped(t, 1.5, 0.47, 0.008), "critical"),
        (lambda t: stepped(stepped(t, -0.9), 0.9, 0.6), "critical"),
        (lambda t: scaled(stepped(t, -0.9), duration=1.3), "critical"),
    ],
)
def test_only_a_gross_departure_is_critical_at_once(healthy_model, change, severity):
    watch = Watch(healthy_model)
    [verdict] = watch.feed(change(watch.sensor.throw()))
    assert (verdict.severity, len(watch.alerts)) == (severity, severity == "critical")


@pytest.mark.parametrize("warm", [0, 30])
@pytest.mark.parametrize("which", ["model", "healthy_model"])
@pytest.mark.parametrize(("start", "width"), [(0.3, 0.1), (0.3, 0.2), (0.15, 0.55), (0.8, 0.15)])
def test_a_throw_that_is_merely_lighter_is_never_critical(request, which, warm, start, width):
    watch = Watch(request.getfixturevalue(which), warm)
    verdicts = watch.feed(*(stepped(watch.sensor.throw(), -depth, start, width) for depth in (0.4, 0.6, 0.75, 0.9)))
    assert {verdict.severity for verdict in verdicts} - {None} == {"warning"}
    assert {alert.severity for alert in watch.alerts} <= {"warning"}


@pytest.mark.parametrize(("classes", "severity"), [({}, "warning"), ({"abort": ClassSettings("critical")}, "critical")])
def test_a_lighter_defect_is_critical_only_if_the_configuration_says_so(model, classes, severity):
    watch = Watch(model, classes=classes)
    verdict = watch.feed_as(stepped(watch.sensor.throw(), -0.7), "abort", healthy_probability=0.0)
    assert (verdict.status, verdict.severity) == ("defect", severity)


@pytest.mark.parametrize("warm", [0, 30])
def test_the_tolerance_scales_every_limit(healthy_model, warm):
    def verdict(tolerance):
        watch = Watch(healthy_model, warm, MonitorSettings(tolerance=tolerance))
        return watch.feed(scaled(watch.sensor.throw(), duration=1.25))[0]

    strict, lenient = verdict(1), verdict(5)
    assert (strict.severity, lenient.status) == ("critical", "healthy")
    assert lenient.score == pytest.approx(strict.score / 5, rel=0.01)


def test_judging_changes_nothing(healthy_model):
    watch = Watch(healthy_model, 110)
    before = pack_switch(watch.switch)
    for throw in (watch.sensor.throw(), humped(watch.sensor.throw()), watch.sensor.throw("jam")):
        next(watch.monitor.judgements([Arrived(watch.switch, watch.served, throw, *assess(healthy_model, [throw]))]))
    assert pack_switch(watch.switch) == before


def test_each_phase_has_its_level_and_its_deviation(healthy_model):
    watch = Watch(healthy_model, 110)
    throw = watch.sensor.throw()
    [plain], [raised] = watch.feed(throw), watch.feed(stepped(throw, 0.5, start=0.29, width=0.3))
    curve = np.trim_zeros(throw.samples)
    for phase in plain.phases:
        assert phase.level == pytest.approx(
            curve[round(phase.start_s * 100) : round(phase.end_s * 100)].mean(), rel=1e-4
        )
    changes = [after.deviation - before.deviation for before, after in zip(plain.phases, raised.phases, strict=True)]
    assert changes[1:] == pytest.approx([0, 0.47, 0, 0], abs=0.07)


def test_a_jam_is_told_from_a_slow_throw(healthy_model):
    [verdict] = Watch(healthy_model).run(1, "jam")
    assert re.search(r"with power \d+% above it from \d\.\d s$", verdict.summary)


def test_a_healthy_throw_says_so_if_the_model_leans_to_a_defect(model):
    watch = Watch(model)
    assert watch.run(1)[0].summary.endswith("is in line with this switch's baseline")
    assert "though the model leans to jam" in watch.feed_as(watch.sensor.throw(), "jam", 0.2).summary
