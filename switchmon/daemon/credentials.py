"""Find a systemd credential, inside its service or outside it.

systemd hands credentials over once, when the service starts. So `switchmon reload` reads them anew from where the
unit names them, and leaves them in the service's runtime folder, which comes first here.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from switchmon.errors import InputError

UNITS = ("switchmon.service", "switchmon-notify.service", "switchmon-centre.service")
# Where systemd looks for a credential that has no path, as systemd.exec(5) lists them.
_STORES = ("/etc/credstore", "/run/credstore", "/usr/lib/credstore")
_HANDED_OVER = Path("/run/credentials")
_SYSTEMCTL_S = 10


def refreshed_name(name: str) -> str:
    return f"credential-{name}"


def find_credential(key: str, name: str) -> Path:
    """`key` is that of the configuration, for the error."""
    if handed_over := os.environ.get("CREDENTIALS_DIRECTORY"):
        runtime = os.environ.get("RUNTIME_DIRECTORY")
        refreshed = Path(runtime, refreshed_name(name)) if runtime else None
        return refreshed if refreshed and os.path.exists(refreshed) else Path(handed_over, name)
    places = [sources_of(UNITS).get(name), *(_HANDED_OVER / unit / name for unit in UNITS), _in_a_store(name)]
    for place in places:
        if place and os.access(place, os.R_OK):
            return place
    raise InputError(
        f"{key} names the credential {name!r}, which needs LoadCredential= in the systemd unit; outside the service, "
        "run this as root, or set CREDENTIALS_DIRECTORY to the folder that holds it"
    )


def sources_of(units: Sequence[str]) -> dict[str, Path]:
    """The file behind each LoadCredential= of these units and their drop-ins."""
    sources: dict[str, Path] = {}
    for unit in units:
        sources = parse_sources(_text_of(unit)) | sources
    return sources


def parse_sources(unit_text: str) -> dict[str, Path]:
    sources: dict[str, Path] = {}
    for line in unit_text.splitlines():
        key, _, value = (part.strip() for part in line.partition("="))
        if key != "LoadCredential":
            continue
        name, _, place = value.partition(":")
        if not name:  # an empty assignment takes back the earlier ones
            sources.clear()
        elif source := Path(place) if place.startswith("/") else _in_a_store(place or name):
            sources[name] = source
    return sources


def _text_of(unit: str) -> str:
    import subprocess  # a service never comes here, and it costs memory

    with suppress(OSError, subprocess.SubprocessError):
        command = ["systemctl", "cat", "--no-pager", unit]
        return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_SYSTEMCTL_S).stdout
    return ""


def _in_a_store(name: str) -> Path | None:
    return next((path for store in _STORES if os.path.exists(path := Path(store, name))), None)
