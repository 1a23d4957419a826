"""Throws through a daemon that is killed, a broker that restarts and a link that fails, against an undisturbed run."""

import json
import random
import signal
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import msgspec

from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.daemon.setup import Setup
from switchmon.monitor.replay import Replay
from tests.rig import Daemon, FaultyLink, Mosquitto, Peer, wait_for

ACKNOWLEDGE_FIRST = """
from switchmon.daemon.service import Service
def consume(self, deliveries):
    self._session.acknowledge(deliveries)
    self._worker.handle(deliveries)
    self._worker.report()
Service.consume = consume
"""


@dataclass
class Damage:
    throws: int
    alerts: int
    resent: int
    lost_verdicts: int
    lost_alerts: int
    wrong: int  # messages that an undisturbed run does not send, or sends with other content
    out_of_order: bool


def disturb(folder, model, throws, kills, restarts, cuts, freezes, prelude="", seed=0):
    """Each fault strikes while a burst of throws is being worked on."""
    fleet = Fleet(switches=10, days=throws / 200, fault_share=0.04, faults=("jam", "abort", "hard_unlock"))
    history = [replace(item.throw, label=None, id=f"t{n}") for n, item in enumerate(simulate_fleet(fleet, seed))]
    rng = random.Random(seed)
    faults = ["kill"] * kills + ["restart"] * restarts + ["cut"] * cuts + ["freeze"] * freezes
    rng.shuffle(faults)
    burst = -(-len(history) // len(faults))
    with (
        Mosquitto(folder / "broker").start() as broker,
        FaultyLink(broker.port) as link,
        Daemon(folder / "daemon", link.port, model, mqtt={"keepalive_s": 2}).start(prelude=prelude) as daemon,
        Peer(broker.port) as listener,
        Peer(broker.port, filters=[]) as sensor,
    ):
        for number, fault in enumerate(faults):
            heard = len(listener.raw["verdicts"])
            # Let a backlog gather, so that the daemon is busy when the fault comes.
            daemon.process.send_signal(signal.SIGSTOP)
            sensor.send(*history[number * burst : (number + 1) * burst] or history[-1:])
            daemon.process.send_signal(signal.SIGCONT)
            with suppress(TimeoutError):
                wait_for(lambda heard=heard: len(listener.raw["verdicts"]) > heard, 10)
            time.sleep(rng.uniform(0, 0.0003 * burst))
            if fault == "kill":
                daemon.stop(signal.SIGKILL)
                daemon.start(prelude=prelude)
            elif fault == "restart":
                broker.stop()
                broker.start()
                wait_for(lambda: sensor.client.is_connected() and listener.client.is_connected())
            else:
                connections = daemon.metric("mqtt_connections_total")
                getattr(link, fault)()
                wait_for(lambda before=connections: daemon.metric("mqtt_connections_total") > before)
            daemon.wait_ready()
        sensor.send(replace(history[0], switch="last", id="last"))
        wait_for(
            lambda: any(b'"last"' in each for each in listener.raw["verdicts"][-50:]), 120, lambda: daemon.log[-2000:]
        )
        verdicts = [each for each in listener.raw["verdicts"] if b'"last"' not in each]
        alerts = [each for each in listener.raw["alerts"] if b'"last"' not in each]
        return _compare(daemon, history, verdicts, alerts)


def _compare(daemon, history, verdicts, alerts):
    observations = [result[1] for result in Replay(Setup.read(daemon.path).monitor()).run(history)]
    expected = [
        [_as_sent(each.judgement.verdict) for each in observations],
        [_as_sent(alert) for each in observations for alert in each.alerts],
    ]
    unique = [list(dict.fromkeys(heard)) for heard in (verdicts, alerts)]
    lost = [len(_ids(wanted) - _ids(heard)) for wanted, heard in zip(expected, unique, strict=True)]
    wrong = sum(len(set(heard) - set(wanted)) for wanted, heard in zip(expected, unique, strict=True))
    resent = len(verdicts) + len(alerts) - sum(map(len, unique))
    return Damage(
        len(history), len(expected[1]), resent, *lost, wrong, unique != expected and not wrong and not any(lost)
    )


def _as_sent(message):
    return msgspec.json.encode(msgspec.structs.replace(message, instance="box"))


def _ids(payloads):
    return {json.loads(payload)["id"] for payload in payloads}
