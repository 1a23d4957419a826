"""Build the Debian package. `make deb` runs this; it needs pip, dpkg-deb and the package index.

Wheels are only unpacked, never run, so any machine can build for any architecture.
"""

import argparse
import gzip
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipapp
from email.utils import formatdate
from importlib.metadata import distributions
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
MACHINES = {"amd64": "x86_64", "arm64": "aarch64"}
MAINTAINER = "The switchmon maintainers <switchmon@example.org>"
# None of this runs on a box.
UNUSED = ("bin", "**/tests", "**/__pycache__", "**/*.pyi", "**/*.a", "**/*.h", "numpy/f2py", "numpy/distutils")
DEBIAN_12_PYTHON = "3.11"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arch", help="amd64 or arm64; by default this machine's")
    parser.add_argument("--python", default=DEBIAN_12_PYTHON, help="the version of the box's python3")
    options = parser.parse_args()
    if not shutil.which("dpkg-deb"):
        parser.error("dpkg-deb is missing; build on Debian, or install dpkg")
    architecture = options.arch or subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    if architecture not in MACHINES:
        parser.error(f"numpy has no wheels for {architecture}; the package is for {' and '.join(MACHINES)}")
    os.umask(0o022)
    version = re.findall(r'__version__ = "(.+)"', (ROOT / "switchmon/__init__.py").read_text())[0]
    (package := ROOT / f"dist/switchmon_{version}_{architecture}.deb").parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch, "tree")
        add_release(tree / "usr/lib/switchmon", architecture, options.python)
        add_surroundings(tree, version)
        add_control(tree, version, architecture, options.python)
        command = ["dpkg-deb", "--root-owner-group", "-Zxz", "-z1", "--build", str(tree), str(package)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    print(package.relative_to(ROOT))


def put(source: Path, target: Path, mode: int = 0o644) -> None:
    write(target, source.read_bytes(), mode)


def write(target: Path, content: bytes, mode: int = 0o644) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(content)
    target.chmod(mode)


def add_release(release: Path, architecture: str, python: str) -> None:
    """The folder that the package's script puts in service."""
    libraries, machine = release / "lib", MACHINES[architecture]
    platforms = [f"--platform={tag}_{machine}" for tag in ("manylinux_2_28", "manylinux_2_27", "manylinux2014")]
    options = ["--quiet", "--disable-pip-version-check", "--no-compile", "--no-deps", "--only-binary=:all:"]
    wanted = [f"--python-version={python}", *platforms, "--requirement", str(HERE / "requirements.txt")]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, "--target", str(libraries), *wanted], check=True)
    shutil.copytree(ROOT / "switchmon", libraries / "switchmon")
    for path in [path for pattern in UNUSED for path in libraries.glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    for path in libraries.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)
    put(HERE / "launcher.py", release / "bin/switchmon", 0o755)
    for unit in (ROOT / "systemd").glob("*.service"):
        put(unit, release / "units" / unit.name)
    zipapp.create_archive(
        ROOT / "deploy/releases",
        release / "switchmon-release",
        interpreter="/usr/bin/python3",
        filter=lambda path: path.suffix == ".py",
    )
    (release / "switchmon-release").chmod(0o755)


def add_surroundings(tree: Path, version: str) -> None:
    put(HERE / "switchmon.sh", tree / "usr/bin/switchmon", 0o755)
    write(tree / "usr/sbin/switchmon-release", b'#!/bin/sh\nexec /opt/switchmon/switchmon-release "$@"\n', 0o755)
    put(HERE / "lintian-overrides", tree / "usr/share/lintian/overrides/switchmon")
    for unit in (ROOT / "systemd").glob("*.service"):
        put(unit, tree / "lib/systemd/system" / unit.name)
    for config in (ROOT / "config").glob("*.yaml"):
        text = re.sub(r"(?m)^state_dir: .*", "state_dir: /var/lib/switchmon", config.read_text())
        write(tree / "usr/share/switchmon" / config.name, text.encode())
    for file in (ROOT / "deploy").glob("*/*"):
        if file.parent.name in ("mosquitto", "prometheus", "alertmanager", "grafana"):
            mode = 0o755 if file.suffix == ".sh" else 0o644
            put(file, tree / "usr/share/switchmon" / file.parent.name / file.name, mode)

    documents = tree / "usr/share/doc/switchmon"
    for page in (ROOT / "docs").glob("*.md"):
        put(page, documents / page.name)
    entry = (
        f"switchmon ({version}) stable; urgency=medium\n\n  * See upgrading.md.\n\n -- {MAINTAINER}  {formatdate()}\n"
    )
    write(documents / "changelog.gz", gzip.compress(entry.encode(), mtime=0))
    bundled = distributions(path=[str(tree / "usr/lib/switchmon/lib")])
    notice = "Copyright 2026 the switchmon maintainers.\n\nThe licence of each of these bundled libraries is in its "
    notice += "dist-info folder, under /usr/lib/switchmon/lib:\n\n"
    write(documents / "copyright", (notice + "".join(sorted(f"  {e.name} {e.version}\n" for e in bundled))).encode())


def add_control(tree: Path, version: str, architecture: str, python: str) -> None:
    major, minor = python.split(".")
    size_kib = sum(-(-path.lstat().st_size // 1024) for path in tree.rglob("*"))
    control = f"""Package: switchmon
Version: {version}
Architecture: {architecture}
Maintainer: {MAINTAINER}
Installed-Size: {size_kib}
Depends: python3 (>= {python}), python3 (<< {major}.{int(minor) + 1}), libc6 (>= 2.28), libstdc++6, zlib1g, passwd
Suggests: mosquitto, mosquitto-clients
Section: net
Priority: optional
Description: monitor for railway switches
 It judges the power curves of point machines as they arrive over MQTT, and
 raises alarms. This package holds the daemon, the notifier and the centre,
 with all of their libraries. Models are trained on another machine.
"""
    write(tree / "DEBIAN/control", control.encode())
    for script in ("postinst", "prerm", "postrm"):
        put(HERE / script, tree / "DEBIAN" / script, 0o755)


if __name__ == "__main__":
    main()
