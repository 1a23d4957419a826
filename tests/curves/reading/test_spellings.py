import csv
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import Layout, ReadOptions
from switchmon.curves.throw import Throw
from switchmon.curves.times import parse_time
from switchmon.curves.writing import write_curves
from tests.helpers import cli, shared, shared_throws

A, B = [0, 1.5, 1200.25, 3, 4, 5, 6, 7, 8.5], [0, 2.5, 900.75, 3, 2, 1, 1, 1]
WHEN = datetime(2026, 3, 14, 6, 15, 2, tzinfo=UTC)
CLEAN = (
    "switch,time,label,rate_hz,samples\n"
    "Süd,2026-03-14T06:15:02Z,ok,25,0 1.5 1200.25 3 4 5 6 7 8.5\n"
    "012,2026-03-14T07:15:02Z,jam,25,0 2.5 900.75 3 2 1 1 1\n"
)


def facts(throws):
    return [(t.switch, t.time, t.label, t.rate_hz, t.samples.tolist()) for t in throws]


def lines(header, rows, separator=","):
    return "\n".join([*filter(None, [header]), *(separator.join(map(str, row)) for row in rows)]) + "\n"


EXPECTED = [("Süd", WHEN, "ok", 25, A), ("012", WHEN + timedelta(hours=1), "jam", 25, B)]
LONG = [
    (s, (t + timedelta(milliseconds=40 * i)).isoformat(), label, v)
    for s, t, label, _, c in EXPECTED
    for i, v in enumerate(c)
]
RECORDS = [
    {"Switch": s, "time": t.timestamp(), "label": label, "rate_hz": 25, "values": c} for s, t, label, _, c in EXPECTED
]
SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title and blank rows": "Export of 14 March, 2026\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
    "letter case": CLEAN.replace("switch,time,label,rate_hz,samples", " SWITCH , Time,Label,Rate (Hz),Samples"),
    "padded": CLEAN.replace("8.5", "8.5 NaN nan"),
    "day first": CLEAN.replace("2026-03-14T", "14/03/2026 ").replace("Z", ""),
    "month first": CLEAN.replace("2026-03-14T", "3/14/2026 ").replace("Z", " AM"),
    "commas in the cell": lines(
        "switch,time,label,rate_hz,curve", [(*e[:4], f'"{",".join(map(str, e[4]))}"') for e in EXPECTED]
    ),
    "wide": lines(
        "switch,time,label,rate," + ",".join(f"s{i}" for i in range(10)), [(*e[:4], *e[4], "NaN") for e in EXPECTED]
    ),
    "long": lines("switch,timestamp,label,power", LONG),
    "long, newest first": lines("switch,timestamp,label,power", LONG[:9][::-1] + LONG[9:][::-1]),
    "json": json.dumps(RECORDS, indent=1),
    "json, wrapped": json.dumps({"site": "x", "throws": RECORDS}),
    "json lines": "\n\n".join(map(json.dumps, RECORDS)),
    "json by sample": json.dumps([dict(zip(("switch", "time", "label", "value"), row, strict=True)) for row in LONG]),
}


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_gives_the_same_curves(read, name):
    assert facts(read(SAME[name], "curves.json" if "json" in name else "curves.csv")) == EXPECTED


@pytest.mark.parametrize(
    ("name", "encoding"), [("道岔一号", "gbk"), ("Стрелка", "cp1251"), ("Gare de l'Été", "cp1252")]
)
def test_code_pages(read, name, encoding):
    assert read(CLEAN.replace("Süd", name).encode(encoding))[0].switch == name


@pytest.mark.parametrize(
    ("content", "name", "options", "curves", "rate_hz"),
    [
        (lines("", [[v] for v in A]), "a.txt", {}, [A], 100),
        (lines("", [[str(v).replace(".", ",")] for v in A]), "a.txt", {"rate": 25}, [A], 25),
        (lines("", [A, B]), "a.csv", {}, [A, B], 100),
        (
            lines("t,W1,W2", [(i / 50, a, b) for i, (a, b) in enumerate(zip(A, [*B, ""], strict=True))]),
            "a.csv",
            {},
            [A, B],
            50,
        ),
        (
            lines("time (ms),current,power", [(40 * i, 1, v) for i, v in enumerate(A)]),
            "a.csv",
            {"column": "Power"},
            [A],
            25,
        ),
        (lines("index,power", [*enumerate(A), *enumerate(B)]), "a.csv", {}, [A, B], 100),
        (lines("throw_id,value", [(n, v) for n, c in enumerate((A, B)) for v in c]), "a.csv", {}, [A, B], 100),
        (lines("timestamp,power", [(row[1], row[3]) for row in LONG]), "a.csv", {}, [A, B], 25),
        ("id,channel,samples\n1,current,1 1 1\n1,power,4 5 6\n", "a.csv", {"column": "power"}, [[4, 5, 6]], 100),
        ('samples\n"1,200 1,300"\n', "a.csv", {"decimal": "."}, [[1200, 1300]], 100),
        (json.dumps(A), "a.json", {}, [A], 100),
        (json.dumps([A, B]), "a.json", {}, [A, B], 100),
        (json.dumps([[i * 0.04, v] for i, v in enumerate(A)]), "a.json", {}, [A], 25),
        (json.dumps({"samples": [[1.7e12 + 20 * i, v] for i, v in enumerate(A)]}), "a.json", {}, [A], 50),
        (json.dumps({"W1": A, "W2": B}), "a.json", {"layout": Layout.COLUMNS}, [A, B], 100),
    ],
)
def test_layouts(read, content, name, options, curves, rate_hz):
    assert [(t.samples.tolist(), t.rate_hz) for t in read(content, name, **options)] == [(c, rate_hz) for c in curves]


@pytest.mark.parametrize(("samples", "is_doubtful"), [("0;1.800;650;312;308", True), ("0;1.800;0.650;1.312;3", False)])
def test_a_point_that_may_mark_thousands_gets_a_notice(tmp_path, samples, is_doubtful):
    (path := tmp_path / "a.csv").write_text(f"switch;s0;s1;s2;s3;s4\nW1;{samples}\n")
    assert ("--decimal" in cli("convert", path, "-o", tmp_path / "b.csv").stderr) == is_doubtful
    assert read_curves([path], ReadOptions(decimal=",")).throws[0].samples[1] == 1800


@pytest.mark.parametrize("large", [2**24 + 1, 2**32 - 1, 2**32, 10**14 + 1])
def test_whole_numbers_of_any_size_are_exact(read, large):
    assert read(f"samples\n007 {large} 0\n")[0].samples.tolist() == [7, large, 0]


def test_label_first(read):
    assert [(t.label, t.samples.tolist()) for t in read(lines("", [("1.0", *A), (2, *B)], "\t"), "a.tsv")] == [
        ("1", A),
        ("2", B),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("900.75", "9OO"), r"curves.csv, row 3, column 5 \('samples'\): sample 3: .*'9OO'"),
        (CLEAN.replace("900.75", "nan"), "row 3, column 5.*sample 3: a sample is missing"),
        (CLEAN.replace("900.75", "inf"), "row 3, column 5.*finite"),
        (CLEAN.replace("900.75", "9_0"), "row 3, column 5.*'9_0'"),
        (CLEAN.replace("jam,25", "jam,0"), "row 3, column 4.*sample rate"),
        (CLEAN.replace("2026-03-14T07", "yesterday "), "row 3, column 2.*not a date"),
        (CLEAN.replace("2026-03-14T", "03/04/2026 "), "row 2, column 2.*--date-order"),
        (CLEAN.replace("900.75 ", "900,75 "), "row 3, column 6.*needs quotes"),
        (CLEAN.replace(",ok", ',"ok'), "row 2.*quote"),
        (CLEAN + "W3,,,,\n", "row 4, column 5.*no samples"),
        (CLEAN.encode() + b"W\xe9,,,,1 2\n", "stray bytes"),
        ('samples\n"1,200 1,300"\n', "--decimal"),
        ("t,current,power\n0,1,2\n0.01,1,2\n0.02,1,2\n", "'current', 'power'; choose with --column"),
        ("id,channel,samples\n1,a,1 1 1\n1,b,4 5 6\n", "--where channel=VALUE"),
        ("label,s0,s1,s2,s3\nok,1,,3,4\n", r"row 2, column 3 \('s1'\)"),
        ("1,5,6,7,8,9,9,9\n2,5,6,7,8,9,9,9\n1,5,6,7,8,9,9,9\n", "--layout label-first or --layout rows"),
        ('[{"samples": [1, 2, "x"]}]', "item 1, field 'samples', sample 3"),
        ('{"samples": [1, 2]}\n{"samples": [1, 2}\n', "row 2, column 18: not JSON"),
        ("samples\n", "no curves"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text|not a text"),
    ],
)
def test_an_error_names_the_place_and_the_remedy(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_workbooks_and_arrays(tmp_path):
    book = Workbook()
    book.active.append(["notes only"])
    sheet = book.create_sheet("curves")
    for row in (["A title"], [], ["Switch", "Time", "Label", "Rate", *(f"s{i}" for i in range(9))]):
        sheet.append(row)
    for switch, time, label, rate_hz, curve in EXPECTED:
        sheet.append([switch, time.replace(tzinfo=None), label, rate_hz, *curve])
    book.save(tmp_path / "a.xlsx")
    assert facts(read_curves([tmp_path / "a.xlsx"]).throws) == EXPECTED
    np.save(tmp_path / "a.npy", [A, [*B, np.nan]])
    assert [t.samples.tolist() for t in read_curves([tmp_path / "a.npy"]).throws] == [A, B]
    np.save(tmp_path / "a.npy", np.array([A, B], dtype=object))
    with pytest.raises(InputError, match="not an .npy array of numbers"):
        read_curves([tmp_path / "a.npy"])


def test_a_folder_gives_labels_and_its_names_give_switch_and_time(tmp_path):
    for label, name, curve in (("jam", "W_1_20260314_141502.csv", A), ("ok", "W2_2026-03-14T15-15-02.csv", B)):
        (tmp_path / label).mkdir()
        (tmp_path / label / name).write_text(lines("time,power", [(i / 25, v) for i, v in enumerate(curve)]))
    (tmp_path / "photo.jpg").write_text("")
    reading = read_curves([tmp_path], ReadOptions(pattern="{switch}_{time}", timezone="Asia/Shanghai"))
    assert facts(reading.throws) == [("W_1", WHEN, "jam", 25, A), ("W2", WHEN + timedelta(hours=1), "ok", 25, B)]
    assert "2 curves from 2 files" in reading.summary()
    assert "8 to 9 samples at 25 Hz" in reading.summary()
    assert reading.notices() == ["1 file ending in '.jpg' is no curve file and was not read"]


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14 14:15:02+08:00",
        "2026/3/14 6:15:02",
        "14.03.2026 06:15:02",
        "14 Mar 2026 06:15:02",
        "2026年3月14日 6时15分2秒",
        "1773468902000",
        "20260314061502",
        "March 14, 2026 8:15:02 GMT+2",
    ],
)
def test_date_spellings(text):
    assert parse_time(text) == WHEN


def test_the_logger_export_gives_the_fleets_curves():
    path = shared("turnouts/logger_export.xlsx")
    with pytest.raises(InputError, match="--where pointActionCurveType=VALUE"):
        read_curves([path])
    options = ReadOptions(rate=25, where={"pointActionCurveType": "4"}, timezone="+08:00", drop_duplicates=True)
    assert sorted(facts(read_curves([path], options).throws)) == sorted(
        facts(shared_throws("turnouts/fleet_power.csv"))
    )


def test_the_archives_own_layout():
    assert facts(shared_throws("ucr/Trace_TRAIN.tsv")) == facts(shared_throws("ucr/trace_train.csv"))


@given(
    st.text("=+-@'\",;<é道ab1 ", min_size=1, max_size=8).filter(lambda text: text == text.strip()),
    st.lists(st.floats(-1e15, 1e15), min_size=2, max_size=8),
)
def test_written_curves_come_back_and_hold_no_formula(tmp_path, text, samples):
    throws = [Throw(np.array(samples), 25.0, text, WHEN, label=text)]
    write_curves(path := tmp_path / "out.csv", ((throw, {}) for throw in throws))
    assert facts(read_curves([path]).throws) == facts(throws)
    with path.open(encoding="utf-8", newline="") as stream:
        assert not [cell for row in csv.reader(stream) for cell in row if cell.startswith(("=", "+", "-", "@"))]


TOKENS = [
    "samples",
    "time",
    "label",
    "id",
    "date",
    "index",
    "s0",
    "s1",
    "1",
    "2,5",
    "0.1",
    "-",
    "nan",
    "x",
    "2026-03-14",
    ",",
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\n",
    '"',
    "[",
    "]",
    "{",
    "}",
    ":",
]


@given(
    st.lists(st.sampled_from(TOKENS), max_size=30),
    st.sampled_from(["a.csv", "a.json"]),
    st.sampled_from([None, None, *Layout]),
)
def test_any_text_is_read_or_refused(read, tokens, name, layout):
    try:
        throws = read("".join(tokens), name, layout=layout)
    except InputError:
        return
    assert all(len(throw.samples) and np.isfinite(throw.samples).all() for throw in throws)
