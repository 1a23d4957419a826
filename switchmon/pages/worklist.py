"""The worklist: which switches to visit, and how soon."""

from datetime import tzinfo

from switchmon.curves.times import local_time
from switchmon.monitor.alarms.worklist import WHENS, CommonChange, Task, Worklist, age
from switchmon.pages.frame import Frame, switch_link
from switchmon.pages.markup import Html, badge, join, section, table, tag

# A page of more rows than this is no plan. The download has them all.
_MOST_ROWS = 100


def worklist_page(frame: Frame, worklist: Worklist) -> str:
    now = sum(task.when == "now" for task in worklist.tasks)
    return frame.page(
        f"Worklist: {now} now",
        tag("h1", f"Worklist of {frame.instance}"),
        worklist_sections(worklist, frame.now, frame.zone, has_links=True),
        tag("nav", tag("a", "Download as CSV", href="worklist.csv")),
    )


def worklist_sections(worklist: Worklist, now: float, zone: tzinfo, *, has_links: bool, most: int = _MOST_ROWS) -> Html:
    def name_of(task: Task) -> object:
        return switch_link(task.standing.switch) if has_links else task.standing.switch

    def common(change: CommonChange) -> Html:
        names = join(part for task in change.tasks for part in (name_of(task), " "))
        which = tag("details", tag("summary", "The switches that this stands for"), names) if change.tasks else None
        began = tag("p", f"It began at {local_time(change.since, zone, seconds=False)}.", class_="soft")
        return section("A common change", tag("p", tag("strong", change.sentence)), began, which)

    parts = [common(change) for change in worklist.common]
    for when in WHENS:
        tasks = [task for task in worklist.tasks if task.when == when]
        rows = ([name_of(task), _why(task), task.since and age(task.since, now), _what(task)] for task in tasks[:most])
        listed = table(("Switch", "Why", "Age", "What to check"), rows, kind="tasks") if tasks else tag("p", "Nothing.")
        rest = tag("p", f"And {len(tasks) - most} more.") if len(tasks) > most else None
        parts.append(section(f"{when.capitalize()} ({len(tasks)})", listed, rest))
    return join(parts)


def _why(task: Task) -> Html:
    is_acknowledged = task.alarm is not None and task.alarm.acknowledged
    return join([task.why, ", acknowledged" * is_acknowledged, *([" ", badge("muted")] * task.standing.is_muted)])


def _what(task: Task) -> Html:
    alarm = task.alarm or task.change
    if alarm is None or alarm.cause is None:
        return join([task.summary])
    return join(
        [tag("strong", alarm.cause.replace("_", " "), ". "), alarm.advice, tag("p", task.summary, class_="soft")]
    )
