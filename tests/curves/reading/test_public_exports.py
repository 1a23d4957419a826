"""Files in the shapes of public exports give their curves, or the right question."""

from datetime import UTC, datetime

import pytest

from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions
from tests.helpers import cli, shared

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
    "file_per_sensor --rate 25": "--channels all",
    "nested_stray_list.json": "--column",
    "side_table.tsv": "any of 'P_1', 'P_2';",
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
    "rec.dat": (1, 12, 25),
    "rec.cfg": (1, 12, 25),
    "throw.tdms": (1, 12, 25),
    "file_per_sensor --rate 25 --channels all": (6, 12, 25),
    "file_per_sensor --rate 25 --column MP1": (6, 12, 25),
    "file_per_sensor --rate 25 --layout rows": (18, 12, 25),
    "numbered": (3, 12, 25),
    "side_table.tsv --channels all": (1, 12, 25),
    "one_folder --rate 25": (3, 12, 25),
    "by_switch_id": (6, 12, 25),
    "split_rows": (3, 12, 25),
    "nested.json --column power": (1, 12, 25),
    "nested_stray_list.json --column power": (1, 12, 25),
    "marker_rows.txt --column Leistung": (1, 12, 25),
    "scope_two_headers.csv": (1, 12, 25),
    "label_case_long.csv": (2, 12, 25),
    "lake": (6, 12, 25),
    "uuid.parquet": (1, 12, 25),
    "struct.parquet": (1, 12, 25),
}
ALL = {"channels": {"all": "all"}}
UNPADDED = {"pattern": "{label}_{id}_{time:%m-%d-%Y-%I-%M-%S %p}"}
# The file, the options, an attribute of the throws, and its values.
FACTS = [
    ("file_per_sensor", ALL, "channels", [["FL1", "MP1", "PR1"]] * 6),
    ("side_table.tsv", ALL, "channels", [["P_1", "P_2"]]),
    ("struct.parquet", {}, "channels", [["power", "current"]]),
    ("one_folder", {}, "label", [None] * 3),
    ("label_case_long.csv", {}, "label", ["normal"] * 2),
    ("by_switch_id", {}, "switch", ["W1", "W1", "W2", "W2", "W3", "W3"]),
    ("nested_stray_list.json", {"column": "power"}, "time", [datetime(2026, 3, 9, 6, tzinfo=UTC)]),
    ("unpadded", UNPADDED, "time", [datetime(2026, 3, 9, 6, 5, 9, tzinfo=UTC)]),
    ("rec.cfg", {}, "time", [datetime(2026, 3, 9, 6, 5, 1, tzinfo=UTC)]),
    ("uuid.parquet", {}, "id", ["00000000-0000-0000-0000-000000000007"]),
    ("marker_rows.txt", {"column": "Leistung"}, "units", [{"": "W"}]),
    ("scope_two_headers.csv", {}, "units", [{"": "A"}]),
]


@pytest.mark.parametrize(("name", "options", "attribute", "expected"), FACTS)
def test_what_stands_beside_the_samples(name, options, attribute, expected):
    throws = read_curves([shared(f"../cases/{name}")], ReadOptions(**options)).throws
    values = [getattr(throw, attribute) for throw in throws]
    assert (list(map(list, values)) if attribute == "channels" else values) == expected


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
