import sqlite3
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Annotated

import typer

from switchmon.cli.options import ConfigFile, CurveFile, Parts
from switchmon.cli.output import tell
from switchmon.curves.throw import Throw
from switchmon.curves.times import parse_time
from switchmon.curves.writing import Signals, write_curves
from switchmon.daemon.setup import Setup
from switchmon.daemon.storage.database import open_for_reading
from switchmon.daemon.storage.history import History
from switchmon.errors import InputError

_EXTRAS = ("id", "seq", "status", "label_source", "site")


def main(
    config: ConfigFile,
    output: CurveFile,
    switch: Annotated[str | None, typer.Option(metavar="NAME", help="Only this switch.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Only throws from this time on.")] = None,
    trusted: Annotated[bool, typer.Option("--trusted", help="Only corrected throws and healthy ones.")] = False,
    parts: Parts = None,
) -> None:
    """Write the stored throws as a curve file. The daemon may go on running.

    A throw's label is its corrected one. Failing that, a defect gets the model's label and any other throw gets none,
    which `train` takes for healthy history. The `label_source` column says which.
    """
    try:
        start = parse_time(since) if since else None
    except ValueError as error:
        raise InputError(f"--since: {error}") from None
    counts: Counter[str] = Counter()

    def rows(history: History) -> Iterator[tuple[Throw, Mapping[str, object]]]:
        for _, throw, verdict, _ in history.throws(switch):
            kind = "corrected" if throw.label else verdict.status
            if (start and throw.time and throw.time < start) or (trusted and kind not in ("corrected", "healthy")):
                continue
            counts[kind] += 1
            source = {"corrected": "corrected", "defect": "model"}.get(kind)
            extra = {"id": throw.id, "seq": throw.seq, "status": verdict.status, "label_source": source}
            extra["site"] = throw.site
            yield replace(throw, label=verdict.label) if kind == "defect" else throw, extra

    try:
        with closing(open_for_reading(Setup.read(config).state_dir)) as database:
            database.execute("BEGIN")  # so that both passes see the same throws
            history = History(database)
            signals = Signals.of(stored.throw for stored in history.throws(switch))
            total = write_curves(output, rows(history), _EXTRAS, signals, parts)
    except sqlite3.Error as error:
        raise OSError(f"cannot read the database: {error}") from None
    tell(f"Wrote {total:,} throws to {output}: {counts['corrected']:,} corrected, {counts['defect']:,} model-labelled.")
    if counts["anomaly"]:
        tell(f"note: {counts['anomaly']:,} anomalies have no label; correct them, or leave them out with --trusted")
