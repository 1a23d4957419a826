"""Commands from the page, on their way from the HTTP thread to the worker."""

from dataclasses import dataclass, field
from time import monotonic
from typing import NamedTuple

from switchmon.monitor.messages import Command

# The page stops waiting after this, and says that nothing was done. So the worker must then not do it.
_PATIENCE_S = 8.0


class Place(NamedTuple):
    """A switch. On its own box, it needs no `box`."""

    switch: str
    box: str | None = None


@dataclass
class Order:
    commands: list[tuple[Place, Command]]  # carried out together or not at all
    expires: float = field(default_factory=lambda: monotonic() + _PATIENCE_S)
    # The worker sets one of these, once the result is on disk.
    actions: list[int] | None = None  # their numbers in the record
    refusal: str | None = None
