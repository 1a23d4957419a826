"""Histories with a known truth, for the benchmarks of the monitor. None of them gives training a label."""

import csv
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from benchmarks.common import DATA, outside
from switchmon.curves.reading import read_curves
from switchmon.curves.throw import Throw
from switchmon.model.classifier import Model
from switchmon.monitor.messages import Alert
from switchmon.monitor.monitor import Monitor, Observation
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served

ROUGH_FLEET = DATA.parent / "tools" / "rough_fleet.py"
TRAINING_THROWS = 100  # of each switch of a rough fleet
FAULTY_CYCLES = 20  # at the end of each history of the actuator
SOUND = "sound"
_BETWEEN_CYCLES = timedelta(days=1 / 14)
_START = datetime(2026, 1, 5, tzinfo=UTC)


@dataclass(frozen=True)
class History:
    training: list[Throw]
    live: list[Throw]
    truths: dict[str | None, str]  # by id: `SOUND`, or the name of the fault


def rough_history(seed: int, switches: int = 16, days: int = 200, is_site: bool = False) -> History:
    if not ROUGH_FLEET.exists():
        sys.exit("skipped: this benchmark needs ../shared/tools/rough_fleet.py")
    options = ["--seed", str(seed), "--switches", str(switches), "--days", str(days), *["--site"] * is_site]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        subprocess.run([sys.executable, ROUGH_FLEET, path, *options], check=True)
        with path.open(newline="") as stream:
            truths = {row["id"]: row["truth"] for row in csv.DictReader(stream)}
        throws = read_curves([path]).throws
    history, counts = History([], [], truths), Counter[str]()
    for throw in throws:
        counts[throw.switch] += 1
        (history.training if counts[throw.switch] <= TRAINING_THROWS else history.live).append(throw)
    return history


def actuator_histories(faults_from: str = "test") -> dict[str, History]:
    """For each fault: the normal training cycles, then the normal test cycles, then cycles of that fault.

    The faulty cycles are those of the file that is named, and then those of the other.
    """
    files = {name: by_label(outside(f"actuator/actuator_{name}.csv")) for name in ("train", "test")}
    first, second = sorted(files, key=lambda name: name != faults_from)
    sound, trained = files["train"]["normal"] + files["test"]["normal"], len(files["train"]["normal"])
    histories = {}
    for fault in sorted(files["test"].keys() - {"normal"}):
        cycles = [*sound, *(files[first][fault] + files[second][fault])[:FAULTY_CYCLES]]
        throws = [
            replace(cycle, switch="rig", label=None, id=str(n), time=_START + n * _BETWEEN_CYCLES)
            for n, cycle in enumerate(cycles)
        ]
        truths = {throw.id: SOUND if n < len(sound) else fault for n, throw in enumerate(throws)}
        histories[fault] = History(throws[:trained], throws[trained:], truths)
    return histories


def by_label(throws: Iterable[Throw]) -> dict[str, list[Throw]]:
    grouped = defaultdict(list)
    for throw in throws:
        grouped[str(throw.label)].append(throw)
    return grouped


def by_switch(throws: Iterable[Throw]) -> dict[str, list[Throw]]:
    grouped = defaultdict(list)
    for throw in throws:
        grouped[throw.switch].append(throw)
    return grouped


def replay(model: Model, throws: Sequence[Throw], **settings: Any) -> Iterator[tuple[Throw, Observation]]:
    results = Replay(Monitor([Served(model)], MonitorSettings(**settings))).run(throws)
    return (result for result in results if not isinstance(result, Alert))
