"""The kinds of file that are easily misread, each with its right result."""

import gzip
import json

import numpy as np
import pytest

from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import Layout, ReadOptions
from tests.curves.reading.known import WHEN, A, B, plain, seen, table, ticks

ALL = {"all": "all"}


def across(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def stamps(count=9):
    return [f"2026-04-17T06:00:00.{40 * n:03d}Z" for n in range(count)]


INTERLEAVED = [value for pair in zip(A, B, strict=True) for value in pair]
TWICE = [each for each in stamps() for _ in "12"]
ASKED = {
    "two signals, row by row": (table("time,tag,value", TWICE, ["P", "I"] * 9, INTERLEAVED), {"column": "P"}, plain(A)),
    "numbered signals": (table("time,no,value", TWICE, [1, 2] * 9, INTERLEAVED), {"where": {"no": "2"}}, plain(B)),
    "signals as channels": (
        table("time,what,value", stamps() * 2, ["P"] * 9 + ["I"] * 9, A + B),
        {"channels": ALL},
        [(25, {"P": A, "I": B})],
    ),
    "switches in a series": (
        table("Series,time,value", ["N"] * 9 + ["S"] * 9, stamps() * 2, A + B),
        {"fields": {"switch": "Series"}},
        plain(A, B),
    ),
    "blocks with no axis": (table("what,value", ["x"] * 9 + ["y"] * 9, A + B), {"column": "y", "rate": 25}, plain(B)),
    "a text column that means nothing": (
        table("t,user,value", ticks(0.04), "aaaabbbbb", A),
        {"ignore": ("user",)},
        plain(A),
    ),
    "throws with names in no known column": (
        table("run,t,power", "x" * 9 + "y" * 9, ticks(0.04, count=18), A + B),
        {"fields": {"id": "run"}},
        plain(A, B),
    ),
    "stamps in whole seconds": (
        table("time,power", [f"2026-04-17 06:00:0{n // 25}" for n in range(90)], A * 10),
        {"rate": 25},
        plain(A * 10),
    ),
    "signals one after the other in a row": (
        across([f"{name}_{n}" for name in ("L1", "L2") for n in range(9)], A + B),
        {"channels": ALL, "rate": 25},
        [(25, {"L1": A, "L2": B})],
    ),
    "one of the signals in a row": (
        across([f"{name}{n}" for name in "IP" for n in range(9)], A + B),
        {"column": "P", "rate": 25},
        plain(B),
    ),
    "a matrix whose rows are counted": (
        across(*([n, *A] for n in range(1, 5))),
        {"fields": {"id": "1"}, "rate": 25},
        plain(A, A, A, A),
    ),
    "a matrix with a column that means nothing": (
        across(*([n, *B] for n in range(4))),
        {"ignore": ("1",), "rate": 25},
        plain(B, B, B, B),
    ),
    "repeated rows": (table("time,power", TWICE, np.repeat(A, 2)), {"drop_duplicates": True}, plain(A)),
    "three phases": (
        table("t,R,S,T", ticks(0.04), A, B, A),
        {"channels": {"a": "R", "b": "S"}},
        [(25, {"a": A, "b": B})],
    ),
    "three unknown words": (table("t,Ene,Mene,Mu", ticks(0.04), A, B, A), {"layout": Layout.COLUMNS}, plain(A, B, A)),
    "a last label": (
        table("", *zip([v + 0.5 for v in A], [v + 0.5 for v in B], strict=True), [1, 2]),
        {"layout": Layout.LABEL_LAST, "rate": 25},
        plain([v + 0.5 for v in A], [v + 0.5 for v in B]),
    ),
    "fractions of a millisecond": (table("time,power", ticks(2.5), A), {"time_unit": "ms"}, plain(A, rate_hz=400)),
}


@pytest.mark.parametrize("name", ASKED)
def test_what_is_not_plain_is_asked_and_the_answer_gives_the_curves(read, name):
    content, answer, curves = ASKED[name]
    option = {"fields": "field"}.get(next(iter(answer)), next(iter(answer))).replace("_", "-")
    with pytest.raises(InputError, match=f"curves.csv.*--({option}|where)"):
        read(content)
    assert seen(read(content, **answer)) == curves


READ = {
    "spreadsheet days": (table("time,power", ticks(0.04 / 86400, 46129.25), A), plain(A)),
    "a throw's spreadsheet day": (
        table("time,rate," + ",".join(f"s{n}" for n in range(9)), [46129.25], [25], *zip(A)),
        plain(A),
    ),
    "seconds of the day": (table("time,power", ticks(0.04, 46129), A), plain(A)),
    "microseconds of uptime": (table("time_us,power", ticks(40_000, 3e8), A), plain(A)),
    "minutes": (table("Time/min,power", ticks(0.002), A), plain(A, rate_hz=8.3333)),
    "counted milliseconds": (table("time,power", [f"2026-4-17-6-0-0-{40 * n}" for n in range(9)], A), plain(A)),
    "an unnamed time": (table(",power", stamps(), A), plain(A)),
    "an unnamed index": (table(",time,power", range(9), stamps(), A), plain(A)),
    "pairs of axes": (
        table("time,run 1,time,run 2", ticks(0.04), A, ticks(0.02, 5), B),
        plain(A) + plain(B, rate_hz=50),
    ),
    "a stated rate": ("Device: X\nSampling rate: 0.025 kHz\n" + table("power", A), plain(A)),
    "a stated interval and no header": ("Device,X\nSample interval (ms),40\n" + table("", A), plain(A)),
    "an increment": ("X,CH2,Start,Increment,\nSequence,Volt,-1e-1,4e-2\n" + table("", range(9), A), plain(A)),
    "side notes": (table("", ["Record Length", *[""] * 8], [9, *[""] * 8], [""] * 9, ticks(0.04), A), plain(A)),
    "a remark on each phase": (table("t,phase,power", ticks(0.04), "suuutttll", A), plain(A)),
    "stamps in whole seconds": (
        table("time,rate,power", ["2026-04-17 06:00:00"] * 4 + ["2026-04-17 06:00:01"] * 5, [25] * 9, A),
        plain(A),
    ),
    "channels": (
        f"rate_hz,samples_a,samples_b\n25,{' '.join(map(str, A))},\n25,1 2,3 4\n",
        [(25, {"a": A}), (25, {"a": [1, 2], "b": [3, 4]})],
    ),
    "channels in JSON": (json.dumps({"rate_hz": 25, "channels": {"a": A, "b": B}}), [(25, {"a": A, "b": B})]),
    "a series set": (
        "@problemName X\n@classLabel true a\n@data\n1,2,3:4,5,6:a\n",
        [(100, {"1": [1, 2, 3], "2": [4, 5, 6]})],
    ),
    "ARFF": (
        "% x\n@relation X\n"
        + "".join(f"@attribute att{n} numeric\n" for n in range(4))
        + "@attribute y {a}\n@data\n1,2,3,?,a\n",
        [(100, {"": [1, 2, 3]})],
    ),
}


@pytest.mark.parametrize("name", READ)
def test_what_is_plain_is_read(read, name):
    content, curves = READ[name]
    assert seen(read(content)) == curves


def test_a_spreadsheets_days_are_dates_in_the_given_zone(read):
    for name in ("spreadsheet days", "a throw's spreadsheet day"):
        assert read(READ[name][0])[0].time == WHEN
        assert read(READ[name][0], timezone="+02:00")[0].time == WHEN.replace(hour=4)


@pytest.mark.parametrize(
    ("content", "options", "unit", "second"),
    [
        (table("t,Power (kW)", ticks(0.04), A), {}, "kW", 930),
        (table("t,I [mA]", ticks(0.04), A), {"unit": "A"}, "A", 0.93),
        (table("t,power\ns,Watts", ticks(0.04), A), {}, "W", 930),
        (table("t,power", ticks(0.04), ["0 W", "0.93 kW", *(f"{v}W" for v in A[2:])]), {}, "W", 930),
        (table("t,unit,value", ticks(0.04), ["W", "kW", *"WWWWWWW"], A), {}, "W", 930_000),
        (table("t,current_a", ticks(0.04), A), {}, None, 930),
        (table("t,Power (kW)", ticks(0.04), A), {"scale": 2}, None, 1860),
        (table("t,counts", ticks(0.04), A), {"scale": 0.01, "unit": "A"}, "A", 9.3),
    ],
)
def test_units(read, content, options, unit, second):
    [throw] = read(content, **options)
    assert (throw.unit(), throw.samples[1]) == (unit, pytest.approx(second))


def test_files_in_different_units_come_to_one(tmp_path):
    for name, unit in (("1", "W"), ("2", "kW"), ("3", "W")):
        (tmp_path / f"{name}.csv").write_text(table(f"t,power ({unit})", ticks(0.04), A))
    assert [(t.unit(), t.samples[1]) for t in read_curves([tmp_path]).throws] == [("W", 930), ("W", 930e3), ("W", 930)]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("", A), {"column": "power"}, "--column names 'power'"),
        (table("power", A), {"before": WHEN}, "row 2: --before and --after need each throw's time"),
        (bytes(range(256)) * 4, {}, "binary file of no known format.*export CSV"),
        (np.array(A * 30, "<i2").tobytes(), {}, "binary file of no known format"),
        (np.array(A * 30, "<f8").tobytes(), {}, "binary file of no known format"),
        (table("id,power", range(9), A), {}, "row 2.*only one sample"),
        (table("time,peak", [f"2026-04-17T0{n}:00:00Z" for n in range(9)], A), {}, "row 2.*no throw is sampled at"),
        (table("t,power", ticks(0.04), ["1 W", "2 A", *A[2:]]), {}, "row 3.*expected a value in W"),
        (b"TDSm\x0e\0\0\0", {}, "TDMS.*export"),
        (b"\x89HDF\r\n\x1a\n", {}, "HDF5"),
        (b"MATLAB 7.3 MAT-file", {}, "-v7"),
        (b"PAR1 and no more", {}, "not a readable Parquet"),
        (gzip.compress(b"0 " * 1_000_000), {"unpack_mb": 1}, "more than 1 MB.*--unpack-mb"),
        (gzip.compress(table("power", A).encode())[:-9], {}, "cannot be unpacked"),
        (gzip.compress(table("power", [1, "x", 3]).encode()), {}, r"curves.csv, row 3, column 1"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "option"),
    [
        (table("t,power", ticks(0.04), A), {"channels": ALL}, "--channels"),
        (table("rate,samples", [25], [" ".join(map(str, A))]), {"channels": ALL}, "--channels"),
        (table("t,power", ticks(0.04), A), {"sheet": "1"}, "--sheet"),
        (table("power", A), {"time_unit": "ms", "rate": 25}, "--time-unit"),
    ],
)
def test_an_option_with_no_effect_gets_a_notice(tmp_path, content, options, option):
    (tmp_path / "a.csv").write_text(content)
    reading = read_curves([tmp_path / "a.csv"], ReadOptions(**options))
    assert seen(reading.throws) == plain(A)
    assert f"{option} had no effect" in reading.notices()
