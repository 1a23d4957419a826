"""A box's whole life under a booted systemd with no network. `inside_box.py` is the story."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from acceptance.machines import MODEL, add_trial_files, box_root, package, run, run_at_boot, variant, wheels_of
from tests.helpers import need

# It gets as far as migrating the state and subscribing, and then it dies.
BREAKAGE = """
import os, threading
from switchmon.daemon.storage import database
database.MIGRATIONS.append("DELETE FROM throws")
_run = Service.run
Service.run = lambda *arguments: (threading.Timer(2, os._exit, [1]).start(), _run(*arguments))
"""
MOST_MB = 130


def test_the_package_is_small_and_passes_lintian():
    assert int(run("dpkg-deb", "--field", package(), "Installed-Size")) * 1024 <= MOST_MB * 1e6
    run(need("lintian"), "--fail-on", "error", "--allow-root", package())


@pytest.mark.timeout(1800)
def test_the_life_of_a_box(tmp_path):
    if os.geteuid():
        pytest.skip("booting a container needs root")
    root = box_root(tmp_path / "root")
    add_trial_files(files := root / "trial", MODEL)
    run("cp", "-a", wheels_of("1.1.0"), files / "old")
    shutil.copy(package(), files / "new.deb")
    shutil.move(variant(tmp_path, "broken", BREAKAGE), files)
    shutil.copy(Path(__file__).with_name("inside_box.py"), files)
    run_at_boot(root, "/usr/bin/python3 -u /trial/inside_box.py", then="SuccessAction=poweroff\nFailureAction=poweroff")
    options = ["--private-network", "--register=no", "--keep-unit", "--console=read-only", "--boot", "-D", root]
    booted = subprocess.run([need("systemd-nspawn"), *options, "systemd.show_status=0"], capture_output=True, text=True)
    print(booted.stdout, booted.stderr)
    assert "The story is over." in booted.stdout
