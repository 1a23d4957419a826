"""Today's code beside release 1.1.0, which is taken from git: the backtest's speed, and the bytes on the uplink."""

import compileall
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.common import table
from benchmarks.histories import rough_history
from switchmon.daemon.broker.presence import REFRESH_S
from tests.helpers import written
from tests.releases import check_out
from tests.rig import ROOT, Daemon, Mosquitto, Peer, wait_for

ROUNDS = 5
RUNS_BESIDE = 4  # of today's backtest, which last about as long as one of 1.1.0
SWITCHES, DAYS = 16, 60
UPLINK = ("verdicts", "alerts", "state", "rejected", "status", "evidence")


def start(tree: Path, *words: object) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "switchmon", *map(str, words)]
    process = subprocess.Popen(command, cwd=tree, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    os.sched_setaffinity(process.pid, {min(os.sched_getaffinity(0))})
    return process


def processor_s(process: subprocess.Popen[bytes]) -> float:
    """Waits for its end."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, process.args)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def race(trees: dict[str, Path], folder: Path, live: Path) -> tuple[float, float]:
    """The seconds of 1.1.0 and of today. They share one core, so that a busy moment on the machine falls on both."""

    def backtest(release: str) -> subprocess.Popen[bytes]:
        return start(trees[release], "backtest", live, "-c", folder / release / "c.yaml", "--json", "--jobs", 1)

    old = backtest("1.1.0")
    new_s = statistics.mean(processor_s(backtest("today")) for _ in range(RUNS_BESIDE))
    return processor_s(old), new_s


def uplink_bytes(tree: Path, folder: Path, throws: list[object]) -> Counter[str]:
    """With the presences that a daemon would repeat in as many days as these throws took."""
    with (
        Mosquitto(folder / "broker").start() as broker,
        Peer(broker.port, [f"switchmon/{o}/+" for o in UPLINK]) as peer,
    ):
        with Daemon(folder, broker.port, folder / "model.json").start(cwd=tree) as daemon:
            peer.send(*throws)
            peer.expect("verdicts", len(throws), seconds=600)
            wait_for(lambda: not daemon.metric("outbox_messages"))
        sizes = Counter({outlet: sum(map(len, payloads)) for outlet, payloads in peer.raw.items()})
        if "time" in peer.heard("status")[0]:
            days = (throws[-1].time - throws[0].time).total_seconds() / 86_400
            sizes["status"] += round(days * 86_400 / REFRESH_S) * len(peer.raw["status"][0])
        return sizes


def main() -> None:
    history = rough_history(121, switches=SWITCHES, days=DAYS)
    sound = [throw for throw in history.live if history.truths[throw.id] == "sound"]
    with tempfile.TemporaryDirectory() as name:
        trees = {"1.1.0": check_out("1.1.0", Path(name, "release")), "today": ROOT}
        training, live = (
            written(Path(name, "training.csv"), history.training),
            written(Path(name, "live.csv"), history.live),
        )
        for release, tree in trees.items():
            compileall.compile_dir(tree / "switchmon", quiet=1)
            (folder := Path(name, release)).mkdir()
            processor_s(start(tree, "train", training, "-o", folder / "model.json"))
            (folder / "c.yaml").write_text("models: [{path: model.json}]")
        rounds = [race(trees, Path(name), live) for _ in range(ROUNDS)]
        seconds = [f"{statistics.median(each):.1f}" for each in zip(*rounds, strict=True)]
        ratio = f"{statistics.median(old / new for old, new in rounds):.2f}"
        header = ("Throws", "1.1.0, processor s", "Today", "Times as fast")
        table("All of backtest --json --jobs 1", header, [(f"{len(history.live):,}", *seconds, ratio)])

        old, new = (uplink_bytes(tree, Path(name, each), sound) for each, tree in trees.items())
        rows = [(outlet, f"{old[outlet] / 1e3:,.0f}", f"{new[outlet] / 1e3:,.0f}") for outlet in UPLINK]
        table(
            "kB on the uplink", ("Topic", "1.1.0", "Today"), [*rows, ("ratio", 1, f"{new.total() / old.total():.2f}")]
        )


if __name__ == "__main__":
    main()
