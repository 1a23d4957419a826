"""The railway's own names for its switches."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from switchmon.monitor.messages import Asset


@dataclass(frozen=True)
class Assets:
    """By box and switch. An entry whose box is empty is for the switch of that name on any box."""

    entries: Mapping[tuple[str, str], Asset] = field(default_factory=dict)

    def of(self, box: str, switch: str) -> Asset | None:
        return self.entries.get((box, switch)) or self.entries.get(("", switch))

    def site_of(self, box: str, switch: str, stated: str | None) -> str | None:
        """The list overrules what a throw states."""
        asset = self.of(box, switch) if self.entries else None
        return (asset and asset.site) or stated
