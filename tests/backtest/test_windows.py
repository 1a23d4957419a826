"""Gauge tests at night."""

from datetime import UTC, timedelta

import numpy as np
import pytest
import yaml

from switchmon.backtest.tally import Tally
from switchmon.backtest.windows import find_cluster
from tests.helpers import START, Sensor, cli, written

DAY_S = 86_400


def cluster_of(days):
    tally = Tally("W1", gross_dates=(START.timestamp() + DAY_S * np.asarray(days)).tolist())
    tally.throws_by_hour.update(range(6, 23))
    return find_cluster([tally], UTC, "UTC")


def test_faults_at_random_times_of_a_working_day_are_no_cluster():
    rng = np.random.default_rng(0)
    histories = (rng.integers(0, 200, count) + rng.uniform(6, 23, count) / 24 for count in [3, 10, 40, 200] * 25)
    assert sum(cluster_of(days) is not None for days in histories) <= 2


@pytest.mark.parametrize(("nights", "is_found"), [(1, False), (3, False), (12, True)])
def test_it_takes_many_nights_and_a_window_may_span_midnight(nights, is_found):
    cluster = cluster_of([7 * night + hour / 24 for night in range(nights) for hour in (23.2, 23.7, 24.2, 24.8)])
    assert (cluster and (cluster.start, cluster.end, cluster.days)) == (
        ("23:00", "01:00", nights) if is_found else None
    )


def test_the_window_that_is_printed_can_be_pasted_and_ends_the_alarms(model_path, tmp_path):
    throws = []
    for sensor in (Sensor("W1", 1, rate_hz=25), Sensor("W2", 2, rate_hz=25)):
        for hour in range(24 * 18):
            is_test = hour % 24 in (1, 2) and hour // 24 % 3 == 2
            throws.append(sensor.throw("jam" if is_test else None))
            if is_test:  # staff leave the machine working
                sensor.time = throws[-1].time + timedelta(minutes=1)
                throws.append(sensor.throw())
                sensor.time -= timedelta(minutes=1)
    data, config = written(tmp_path / "history.csv", throws), tmp_path / "c.yaml"
    config.write_text(f"models: [{{path: {model_path}}}]\nhttp: {{timezone: Asia/Tokyo}}\n")
    before = cli("backtest", data, "-c", config, "--jobs", 1, "--report", tmp_path / "r.html").stdout
    pasted = before[before.index("monitor:\n") :]
    [window] = yaml.safe_load(pasted)["monitor"]["maintenance"]
    assert (window["start"], window["timezone"]) == ("10:00", "Asia/Tokyo")
    assert "Alarms raised: 0" not in before
    assert "Gauge tests" in (tmp_path / "r.html").read_text()

    config.write_text(config.read_text() + pasted)
    after = cli("backtest", data, "-c", config, "--jobs", 1).stdout
    assert "Alarms raised: 0" in after
    assert "maintenance" not in after
