"""Writes commands.md from the command's own help: `python docs/write_commands.py`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

from netshift.cli.app import build_app

PAGE = Path(__file__).with_name("commands.md")
INTRODUCTION = """# Commands

`netshift --version` shows the version, and `--help` after any command shows what this page does. The exit
status is 0 for success, 1 if input was refused or the work failed, and 2 for wrong usage or configuration.
`docs/write_commands.py` writes this page.
"""


def commands(group: Any, words: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield " ".join((*words, name)), command


def row(command: Any, parameter: Any) -> str:
    usage = parameter.get_help_record(command.make_context("", [], resilient_parsing=True))[0]
    if parameter.param_type_name == "argument":
        usage = parameter.metavar or usage
    meaning, default = parameter.help or "", parameter.default
    if default is not None and not isinstance(default, bool) and "Default" not in meaning:
        meaning += f" Default: {default}."
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in (f"`{usage}`", meaning)) + " |"


def page() -> str:
    """The flags for event logs, which are those in panels of the help, are listed once."""
    sections, earlier = [INTRODUCTION], dict[tuple[str, ...], str]()
    for name, command in commands(typer.main.get_command(build_app())):
        rows, text = [row(command, each) for each in command.params], " ".join(command.help.split())
        panels = [row(command, each) for each in command.params if getattr(each, "rich_help_panel", None)]
        if first := panels and earlier.get(tuple(panels)):
            rows = [each for each in rows if each not in panels]
            text += f" It also takes the flags for event logs, as [`{first}`](#netshift-{first}) lists them."
        earlier.setdefault(tuple(panels), name)
        table = "\n".join(["| Argument | Meaning |", "| --- | --- |", *rows])
        sections.append(f"## `netshift {name}`\n\n{text}\n\n{table}\n")
    return "\n".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page())
