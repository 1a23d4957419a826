"""The daemon's state on a small file system of its own, which really fills."""

import os
import shutil
import signal
import subprocess
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

import pytest

from switchmon.daemon.config import Storage
from switchmon.daemon.metrics import Metrics
from switchmon.daemon.storage.chores import make_room
from switchmon.daemon.storage.store import Store
from tests.helpers import Sensor, need
from tests.rig import Peer, wait_for


class Disk(NamedTuple):
    wrapper: list[str]  # runs a command where the disk is mounted
    path: Path  # reaches it from here

    def fill(self):
        with suppress(OSError), (self.path / "filler").open("ab", buffering=0) as file:
            for _ in range(10_000):
                file.write(bytes(4096))
        assert shutil.disk_usage(self.path).free == 0


@pytest.fixture
def disk(daemon):
    (folder := daemon.folder / "state").mkdir()
    script = 'mount -t tmpfs -o size=16m none "$0" && echo mounted && exec cat'
    command = [need("unshare"), "--user", "--map-root-user", "--mount", "sh", "-c", script, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this user may not mount a file system in a namespace of its own")
        wrapper = [need("nsenter"), f"--target={holder.pid}", "--user", "--mount", "--preserve-credentials"]
        yield Disk(wrapper, Path(f"/proc/{holder.pid}/root{folder}"))


def ids(peer):
    return list(dict.fromkeys(verdict["id"] for verdict in peer.heard("verdicts")))


@pytest.mark.parametrize("stop", [None, signal.SIGTERM, signal.SIGKILL], ids=["running", "stopped", "killed"])
def test_committed_alerts_go_out_although_nothing_can_be_written(daemon, broker, disk, tmp_path, stop):
    (acl := tmp_path / "acl").write_text("topic read #\ntopic write switchmon/curves/+\ntopic write switchmon/status/+")
    broker.restart(f"acl_file {acl}")  # so that the outbox fills
    daemon.start(wrapper=disk.wrapper)
    sensor = Sensor()
    with Peer(broker.port) as peer:
        peer.send(*(committed := [*sensor.throws(150), sensor.throw("jam")]))
        wait_for(lambda: daemon.metric("throws_total") == 151)
        if stop:
            daemon.stop(stop)
        disk.fill()
        peer.send(*(waiting := sensor.throws(250)))
        if stop:
            daemon.start(ready=False, wrapper=disk.wrapper)
        wait_for(lambda: disk.fill() or daemon.get("/readyz") == (503, "the state cannot be written\n"))
        broker.restart("")
        assert peer.expect("alerts", 1)[0]["curve_id"] == committed[-1].digest()
        assert (daemon.get("/readyz")[0], len(ids(peer)) < 401) == (503, True)

        (disk.path / "filler").unlink()
        wait_for(lambda: ids(peer)[-1] == waiting[-1].digest(), what=lambda: daemon.log)
        assert ids(peer) == [throw.digest() for throw in committed + waiting]
        daemon.wait_ready()


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_lowering_the_limit_frees_a_disk_that_the_database_has_filled(daemon, peer, disk, how):
    daemon.start(wrapper=disk.wrapper)
    peer.send(*(throws := Sensor().throws(2000)))
    wait_for(lambda: daemon.get("/readyz")[0] == 503, 90)
    assert len(ids(peer)) < 2000
    daemon.configure(storage={"max_mb": 4})
    if how == "reload":
        daemon.reload()
        errors = daemon.metric("storage_errors_total")
    else:
        daemon.stop()
        daemon.start(ready=False, wrapper=disk.wrapper)
    wait_for(lambda: ids(peer) == [throw.digest() for throw in throws], 90, lambda: daemon.log)
    daemon.wait_ready()
    if how == "reload":  # a restarted daemon first has to find that the disk is full
        assert daemon.metric("storage_errors_total") == errors, "the backlog has filled the disk again"
    wait_for(lambda: os.path.getsize(disk.path / "switchmon.db") < 8e6)
    assert daemon.metric("pruned_total") == daemon.metric("pruned_total", what="throws") > 0


def test_room_is_made_where_the_rows_have_gone_and_the_file_is_still_large(tmp_path):
    with closing(Store(tmp_path)) as store:
        with store.transaction():
            store.post("verdicts", "a", bytes(8_000_000), steady=0.0)
        with store.transaction():
            store.database.execute("DELETE FROM outbox")
        make_room(store, Storage(max_mb=4), Metrics(), progress=lambda: None)
        assert (tmp_path / "switchmon.db").stat().st_size < 5e6
