"""What the switches of one site share."""

from dataclasses import replace
from datetime import timedelta

import pytest

from switchmon.monitor.baseline.site import Sites, level_of
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served
from tests.helpers import START, Sensor, scaled
from tests.monitor.watch import knowing

NAMES = ("W1", "W2", "W3", "W4", "W5")
HOUR_S = 3600


def replayed(model, level_on, site_of=lambda name: None, days=24):
    """`level_on` takes a switch and a day. Returns the switches that had a notice, the alerts, and the switches."""
    sensors = [Sensor(name, seed, rate_hz=25, hours=2) for seed, name in enumerate(NAMES)]
    for sensor in sensors:
        sensor.machine = replace(sensor.machine, scatter=0.01)
    model = knowing(model, [throw for sensor in sensors for throw in sensor.throws(96)])
    throws = [
        replace(scaled(sensor.throw(), level=level_on(sensor.name, count / 12)), site=site_of(sensor.name))
        for count in range(12 * days)
        for sensor in sensors
    ]
    replay = Replay(Monitor([Served(model)], MonitorSettings()))
    observations = [result[1] for result in replay.run(throws) if not isinstance(result, Alert)]
    noticed = {each.judgement.verdict.switch for each in observations if each.judgement.verdict.changed_since}
    return noticed, [alert for each in observations for alert in each.alerts], replay.switches


def cold_spell(_, day):
    return 1.05 if 8 <= day < 11 else 1.0


def test_weather_that_a_site_shares_gives_no_notice_and_a_lone_switch_still_works(healthy_model):
    assert replayed(healthy_model, cold_spell)[0] == set()
    assert len(replayed(healthy_model, cold_spell, site_of=lambda name: name)[0]) >= 4


def test_one_switchs_fault_is_not_excused_and_accuses_no_other(healthy_model):
    noticed, alerts, _ = replayed(healthy_model, lambda name, day: 1.08 if name == "W3" and day > 8 else 1)
    assert noticed == {"W3"}
    assert [(alert.switch, alert.cause) for alert in alerts] == [("W3", "overload")]


def test_a_fault_that_the_whole_site_shares_is_reported_once(healthy_model):
    noticed, alerts, switches = replayed(healthy_model, lambda _, day: 1.11 if day > 8 else 1, days=40)
    assert noticed == {"W1"}
    assert [(alert.switch, alert.reason, alert.cause) for alert in alerts] == [("W1", "drift", "overload")]
    assert switches["W1"].change.summary.endswith("as on the other switches of its site")


def test_another_sites_weather_excuses_nothing(healthy_model):
    noticed, _, switches = replayed(healthy_model, cold_spell, site_of=lambda name: "far" if name == "W5" else "near")
    assert noticed == {"W5"}
    assert switches["W5"].state(0).site == "far"


def visited(sites, hours, level=0.0, names=NAMES):
    start = START.timestamp()
    return [sites.visit(name, None, start + hour * HOUR_S, level) for hour in hours for name in names]


def test_the_weather_needs_three_switches_that_have_thrown_within_a_day():
    assert set(visited(Sites(), range(20), names=NAMES[:2])) == {None}
    sites = Sites()
    assert visited(sites, range(20))[-1] is not None
    assert visited(sites, [50])[-1] is None


def test_the_weather_does_not_depend_on_the_order_within_an_hour():
    one, other = Sites(), Sites()
    for hour in range(12):
        forwards = visited(one, [hour], level=0.003 * hour)
        assert visited(other, [hour], level=0.003 * hour, names=NAMES[::-1]) == forwards[::-1]
    assert forwards[0].level > 0.01


def test_a_misdated_throw_does_not_stop_the_site():
    sites = Sites()
    visited(sites, range(20))
    assert sites.visit("W1", None, (START + timedelta(days=4000)).timestamp(), 0.0) is None
    assert visited(sites, [20])[-1] is not None


def test_the_level_ignores_the_inrush_the_rest_and_the_unit():
    throw = Sensor().throw()
    spiked = replace(throw, samples=throw.samples * (1 + 1.0 * (throw.samples == throw.samples.max())))
    in_kw = replace(scaled(throw, level=0.001), units={"": "kW"})
    assert [level_of(spiked), level_of(in_kw)] == pytest.approx([level_of(throw)] * 2, abs=0.002)
    assert level_of(scaled(throw, level=0)) is None
