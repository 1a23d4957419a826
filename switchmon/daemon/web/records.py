"""What the pages and the JSON interface ask of a box or of the centre. One set of views serves both."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from msgspec import Struct

from switchmon.curves.throw import Throw
from switchmon.daemon.config import Http
from switchmon.daemon.orders import Order, Place
from switchmon.monitor.alarms.fleet import Fleet
from switchmon.monitor.alarms.worklist import Standing
from switchmon.monitor.messages import Action, Alert, State, Verdict
from switchmon.monitor.verdict.drawing import ChangeDrawing, Drawing
from switchmon.monitor.verdict.picture import TrendPoint


class Scope(NamedTuple):
    """Whose history to read. None stands for any."""

    switch: str | None = None
    box: str | None = None


class Judged(NamedTuple):
    n: int
    verdict: Verdict
    label: str | None  # that a maintainer has given


class BoxStatus(Struct):
    """`since` is when it came online or went offline. Earlier releases say no more than their version."""

    instance: str
    online: bool
    since: str | None = None
    switches: int = 0
    version: str | None = None
    url: str | None = None
    models: list[str] = []
    backlog: int | None = None
    disk_free_mb: int | None = None
    bad_messages: int = 0
    troubles: list[str] = []


class Records(Protocol):
    """All of it runs on the HTTP thread. The lists of history are the newest first, from the number `up_to` down."""

    is_centre: bool
    page_size: int  # switches on the first page

    @property
    def instance(self) -> str: ...
    @property
    def url(self) -> str: ...
    @property
    def http(self) -> Http: ...
    @property
    def orders(self) -> deque[Order]: ...
    @property
    def progress(self) -> float: ...

    def now(self) -> float: ...
    def scrape(self) -> bytes: ...
    def why_not_ready(self) -> str | None: ...
    def troubles(self) -> list[str]: ...
    def note_damage(self, error: Exception) -> None: ...

    def fleet(self) -> Fleet: ...
    def boxes(self) -> Sequence[BoxStatus]: ...
    def standing(self, switch: str, box: str | None) -> Standing | None:
        """With no box, it must be the only switch of that name."""

    def state(self, place: Place) -> State | None: ...
    def changes(self, place: Place) -> list[ChangeDrawing]: ...
    def trend(self, place: Place, up_to: int, most: int) -> list[TrendPoint]: ...
    def labels(self, place: Place) -> list[str]:
        """The known ones, the healthy one first."""

    def judged(self, place: Place, curve_id: str) -> Judged | None: ...
    def drawing(self, place: Place, curve_id: str | None) -> Drawing | str:
        """Of that throw or of the latest, or else a sentence on why there is none."""

    def throw(self, number: int) -> Throw | None:
        """Only a box has the samples."""

    def verdicts(self, scope: Scope, up_to: int, most: int) -> list[Judged]: ...
    def alerts(self, scope: Scope, up_to: int, most: int) -> list[tuple[int, Alert]]: ...
    def actions(self, scope: Scope, up_to: int, most: int) -> list[tuple[int, Action]]: ...
