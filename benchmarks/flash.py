"""What a box writes to its flash in a day, when its uplink has been down for a week. Needs Mosquitto and Linux."""

import logging
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import bytes_written, paper_sized_model, table
from switchmon.cli.demonstration.ports import free_port
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.daemon.storage.chores import tidy
from switchmon.model.classifier import Model
from switchmon.model.file import save_model
from tests.daemon.conftest import Desk
from tests.deploy.shipped import PASSWORD, SHIPPED, daemon_of, make_certs, trackside
from tests.helpers import Sensor, chunks_of
from tests.rig import Peer, wait_for

DAY_S = 86_400
SWITCHES = 50
THROWS_A_DAY = 40  # for each
NOISE_W = 2.0
AT_EACH_CHANGE = "autosave_on_changes true\nautosave_interval 1"
CHUNKS_SAMPLED = 20


def history(days: int) -> list[Throw]:
    fleet = Fleet(switches=SWITCHES, days=days, throws_per_day=THROWS_A_DAY, rough=True)
    return [replace(item.throw, label=None) for item in simulate_fleet(fleet, 1)]


def broker_bytes(folder: Path, model: Path) -> tuple[float, float, float]:
    """One save, a day as shipped, and a day when saving at each change."""
    certs, anyone = make_certs(folder), lambda acl: acl + "pattern write switchmon/#\n"
    [interval_s] = (
        int(line.split()[1]) for line in (SHIPPED / "switchmon.conf").open() if line.startswith("autosave_interval")
    )
    with (
        trackside(folder / "box", certs, central_port=free_port(), acl=anyone) as broker,
        daemon_of(broker, model).start() as daemon,
        Peer(broker.port, [], "W1", PASSWORD) as sensor,
    ):
        sensor.send(*(throws := history(days=7)))
        wait_for(lambda: daemon.metric("throws_total") == len(throws) and not daemon.metric("outbox_messages"), 600)
        before = bytes_written(broker.process.pid)
        broker.save()
        one_save = bytes_written(broker.process.pid) - before

        broker.stop()
        with (broker.folder / "mosquitto.conf").open("a") as settings:
            settings.write(AT_EACH_CHANGE)
        broker.start()
        wait_for(lambda: sensor.client.is_connected() and daemon.metric("mqtt_connections_total") == 2)
        before = bytes_written(broker.process.pid)
        for chunk in chunks_of(np.zeros(100 * CHUNKS_SAMPLED)):
            sensor.send(chunk, inlet="samples")
        for_each_chunk = (bytes_written(broker.process.pid) - before) / CHUNKS_SAMPLED
    return one_save, one_save * DAY_S / interval_s, for_each_chunk * DAY_S


def daemon_bytes(folder: Path, model: Model, throws: list[Throw], has_stream: bool) -> int:
    """A day of the daemon's own worker and store on a clock that is moved, with a commit for each message."""
    folder.mkdir()
    desk, machine, rng = Desk(folder, model), Sensor(), np.random.default_rng(0)
    signal = rng.normal(0, NOISE_W, 100 * DAY_S).round()
    for start in range(1000, len(signal), len(signal) // THROWS_A_DAY):
        samples = machine.throw().samples
        signal[start : start + len(samples)] += samples
    first_day, second_day = throws[: len(throws) // 2], throws[len(throws) // 2 :]
    desk.send(*first_day)
    due = dict(zip(np.linspace(0, DAY_S - 1, len(second_day)).astype(int).tolist(), second_day, strict=True))
    before, sent = bytes_written(os.getpid()), 0
    for second, chunk in enumerate(chunks_of(signal)):
        desk.wait(1)
        if has_stream:
            desk.send(chunk, inlet="samples")
        if second in due:
            desk.send(due[second])
        while sent < desk.store.last_posted:
            desk.store.mark_sent(sent := sent + 1)
        if second % 60 == 0 or desk.store.unsettled():
            tidy(desk.store, desk.config.storage, desk.board.clock().steady, desk.metrics, by_age=second % 60 == 0)
    desk.store.close()
    return bytes_written(os.getpid()) - before


def main() -> None:
    logging.disable(logging.WARNING)
    model = paper_sized_model()[0]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_model(model, folder / "model.json")
        one_save, shipped, at_each_change = broker_bytes(folder, folder / "model.json")
        throws = history(days=2)
        plain = daemon_bytes(folder / "plain", model, throws, has_stream=False)
        streaming = daemon_bytes(folder / "streaming", model, throws, has_stream=True)
    rows = {
        f"The broker as shipped, at {one_save / 1e6:.1f} MB a save": shipped,
        "The daemon, for the throws": plain,
        "The daemon, for the stream": streaming - plain,
        "In all": shipped + streaming,
        "The broker, if it saved at each change and could keep up": at_each_change,
    }
    table("Flash", ("Writer", "MB a day"), ((writer, f"{size / 1e6:,.0f}") for writer, size in rows.items()))


if __name__ == "__main__":
    main()
