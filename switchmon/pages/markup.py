"""Build HTML. Text is escaped unless it is already `Html`, so forgetting to escape is not possible."""

from collections.abc import Iterable, Sequence
from functools import cache
from html import escape
from pathlib import Path

# A shape and a word go with every colour.
_MARKS = {"ok": "✓", "healthy": "✓", "cleared": "✓", "warning": "▲", "anomaly": "▲", "critical": "✖", "defect": "✖"}
_MARKS |= {"muted": "⊘", "unseen": "!"}
_VOID = ("input",)


class Html(str):
    __slots__ = ()


def join(parts: Iterable[object]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(str(part)) for part in parts if part is not None))


def tag(element: str, /, *children: object, **attributes: object) -> Html:
    """`class_` gives `class`, and `aria_label` gives `aria-label`."""
    pairs = ((key.rstrip("_").replace("_", "-"), value) for key, value in attributes.items() if value is not None)
    written = "".join(f' {key}="{escape(str(value))}"' for key, value in pairs)
    return Html(f"<{element}{written}>" + ("" if element in _VOID else f"{join(children)}</{element}>"))


def hidden(**fields: object) -> Html:
    return join(tag("input", type="hidden", name=name, value=value) for name, value in fields.items())


def badge(word: str) -> Html:
    return tag("span", f"{_MARKS.get(word, '•')} {word}", class_=f"badge {word}")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], kind: str | None = None) -> Html:
    """`kind` is its class in the style sheet."""
    head = tag("tr", *(tag("th", name, scope="col") for name in header))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body), class_=kind), class_="scroll")


def section(title: str, *children: object) -> Html:
    return tag("section", tag("h2", title), *children)


@cache
def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def document(title: str, *children: object, live: bool = False) -> str:
    warning = tag("p", "✖ The daemon does not answer: this page is out of date.", id="stale", role="alert", hidden="")
    warning = join(
        [warning, tag("p", "▲ There is news. Finish your form, or load the page again.", id="behind", hidden="")]
    )
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"{tag('title', title)}<style>{asset('style.css')}</style></head><body>{warning * live}"
        f"{tag('main', *children)}{tag('script', src='live.js') * live}</body></html>"
    )
