"""Files in the shapes of public exports give their curves, or the right question."""

import pytest

from switchmon.curves.reading import read_curves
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
