import re
from dataclasses import replace
from datetime import timedelta

import msgspec
import numpy as np
import pytest

from switchmon import InputError
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.simulate.machine import bump
from switchmon.model.assessment import assess
from switchmon.monitor.messages import Alert, Command
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import ClassSettings, MonitorSettings, Served, SubclassSettings
from switchmon.monitor.switch import Moment, Switch, pack_switch, unpack_switch
from switchmon.monitor.verdicts import judge_alone
from tests.helpers import Sensor


class Watch:
    """One switch under a monitor, with a clock that the test moves."""

    def __init__(self, model, warm=30, settings=None, **names):
        self.served, self.sensor = Served(model, **names), Sensor()
        self.monitor, self.switch = Monitor([self.served], settings or MonitorSettings()), Switch("W1", 0.0)
        self.now, self.alerts = Moment(1.8e9, 0.0), []
        self.feed(*self.sensor.throws(warm))

    def feed(self, *throws):
        seen = [
            self.monitor.observe(self.switch, self.served, t, assess(self.served.model, [t])[0], self.now)
            for t in throws
        ]
        self.alerts += [alert for each in seen for alert in each.alerts]
        self.missed = sum(each.missed for each in seen)
        return [each.judgement.verdict for each in seen]

    def run(self, count, *fault, **conditions):
        return self.feed(*self.sensor.throws(count, *fault, **conditions))

    def obey(self, name, **fields):
        self.alerts += self.monitor.obey(self.switch, Command(name, **fields), self.now)

    def events(self):
        return [(alert.event, alert.reason, alert.severity) for alert in self.alerts]


def humped(throw, height=0.3, centre=0.45):
    first, last = np.flatnonzero(throw.samples)[[0, -1]]
    return replace(
        throw,
        samples=throw.samples
        * (1 + height * bump((np.arange(len(throw.samples)) - first) / (last - first), centre, 0.25)),
    )


def statuses(verdicts):
    return {verdict.status for verdict in verdicts}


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


def test_phases_are_near_the_true_ones(healthy_model):
    items = list(simulate_fleet(Fleet(switches=4, days=0.5), 7))
    for item, judgement in zip(items, judge_alone(Served(healthy_model), [item.throw for item in items]), strict=True):
        assert [phase.end_s for phase in judgement.verdict.phases] == pytest.approx(item.phase_edges_s[1:], abs=0.45)


@pytest.mark.parametrize(
    ("fault", "words"), [("jam", "throw ran for"), ("abort", "throw stopped after"), ("no_supply", "no power")]
)
@pytest.mark.parametrize("warm", [0, 5, 30])
def test_gross_faults_raise_at_once_without_labels(healthy_model, fault, words, warm):
    watch = Watch(healthy_model, warm)
    [verdict] = watch.run(1, fault)
    assert words in verdict.summary
    assert (watch.events(), watch.alerts[0].curve_id) == ([("raised", "anomaly", "critical")], verdict.id)


def test_a_marginal_anomaly_must_repeat_then_escalates_and_clears_with_hysteresis(healthy_model):
    watch = Watch(healthy_model)
    for _ in range(3):  # in one direction only
        assert watch.events() == []
        watch.feed(humped(watch.sensor.throw()), watch.sensor.throw())
    assert watch.events() == [("raised", "anomaly", "warning")]
    watch.obey("acknowledge")
    assert watch.switch.glance().acknowledged
    watch.run(1, "jam")
    assert not watch.switch.glance().acknowledged
    watch.run(4), watch.run(1, "jam"), watch.run(4)
    assert watch.events()[1:] == [("escalated", "anomaly", "critical")]
    watch.run(1)
    assert watch.events()[2:] == [("cleared", "anomaly", "critical")]
    assert {alert.alarm for alert in watch.alerts} == {watch.alerts[0].id}
    assert len({alert.id for alert in watch.alerts}) == 3


@pytest.mark.parametrize("warm", [0, 4, 30])
@pytest.mark.parametrize("fault", ["jam", "no_supply"])
def test_a_lasting_fault_is_one_alarm_and_is_never_learnt(healthy_model, warm, fault):
    watch = Watch(healthy_model, warm)
    assert statuses(watch.run(80, fault)) == {"anomaly"}
    assert watch.events() == [("raised", "anomaly", "critical")]
    assert statuses(watch.run(30)) == {"healthy"}


def test_faulty_throws_leave_the_baseline_untouched(healthy_model):
    watch = Watch(healthy_model)
    before = pack_switch(watch.switch.baseline)
    assert statuses(watch.run(60, "hard_unlock")) == {"anomaly"}
    assert pack_switch(watch.switch.baseline) == before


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
        leaning = {"status": "defect", "label": "jam", "label_is_healthy": False}
        seen = msgspec.structs.replace(assess(model, [throw])[0], **leaning, healthy_probability=healthy_probability)
        observation = watch.monitor.observe(watch.switch, watch.served, throw, seen, watch.now)
        watch.alerts += observation.alerts
        assert observation.judgement.verdict.status == status
    assert watch.events() == events


def test_a_second_critical_defect_is_news_once(model):
    watch = Watch(model)
    for fault in ("abort", "jam", "abort", "jam"):
        watch.run(1, fault)
    assert [event for event, _, _ in watch.events()] == ["raised", "escalated"]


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


@pytest.mark.parametrize("stated", ["right", "missing", "constant", "random", "sometimes wrong"])
def test_directions_are_told_apart_whatever_is_stated(healthy_model, stated):
    watch, rng = Watch(healthy_model, 0), np.random.default_rng(0)
    levels = watch.sensor.machine.levels
    levels[:, 1] = [1.0, 1.3]

    def restated(throw):
        random = ("normal", "reverse")[rng.integers(2)]
        options = {"missing": None, "constant": "normal", "random": random}
        return replace(
            throw,
            direction=options.get(stated, random if stated != "right" and rng.random() < 0.2 else throw.direction),
        )

    watch.feed(*map(restated, watch.sensor.throws(30)))
    assert statuses(watch.feed(*map(restated, watch.sensor.throws(150)))) == {"healthy"}
    assert statuses(watch.feed(*(restated(humped(t, centre=0.17)) for t in watch.sensor.throws(10)))) == {"anomaly"}


def test_an_unusual_but_steady_machine_settles_down(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.sensor.machine.levels[:, 0] *= 1.6
    verdicts = watch.run(60)
    assert (verdicts[0].status, statuses(verdicts[12:]), watch.switch.glance().condition) == (
        "anomaly",
        {"healthy"},
        "ok",
    )


def test_temperature_is_allowed_for(healthy_model):
    def cold_snap(told):
        watch = Watch(healthy_model, 0)
        watch.sensor.machine = replace(watch.sensor.machine, cold=0.006, scatter=0.02)
        degrees = [*(5 + 5 * np.sin(np.arange(500) / 4)), *[-30.0] * 30]
        throws = [watch.sensor.throw(temperature_c=float(each)) for each in degrees]
        verdicts = watch.feed(*(t if told else replace(t, temperature_c=None) for t in throws))
        return sum(verdict.status != "healthy" for verdict in verdicts[-30:]), watch.events()

    assert cold_snap(told=True) == (0, [])
    assert cold_snap(told=False)[0] > 5


def test_wear_is_reported_in_time_with_its_phase_and_rate(healthy_model):
    watch = Watch(healthy_model, 0)
    for day in range(130):
        wear = 0.003 * max(day - 10, 0)
        watch.feed(*(replace(t, time=t.time + timedelta(hours=16 * day)) for t in watch.sensor.throws(8, wear=wear)))
        if wear < 0.03:
            assert watch.events() == []
        if wear == pytest.approx(0.147):
            assert watch.events() == [("raised", "drift", "warning")]
            travel = next(each for each in watch.switch.state(0).drift if each.phase == "travel")
            assert (travel.percent, travel.percent_per_day) == (pytest.approx(14, abs=3), pytest.approx(0.3, abs=0.15))
    assert watch.alerts[0].summary.startswith("travel power has")
    assert "anomaly" in statuses(watch.run(8, wear=0.45)), "wear must not become the normal"


def test_a_mute_keeps_verdicts_and_ends_by_itself(model):
    watch = Watch(model)
    watch.obey("mute", duration_s=600)
    assert {(v.status, v.muted) for v in watch.run(3, "jam")} == {("defect", True)}
    assert watch.events() == []
    watch.now = Moment(1.0e9, 601.0)  # the wall clock has meanwhile jumped back by years
    watch.run(1, "jam")
    assert watch.events() == [("raised", "defect", "critical")]


def test_a_reset_compares_before_and_after(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.run(60, wear=0.15)
    watch.obey("reset_baseline")
    assert watch.switch.state(0).baseline == "learning"
    watch.run(12)
    comparison = watch.switch.state(0).comparison
    assert {each.direction for each in comparison} == {"normal", "reverse"}
    for each in comparison:
        assert each.level_percent["travel"] - each.level_percent["friction"] == pytest.approx(-12, abs=3)


@pytest.mark.parametrize("which", ["model", "healthy_model"])  # the first takes this machine's throws for jams
def test_only_an_explicit_accept_learns_a_machine_far_from_the_fleet(request, which):
    watch = Watch(request.getfixturevalue(which), 0)
    watch.sensor.machine = replace(watch.sensor.machine, duration_s=11.0)
    watch.run(1)
    for accept in (False, True):
        watch.obey("reset_baseline", accept=accept)
        assert {verdict.status == "healthy" for verdict in watch.run(30)[15:]} == {accept}
    assert "healthy" not in statuses(watch.run(5, "jam"))


def test_a_silent_sensor_raises_its_own_alarm(healthy_model):
    early, other = Sensor("W1").throws(3), Sensor("W2").throws(80)
    back = replace(early[0], time=other[-1].time)
    results = list(
        Replay(Monitor([Served(healthy_model)], MonitorSettings())).run(
            [*sorted(early + other, key=lambda t: t.time), back]
        )
    )
    [silent] = [each for each in results if isinstance(each, Alert)]
    assert (silent.switch, silent.reason, silent.time) == ("W1", "silent", "2026-03-03T02:00:00Z")
    assert [(alert.event, alert.reason) for alert in results[-1][1].alerts] == [("cleared", "silent")]


def test_gaps_in_seq_are_counted_and_restarts_are_not(healthy_model):
    watch = Watch(healthy_model, 0)
    watch.feed(*(replace(watch.sensor.throw(), seq=seq) for seq in (50, 51, 55, 53, 56, 0, 1, 3)))
    assert watch.missed == 4


def test_storing_the_state_after_every_throw_changes_nothing(healthy_model):
    steady, restarted = Watch(healthy_model, 0), Watch(healthy_model, 0)
    for item in simulate_fleet(Fleet(switches=1, days=8, fault_share=0.1), 4):
        restarted.switch = unpack_switch(pack_switch(restarted.switch))
        assert msgspec.json.encode(restarted.feed(item.throw)) == msgspec.json.encode(steady.feed(item.throw))
    assert restarted.alerts == steady.alerts != []
