"""All switches of a box or a network in the order of their urgency, and the search among them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from switchmon.monitor.alarms.worklist import WHENS, Standing, task_of

LOOKS = ("critical", "warning", "unseen", "unknown", "muted", "ok")
# Drifts within this many percent of each other count as alike, so that the order does not change with every throw.
_DRIFT_STEP = 5


def urgency(standing: Standing) -> tuple[object, ...]:
    """Lower is more urgent: in the order of the worklist, and then by drift."""
    if task := task_of(standing):
        return task.rank
    drift = int(abs(standing.drift_percent) // _DRIFT_STEP)
    return len(WHENS), not standing.is_muted, -drift, standing.box or "", standing.switch


def looks_of(standing: Standing) -> tuple[str, ...]:
    """A switch with no alarm is not known to be fine if it is muted or unknown."""
    holds = {
        standing.alarms[0].severity if standing.alarms else "": True,
        "unseen": bool(standing.unseen),
        "unknown": standing.unknown is not None,
        "muted": standing.is_muted,
    }
    return tuple(look for look in LOOKS if holds.get(look)) or ("ok",)


class Listing(NamedTuple):
    standing: Standing
    rank: tuple[object, ...]
    looks: tuple[str, ...]

    @classmethod
    def of(cls, standing: Standing) -> "Listing":
        return cls(standing, urgency(standing), looks_of(standing))


class Filters(NamedTuple):
    """Each is empty for any."""

    q: str = ""  # words to search for
    show: str = ""  # one of the looks
    site: str = ""
    box: str = ""
    cause: str = ""

    def admit(self, listing: Listing) -> bool:
        standing = listing.standing
        return (
            self.show in ("", *listing.looks)
            and self.site in ("", standing.site)
            and self.box in ("", standing.box)
            and self.cause in ("", *standing.causes)
            and (not self.q or _has_words(standing, self.q.casefold().split()))
        )


class Fleet:
    """It never changes, so any thread may read it. The machines of a turnout follow the most urgent of them."""

    def __init__(self, listings: Iterable[Listing]) -> None:
        groups: dict[object, list[Listing]] = {}
        for listing in sorted(listings, key=lambda each: each.rank):
            groups.setdefault(listing.standing.turnout or id(listing), []).append(listing)
        self._groups = groups
        self.listings = [listing for group in groups.values() for listing in group]
        self.counts = Counter(look for listing in self.listings for look in listing.looks)
        self.sites = sorted({site for listing in self.listings if (site := listing.standing.site)})
        self.causes = sorted({cause for listing in self.listings for cause in listing.standing.causes})

    def chosen(self, filters: Filters) -> Sequence[Listing]:
        return list(filter(filters.admit, self.listings)) if any(filters) else self.listings

    def turnout_of(self, standing: Standing) -> list[Listing]:
        """Its other machines."""
        group = self._groups.get(standing.turnout, [])
        return [each for each in group if (each.standing.box, each.standing.switch) != (standing.box, standing.switch)]


def _has_words(standing: Standing, words: Sequence[str]) -> bool:
    asset, causes = standing.asset, " ".join(standing.causes)
    of_asset = (asset.name, asset.turnout, asset.line, asset.position) if asset else ()
    names = (standing.switch, standing.switch.replace("%2F", "/"), standing.box, standing.site, *of_asset)
    text = " ".join(filter(None, (*names, causes, causes.replace("_", " "), standing.summary))).casefold()
    return all(word in text for word in words)
