"""Facts that stand beside a curve keep their meaning, whatever unit or place they come in."""

import io
import json

import numpy as np
import pytest

from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions

CURVE = "0 930 410 205 203 207 204 90 0"


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("rate", "25 Hz"),
        ("fs (kHz)", "0.025"),
        ("sample_rate_khz", "0.025"),
        ("rate", "0.025 kHz"),
        ("Sample interval [ms]", "40"),
        ("sample_period_us", "40000"),
        ("sample_interval", "0.04"),
        ("sample_interval", "40"),
        ("rate", "40 ms"),
    ],
)
def test_a_rate_in_any_unit(read, column, cell):
    assert read(f"{column},samples\n{cell},{CURVE}\n")[0].rate_hz == 25


@pytest.mark.parametrize(
    ("column", "cell"),
    [("temp", "10 °C"), ("Temperature (°F)", "50"), ("temp_f", "50"), ("temp", "50°F"), ("temp [K]", "283.15")],
)
def test_a_temperature_in_any_unit(read, column, cell):
    assert read(f"{column},samples\n{cell},{CURVE}\n")[0].temperature_c == 10


def test_a_row_of_units_reaches_the_temperature(read):
    rows = "".join(f"{40 * n},{value},50\n" for n, value in enumerate(CURVE.split()))
    [throw] = read(f"time,power,temperature\nms,kW,°F\n{rows}")
    assert (throw.rate_hz, throw.unit(""), throw.temperature_c) == (25, "kW", 10)


def test_the_names_of_json_fields_state_units_too(read):
    content = json.dumps({"dt": 0.04, "temp_f": 50, "samples": [0, 930, 410, 0]})
    [throw] = read(content, "curve.json", fields={"rate_hz": "dt"})
    assert (throw.rate_hz, throw.temperature_c) == (25, 10)


@pytest.mark.parametrize(("column", "cell"), [("rate", "25 rpm"), ("temp", "10 W")])
def test_another_quantity_is_refused_with_its_place(read, column, cell):
    with pytest.raises(InputError, match=f"row 2, column 1.*{cell}"):
        read(f"{column},samples\n{cell},{CURVE}\n")


@pytest.mark.parametrize(("values", "is_hinted"), [(("normal", "jam"), True), (("normal", "reverse"), False)])
def test_labels_in_an_unknown_column_are_pointed_out(tmp_path, values, is_hinted):
    (path := tmp_path / "curves.csv").write_text("condition,samples\n" + "".join(f"{v},{CURVE}\n" for v in values))
    notices = read_curves([path], ReadOptions()).notices()
    assert any("--field label=condition" in notice for notice in notices) == is_hinted


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1)])
def test_a_third_axis_holds_channels(read, axes):
    values, content = np.arange(120.0).reshape(2, 3, 20), io.BytesIO()
    np.save(content, values.transpose(axes))
    with pytest.raises(InputError, match="--channels all"):
        read(content.getvalue(), "set.npy")
    throws = read(content.getvalue(), "set.npy", channels={"all": "all"})
    assert [[each.tolist() for each in throw.signals.values()] for throw in throws] == values.tolist()


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("TOA5,Box,CR1000\nTIMESTAMP,RECORD,Motor\nTS,RN,A\n,,Smp\n", "2026-04-17 06:00:00.{ms:03d},{n},{value}\n"),
        ("LabVIEW Measurement,\nY_Unit_Label,Amps\nDelta_X,0.04\nX_Value,Motor,Comment\n", "0.{ms:03d},{value}\n"),
    ],
)
def test_the_heads_of_data_loggers(read, top, row):
    [throw] = read(top + "".join(row.format(n=n, ms=40 * n, value=value) for n, value in enumerate(CURVE.split())))
    assert (throw.rate_hz, throw.unit(""), throw.samples.tolist()) == (25, "A", list(map(float, CURVE.split())))


@pytest.mark.parametrize("first", ["1776405600", "2026-04-17T06:00:00Z"])
@pytest.mark.parametrize("last", ["", ",jam"])
def test_dates_before_a_matrix_are_times_and_not_labels(read, first, last):
    [throw] = read(f"{first},{CURVE.replace(' ', ',')}{last}\n")
    assert (throw.time.timestamp(), throw.label, len(throw.samples)) == (1776405600, last[1:] or None, 9)


def test_times_above_a_matrix_are_no_curve(read):
    throws = read(",".join(f"{0.04 * n:.2f}" for n in range(9)) + f"\n{CURVE.replace(' ', ',')}" * 2)
    assert [(throw.rate_hz, throw.samples[1]) for throw in throws] == [(25, 930)] * 2


def test_a_throw_goes_on_through_midnight(read):
    clock = ["23:59:59.88", "23:59:59.92", "23:59:59.96", *(f"00:00:00.{4 * n:02d}" for n in range(6))]
    [throw] = read("time,power\n" + "".join(f"{at},{value}\n" for at, value in zip(clock, CURVE.split(), strict=True)))
    assert (throw.rate_hz, len(throw.samples)) == (25, 9)


@pytest.mark.parametrize("unit", ["10 ms", "0.01 s", "x10ms"])
def test_a_time_axis_in_multiples_of_a_unit(read, unit):
    [throw] = read(f"Time ({unit}),power\n" + "".join(f"{4 * n},{value}\n" for n, value in enumerate(CURVE.split())))
    assert throw.rate_hz == 25


def test_amperes_among_watts_are_pointed_out(tmp_path):
    (path := tmp_path / "curves.csv").write_text("unit,samples\n" + "".join(f"{unit},{CURVE}\n" for unit in "WWA"))
    assert any(each.startswith("1 curve is in A") for each in read_curves([path], ReadOptions()).notices())
