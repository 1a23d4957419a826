"""Known curves, written in random combinations of layout, preamble, units and separators."""

import csv
import io
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from switchmon import InputError
from switchmon.curves.reading.formats import text

START = datetime(2026, 4, 17, 5, 30, tzinfo=UTC)
PREAMBLES = [
    [],
    [["Export of the north yard"], []],
    [["# written by a logger"]],
    [["Model", "TL-4"], ["Serial", "90210"], ["Firmware", "2.1"], []],
    [["Records", "3"], ["Started", "2026-04-17 05:30"]],
    [[f"Setting {number}", str(number)] for number in range(120)],
]
TIME_UNITS = {"s": 1, "ms": 1e3, "msec": 1e3, "us": 1e6, "µs": 1e6}


class Style(NamedTuple):
    delimiter: str
    decimal: str
    preamble: list
    unit: str
    unit_place: str  # header, row or cell
    time: str  # a unit, or a way of writing dates
    rate_hz: int
    other: bool  # a second signal stands beside the wanted one

    def number(self, value):
        return f"{value:.12g}".replace(".", self.decimal)

    def value(self, watts):
        if self.unit_place == "cell":
            return f"{self.number(watts / 1000)} kW" if watts > 900 else f"{self.number(watts)} W"
        return self.number(watts / 1000 if self.unit == "kW" else watts)

    def stamp(self, throw, sample):
        moment = START + timedelta(hours=throw, seconds=sample / self.rate_hz)
        match self.time:
            case "iso":
                return moment.isoformat(timespec="milliseconds")
            case "local":
                return moment.strftime("%d/%m/%Y %H:%M:%S.%f")
            case "epoch":
                return str(round(1000 * moment.timestamp()))
            case "serial":
                return f"{moment.timestamp() / 86400 + 25569:.10f}".replace(".", self.decimal)
        return self.number(sample / self.rate_hz * TIME_UNITS[self.time])

    def header(self, names):
        units = [{"time": self.time if self.time in TIME_UNITS else "", "power": self.unit}.get(n, "") for n in names]
        units = ["" if self.unit_place == "cell" and unit == self.unit else unit for unit in units]
        if self.unit_place == "row":
            return [names, units]
        return [[f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=True)]]


def by_sample(curves, style):
    names = ["switch", "time", "power", *["current"] * style.other]
    rows = [
        [f"W{t}", style.stamp(t, i), style.value(v), *[style.number(v / 230)] * style.other]
        for t, curve in enumerate(curves)
        for i, v in enumerate(curve)
    ]
    return style.header(names) + rows, {"column": "power"}


def by_sample_in_merged_cells(curves, style):
    rows, options = by_sample(curves, style)
    return [["" if n and row[0] == rows[n - 1][0] else row[0], *row[1:]] for n, row in enumerate(rows)], options


def by_sample_and_signal(curves, style, in_blocks=False):
    rows = [
        [style.stamp(t, i), signal, style.number(v if signal == "P" else 7)]
        for t, curve in enumerate(curves)
        for i, v in enumerate(curve)
        for signal in ("P", "Q")[: 1 + style.other]
    ]
    rows = sorted(rows, key=lambda row: row[1]) if in_blocks else rows
    return style.header(["time", "what", "reading"]) + rows, {"where": {"what": "P"}}


def by_signal_and_sample(curves, style):
    return by_sample_and_signal(curves, style, in_blocks=True)


def by_throw(curves, style, is_wide=False):
    signals = [f"s{i}" for i in range(max(map(len, curves)))] if is_wide else ["samples"]
    rows = [["switch", "time", "rate", "kind", *signals]]
    for t, curve in enumerate(curves):
        time = style.stamp(t, 0) if style.time not in TIME_UNITS else style._replace(time="iso").stamp(t, 0)
        for kind in ("power", "current")[: 1 + style.other]:
            cells = [style.number(v if kind == "power" else 7) for v in curve]
            rows.append([f"W{t}", time, str(style.rate_hz), kind, *(cells if is_wide else [" ".join(cells)])])
    return rows, {"column": "power"}


def by_throw_and_wide(curves, style):
    return by_throw(curves, style, is_wide=True)


def by_column(curves, style):
    rows = [
        [style.stamp(0, i), *(style.number(curve[i]) if i < len(curve) else "" for curve in curves)]
        for i in range(max(map(len, curves)))
    ]
    return style.header(["time", *(f"throw {t}" for t in range(len(curves)))]) + rows, {}


LAYOUTS = [
    by_sample,
    by_sample_in_merged_cells,
    by_sample_and_signal,
    by_signal_and_sample,
    by_throw,
    by_throw_and_wide,
    by_column,
]
STYLES = st.builds(
    Style,
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    preamble=st.sampled_from(PREAMBLES),
    unit=st.sampled_from(["", "W", "kW"]),
    unit_place=st.sampled_from(["header", "row", "cell"]),
    time=st.sampled_from([*TIME_UNITS, "iso", "local", "epoch", "serial"]),
    rate_hz=st.sampled_from([10, 25, 100]),
    other=st.booleans(),
)


def written(rows, style):
    stream = io.StringIO()
    csv.writer(stream, delimiter=style.delimiter, lineterminator="\n").writerows([*style.preamble, *rows])
    return stream.getvalue()


def known_curves(seed, lengths):
    rng = np.random.default_rng(seed)
    return [[0.0, 1750.25, *(rng.integers(1200, 1800, length - 3) / 4).tolist(), 0.0] for length in lengths]


def assert_same(throws, curves, style):
    assert [throw.rate_hz for throw in throws] == [style.rate_hz] * len(curves)
    for throw, curve in zip(throws, curves, strict=True):
        assert throw.samples * (1000 if throw.unit() == "kW" else 1) == pytest.approx(curve)


@settings(max_examples=400)
@given(st.sampled_from(LAYOUTS), STYLES, st.integers(0, 99), st.lists(st.integers(9, 130), min_size=2, max_size=4))
def test_a_file_gives_its_curves_or_a_question_whose_answer_does(read, layout, style, seed, lengths):
    curves = known_curves(seed, lengths)
    rows, answer = layout(curves, style)
    if style.other and answer:
        with pytest.raises(InputError, match="--column|--where"):
            read(written(rows, style))
    assert_same(read(written(rows, style), **(answer if style.other else {})), curves, style)


@settings(max_examples=25)
@given(st.sampled_from(LAYOUTS), STYLES)
def test_a_long_file_gives_the_same_in_every_block(read, monkeypatch, layout, style):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 5000)
    curves = known_curves(
        0, [900, 800] if layout is by_column else [9, 10] * 350 if "throw" in layout.__name__ else [90] * 20
    )
    rows, answer = layout(curves, style)
    rows[700:700] = [[], ["# a pause"], rows[0]]
    assert_same(read(written(rows, style), **(answer if style.other else {})), curves, style)


def test_an_error_far_down_a_file_names_its_row(read, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", 5000)
    rows = ["time,power", *(f"{n / 25},300" for n in range(3000))]
    rows[900], rows[2500] = "", "99.96,3OO"
    with pytest.raises(InputError, match=r"row 2501, column 2 \('power'\).*'3OO'"):
        read("\n".join(rows))
