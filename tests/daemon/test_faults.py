"""What goes wrong on a trackside box, and the outcome that docs/operations.md promises."""

import resource

import pytest

from tests.faults import ACKNOWLEDGE_FIRST, disturb
from tests.helpers import Sensor, cli, need
from tests.rig import Daemon, wait_for


def test_kills_restarts_and_bad_links_lose_nothing(tmp_path, model_path):
    need("mosquitto")
    damage = disturb(tmp_path, model_path, 1200, kills=7, restarts=2, cuts=2, freezes=1)
    assert (damage.lost_verdicts, damage.lost_alerts, damage.wrong, damage.out_of_order) == (0, 0, 0, False)
    assert damage.alerts > 20


def test_the_fault_test_fails_if_the_acknowledgement_comes_first(tmp_path, model_path):
    need("mosquitto")
    assert (
        disturb(
            tmp_path, model_path, 1600, kills=8, restarts=0, cuts=0, freezes=0, prelude=ACKNOWLEDGE_FIRST
        ).lost_verdicts
        > 0
    )


def test_on_a_full_disk_throws_wait_at_the_broker(daemon, peer):
    daemon.start()
    throws = Sensor().throws(40)
    _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (150_000, hard))  # writes beyond this now fail
    peer.send(*throws)
    wait_for(lambda: daemon.metric("storage_errors_total") > 0)
    wait_for(lambda: daemon.get("/readyz") == (503, "the state cannot be written\n"))
    assert len(peer.heard("verdicts")) < 40
    assert "throws wait at the broker" in daemon.log
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (hard, hard))
    wait_for(
        lambda: list(dict.fromkeys(v["id"] for v in peer.heard("verdicts"))) == [throw.digest() for throw in throws]
    )
    assert daemon.wait_ready().metric("throws_total") == 40


def test_a_second_daemon_on_the_same_folder_is_refused(daemon, peer):
    daemon.start()
    assert "another switchmon is already using" in cli("run", "-c", daemon.path, status=2).stderr
    peer.send(Sensor().throw())
    assert len(peer.expect("verdicts", 1)) == 1


def test_two_daemons_with_one_client_id_are_diagnosed(daemon, broker, model_path, tmp_path):
    daemon.configure(mqtt={"client_id": "twin"})
    daemon.start()
    with Daemon(tmp_path / "twin", broker.port, model_path, mqtt={"client_id": "twin"}).start(ready=False):
        wait_for(lambda: "is another client using the id 'twin'" in daemon.log)
        wait_for(lambda: daemon.metric("mqtt_connections_total") > 15)  # at which SwitchmonReconnecting fires
    assert "--new-identity" in daemon.log


@pytest.mark.parametrize("years", [-30, 30])
def test_a_clock_that_jumps_silences_nobody_and_prunes_nothing(daemon, peer, tmp_path, years):
    flag = tmp_path / "jump"
    jump = f"{years * 3.15e7} * os.path.exists({str(flag)!r})"
    jumping = f"import os, time\nreal = time.time\ntime.time = lambda: real() + {jump}"
    daemon.configure(monitor={"silent_after_s": 3600}, storage={"keep_days": 1})
    hurried = "from switchmon.daemon import service\nfrom switchmon.daemon.work import worker\n"
    daemon.start(prelude=f"{jumping}\n{hurried}service._CHORES_S = worker._CATCH_UP_S = 0")
    sensor = Sensor()
    peer.send(*sensor.throws(140))
    peer.expect("verdicts", 140)
    flag.touch()
    wait_for(lambda: daemon.metric("clock_jumps_total") == 1)
    peer.send(sensor.throw())
    assert peer.expect("verdicts", 141)[-1]["reference"] == "baseline"
    assert (peer.heard("alerts"), daemon.metric("pruned_total")) == ([], 0)
