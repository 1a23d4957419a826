"""The full fault test: 10,000 throws, 50 kills, 10 broker restarts, and cut and half-open links. Needs Mosquitto."""

import sys
import tempfile
from dataclasses import astuple
from pathlib import Path

from benchmarks.common import paper_sized_model, table
from switchmon.model.file import save_model
from tests.faults import ACKNOWLEDGE_FIRST, disturb


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_model(paper_sized_model()[0], model := folder / "model.json")
        sound, broken = (
            disturb(folder / str(number), model, 10_000, kills=50, restarts=10, cuts=5, freezes=5, prelude=prelude)
            for number, prelude in enumerate(("", ACKNOWLEDGE_FIRST))
        )
    header = ("Daemon", "Throws", "Alerts", "Resent", "Verdicts lost", "Alerts lost", "Differing messages", "Reordered")
    table("Faults", header, [("As shipped", *astuple(sound)), ("Acknowledging before the commit", *astuple(broken))])
    if sound.lost_verdicts or sound.lost_alerts or sound.wrong or sound.out_of_order or not broken.lost_verdicts:
        sys.exit("failed")


if __name__ == "__main__":
    main()
