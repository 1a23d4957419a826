"""What a data lake keeps beside its table: logs, unfinished jobs, and parts that a later commit has replaced."""

import json
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from switchmon.curves.reading.discovery.entries import is_part
from switchmon.curves.reading.discovery.keys import is_key
from switchmon.errors import InputError


def bookkeeping(folder: Path, files: Sequence[Path]) -> set[Path]:
    """Those of the files that are no data. Hadoop and its heirs hide all whose name begins with an underscore."""
    if not any(map(is_part, files)):
        return set()
    hidden = {path for path in files if any(map(_is_hidden, path.relative_to(folder).parts))}
    logs = {path.parent for path in hidden if path.parent.name == "_delta_log"}
    return hidden | ({path for log in logs for path in _removed(log)} & set(files))


def _is_hidden(name: str) -> bool:
    return name.startswith("_") and not is_key(name)


def _removed(log: Path) -> set[Path]:
    """A Delta table keeps a replaced part on the disk, and its rows would come twice."""
    is_removed = {}
    for commit in sorted(log.glob("*.json")):
        try:
            for action in (json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()):
                for kind in {"add", "remove"} & set(action):
                    is_removed[log.parent / unquote(action[kind]["path"])] = kind == "remove"
        except (ValueError, TypeError, KeyError):
            raise InputError(f"{commit} is not a commit of a Delta table; name the table's parts instead") from None
    return {path for path, is_gone in is_removed.items() if is_gone}
