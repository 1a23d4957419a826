"""The full fault test: 20,000 throws, 1,000 kills, 10 broker restarts, and cut and half-open links. Needs Mosquitto."""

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
        others = {"restarts": 10, "cuts": 5, "freezes": 5}
        sound = disturb(folder / "sound", model, 20_000, kills=1000, **others)
        broken = disturb(folder / "broken", model, 2000, kills=50, prelude=ACKNOWLEDGE_FIRST, **others)
    header = ("Daemon", "Throws", "Alerts", "Resent", "Verdicts lost", "Alerts lost", "Differing messages", "Reordered")
    table("Faults", header, [("As shipped", *astuple(sound)), ("Acknowledging before the commit", *astuple(broken))])
    if sound.lost_verdicts or sound.lost_alerts or sound.wrong or sound.out_of_order or not broken.lost_verdicts:
        sys.exit("failed")


if __name__ == "__main__":
    main()
