"""Fill in a template. Whatever it is given is escaped, unless it is the `Markup` of another template."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from markupsafe import Markup

from switchmon.monitor.alarms.fleet import LOOKS, looks_of
from switchmon.monitor.alarms.worklist import WHENS
from switchmon.monitor.drift.words import describe_forecast
from switchmon.pages.links import link
from switchmon.pages.throws import change_figure, throw_figures
from switchmon.pages.trends import drift_rows, trend_figures

if TYPE_CHECKING:
    from jinja2 import Environment

_FOLDER = Path(__file__).parent


def render(template: str, /, **values: object) -> Markup:
    return Markup(_environment().get_template(f"{template}.html").render(values))


@cache
def static(name: str) -> str:
    return (_FOLDER / "static" / name).read_text(encoding="utf-8")


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined  # most commands never draw a page

    environment = Environment(
        loader=FileSystemLoader(_FOLDER / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        finalize=lambda value: "" if value is None else value,
    )
    helpers = (link, looks_of, describe_forecast, throw_figures, change_figure, trend_figures, drift_rows)
    environment.globals |= {each.__name__: each for each in helpers}
    environment.globals |= {"LOOKS": LOOKS, "WHENS": WHENS, "STYLE": Markup(static("style.css"))}
    environment.filters["words"] = lambda name: (name or "").replace("_", " ")
    return environment
