"""Turn the book's untold news into messages: gather what comes together, remind, and escalate."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from switchmon.monitor.alarms.alarms import kind_of
from switchmon.notify.deciding import floods
from switchmon.notify.deciding.book import Book, Case, Untold
from switchmon.notify.deciding.routing import Routing
from switchmon.notify.deciding.wording import Wording
from switchmon.notify.message import Message

# News waits for a pause of `gather_s`, but in all for no more than this many times as long.
_MOST_GATHERS = 5
_SWEEP_S = 1.0


class Post(NamedTuple):
    recipient: str
    message: Message


class _Item(NamedTuple):
    case: Case
    untold: Untold


class Dispatcher:
    def __init__(self, book: Book, routing: Routing, wording: Wording) -> None:
        self.book, self.routing, self.wording = book, routing, wording
        self._swept = 0.0

    def dispatch(self, now: float) -> list[Post]:
        """In the order in which each recipient is to get them."""
        if abs(now - self._swept) >= _SWEEP_S:
            self._swept = now
            self._sweep(now)
        items, gather_s = self._ready(now), self.routing.settings.gather_s
        ages = [abs(now - item.untold.time) for item in items]
        if not items or (min(ages) < gather_s and max(ages) < _MOST_GATHERS * gather_s):
            return []
        posts = [post for group in self._groups(items) for post in self._tell(group, now)]
        for case in {item.case.key: item.case for item in items}.values():
            case.untold = []
            self.book.changed.add(case.key)
            if not case.is_open:
                self.book.drop(case)
        return posts

    def _sweep(self, now: float) -> None:
        """What the mere passing of time adds for the alarms that nobody has answered."""
        settings = self.routing.settings
        for case in self.book.cases.values():
            if case.untold or case.is_acknowledged or case.is_muted or not case.is_open:
                continue
            if self._audience(case, now) - self._told(case, now):
                self.book.to_tell(case, "newcomers", now)
            elif case.told and case.alert.severity == "critical" and not case.is_outage:
                is_due = 0 < settings.remind_after_s <= now - case.told_at and case.reminders <= settings.reminders
                if is_due:
                    case.reminders += 1
                    self.book.to_tell(case, "reminder" if case.reminders <= settings.reminders else "second list", now)

    def _ready(self, now: float) -> list[_Item]:
        members = floods.members_by_flood(self.book)
        untold = (case for case in self.book.cases.values() if case.untold)
        ready = (case for case in untold if not (case.flood and floods.awaits_others(case, members[case.flood], now)))
        return sorted((_Item(case, each) for case in ready for each in case.untold), key=lambda i: i.untold.number)

    def _groups(self, items: Sequence[_Item]) -> Iterator[list[_Item]]:
        """Of one origin each. A group never reaches past other news of one of its switches, so the order holds."""
        stretch: list[_Item] = []
        places: set[object] = set()
        for item in items:
            place = (item.case.box, item.case.alert.switch)
            if place in places:
                yield from self._groups_within(stretch)
                stretch, places = [], set()
            stretch.append(item)
            places.add(place)
        yield from self._groups_within(stretch)

    def _groups_within(self, items: Sequence[_Item]) -> list[list[_Item]]:
        by_origin: dict[object, list[_Item]] = {}
        for item in items:
            by_origin.setdefault(self._origin(item), []).append(item)
        groups, by_turnout = [], dict[object, list[_Item]]()
        for group in by_origin.values():
            if len(group) >= floods.LEAST_TOGETHER or group[0].case.flood:
                groups.append(group)
                continue
            for item in group:  # the machines of one turnout need only be two, and may differ in their causes
                turnout, alert = self.book.turnout_of(item.case), item.untold.alert
                job = (turnout, item.untold.step, alert.event, alert.severity, kind_of(alert)) if turnout else id(item)
                by_turnout.setdefault(job, []).append(item)
        groups += by_turnout.values()
        return sorted(groups, key=lambda group: group[0].untold.number)

    def _origin(self, item: _Item) -> tuple[object, ...]:
        case, alert = item.case, item.untold.alert
        place = None if case.is_outage else case.flood or self.book.places(case)[0][1] or case.box
        return place, item.untold.step, alert.event, alert.severity, kind_of(alert), alert.cause

    def _audience(self, case: Case, now: float) -> set[str]:
        return self.routing.audience(case.alert.severity, self.book.places(case), now)

    def _told(self, case: Case, now: float) -> set[str]:
        if case.is_presumed_told:
            case.told, case.is_presumed_told = case.told | self._audience(case, now), False
            self.book.changed.add(case.key)
        return case.told & self.routing.addresses.keys()

    def _hearers(self, item: _Item, now: float) -> set[str]:
        case, alert, told = item.case, item.untold.alert, self._told(item.case, now)
        audience = self.routing.audience(alert.severity, self.book.places(case), now)
        match item.untold.step:
            case "news":
                return told if alert.event == "cleared" else told | audience
            case "newcomers":
                return audience - told
            case "reminder":
                return {key for key in told if self.routing.addresses[key].style == "person"}
            case "second list":
                second = self.routing.second_list
                return {key for key in second if key not in told or self.routing.addresses[key].style == "person"}

    def _tell(self, group: Sequence[_Item], now: float) -> list[Post]:
        hearers = [self._hearers(item, now) for item in group]
        company, is_absorbed = self._join_flood(group, now)
        for case in (item.case for item, own in zip(group, hearers, strict=True) if own):
            case.incident = case.incident or (company or group)[0].case.incident or group[0].case.alert.alarm

        posts = []
        for key, address in self.routing.addresses.items():
            own = [item for item, keys in zip(group, hearers, strict=True) if key in keys]
            if own and own[0].untold.alert.event == "cleared" and address.style == "pager":
                messages = self._resolutions(own)
            elif not own or (own[0].untold.alert.event == "cleared" and not self.routing.settings.cleared):
                messages = []
            elif address.style == "program":
                messages = [replace(self._of_one(item), alert=item.untold.alert) for item in own]
            else:
                messages = [] if is_absorbed else self._for_people([*company, *own])
            posts += [Post(key, message) for message in messages]
        for item, keys in zip(group, hearers, strict=True):
            if item.untold.step != "newcomers" or not item.case.told:
                item.case.told_at = now
            item.case.told |= keys
        return posts

    def _join_flood(self, group: Sequence[_Item], now: float) -> tuple[list[_Item], bool]:
        """Returns the earlier silences to name with these, and whether these need no message."""
        cases, untold = [item.case for item in group], group[0].untold
        if not floods.is_silence(cases[0]) or untold.step != "news":
            return [], False
        if untold.alert.event == "cleared":
            rest, was_straggler = self._rest_of_flood(cases[0]), cases[0].is_straggler
            for case in rest:
                case.is_straggler = True
                self.book.changed.add(case.key)
            return [], was_straggler and bool(rest)
        earlier = [] if len(cases) >= floods.LEAST_TOGETHER else floods.earlier_silences(self.book, cases, now)
        if flooded := next((case for case in earlier if case.flood and not case.is_straggler), None):
            for case in cases:
                case.flood, case.incident = flooded.flood, flooded.incident
            return [], True
        earlier = [case for case in earlier if not case.flood]
        if len(earlier) + len(cases) < floods.LEAST_TOGETHER:
            return [], False
        for case in (*earlier, *cases):
            case.flood = cases[0].alert.alarm
            self.book.changed.add(case.key)
        return [_Item(case, replace(untold, alert=case.alert)) for case in earlier], False

    def _rest_of_flood(self, case: Case) -> list[Case]:
        return [each for each in self.book.cases.values() if each.is_open and case.flood and each.flood == case.flood]

    def _of_one(self, item: _Item) -> Message:
        message = self.wording.of_one(item.case.box, item.untold.alert, item.untold.step)
        return replace(message, incident=item.case.incident or item.case.alert.alarm)

    def _for_people(self, items: Sequence[_Item]) -> list[Message]:
        first = items[0]
        if len(items) == 1:
            return [self._of_one(first)]
        rest = self._rest_of_flood(first.case) if first.untold.alert.event == "cleared" else []
        alerts = [(item.case.box, item.untold.alert) for item in items]
        message = self.wording.of_many(alerts, first.untold.step, still_open=[case.alert.switch for case in rest])
        return [replace(message, incident=first.case.incident)]

    def _resolutions(self, items: Sequence[_Item]) -> list[Message]:
        """An incident is resolved with the last of its alarms."""
        standing = {case.incident for case in self.book.cases.values() if case.is_open}
        ended = {message.incident: message for message in map(self._of_one, items) if message.incident not in standing}
        return list(ended.values())
