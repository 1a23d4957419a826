"""Today's code beside release 1.1.0, which is taken from git: the backtest's speed, and the bytes on the uplink."""

import compileall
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
SWITCHES, DAYS = 16, 60
UPLINK = ("verdicts", "alerts", "state", "rejected", "status", "evidence")


def run(tree: Path, *words: object) -> float:
    """Returns its processor seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "switchmon", *map(str, words)], cwd=tree, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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
            run(tree, "train", training, "-o", folder / "model.json")
            (folder / "c.yaml").write_text("models: [{path: model.json}]")
        rounds = [
            [
                run(tree, "backtest", live, "-c", Path(name, each, "c.yaml"), "--json", "--jobs", 1)
                for each, tree in trees.items()
            ]
            for _ in range(ROUNDS)
        ]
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
