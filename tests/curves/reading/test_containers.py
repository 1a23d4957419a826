"""Folders, archives, and files that hold named arrays, sheets or channels."""

import io
import tarfile
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.throw import Throw
from switchmon.curves.writing import write_curves
from tests.curves.reading.known import WHEN, A, B, plain, seen, table, ticks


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
        (["sound", "stiff"], ["sound", "stiff"], ["sound", "stiff"]),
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
