"""The messages of one connection that are not yet committed."""

from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.storage.store import SWITCHES_AT_HAND

# They wait here while the disk is full. A broker's window is far smaller than this, but not every broker keeps to it.
_MOST_BYTES = 4_000_000
_BYTES_BESIDE_PAYLOAD = 300
# A commit writes each of its switches once, however many throws it has. But all those switches are in memory at once.
_GROUP_MESSAGES = 100
_ENOUGH_BYTES = 500_000  # what so many usual throws take
# The room that the reserve leaves for the log holds a commit of this many, though perhaps not a full one.
_TIGHT_MESSAGES = 8


class Inbox:
    def __init__(self) -> None:
        self._deliveries: list[Delivery] = []
        self.has_overflowed = False  # so some were left unacknowledged, and only a new connection brings them again

    def __len__(self) -> int:
        return len(self._deliveries)

    @property
    def has_enough(self) -> bool:
        """For a commit. A broker that exceeds its window would fill the inbox, if more were read meanwhile."""
        return len(self) >= _GROUP_MESSAGES or self._waiting_bytes() >= _ENOUGH_BYTES

    def _waiting_bytes(self) -> int:
        return sum(len(each.payload) + _BYTES_BESIDE_PAYLOAD for each in self._deliveries)

    def add(self, deliveries: list[Delivery]) -> None:
        self.has_overflowed |= bool(deliveries) and self._waiting_bytes() > _MOST_BYTES
        if not self.has_overflowed:
            self._deliveries += deliveries

    def next_group(self, *, is_disk_tight: bool = False) -> list[Delivery]:
        """The messages that share the next commit."""
        group, topics = self._deliveries[: _TIGHT_MESSAGES if is_disk_tight else _GROUP_MESSAGES], set()
        for count, delivery in enumerate(group):
            topics.add(delivery.topic)
            if len(topics) > SWITCHES_AT_HAND:
                return group[:count]
        return group

    def remove(self, count: int) -> None:
        del self._deliveries[:count]
