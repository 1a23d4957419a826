"""Debian roots and packages to try. The roots are made once, and kept in dist/."""

import json
import shutil
import subprocess
import sys

from tests.helpers import Sensor, need
from tests.releases import check_out
from tests.rig import ROOT

MODEL = ROOT / "tests/released/1.1.0/model.json"  # which both releases can read
SUITE = "bookworm"
OF_A_BOX = "systemd,systemd-sysv,dbus,udev,python3,python3-venv,mosquitto,mosquitto-clients,linux-image-cloud-amd64"


def run(*words, **options):
    result = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


def _kept(name, make):
    root = ROOT / "dist" / "roots" / name
    if not root.exists():
        shutil.rmtree(unfinished := root.with_name(f"{name}.tmp"), ignore_errors=True)
        unfinished.mkdir(parents=True)
        make(unfinished)
        unfinished.rename(root)
    return root


def box_root(target):
    """A fresh copy of a minimal Debian with systemd, Python and Mosquitto."""

    def make(root):
        run(need("debootstrap"), "--variant=minbase", f"--include={OF_A_BOX}", SUITE, root)
        shutil.rmtree(root / "var/cache/apt/archives")

    run("cp", "-a", _kept("amd64", make), target)
    return target


def arm64_root():
    """Only unpacked, which is enough for its Python to run under emulation."""

    def make(root):
        options = ["--arch=arm64", "--download-only", "--variant=minbase", "--include=python3"]
        run(need("debootstrap"), *options, SUITE, root / "download")
        for package in (root / "download/var/cache/apt/archives").glob("*.deb"):
            run("dpkg-deb", "--extract", package, root)
        shutil.rmtree(root / "download")

    return _kept("arm64", make)


def wheels_of(release):
    """All that the installer of an earlier release needs, for a box with no network."""

    def make(folder):
        source = check_out(release, folder / "source")
        run(sys.executable, "-m", "pip", "wheel", "--quiet", "-w", folder / "wheels", f"{source}[notify]")
        for wheel in (*folder.glob("wheels/pyarrow*"), *folder.glob("wheels/iotcore*")):  # the daemon does without
            wheel.unlink()

    return _kept(f"release-{release}", make)


def add_trial_files(folder, model):
    """The model, and simulated throws of its type as a sensor sends them."""
    folder.mkdir(parents=True)
    shutil.copy(model, folder / "model.json")
    sensor = Sensor(rate_hz=25.0)
    for name, throws in {"sound": sensor.throws(200), "jam": sensor.throws(1, "jam")}.items():
        (folder / f"{name}.json").write_text(json.dumps([throw.samples.round(1).tolist() for throw in throws]))


def package(architecture="amd64"):
    """As `make deb` has left it."""
    version = run(sys.executable, "-m", "switchmon", "--version").split()[-1]
    return ROOT / "dist" / f"switchmon_{version}_{architecture}.deb"


def variant(folder, suffix, append_to_daemon=""):
    """The package under a later version, with some more code in its daemon."""
    tree = folder / f"tree{suffix}"
    run("dpkg-deb", "--raw-extract", package(), tree)
    control = tree / "DEBIAN/control"
    version = run("dpkg-deb", "--field", package(), "Version").strip()
    control.write_text(control.read_text().replace(f"Version: {version}", f"Version: {version}+{suffix}"))
    with (tree / "usr/lib/switchmon/lib/switchmon/daemon/service.py").open("a") as service:
        service.write(append_to_daemon)
    run("dpkg-deb", "-Zgzip", "-z1", "--build", tree, built := folder / f"{suffix}.deb")
    shutil.rmtree(tree)
    return built


def run_at_boot(root, command, then=""):
    """Its output goes to the console."""
    unit = f"[Unit]\nAfter=multi-user.target\n{then}\n[Service]\nType=exec\nExecStart={command}\n"
    (root / "etc/systemd/system/trial.service").write_text(
        unit + "StandardInput=tty\nStandardOutput=tty\nStandardError=tty\nTTYPath=/dev/console\n"
    )
    (root / "etc/systemd/system/multi-user.target.wants/trial.service").symlink_to("../trial.service")
    for getty in ("console-getty", "serial-getty@ttyS0"):  # they would take the console
        (root / f"etc/systemd/system/{getty}.service").symlink_to("/dev/null")
