"""Random fleets, written in every layout and spelling. Reading gives the same throws or asks, and never others."""

import csv
import json
import random
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import pytest

from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions

RATE_HZ = 25
DATES = [
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%d %H:%M:%S.%f",
    "%Y/%m/%d %H:%M:%S.%f",
    "%d.%m.%Y %H:%M:%S.%f",
    "%d/%m/%Y %H:%M:%S.%f",
    "%m/%d/%Y %I:%M:%S.%f %p",
    "%d-%b-%Y %H:%M:%S.%f",
]
TITLES = [
    [],
    [["Points at the north yard"]],
    [["Export"], [], ["Made on", "17 April"], []],
    [["# logger 4"], ["[Data]"]],
]
CASES = [str.lower, str.upper, str.title]


class Known(NamedTuple):
    samples: list
    switch: str | None = None
    time: datetime | None = None
    label: str | None = None


class Writer:
    """One file's habits, drawn at random."""

    def __init__(self, rng, folder):
        self.rng, self.folder = rng, folder
        self._delimiter, self._decimal = rng.choice(",;\t|"), rng.choice(".,")
        self._date, self._case, self._titles = rng.choice(DATES), rng.choice(CASES), rng.choice(TITLES)

    def numbers(self, values):
        return [f"{value:g}".replace(".", self._decimal) for value in values]

    def stamp(self, throw, sample=0):
        return self._case((throw.time + timedelta(seconds=sample / RATE_HZ)).strftime(self._date))

    def word(self, text):
        return self.rng.choice(CASES)(text)

    def facts(self, throw, sample=0):
        return [self.word(throw.switch), self.stamp(throw, sample), self.word(throw.label)]

    def table(self, header, rows, name="fleet.csv"):
        lines = [*self._titles, *([list(map(self._case, header))] if header else [])]
        for row in rows:
            lines += [row, *[self.rng.choice([[], [""] * len(row)])] * (self.rng.random() < 0.05)]
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        with path.open("w", newline="") as stream:
            csv.writer(stream, delimiter=self._delimiter).writerows(lines)


# Each writes the fleet, and gives the facts that it has written.


def in_cells(writer, fleet):
    rows = [[*writer.facts(throw), " ".join(writer.numbers(throw.samples))] for throw in fleet]
    writer.table(["switch", "time", "label", "samples"], rows)
    return "switch", "time", "label"


def in_rows(writer, fleet):
    header = ["switch", "time", "label", *(f"s{n}" for n in range(max(len(throw.samples) for throw in fleet)))]
    writer.table(header, [[*writer.facts(throw), *writer.numbers(throw.samples)] for throw in fleet])
    return "switch", "time", "label"


def bare_rows(writer, fleet):
    writer.table(None, [writer.numbers(throw.samples) for throw in fleet])
    return ()


def label_first(writer, fleet):
    writer.table(None, [[writer.word(throw.label), *writer.numbers(throw.samples)] for throw in fleet])
    return ("label",)


def label_last(writer, fleet):
    writer.table(None, [[*writer.numbers(throw.samples), writer.word(throw.label)] for throw in fleet])
    return ("label",)


def _sample_rows(writer, fleet):
    return [
        [*writer.facts(throw, n), value] for throw in fleet for n, value in enumerate(writer.numbers(throw.samples))
    ]


def long(writer, fleet):
    writer.table(["switch", "time", "label", "power"], _sample_rows(writer, fleet))
    return "switch", "time", "label"


def long_in_parts(writer, fleet):
    rows, size = _sample_rows(writer, fleet), writer.rng.randint(20, 90)
    for number, start in enumerate(range(0, len(rows), size)):
        writer.table(["switch", "time", "label", "power"], rows[start : start + size], f"part-{number}.csv")
    return "switch", "time", "label"


def in_columns(writer, fleet):
    columns = [writer.numbers(throw.samples) for throw in fleet]
    longest = max(map(len, columns))
    padded = [writer.numbers(n / RATE_HZ for n in range(longest)), *(c + [""] * (longest - len(c)) for c in columns)]
    writer.table(["time", *(f"throw {n}" for n in range(len(fleet)))], list(map(list, zip(*padded, strict=True))))
    return ()


def file_per_throw(writer, fleet):
    for number, throw in enumerate(fleet):
        rows = [[writer.stamp(throw, n), value] for n, value in enumerate(writer.numbers(throw.samples))]
        writer.table(["time", "power"], rows, f"{throw.label}/{number}.csv")
    return "time", "label"


def json_lines(writer, fleet):
    keys = [writer.word(key) for key in ("switch", "time", "label", "samples")]
    records = (dict(zip(keys, [*writer.facts(throw), throw.samples], strict=True)) for throw in fleet)
    (writer.folder / "fleet.jsonl").write_text("\n\n".join(map(json.dumps, records)))
    return "switch", "time", "label"


LAYOUTS = [
    in_cells,
    in_rows,
    bare_rows,
    label_first,
    label_last,
    long,
    long_in_parts,
    in_columns,
    file_per_throw,
    json_lines,
]


def random_fleet(rng):
    start = datetime(2026, rng.randint(1, 12), rng.randint(1, 28), rng.randint(0, 23), tzinfo=UTC)
    return [
        Known(
            samples=[0, 1750.25, *(rng.randint(1200, 1800) / 4 for _ in range(rng.randint(9, 60))), 0],
            switch=f"west{rng.randint(1, 3)}",
            time=start + timedelta(hours=7 * number),
            label=rng.choice(["normal", "jam"]),
        )
        for number in range(rng.randint(2, 6))
    ]


def as_known(throw):
    return Known(throw.samples.tolist(), throw.switch.lower(), throw.time, throw.label and throw.label.lower())


def only(facts, throws):
    return sorted((throw.samples, *(getattr(throw, fact) for fact in facts)) for throw in throws)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_reading_gives_the_same_throws_or_asks(tmp_path, layout):
    questions = []
    for seed in range(SEEDS := 30):
        rng, folder = random.Random(f"{layout.__name__} {seed}"), tmp_path / str(seed)
        folder.mkdir()
        fleet = random_fleet(rng)
        facts = layout(Writer(rng, folder), fleet)
        try:
            throws = read_curves([folder], ReadOptions(rate=RATE_HZ)).throws
        except InputError as error:
            questions.append(str(error))
            continue
        assert only(facts, map(as_known, throws)) == only(facts, fleet), f"seed {seed}"
        assert {throw.rate_hz for throw in throws} == {RATE_HZ}, f"seed {seed}"
    assert [each for each in questions if not any(f"--{o}" in each for o in ("date-order", "decimal", "layout"))] == []
    assert len(questions) <= SEEDS / 3, questions
