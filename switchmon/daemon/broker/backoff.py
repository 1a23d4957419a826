"""When to connect again, and noticing that connections keep ending at once."""

import random
from time import monotonic

_FIRST_PAUSE_S = 0.1
_MOST_DOUBLINGS = 20
# A connection that lasts this long has worked. It is longer than the pause of a daemon that has the same client id.
STABLE_S = 15.0
_SHORT_LIVES_TO_NAME = 3


class Backoff:
    def __init__(self) -> None:
        self._retry_at = 0.0
        self._failures = 0
        self._short_lives = 0

    @property
    def wait_s(self) -> float:
        return max(self._retry_at - monotonic(), 0.0)

    def hurry(self) -> None:
        self._retry_at, self._failures = 0.0, 0

    def note_life(self, lasted_s: float) -> bool:
        """A connection that the broker had accepted is over. Returns whether it is time to speak of eviction."""
        if lasted_s > STABLE_S:
            self._failures = self._short_lives = 0
            return False
        self._short_lives += 1
        return self._short_lives == _SHORT_LIVES_TO_NAME

    def fail(self, longest_s: float) -> None:
        pause_s = min(_FIRST_PAUSE_S * 2 ** min(self._failures, _MOST_DOUBLINGS), longest_s)
        self._failures += 1
        self._retry_at = monotonic() + pause_s * random.uniform(0.5, 1.0)  # or all boxes would come back together
