"""Whatever a sensor gets into the store can be exported, read again, and opened in a spreadsheet."""

import csv
import io
import json
import re

from hypothesis import example, given
from hypothesis import strategies as st

from switchmon.curves.reading import read_curves
from switchmon.curves.writing import as_text, from_text
from tests.daemon.conftest import only
from tests.helpers import cli

NASTY = st.text("a=+-@' ;,\"\t\r\n\0\x1b\x85\u2028", max_size=8)


@given(NASTY)
@example("a\r=1+1")
def test_no_text_becomes_a_formula_under_any_separator(text):
    cell = as_text(text)
    assert not [part for part in re.split(r"[;\t\r\n]", cell) if part.lstrip().startswith(tuple("=+-@"))]
    if text.replace("\t", "").replace("\n", "").isprintable():
        assert from_text(cell) == text


def test_text_and_times_from_sensors_survive_export_and_convert(desk, tmp_path, model_path):
    own = desk()
    texts = ["a\r=1+1", "a\0b", "normal\r", "=1+1", "a\n@b", 'x;"=1', "\x1b[2J", "\u2028", " -1"]
    times = ["1970-01-01T00:00:42+01:00", "1970-01-01T00:00:00+14:00", 0, 7.29e9, "2200-12-31T23:59:59-12:00"]
    messages = [{"id": text, "direction": text} for text in texts] + [{"time": time} for time in times]
    messages += [{"seq": 2**63 - 1, "temperature_c": -60, "rate_hz": 1e6}]
    for message in messages:
        letters = own.take("switchmon/curves/W1", message | {"samples": [-1, 900, 350, 0]})
        assert only("verdicts", letters)[0]["dropped_fields"] == []
    (config := tmp_path / "c.yaml").write_text(json.dumps({"state_dir": ".", "models": [{"path": str(model_path)}]}))
    cli("export", "-c", config, "-o", exported := tmp_path / "export.csv")
    cli("convert", exported, "-o", tmp_path / "again.csv")

    rows = list(csv.reader(io.StringIO(exported.read_bytes().decode(), newline="")))
    assert (len(rows), len({len(row) for row in rows})) == (len(messages) + 1, 1)
    throws = read_curves([exported]).throws
    assert [throw.direction for throw in throws[:5]] == ["a\\r=1+1", "a\\x00b", "normal", "=1+1", "a\n@b"]
    cli("export", "-c", config, "-o", tmp_path / "export.parquet")
    assert [
        (each.time, each.seq, each.samples.tolist()) for each in read_curves([tmp_path / "export.parquet"]).throws
    ] == [(each.time, each.seq, each.samples.tolist()) for each in throws]
    assert (throws[len(texts)].time.isoformat(), throws[-1].seq) == ("1969-12-31T23:00:42+00:00", 2**63 - 1)
