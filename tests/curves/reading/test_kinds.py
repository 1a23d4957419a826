"""The kinds of file that are easily misread, each with its right result."""

import gzip
import io
import json
import tarfile
import zipfile
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import Layout, ReadOptions
from switchmon.curves.throw import Throw
from switchmon.curves.writing import write_curves
from tests.helpers import cli, shared

A, B = [0, 930, 410, 205, 203, 207, 204, 90, 0], [0, 910, 400, 260, 262, 259, 261, 95, 0]
WHEN = datetime(2026, 4, 17, 6, tzinfo=UTC)
ALL = {"all": "all"}


def table(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


def across(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def ticks(step, start=0, count=9):
    return [round(start + step * n, 10) for n in range(count)]


def stamps(count=9):
    return [f"2026-04-17T06:00:00.{40 * n:03d}Z" for n in range(count)]


def seen(throws):
    return [(throw.rate_hz, {name: each.tolist() for name, each in throw.signals.items()}) for throw in throws]


def plain(*curves, rate_hz=25):
    return [(rate_hz, {"": curve}) for curve in curves]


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
        (table("t,power", ticks(0.04), A), {"channels": ALL}, "--channels all has no effect"),
        (table("t,power", ticks(0.04), A), {"sheet": "one"}, "--sheet has no effect"),
        (table("power", A), {"time_unit": "ms"}, "--time-unit has no effect"),
        (json.dumps(A), {"where": {"a": "b"}}, "--where has no effect|no header"),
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


def folder(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)
    return root


def from_folders(*paths, **options):
    return read_curves(paths, ReadOptions(rate=25, **options))


@pytest.mark.parametrize("pattern", ["{throw}/{channel}.txt", "{throw}_{channel}.txt", "{channel}/{throw}.txt"])
def test_a_file_for_each_channel(tmp_path, pattern):
    names = {
        (throw, channel): pattern.format(throw=throw, channel=channel) for throw in "xy" for channel in ("CH0", "CH1")
    }
    folder(tmp_path / "jam", {name: table("", A if key[1] == "CH0" else B) for key, name in names.items()})
    throws = from_folders(tmp_path).throws
    assert (seen(throws), [(t.id, t.label) for t in throws]) == (
        [(25, {"CH0": A, "CH1": B})] * 2,
        [("x", "jam"), ("y", "jam")],
    )
    assert seen(from_folders(tmp_path, column="ch1").throws) == plain(B, B)


def test_files_that_describe_the_curves_are_left_out_with_a_notice(tmp_path):
    curves = {"t1.csv": table("n,power", range(9), A), "t2.csv": table("n,power", range(9), B)}
    sidecars = {"summary.csv": "run,peak\n1,930\n2,910\n", "runs.csv": "file,peak\nt1.csv,930\nt2.csv,910\n"}
    reading = from_folders(folder(tmp_path, {**curves, "info_3.csv": curves["t1.csv"], **sidecars}))
    assert seen(reading.throws) == plain(A, A, B)
    assert [name for name in sidecars if name in " ".join(reading.notices())] == list(sidecars)


def test_include_and_exclude(tmp_path):
    folder(tmp_path, {"a.log": table("", A), "b.csv": table("", B), "old/c.csv": table("", A)})
    assert seen(from_folders(tmp_path, include=("*.log",)).throws) == plain(A)
    assert seen(from_folders(tmp_path, exclude=("old",)).throws) == plain(B)
    with pytest.raises(InputError, match="no curve files that --include"):
        from_folders(tmp_path, include=("*.xyz",))


@pytest.mark.parametrize(
    ("files", "named", "labels"),
    [
        (["fine", "stiff"], ["fine", "stiff"], ["fine", "stiff"]),
        (["2026-03", "2026-04"], ["2026-03", "2026-04"], [None, None]),
        (["light/jam", "light/ok"], ["."], ["jam", "ok"]),
        (["jam/W1", "ok/W1"], ["jam", "ok"], ["jam", "ok"]),
        (["one/fine", "two/stiff"], ["one", "two"], ["fine", "stiff"]),
        (["jam"], ["jam"], [None]),
    ],
)
def test_folders_give_labels_on_the_level_that_names_conditions(tmp_path, files, named, labels):
    folder(tmp_path, {f"{name}/t.csv": table("power", A) for name in files})
    paths = [tmp_path / name for name in named]
    assert [throw.label for throw in from_folders(*paths).throws] == labels
    assert {throw.label for throw in from_folders(*paths, folder_labels=False).throws} == {None}


def test_archives_are_read_as_folders_and_write_nothing_outside(tmp_path):
    members = {"all/jam/t.csv": table("power", A), "../all/ok/t.csv": table("power", B)}
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as zipped, tarfile.open(tmp_path / "a.tar.gz", "w:gz") as tar:
        for name, content in members.items():
            zipped.writestr(name, content)
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content.encode()))
    for name in ("a.zip", "a.tar.gz"):
        throws = from_folders(tmp_path / name).throws
        assert (seen(throws), [throw.label for throw in throws]) == (plain(A, B), ["jam", "ok"])
        assert throws[0].origin.file == f"{tmp_path / name}/jam/t.csv"


@pytest.mark.parametrize(
    "arrays",
    [
        {"X": np.array([A, B]), "y": np.array([1, 2]), "fs": 25},
        {"power": np.array([A, B]).T, "labels": np.array(["1", "2"]), "t": np.array(ticks(0.04))},
    ],
)
def test_named_arrays(tmp_path, arrays):
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays, do_compression=True)
    savemat(tmp_path / "b.mat", {"record": arrays})
    for name in ("a.npz", "a.mat", "b.mat"):
        throws = read_curves([tmp_path / name]).throws
        assert (seen(throws), [throw.label for throw in throws]) == (plain(A, B), ["1", "2"])


def test_parquet_by_throw_and_by_sample(tmp_path):
    times = pa.array([round(WHEN.timestamp() * 1e9) + 40_000_000 * n for n in range(9)], pa.timestamp("ns"))
    pq.write_table(pa.table({"time": times, "power": A}), tmp_path / "a.parquet")
    pq.write_table(pa.table({"time": times[:1], "rate_hz": [25.0], "samples": [[*A, None]]}), tmp_path / "b.parquet")
    throws = read_curves([tmp_path]).throws
    assert (seen(throws), {throw.time for throw in throws}) == (plain(A, A), {WHEN})


def test_every_sheet_and_merged_cells(tmp_path):
    book = Workbook()
    for sheet, curve in ((book.active, A), (book.create_sheet("jam"), B)):
        for row in (["switch", "rate", "samples"], *(["W1", 25, " ".join(map(str, curve))],) * 2):
            sheet.append(row)
        sheet.merge_cells("A2:A3")
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="--all-sheets"):
        read_curves([tmp_path / "a.xlsx"])
    throws = read_curves([tmp_path / "a.xlsx"], ReadOptions(all_sheets=True)).throws
    assert [(t.switch, t.label) for t in throws] == [("W1", "Sheet")] * 2 + [("W1", "jam")] * 2


def test_channels_and_units_come_back_from_the_plain_file(tmp_path):
    signals = {"a": np.array(A, float), "=b": np.array(B, float)}
    throws = [Throw.of_signals(signals, rate_hz=25.0, units={"a": "A"}), Throw(signals["a"], 25.0, units={"": "kW"})]
    write_curves(tmp_path / "a.csv", ((throw, {}) for throw in throws))
    back = read_curves([tmp_path / "a.csv"]).throws
    assert (seen(back), [throw.units for throw in back]) == (seen(throws), [throw.units for throw in throws])
    write_curves(tmp_path / "a.csv", [(throws[0], {})])
    assert [(t.unit(), t.samples.tolist()) for t in from_folders(tmp_path, column="a").throws] == [("A", A)]


CASES = {
    "long_two_signals.csv": "--where signal=",
    "long_channel_blocks.csv --rate 25": "--where channel=",
    "grafana_series.csv": "--field switch=Series",
    "influx_two_fields.csv": "--where _field=",
    "three_phase_l123.csv": "--channels all",
    "three_phase_zh.csv": "--channels all",
    "channels_as_throws.tsv": "--channels all",
    "label_last.csv": "--layout label-last",
    "ac_train.csv": "--rms 50",
    "rec.dat": "unscaled counts of a COMTRADE",
    "rec.cfg": "COMTRADE",
    "throw.tdms": "TDMS",
    "sheet_per_label.xlsx": "--all-sheets",
    "long_switch_first_row.csv": (2, 12, 25),
    "rows_serial_dates.csv": (3, 12, 25),
    "long_serial_dates.csv": (1, 12, 10),
    "rows_channel.csv --rate 25 --column power": (2, 12, 25),
    "xy_pairs.csv --layout columns": (3, 12, 25),
    "time_msec.csv": (1, 12, 25),
    "time_min.csv": (1, 12, 16.667),
    "per_channel --rate 25": (2, 12, 25),
    "sidecar --rate 25 --column power": (2, 12, 25),
    "preamble.csv --column power": (1, 12, 25),
    "scope_rigol.csv --column CH1": (1, 12, 25),
    "scope_tek.csv --column 5": (1, 12, 25),
    "scope_pico_us.csv": (1, 12, 2000),
    "picolog.csv": (1, 12, 25),
    "door_dashes.csv --column Motor_current": (2, 12, 10),
    "ragged_xy.csv --column Phase_A --field time=t1": (1, 9, 25),
    "grafana_units.csv": (1, 12, 25),
    "throws.mat": (3, 12, 25),
    "throws.npz": (3, 12, 100),
    "throws.parquet": (2, 12, 25),
    "throws.zip": (2, 12, 25),
    "throws.csv.gz": (2, 12, 25),
    "set.ts": (3, 12, 100),
    "set.arff": (3, 12, 100),
}


@pytest.mark.parametrize("case", CASES)
def test_the_shapes_of_public_exports(tmp_path, case):
    name, *options = case.split()
    expected, output = CASES[case], tmp_path / "out.csv"
    is_asked = isinstance(expected, str)
    result = cli("convert", shared(f"../cases/{name}"), *options, "-o", output, status=2 * is_asked)
    if is_asked:
        assert expected in result.stderr
        return
    found = [(len(throw.samples), throw.rate_hz) for throw in read_curves([output]).throws]
    assert found == [expected[1:]] * expected[0]
