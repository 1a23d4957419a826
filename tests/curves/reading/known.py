"""Two known curves, and ways to write them and to compare what was read."""

from datetime import UTC, datetime

A, B = [0, 930, 410, 205, 203, 207, 204, 90, 0], [0, 910, 400, 260, 262, 259, 261, 95, 0]
WHEN = datetime(2026, 4, 17, 6, tzinfo=UTC)


def table(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


def ticks(step, start=0, count=9):
    return [round(start + step * n, 10) for n in range(count)]


def seen(throws):
    return [(throw.rate_hz, {name: each.tolist() for name, each in throw.signals.items()}) for throw in throws]


def plain(*curves, rate_hz=25):
    return [(rate_hz, {"": curve}) for curve in curves]
