"""Read facts from the names of files."""

import re
from datetime import datetime
from pathlib import Path

from switchmon.errors import InputError, suggestion

_FIELDS = ("switch", "time", "direction", "label", "id")
# A number that has no other directly beside it may lack its leading zero.
_UNPADDED = re.compile(r"(?<!%[a-zA-Z])%[mdHIMS](?!%[a-oq-zA-Z])")


class NamePattern:
    """Such as "{switch}_{time}", "{switch}/{time:%d%m%Y-%H%M}" or "{label}-*". It is held against the path's end."""

    def __init__(self, pattern: str) -> None:
        self._pattern, self._format = pattern, ""
        expression = ""
        for part in re.split(r"(\{.*?\}|\*)", pattern):
            name, _, form = part[1:-1].partition(":")
            if part == "*":
                expression += "[^/]*?"
            elif not part.startswith("{"):
                expression += re.escape(part)
            elif name not in _FIELDS or f"<{name}>" in expression:
                raise InputError(f"--pattern: {part} is unknown or repeated; {suggestion(name, _FIELDS)}")
            elif name == "time" and form:
                self._format = form
                digits = _UNPADDED.sub(r"\\d{1,2}", re.escape(form))
                digits = re.sub("%Y", r"\\d{4}", re.sub("%[ymdHIMS]", r"\\d{2}", digits))
                expression += f"(?P<time>{re.sub('%.', '[^/]+?', digits)})"
            elif name == "time":
                expression += (
                    r"(?P<time>(?:19|20)\d\d-?\d\d-?\d\d(?:[T_ -]?\d\d[-_:]?\d\d(?:[-_:]?\d\d)?Z?)?|\d{10,13})"
                )
            else:
                expression += f"(?P<{name}>[^/]+?)"
        self._expression = re.compile(rf"(?:^|/){expression}(?:\.\w+)?$", re.IGNORECASE)

    def facts(self, path: Path) -> dict[str, str]:
        match = self._expression.search(path.as_posix())
        if not match:
            raise InputError(f"{path}: the name does not fit --pattern {self._pattern!r}")
        facts = match.groupdict()
        if self._format:
            try:
                facts["time"] = datetime.strptime(facts["time"], self._format).isoformat()
            except ValueError as error:
                raise InputError(f"{path}: {error}") from None
        elif short := re.fullmatch(
            r"(\d{4})-?(\d\d)-?(\d\d)[T_ -](\d\d)[-_:]?(\d\d)(?::(\d\d))?(Z?)", facts.get("time", "")
        ):
            facts["time"] = "{}-{}-{}T{}:{}:{}{}".format(*short.groups("00"))
        return facts
