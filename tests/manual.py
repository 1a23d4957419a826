"""Run the commands that the manual shows."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from switchmon.cli.demonstration.ports import free_port
from tests.helpers import need
from tests.rig import ROOT

DOCS = ROOT / "docs"
OWN_PROGRAMS = Path(sys.executable).parent


def blocks(page, language):
    return "\n".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", (DOCS / page).read_text()))


def run_shell(script, folder, port, programs=OWN_PROGRAMS):
    need("mosquitto_pub")
    ports = {"1883": port} | {other: free_port() for other in ("9855", "9856", "9858")}
    script = re.sub("|".join(ports), lambda found: str(ports[found[0]]), script)
    env = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "no_proxy": "127.0.0.1"}
    with (folder / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-euc", script], cwd=folder, env=env, stdout=output, stderr=output, start_new_session=True
        )
    try:
        assert shell.wait(300) == 0, (folder / "output").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    return (folder / "output").read_text()


def follow_the_walkthrough(folder, port, programs=OWN_PROGRAMS):
    output = run_shell(blocks("walkthrough.md", "sh"), folder, port, programs)
    assert re.search(r"W01 +raised +warning +travel power has", output)
    assert "1 corrected" in output
    assert "reloaded; serving" in output
    told = [json.loads(line) for line in (folder / "webhook.log").read_text().splitlines()]
    raised, cleared = (alert for alert in told if alert["switch"] == "W02" and alert["severity"] == "critical")
    assert raised["curve_id"] == "night-1"
    assert cleared["alarm"] == raised["alarm"]
    assert cleared["summary"].startswith("repaired by")
