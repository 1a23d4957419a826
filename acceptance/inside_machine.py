"""Runs inside the QEMU machine. It reports on the console, and does what the host types there."""

import json
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from urllib.request import urlopen

CONFIG = Path("/etc/switchmon/switchmon.yaml")


def sh(command):
    return subprocess.run(command, shell=True, stdin=subprocess.DEVNULL, capture_output=True, text=True)


def stored():
    """How many throws, and how many different ones."""
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:/var/lib/switchmon/switchmon.db?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*), count(DISTINCT id) FROM throws").fetchone()
    return None


def is_ready():
    """Asked over HTTP, since starting systemctl again and again would keep an emulated processor busy."""
    with suppress(OSError), urlopen("http://127.0.0.1:9855/readyz", timeout=60):
        return True
    return False


def obey():
    while wish := input().strip():
        if wish == "install":
            result = sh(f"dpkg -i /trial/0.deb && cp /trial/model.json /trial/switchmon.yaml {CONFIG.parent} && sync")
            sh("systemctl start switchmon")
        elif wish == "count":
            print("REPORT", json.dumps({"stored": stored()}))
            continue
        else:
            result = sh(f"dpkg -i /trial/{wish}.deb")
        print("REPORT", json.dumps({"done": wish, "status": result.returncode, "errors": result.stderr[-500:]}))


threading.Thread(target=obey, daemon=True).start()
recovered = "yes" in sh("systemctl show -p ConditionResult switchmon-recover").stdout
while True:
    is_on_trial = Path("/opt/switchmon/trial.json").exists()
    is_up = is_ready() and not is_on_trial
    corrupt = len(list(Path("/var/lib/switchmon").glob("corrupt-*")))
    print("REPORT", json.dumps({"up": is_up, "trial": is_on_trial, "recovered": recovered, "corrupt": corrupt}))
    time.sleep(0.5)
