"""Choose who hears of an alarm.

Each route that matches it has it while that route's hours last, so a warning can wait for the morning. A critical alarm
cannot: if no matching route is open, all of them get it at once. An alarm that no route matches goes to the receivers
that no route names, and a critical one, failing those, to everybody.
"""

from collections.abc import Collection, Sequence

from switchmon.daemon.notify_settings import Notify, Route
from switchmon.errors import InputError, suggestion
from switchmon.monitor.alarms.maintenance import matches
from switchmon.monitor.settings import Severity
from switchmon.notify.message import Address


class Routing:
    def __init__(self, settings: Notify, addresses: Sequence[Address], timezone: str) -> None:
        """Raises InputError for a list that the file of receivers lacks."""
        self.settings, self.addresses = settings, {address.key: address for address in addresses}
        self._routes = [
            (route, route.hours(timezone), self._members(route.to, f"notify.routes[{number}].to"))
            for number, route in enumerate(settings.routes)
        ]
        self.second_list = self._members(settings.escalate_to, "notify.escalate_to")
        routed = {key for _, _, members in self._routes for key in members}
        self._unrouted = self.addresses.keys() - routed - self.second_list

    def _members(self, lists: Sequence[str], key: str) -> set[str]:
        known = sorted({name for address in self.addresses.values() for name in address.lists})
        for name in (name for name in lists if name not in known):
            hint = suggestion(name, known) if known else f"start a receiver's line with `{name} =`"
            raise InputError(f"{key}: the file of receivers has no list {name!r}; {hint}")
        return {each.key for each in self.addresses.values() if set(each.lists) & set(lists)}

    def audience(self, severity: Severity, places: Collection[tuple[str, str]], now: float) -> set[str]:
        """`places` are the switches that it concerns, each with its site. A box's outage concerns all of its own."""
        settings = self.settings
        places = [(switch, site) for switch, site in places if not switch or matches(switch, settings.switches)]
        if not places or not _is_grave_enough(severity, settings.severity):
            return set()
        matching = [(hours, to) for route, hours, to in self._routes if _concerns(route, severity, places)]
        if not matching:
            return set(self._unrouted or (self.addresses if severity == "critical" else ()))
        on_duty = [to for hours, to in matching if hours.end_if_open(now)]
        if not on_duty and severity == "critical":
            on_duty = [to for _, to in matching]
        return set().union(*on_duty)


def _is_grave_enough(severity: Severity, least: Severity) -> bool:
    return severity == "critical" or least == "warning"


def _concerns(route: Route, severity: Severity, places: Collection[tuple[str, str]]) -> bool:
    is_in_place = any(matches(switch, route.switches) and matches(site, route.sites) for switch, site in places)
    return is_in_place and _is_grave_enough(severity, route.severity)
