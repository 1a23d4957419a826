"""Every command and option, from the command line's own help."""

import inspect
from enum import EnumType
from typing import Any, Literal, get_args, get_origin

import typer

from switchmon.cli.app import build_app, command_named

SHARED_PANELS = ("Reading curves", "The model")
INTRODUCTION = """# Commands

Generated from the code by `make docs`. Results go to standard output and notices to standard error. With `--json`,
standard output holds JSON alone; [formats](formats.md#json-output) describes it. The exit status is 0 for success, 2
for bad input or configuration, and 1 for anything else.
"""


def choices_of(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    return [choice for inner in get_args(annotation) for choice in choices_of(inner)]


def options_table(name: str, parameters: list[Any]) -> str:
    annotations = command_named(name).__annotations__
    lines = ["| Argument or option | Meaning | Default |", "|---|---|---|"]
    for each in parameters:
        written = ", ".join(each.opts) if each.opts[0].startswith("-") else each.metavar or each.name.upper()
        choices = ", ".join(f"`{choice}`" for choice in choices_of(annotations[each.name]))
        meaning = f"{each.help} One of {choices}." if choices else each.help
        default = "required" if each.required else "" if each.default is None or each.default is False else each.default
        lines.append(f"| `{written}` | {meaning} | {default} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    group: Any = typer.main.get_command(build_app())
    parts, shared = [INTRODUCTION], {}
    for name, command in group.commands.items():
        panels = {panel: [each for each in command.params if each.rich_help_panel == panel] for panel in SHARED_PANELS}
        own = [each for each in command.params if each.rich_help_panel not in SHARED_PANELS]
        parts += [f"## {name}\n", f"{inspect.cleandoc(command.help)}\n", options_table(name, own)]
        shared |= (used := {panel: options_table(name, options) for panel, options in panels.items() if options})
        if links := [f"[{panel.lower()}](#{panel.lower().replace(' ', '-')})" for panel in used]:
            parts.append(f"It also takes the options for {' and '.join(links)}.\n")
    parts += [f"## {panel}\n\n{options}" for panel, options in shared.items()]
    return "\n".join(parts)
