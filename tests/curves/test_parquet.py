from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet

from switchmon import read_curves
from switchmon.curves.writing import write_curves
from tests.helpers import Sensor, three_phased, with_channel


def facts(throw):
    signals = {name: each.tolist() for name, each in throw.signals.items()}
    return replace(throw, samples=None, channels=None, origin=None).__getstate__(), signals


def test_every_field_comes_back_and_other_programs_see_real_types(tmp_path):
    sensor = Sensor("=W1")
    throws = [
        replace(three_phased(sensor.throw(temperature_c=0.0)), id="007", label="'=odd", seq=2**62 + 1),
        replace(with_channel(three_phased(sensor.throw()), "b", lambda _: None), time=None, direction=None, seq=0),
    ]
    write_curves(tmp_path / "a.parquet", ((each, {"id": each.id, "seq": each.seq}) for each in throws), ["id", "seq"])
    assert list(map(facts, read_curves(tmp_path / "a.parquet"))) == list(map(facts, throws))
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    assert (table["switch"][0].as_py(), table.schema.field("time").type) == ("=W1", pa.timestamp("us", "UTC"))
    assert pa.types.is_list(table.schema.field("samples_power").type)
