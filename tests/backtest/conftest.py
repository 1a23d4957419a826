import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tests.helpers import Sensor, written


@pytest.fixture
def config(tmp_path, model_path):
    window = "{start: '01:00', end: '05:00', timezone: UTC, switches: [W1]}"
    text = f"models: [{{path: '{model_path}'}}]\nmonitor: {{maintenance: [{window}]}}\nlimits: {{switches: 5}}"
    (path := tmp_path / "switchmon.yaml").write_text(text)
    return path


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    """Six switches in no order, with faults, repeats, a silence, a wrong clock and a name in another case."""
    throws = []
    for number in range(6):
        sensor = Sensor(f"W{number}", seed=number, rate_hz=25, hours=3)
        throws += [sensor.throw("jam" if (n + number) % 37 == 25 else None) for n in range(40 if number == 4 else 120)]
    throws += [*throws[5:8], replace(throws[200], time=datetime(1970, 1, 1, tzinfo=UTC))]
    throws[300] = replace(throws[300], switch="w2")
    random.Random(0).shuffle(throws)
    return written(tmp_path_factory.mktemp("history") / "history.csv", throws)
