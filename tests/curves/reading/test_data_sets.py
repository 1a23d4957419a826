"""Folders of parts, partition keys, folders as labels, and periods."""

import json
from datetime import timedelta

import pyarrow as pa
import pyarrow.parquet
import pytest

import switchmon
from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions
from tests.curves.reading.known import WHEN, A, B, plain, seen, table, ticks
from tests.helpers import cli

ONE = table("t,power", ticks(0.04), A)


def put(folder, files):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            path.write_text(content)
        else:
            pyarrow.parquet.write_table(pa.table(content), path)


def throws_in(*paths, **options):
    return read_curves(paths, ReadOptions(**options)).throws


@pytest.mark.parametrize("header", ["throw,t,power", "t,power", "throw,rate,power"])
@pytest.mark.parametrize("size", [2, 4, 7, 9])
def test_a_table_gives_the_same_throws_however_it_is_cut_into_parts(tmp_path, header, size):
    columns = {"throw": sorted("abc" * 9), "t": ticks(0.04) * 3, "rate": [25] * 27, "power": A + B + A}
    rows = table("", *(columns[name] for name in header.split(","))).splitlines()
    put(tmp_path, {f"part-{n}.csv": "\n".join([header, *rows[n * size :][:size]]) for n in range(27 // size + 1)})
    assert seen(throws_in(tmp_path)) == plain(A, B, A)


def test_parts_that_number_their_throws_anew_stay_apart(tmp_path):
    put(tmp_path, {f"part-{n}.csv": table("throw,t,power", [1] * 9, ticks(0.04), A) for n in range(3)})
    assert seen(throws_in(tmp_path)) == plain(A, A, A)


def test_partition_keys_are_columns(tmp_path):
    names = [f"day=9/unit_no={unit}/Site=North%20yard/temp=5/date=2026-04-17/0.parquet" for unit in "78"]
    put(tmp_path, {name: {"time": ["06:00:00"], "samples": [A]} for name in names})
    [throw] = throws_in(tmp_path, fields={"switch": "unit_no", "date": "date"}, where={"unit_no": "8"})
    assert throw.switch == "8"
    assert throw.site == "North yard"
    assert throw.temperature_c == 5
    assert throw.time == WHEN
    assert throw.label is None


def test_a_key_that_names_signals_is_asked_about(tmp_path):
    put(tmp_path, {f"signal={name}/0.parquet": {"samples": [curve]} for name, curve in (("P", A), ("I", B))})
    with pytest.raises(InputError, match="--where signal="):
        throws_in(tmp_path)
    assert seen(throws_in(tmp_path, where={"signal": "I"}, rate=25)) == plain(B)


def test_a_part_that_a_delta_table_has_replaced_is_not_read(tmp_path):
    commits = [{"add": {"path": "part-0.parquet"}}, {"remove": {"path": "part-0.parquet"}}]
    put(tmp_path, {f"_delta_log/{n}.json": json.dumps(commit) for n, commit in enumerate(commits)})
    put(tmp_path, {"part-0.parquet": {"samples": [A]}, "part-1.parquet": {"samples": [B]}})
    assert seen(throws_in(tmp_path, rate=25)) == plain(B)


def test_only_empty_parts_are_an_error(tmp_path):
    put(tmp_path, {"part-0.csv": "", "part-1.csv": "samples\n"})
    with pytest.raises(InputError, match="part-1.csv has a header but no curves"):
        throws_in(tmp_path)


def test_sensors_with_other_rates_cover_the_same_time(tmp_path):
    slow = [value + 0.5 for value in A]
    files = {"PS1.txt": slow * 10, "TS1.txt": slow}
    put(tmp_path, {name: table("", *([value, value] for value in row)) for name, row in files.items()})
    with pytest.raises(InputError, match="--channels all"):
        throws_in(tmp_path)
    first, _ = throws_in(tmp_path, channels={"all": "all"})
    assert first.signals["TS1"][::10].tolist() == slow


def test_files_of_equal_length_from_like_machines_are_no_sensors(tmp_path):
    put(tmp_path, {f"{name}.txt": table("", *[[v + 0.5, v + 1.5] for v in A]) for name in ("north", "south")})
    assert len(throws_in(tmp_path)) == 4


@pytest.mark.parametrize(
    ("folders", "named", "known", "labels"),
    [
        (["north", "south"], "*", (), [None, None]),
        (["gut", "klemmt"], "*", ("gut",), ["gut", "klemmt"]),
        (["friction", "north"], "*", (), ["friction", "north"]),
        (["north", "south"], ".", (), ["north", "south"]),
        (["export/a", "export/b"], ".", (), ["a", "b"]),
        (["jam"], ".", (), ["jam"]),
    ],
)
def test_which_folders_are_labels(tmp_path, folders, named, known, labels):
    put(tmp_path, {f"{folder}/1.csv": ONE for folder in folders})
    paths = [tmp_path] if named == "." else sorted(tmp_path.iterdir())
    reading = read_curves(paths, ReadOptions(known_labels=known))
    assert [throw.label for throw in reading.throws] == labels
    assert any("no labels" in notice for notice in reading.notices()) == (labels[0] is None)


def test_before_and_after_split_a_history(tmp_path):
    times = [(WHEN + timedelta(hours=9 * n)).isoformat() for n in range(4)]
    put(tmp_path, {"all.csv": table("time,rate,samples", times, [25] * 4, ["1 2 3"] * 4)})
    path, output = tmp_path / "all.csv", tmp_path / "out.csv"
    for option, expected in (("--before", times[:2]), ("--after", times[2:])):
        assert "2 curves were left out" in cli("convert", path, option, "2026-04-18", "-o", output).stderr
        assert [throw.time.isoformat() for throw in throws_in(output)] == expected
    with pytest.warns(UserWarning, match="left out"):
        assert len(switchmon.read_curves(path, after=WHEN.date(), before="2026-04-17 09:00", timezone="+02:00")) == 1
    assert "no throw lies within" in cli("convert", path, "--before", "2020-01-01", "-o", output, status=2).stderr
    assert "--after: 'soon'" in cli("convert", path, "--after", "soon", "-o", output, status=2).stderr
