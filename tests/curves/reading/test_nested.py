"""Nested JSON and Parquet, Parquet's rarer types, and the files of recorders."""

import json
import struct
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from nptdms import ChannelObject, TdmsWriter

from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions
from tests.curves.reading.known import WHEN, A, B, plain, seen, table, ticks

T = ticks(0.04)


def trace(start, stop, times=None):
    return {"graph": {"time values": times or T[start:stop], "power values": A[start:stop]}}


DOCUMENTS = {
    "an inner object": ({"meta": {"rate": 25}, "result": {"curve": {"power": A}}}, plain(A)),
    "stages": ({"total time": "0.3", "steps": [trace(0, 4), trace(4, 9)]}, plain(A)),
    "stages that share a sample": ({"steps": [trace(0, 5), trace(4, 9)]}, plain(A)),
    "stages with clocks of their own": ({"stages": [trace(0, 4), trace(4, 9, T[:5])]}, plain(A)),
    "stages with quoted numbers": ({"rate": 25, "steps": [{"power": A[:4]}, {"power": [*map(str, A[4:])]}]}, plain(A)),
    "pieces whose times go on": ({"parts": [trace(0, 4), trace(4, 9)]}, plain(A)),
    "throws in a wrapper": ({"tags": ["x", "y"], "runs": [trace(0, 9), trace(0, 9)]}, plain(A, A)),
    "several with stages": ([{"steps": [trace(0, 4), trace(4, 9)]}] * 2, plain(A, A)),
    "an object for each sample": ([{"log": [{"t": t, "p": p} for t, p in zip(T, A, strict=True)]}] * 2, plain(A, A)),
    "limits beside a named signal": ({"rate": 25, "power": A, "setup": {"limits": [1, 2]}}, plain(A)),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_nested_json(read, name):
    document, curves = DOCUMENTS[name]
    assert seen(read(json.dumps(document), "a.json")) == curves


COLUMNS = {
    "a list of times": {"time": [T], "power": [A]},
    "a list of structures": {"log": [[{"t": t, "power": p} for t, p in zip(T, A, strict=True)]]},
    "a structure of facts": {"meta": [{"rate": 25, "time": WHEN}], "curve": [{"power": A}]},
    "a map": {"rate": [25], "signals": pa.array([[("power", A)]], pa.map_(pa.string(), pa.list_(pa.int64())))},
    "a binary id": {"id": [b"\xff\x00"], "rate": [25], "samples": pa.array([A], pa.list_(pa.int32(), 9))},
    "durations": {"time": pa.array(range(0, 360, 40), pa.duration("ms")), "power": A},
    "a tensor": {"rate": [25], "samples": pa.FixedShapeTensorArray.from_numpy_ndarray(np.array([A]))},
}


@pytest.mark.parametrize("name", COLUMNS)
def test_parquet_types(tmp_path, name):
    pyarrow.parquet.write_table(pa.table(COLUMNS[name]), tmp_path / "a.parquet")
    assert seen(read_curves([tmp_path / "a.parquet"]).throws) == plain(A)


def test_a_time_axis_counts_from_a_date_that_has_a_clock(read):
    [throw] = read(table("date,time,power", ["2026-04-17 06:00:00"] * 9, T, A))
    assert throw.time == WHEN
    assert throw.rate_hz == 25


def comtrade_record(folder, kind, samples=9):
    channels = [f"{n},I{name},,,A,0.5,1,0,-32767,32767,1,1,P" for n, name in enumerate("AB", 1)]
    stamp = "17/04/2026,06:00:00.000000"
    lines = ["Süd,7,1999", "2,2A,0D", *channels, "50", "1", "25,9", stamp, stamp, kind, "1"]
    (folder / "R.CFG").write_bytes("\r\n".join(lines).encode("cp1252"))
    rows = [(n + 1, 40_000 * n, 2 * A[n] - 2, 2 * B[n] - 2) for n in range(samples)]
    if kind == "ASCII":
        (folder / "R.DAT").write_text(table("", *zip(*rows, strict=True)))
    else:
        (folder / "R.DAT").write_bytes(b"".join(struct.pack("<IIhh", *row) for row in rows))


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("names", [["R.CFG"], ["R.DAT"], ["R.CFG", "R.DAT"], ["."]])
def test_a_comtrade_record_is_scaled_and_read_once(tmp_path, kind, names):
    comtrade_record(tmp_path, kind)
    throws = read_curves([tmp_path / name for name in names], ReadOptions(column="IB")).throws
    assert seen(throws) == plain(B)
    assert throws[0].time == WHEN
    assert throws[0].unit() == "A"


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_a_comtrade_record_that_ends_early_is_refused(tmp_path, kind):
    comtrade_record(tmp_path, kind, samples=6)
    with pytest.raises(InputError, match="fewer samples|cannot be read"):
        read_curves([tmp_path], ReadOptions(column="IA"))


def test_without_the_extra_the_format_is_named(tmp_path, monkeypatch):
    comtrade_record(tmp_path, "ASCII")
    monkeypatch.setitem(sys.modules, "comtrade", None)
    with pytest.raises(InputError, match=r"COMTRADE record; install `switchmon\[recorders\]`"):
        read_curves([tmp_path])


def test_each_group_of_a_tdms_file_is_a_throw(tmp_path):
    stated = {"wf_increment": 0.04, "wf_start_time": np.datetime64("2026-04-17T06:00:00"), "unit_string": "kW"}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject("first", "P", np.array(A, float), stated)])
        writer.write_segment([ChannelObject("second", "Time", np.array(T)), ChannelObject("second", "P", np.array(B))])
    throws = read_curves([tmp_path]).throws
    assert seen(throws) == plain(A, B)
    assert [throw.id for throw in throws] == ["first", "second"]
    assert throws[0].time == WHEN
    assert throws[0].unit() == "kW"
