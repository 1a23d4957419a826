"""The daemon of each package judges the same throws, the arm64 one under emulation."""

import json

import pytest

from acceptance.machines import arm64_root, package, run
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from tests.helpers import need
from tests.rig import Daemon, Mosquitto, Peer, wait_for

FLEET = Fleet(switches=4, days=4, fault_share=0.08)


def messages_of(architecture, python, folder, model_path, throws):
    run("dpkg-deb", "--extract", package(architecture), folder)
    with (
        Mosquitto(folder / "broker").start() as broker,
        Peer(broker.port) as peer,
        Daemon(folder / "daemon", broker.port, model_path) as daemon,
    ):
        command = [*python, "-IS", folder / "usr/lib/switchmon/bin/switchmon", "run", "-c", daemon.path]
        daemon.launch(command, folder / "log")
        wait_for(lambda: daemon.get("/readyz")[0] == 200, 300, what=lambda: daemon.log)
        peer.send(*throws)
        verdicts = peer.expect("verdicts", len(throws), seconds=900)
        wait_for(lambda: daemon.metric("outbox_messages") == 0)
        return verdicts, peer.heard("alerts")


def alike(value):
    """Numbers may differ in their last digits, since the processors round single precision differently."""
    if isinstance(value, dict):
        return {key: alike(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(alike, value))
    return pytest.approx(value, rel=1e-3, abs=2e-3) if isinstance(value, float) else value


@pytest.mark.timeout(1800)
def test_both_packages_give_the_same_verdicts(tmp_path, model_path):
    throws, root = [item.throw for item in simulate_fleet(FLEET, 7)], arm64_root()
    emulated = [need("qemu-aarch64-static"), "-L", root, root / "usr/bin/python3"]
    verdicts, alerts = messages_of("amd64", ["/usr/bin/python3"], tmp_path / "amd64", model_path, throws)
    theirs, their_alerts = messages_of("arm64", emulated, tmp_path / "arm64", model_path, throws)
    assert {each["status"] for each in verdicts} == {"healthy", "anomaly", "defect"}
    for own, other in zip(verdicts, theirs, strict=True):
        assert other == alike(own)
    assert their_alerts == alike(alerts)
    same = sum(json.dumps(own) == json.dumps(other) for own, other in zip(verdicts, theirs, strict=True))
    print(f"{len(verdicts)} verdicts and {len(alerts)} alerts agree; {same} verdicts do so to the last digit")
