"""Cut the power of a QEMU machine twenty times, under load and during upgrades.

The broker is outside the machine, so it never delivers again what the daemon has acknowledged. If every throw that was
sent is stored in the end, none of those was lost. Killing QEMU loses all that the guest had not yet written out.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from acceptance.machines import MODEL, add_trial_files, box_root, package, run, run_at_boot, variant
from tests.helpers import need
from tests.rig import wait_for

CUTS = (
    ["under load"] * 8 + ["at any time in an upgrade"] * 5 + ["as an upgrade stops the daemon"] * 3 + ["in a trial"] * 4
)
HOST = "10.0.2.2"  # the host's loopback, as QEMU's own network shows it
NETWORK = "[Match]\nName=e*\n[Network]\nAddress=10.0.2.15/24\n"
# With random addresses, QEMU would translate each library anew for every process.
QUICKER = "norandmaps mitigations=off"
PATIENCE_S = 600  # the machine is emulated, since KVM is often missing or broken within a virtual machine


class Machine:
    def __init__(self, folder):
        [kernel], [initrd] = folder.glob("root/boot/vmlinuz-*"), folder.glob("root/boot/initrd.img-*")
        command = [need("qemu-system-x86_64"), "-m", "1024", "-nographic", "-monitor", "none", "-nodefaults"]
        command += ["-accel", "tcg,tb-size=1024", "-cpu", "Nehalem", "-serial", "stdio", "-nic", "user,model=virtio"]
        command += ["-drive", f"file={folder / 'disk.img'},format=raw,if=virtio", "-kernel", kernel, "-initrd", initrd]
        command += ["-append", "root=/dev/vda rw console=ttyS0 quiet systemd.show_status=0 " + QUICKER]
        self._qemu = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        self.facts, self._console = {}, []
        threading.Thread(target=self._listen, daemon=True).start()
        self.wait(lambda: "up" in self.facts)

    def _listen(self):
        for line in self._qemu.stdout:
            self._console.append(line.decode(errors="replace"))
            with suppress(ValueError):
                self.facts |= json.loads(line.partition(b"REPORT")[2])

    def wait(self, condition):
        wait_for(condition, PATIENCE_S, what=lambda: f"the machine: {self.facts} {''.join(self._console[-30:])}")

    def ask(self, wish):
        self.facts.pop("done", None)
        self._qemu.stdin.write(f"{wish}\n".encode())
        self._qemu.stdin.flush()

    def do(self, wish):
        self.ask(wish)
        self.wait(lambda: "done" in self.facts)
        assert self.facts["status"] == 0, self.facts

    def has_stored(self, count):
        self.ask("count")
        time.sleep(0.5)
        return self.facts.get("stored") == [count, count]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._qemu.send_signal(signal.SIGKILL)
        self._qemu.wait()


def make_disk(folder, port):
    root = box_root(folder / "root")
    add_trial_files(files := root / "trial", MODEL)
    shutil.copy(package(), files / "0.deb")
    shutil.move(variant(folder, "1"), files)
    shutil.copy(Path(__file__).with_name("inside_machine.py"), files)
    mqtt = {"host": HOST, "port": port, "reconnect_max_s": 1}
    config = {"state_dir": "/var/lib/switchmon", "models": [{"path": "model.json"}], "mqtt": mqtt}
    (files / "switchmon.yaml").write_text(json.dumps(config))
    (root / "etc/systemd/network/own.network").write_text(NETWORK)
    run("systemctl", f"--root={root}", "enable", "systemd-networkd")
    run("systemctl", f"--root={root}", "mask", "mosquitto", "systemd-networkd-wait-online")
    run_at_boot(root, "/usr/bin/python3 -u /trial/inside_machine.py")
    run(need("mke2fs"), "-q", "-t", "ext4", "-d", root, folder / "disk.img", "3G")
    return json.loads((files / "sound.json").read_text())


class Load:
    def __init__(self, peer, curves):
        self._peer, self._curves, self.sent = peer, curves, 0

    @contextmanager
    def running(self):
        is_over = threading.Event()

        def send():
            while not is_over.wait(0.04):
                message = {"id": f"t{self.sent}", "rate_hz": 25, "samples": self._curves[self.sent % len(self._curves)]}
                self._peer.publish(f"switchmon/curves/W{self.sent % 7}", message).wait_for_publish(30)
                self.sent += 1

        (thread := threading.Thread(target=send)).start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()


def wait_for_the_moment(machine, cut, rng, upgrade_s):
    if cut == "under load":
        time.sleep(rng.uniform(1, 4))
        return
    machine.ask(rng.choice("01"))
    if cut == "at any time in an upgrade":
        time.sleep(rng.uniform(0, upgrade_s))
        return
    machine.wait(lambda: machine.facts["trial"] if cut == "in a trial" else not machine.facts["up"])
    time.sleep(rng.uniform(0, 6 if cut == "in a trial" else 0.5))


@pytest.mark.timeout(7200)
def test_twenty_power_cuts_lose_no_acknowledged_throw(tmp_path, broker, peer):
    if os.geteuid():
        pytest.skip("making the machine's disk needs root")
    load, rng, recoveries = Load(peer, make_disk(tmp_path, broker.port)), random.Random(0), 0
    with Machine(tmp_path) as machine:
        machine.do("install")
        machine.wait(lambda: machine.facts["up"])
        started = time.monotonic()
        machine.do("1")
        upgrade_s = time.monotonic() - started
        print(f"an undisturbed upgrade takes {upgrade_s:.0f} s")
    for number, cut in enumerate([*rng.sample(CUTS, len(CUTS)), None]):
        with Machine(tmp_path) as machine:
            machine.wait(lambda: machine.facts["up"] and machine.has_stored(load.sent))
            assert machine.facts["corrupt"] == 0
            recoveries += machine.facts["recovered"]
            print(f"after {number} cuts: the daemon runs, and has all {load.sent} throws; next: {cut}")
            if cut is None:
                machine.do("1")
                break
            with load.running():
                wait_for_the_moment(machine, cut, rng, upgrade_s)
                machine.__exit__()
    print(f"{dict(Counter(CUTS))}; {recoveries} upgrades were taken back at boot; {load.sent} throws, none lost")
    assert recoveries
