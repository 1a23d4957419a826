"""Answer "why do I see nothing?", one finding at a time."""

import subprocess
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import suppress
from time import time

from switchmon.cli.checking.findings import Finding
from switchmon.cli.checking.listening import listen
from switchmon.cli.checking.messages import MessageTrial
from switchmon.cli.checking.reaching import reach
from switchmon.cli.checking.rights import try_publications, try_retaining, try_subscriptions
from switchmon.cli.output import say
from switchmon.curves.throw import format_epoch
from switchmon.daemon.setup import Setup
from switchmon.monitor.monitor import Monitor

_PATIENCE_S = 5.0
# A box with no battery starts in 1970, or on the day that its system was built. No release of ours is older than this.
_EARLIEST_S = 1_767_225_600  # 2026-01-01


def check_live(setup: Setup, monitor: Monitor, listen_s: float) -> None:
    """Raises OSError if a step fails."""
    failed = []
    for finding in _findings(setup, monitor, listen_s):
        say(str(finding))
        failed += [finding.step] * (finding.outcome == "FAILED")
    if failed:
        raise OSError(f"the live check failed at: {', '.join(dict.fromkeys(failed))}")


def _findings(setup: Setup, monitor: Monitor, listen_s: float) -> Iterator[Finding]:
    access, topics = setup.access(), setup.config.topics()
    yield clock_finding(time(), _is_synchronised())  # first, since a wrong one makes TLS fail
    yield _daemon(setup)
    for finding in reach(access):
        yield finding
        if finding.outcome == "FAILED":
            return
    yield from try_subscriptions(access, topics)
    yield from try_publications(access, topics)
    yield try_retaining(access, topics)
    if listen_s:
        yield from listen(access, topics, MessageTrial(setup.config, monitor), listen_s)


def clock_finding(now_s: float, is_synchronised: bool | None) -> Finding:
    now, remedy = format_epoch(round(now_s)), "Give the box a time server, as with `timedatectl set-ntp true`"
    if now_s < _EARLIEST_S:
        return Finding("FAILED", "clock", f"it says {now}, which is long past", remedy)
    if is_synchronised is False:
        return Finding("note", "clock", f"it says {now}, and follows no time server", remedy)
    return Finding("ok", "clock", f"it says {now}")


def _is_synchronised() -> bool | None:
    with suppress(OSError, subprocess.SubprocessError):
        command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
        answer = subprocess.run(command, capture_output=True, text=True, timeout=_PATIENCE_S).stdout
        return {"yes": True, "no": False}.get(answer.strip())
    return None


def _daemon(setup: Setup) -> Finding:
    http = setup.config.http
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(http.host, http.host)
    url = f"http://{f'[{host}]' if ':' in host else host}:{http.port}/readyz"
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=_PATIENCE_S).close()
    except urllib.error.HTTPError as error:
        why = error.read(200).decode(errors="replace").strip()
        return Finding("note", "daemon", f"it runs, and is not ready ({why})", "See `journalctl -u switchmon`")
    except Exception:  # whatever else has that port, it is not the daemon
        return Finding("note", "daemon", f"none answers at {url}", "Start it with `systemctl start switchmon`")
    return Finding("ok", "daemon", "it runs, and is ready")
