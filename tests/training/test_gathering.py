from contextlib import ExitStack
from dataclasses import replace

from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.reading.partitions import DataSet
from switchmon.jobs import Cores
from switchmon.training import gathering
from tests.helpers import Sensor, written


def test_too_many_throws_are_thinned_alike_whether_or_not_they_are_counted_first(tmp_path, monkeypatch):
    sensor = Sensor(rate_hz=25)
    data = written(tmp_path / "a.csv", [*sensor.throws(400), *(replace(t, label="jam") for t in sensor.throws(9))])
    monkeypatch.setattr(gathering, "MOST_THROWS", 100)
    taken, told = [], []
    for counted_from in (0, 10**9):
        monkeypatch.setattr(gathering, "_COUNTED_FROM_BYTES", counted_from)
        with ExitStack() as cleanup:
            data_set = DataSet.of([data], ReadOptions(), cleanup)
            [throws] = gathering.with_throws([data_set], lambda gathered, _: gathered, Cores(tell=told.append))
        taken.append([(throw.label, throw.time) for throw in throws])
    assert taken[0] == taken[1]
    assert (sum(label == "jam" for label, _ in taken[0]), 80 < len(taken[0]) - 9 < 120) == (9, True)
    assert sum("these are a sample" in line for line in told) == 2
