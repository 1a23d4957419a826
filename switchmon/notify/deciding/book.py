"""The book of cases: every alarm that stands, who has been told of it, and what is still to be told.

Alerts open and close the cases. States say who has acknowledged them, and make up for alerts that never came: before
the first start, with a lost session, or because the broker withholds them. A box's outage is a case like any other.
"""

import hashlib
from typing import Literal, Protocol

from msgspec import Struct, field
from msgspec.structs import replace

from switchmon.curves.throw import format_epoch
from switchmon.monitor.alarms.boxes import Box, Boxes, BoxKey
from switchmon.monitor.alarms.worklist import Standing, seconds_of
from switchmon.monitor.messages import Alert, Presence, State

Step = Literal[
    "news",  # to those who have been told, and to those who should be
    "newcomers",  # to a route whose hours have begun, or a receiver that was added
    "reminder",
    "second list",
]
OFFLINE = "offline"  # the cause of a box's outage


class Untold(Struct, frozen=True):
    alert: Alert
    step: Step
    time: float
    number: int  # in the order of arrival


class Case(Struct):
    """Stored by field name: add fields with defaults."""

    box: BoxKey
    alert: Alert  # the latest
    opened: float = 0.0
    listed: float | None = None  # the time of the latest state that showed it, by the box's clock
    untold: list[Untold] = field(default_factory=list)
    told: set[str] = field(default_factory=set)  # recipients
    told_at: float = 0.0
    reminders: int = 0  # since its latest news, the second list included
    is_acknowledged: bool = False
    is_muted: bool = False
    is_presumed_told: bool = False  # it was raised before the book knew of it, so its audience is taken to know
    incident: str | None = None  # its key at a paging service, which the cases of one message share
    flood: str | None = None  # shared by the silences that were told as one
    is_straggler: bool = False  # most of its flood has been reported back

    @property
    def key(self) -> str:
        return case_key(self.box, self.alert.alarm)

    @property
    def is_open(self) -> bool:
        return self.alert.event != "cleared"

    @property
    def is_outage(self) -> bool:
        return not self.alert.switch


class Memory(Protocol):
    def is_new(self, key: str) -> bool:
        """And remember it."""

    def knows(self, key: str) -> bool: ...


def case_key(box: BoxKey, name: str) -> str:
    return f"{box.prefix}/{box.instance}/{name}".removeprefix("/")


class Book:
    def __init__(self, cases: list[Case], boxes: list[Box], memory: Memory) -> None:
        self.cases = {case.key: case for case in cases}
        bridges = {box.key.prefix: box.is_bridged for box in boxes if box.key.prefix}
        self.boxes = Boxes({box.key: box for box in boxes}, bridges)
        self.standings: dict[BoxKey, dict[str, Standing]] = {}  # the broker brings these anew at each connection
        self.changed: set[str] = set()  # cases to store, or to drop
        self.have_boxes_changed = False
        self._memory = memory
        self._by_switch: dict[tuple[BoxKey, str], set[str]] = {}
        self._number = max((each.number for case in cases for each in case.untold), default=0)
        for case in cases:
            self._by_switch.setdefault((case.box, case.alert.switch), set()).add(case.key)

    def places(self, case: Case) -> list[tuple[str, str]]:
        """The switches that a case concerns, each with its site."""
        own = self.standings.get(case.box, {})
        names = (list(own) or [""]) if case.is_outage else [case.alert.switch]
        return [(name, (own[name].site if name in own else None) or "") for name in names]

    def turnout_of(self, case: Case) -> tuple[str, str] | None:
        standing = self.standings.get(case.box, {}).get(case.alert.switch)
        return standing._replace(box=case.box.instance).turnout if standing else None

    def to_tell(self, case: Case, step: Step, now: float) -> None:
        self._number += 1
        case.untold.append(Untold(case.alert, step, now, self._number))
        self.changed.add(case.key)

    def drop(self, case: Case) -> None:
        del self.cases[case.key]
        self._by_switch[case.box, case.alert.switch].discard(case.key)
        self.changed.add(case.key)

    # What the boxes say

    def take_alert(self, prefix: str, alert: Alert, now: float) -> None:
        box = self.boxes.box(prefix, alert.instance).key
        if self._is_new(box, alert) and not self._memory.knows(case_key(box, f"{alert.alarm}/cleared")):
            self._note(box, alert, now)

    def take_state(self, prefix: str, state: State, now: float) -> bool:
        """Returns whether it shows an alarm whose alert has not come."""
        box, time, is_missed = self.boxes.box(prefix, state.instance), seconds_of(state.time), False
        box.note_time(state.time)
        self.standings.setdefault(box.key, {})[state.switch] = Standing.of(state)
        for alarm in state.alarms:
            key, alert = case_key(box.key, alarm.id), state.alert_of(alarm)
            known = self.cases.get(key)
            if self._memory.knows(f"{key}/cleared") or (known and time < (known.listed or 0)):
                continue  # a broker that has lost power brings an older state
            # An earlier release does not name an alarm's latest alert, so only a rise in severity shows there.
            has_risen = known is not None and (known.alert.severity, alarm.severity) == ("warning", "critical")
            is_new = (known is None or alarm.alert is not None) and self._is_new(box.key, alert)
            if (is_new or has_risen) and not alarm.acknowledged:
                self._note(box.key, replace(alert, event="escalated") if known else alert, now)
                is_missed = True
            elif known is None:
                self._open(Case(box.key, alert, told_at=now, is_presumed_told=not is_new))
            case = self.cases[key]
            case.listed, case.is_acknowledged, case.is_muted = time, alarm.acknowledged, bool(state.muted_until)
            self.changed.add(key)
        standing = {alarm.id for alarm in state.alarms}
        for case in self._open_cases(box.key, state.switch):
            # Until a state has shown it, only one that was written after its alert came can say that it has ended.
            if case.alert.alarm not in standing and time > (case.listed or case.opened):
                self._close(case, "the alarm has ended", state.time, now)
        return is_missed

    def forget_switch(self, prefix: str, switch: str, now: float) -> None:
        for box in (key for key in self.boxes.by_key if key.prefix == prefix):
            self.standings.get(box, {}).pop(switch, None)
            for case in self._open_cases(box, switch):
                self._close(case, "the switch is no longer monitored", format_epoch(now), now)

    def take_presence(self, prefix: str, presence: Presence, now: float) -> None:
        box = self.boxes.take_presence(prefix, presence, format_epoch(now))
        self.have_boxes_changed = True
        for old, new in self.boxes.renamed(box):
            self._hand_over(old, new, now)

    def take_uplink(self, prefix: str, is_up: bool, now: float) -> None:
        for box in self.boxes.take_uplink(prefix, is_up, format_epoch(now)):
            for old, new in self.boxes.renamed(box):
                self._hand_over(old, new, now)
        self.have_boxes_changed = True

    def forget_box(self, key: BoxKey, now: float) -> None:
        """Its presence has been withdrawn from the broker."""
        self.boxes.by_key.pop(key, None)
        self.standings.pop(key, None)
        self.have_boxes_changed = True
        for case in self._open_cases(key, ""):
            self._close(case, "it has been renamed or taken out of service", format_epoch(now), now)

    # Outages

    def review_outage(self, box: BoxKey, since: str | None, why: str, patience_s: float, now: float) -> None:
        """`since` is None while the box is in touch."""
        standing = self._open_cases(box, "")
        if since is None:
            for case in standing:
                self._close(case, "its switches are watched again", format_epoch(now), now)
        elif not standing and now - seconds_of(since) >= patience_s:
            name = hashlib.sha256(case_key(box, since).encode()).hexdigest()[:24]
            alert = Alert(
                id=name,
                alarm=name,
                switch="",
                time=since,
                event="raised",
                reason="silent",
                severity="critical",
                curve_id=None,
                summary=f"{why}, so the condition of its switches is unknown",
                cause=OFFLINE,
                advice="Check the box's power and its link, and then the daemon and its broker.",
                instance=box.instance,
            )
            self._note(box, alert, now)

    def _is_new(self, box: BoxKey, alert: Alert) -> bool:
        is_of_release_1_1 = self._memory.knows(f"old/{alert.instance}/{alert.id}")
        return self._memory.is_new(case_key(box, alert.id)) and not is_of_release_1_1

    def _note(self, box: BoxKey, alert: Alert, now: float) -> None:
        alert = replace(alert, instance=box.instance)
        case = self.cases.get(case_key(box, alert.alarm))
        if case is None:
            case = self._open(Case(box, alert, opened=now, is_presumed_told=alert.event == "cleared"))
        case.alert, case.is_acknowledged, case.reminders = alert, False, 0
        if alert.event == "cleared":
            self._memory.is_new(f"{case.key}/cleared")
        self.to_tell(case, "news", now)

    def _open(self, case: Case) -> Case:
        self.cases[case.key] = case
        self._by_switch.setdefault((case.box, case.alert.switch), set()).add(case.key)
        self.changed.add(case.key)
        return case

    def _close(self, case: Case, summary: str, time: str, now: float) -> None:
        alert_id = hashlib.sha256(f"{case.key}/cleared".encode()).hexdigest()[:24]
        ending = replace(case.alert, id=alert_id, event="cleared", time=time, summary=summary, cause=None, advice=None)
        self._note(case.box, ending, now)

    def _open_cases(self, box: BoxKey, switch: str) -> list[Case]:
        cases = (self.cases[key] for key in sorted(self._by_switch.get((box, switch), ())))
        return [case for case in cases if case.is_open]

    def _hand_over(self, old: Box, new: Box, now: float) -> None:
        for case in [case for case in self.cases.values() if case.box == old.key and not case.is_outage]:
            self.drop(case)
            case.box = new.key
            self._memory.is_new(case_key(new.key, case.alert.id))
            if case.key not in self.cases:
                self._open(case)
        self.forget_box(old.key, now)
