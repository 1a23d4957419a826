"""The centre with 500 simulated boxes and with a tenth of that, beside a box with 20 switches. Needs Mosquitto."""

import json
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.common import paper_sized_model, table
from switchmon.model.classifier import Model
from switchmon.model.file import save_model
from tests.daemon.conftest import Desk
from tests.helpers import Sensor
from tests.rig import Centre, Daemon, Mosquitto, Peer, wait_for

SWITCHES = 20  # on each box, of which one has an alarm
VERDICTS = 3  # of each switch
RETAINED = ("state", "evidence")


def latest_messages(folder: Path, model: Model, fault: str | None) -> dict[str, str]:
    """What a real worker last says of one switch, by outlet."""
    folder.mkdir()
    desk, sensor = Desk(folder, model), Sensor()
    letters = dict(desk.send(*sensor.throws(130), sensor.throw(fault)))
    desk.store.close()
    return {outlet: json.dumps(message) for outlet, message in letters.items() if message}


def play_box(peer: Peer, box: str, sound: dict[str, str], jammed: dict[str, str]) -> int:
    """Returns how many messages it has sent."""
    presence = {"type": "status", "instance": box, "status": "online", "version": "1.2.0", "switches": SWITCHES}
    sent = [peer.publish(f"{box}/switchmon/status/{box}", presence, retain=True)]
    for number in range(SWITCHES):
        for outlet, text in (sound if number else jammed).items():
            message = json.loads(text) | {"instance": box, "switch": f"W{number}"}
            copies = [message | {"id": str(n)} for n in range(VERDICTS)] if outlet == "verdicts" else [message]
            topic = f"{box}/switchmon/{outlet}/W{number}"
            sent += [peer.publish(topic, each, retain=outlet in RETAINED) for each in copies]
    sent[-1].wait_for_publish(60)
    return len(sent)


def milliseconds(server: Daemon, path: str) -> float:
    started = time.perf_counter()
    assert server.get(path)[0] == 200
    return 1e3 * (time.perf_counter() - started)


def processor_s(server: Daemon) -> float:
    return server.metric("centre_process_cpu_seconds_total")


def row(folder: Path, boxes: int, box: Daemon, sound: dict[str, str], jammed: dict[str, str]) -> list[object]:
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "broker").start())
        centre = stack.enter_context(Centre(folder / "centre", broker.port).start())
        peer, started_s = stack.enter_context(Peer(broker.port, [])), processor_s(centre)
        sent = sum(play_box(peer, f"box-{number}", sound, jammed) for number in range(boxes))
        while centre.metric("centre_messages_total") < sent or centre.metric("centre_switches") < boxes * SWITCHES:
            time.sleep(0.5)
        used_s = processor_s(centre) - started_s
        # They take turns, so that a busy moment falls on both.
        pairs = [(milliseconds(centre, "/"), milliseconds(box, "/")) for _ in range(101)]
        first, of_box = (statistics.median(each) for each in zip(*pairs, strict=True))
        others = [statistics.median(milliseconds(centre, path) for _ in range(5)) for path in ("/worklist", "/?q=jam")]
        figures = (used_s, centre.memory_mb(), first, first / of_box, *others)
        return [boxes, f"{boxes * SWITCHES:,}", f"{sent:,}", *(f"{each:.1f}" for each in figures)]


def main() -> None:
    with tempfile.TemporaryDirectory(dir=Path.home()) as name, ExitStack() as stack:
        folder, model = Path(name), paper_sized_model()[0]
        save_model(model, folder / "model.json")
        sound, jammed = (latest_messages(folder / str(fault), model, fault) for fault in (None, "jam"))
        broker = stack.enter_context(Mosquitto(folder / "broker").start())
        box = stack.enter_context(Daemon(folder / "box", broker.port, folder / "model.json").start())
        throws = (Sensor(f"W{number}").throw(None if number else "jam") for number in range(SWITCHES))
        stack.enter_context(Peer(broker.port, [])).send(*throws)
        wait_for(lambda: box.metric("switches") == SWITCHES)
        sizes = ("Boxes", "Switches", "Messages", "Processor s for them", "Peak MB")
        pages = ("First page, ms", "Times the box's", "Worklist, ms", "Search, ms")
        table("The centre", (*sizes, *pages), (row(folder / str(n), n, box, sound, jammed) for n in (50, 500)))


if __name__ == "__main__":
    main()
