import pytest

from switchmon.monitor.alarms.worklist import Standing, make_worklist, task_of
from switchmon.monitor.messages import Alarm, Forecast
from tests.monitor.watch import Watch


def alarm(reason="anomaly", severity="warning", day=1, **more):
    return Alarm("id", reason, severity, f"2026-03-{day:02}T00:00:00Z", "why", **more)


def standing(*alarms, name="W1", status="healthy", days=None, unseen=(), box=None):
    forecast = None if days is None else Forecast(days, days / 2, days * 2, 30)
    return Standing(name, "summary", status, alarms, unseen, forecast, is_muted=False, box=box)


@pytest.mark.parametrize(
    ("switch", "when"),
    [
        (standing(), None),
        (standing(alarm(severity="critical")), "now"),
        (standing(alarm(), status="anomaly"), "this week"),
        (standing(alarm()), "watch"),
        (standing(alarm(recurring=True)), "this week"),
        (standing(alarm("silent")), "this week"),
        (standing(alarm("drift")), "watch"),
        (standing(alarm("drift"), days=90), "watch"),
        (standing(alarm("drift"), days=10), "this week"),
        (standing(alarm("drift"), days=0), "now"),
        (standing(status="anomaly"), "watch"),
        (standing(unseen=[alarm(severity="critical")] * 2), "now"),
    ],
)
def test_severity_recurrence_and_the_forecast_decide(switch, when):
    task = task_of(switch)
    assert (task and task.when) == when


def test_a_critical_alarm_that_cleared_unseen_stays_until_it_is_acknowledged(healthy_model):
    seen, unseen = Watch(healthy_model, 20), Watch(healthy_model, 20)
    for watch in (seen, unseen):
        watch.observe(watch.sensor.throw("jam"))
    seen.obey("acknowledge")
    for watch in (seen, unseen):
        watch.run(25)
    state = unseen.switch.state(0)
    assert (state.condition, state.urgency, state.unseen[0].cause) == ("ok", "this week", "obstruction")
    unseen.obey("acknowledge")
    assert [watch.switch.state(0).urgency for watch in (seen, unseen)] == [None, None]


def test_a_change_of_most_switches_is_said_once_and_hides_nothing_urgent():
    drifting = [standing(alarm("drift", day=n + 1), name=f"W{n}") for n in range(6)]
    jammed = standing(alarm(severity="critical"), alarm("drift"), name="J")
    sound = [standing(name=f"S{n}") for n in range(7)]
    [change], tasks = make_worklist([*drifting, jammed, *sound[:3]])
    assert change.sentence.startswith("7 of 10 switches have drifted together")
    assert [task.standing.switch for task in tasks] == ["J"]

    common, tasks = make_worklist([*drifting, jammed, *sound])
    assert (common, len(tasks)) == ([], 7)


def test_faults_on_different_days_or_at_different_boxes_are_no_common_change():
    assert make_worklist(standing(alarm(day=3 * n + 1), name=f"W{n}") for n in range(6)).common == []
    assert make_worklist(standing(alarm(), name=f"W{n}", box=f"box-{n % 2}") for n in range(6)).common == []
    assert len(make_worklist(standing(alarm(), name=f"W{n}") for n in range(6)).common) == 1
