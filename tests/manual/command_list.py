"""Describes every command from its declaration. `python tests/manual/command_list.py` rewrites the manual's page."""

import inspect
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple, get_args

from typer.models import ArgumentInfo

import ledger.cli.commands  # noqa: F401  It registers the commands.
from ledger.cli.app import _COMMANDS, TASK_OF_COMMAND, _with_options
from ledger.cli.options import Layout, Output, Writer
from ledger.operations.declaration import FILTERS, Change, Read, Task, Write
from ledger.operations.declared import OPERATIONS
from ledger.web.results import method_of

PAGE = Path(__file__).parents[2] / "docs" / "command-list.md"
HEADING = "## Options that many commands share\n"


def flag(name):
    return "--" + name.replace("_", "-")


SHARED = [*Read.PARAMETERS, *FILTERS, *Write.PARAMETERS, *(each.name for each in fields(Output) + fields(Writer))]
FOR_TABLES = [flag(each.name) for each in fields(Layout)]


class Option(NamedTuple):
    name: str
    value: str
    help: str


def option(parameter):
    kind, info = get_args(parameter.annotation)
    if isinstance(info, ArgumentInfo):
        return Option(info.metavar or parameter.name.upper(), "", info.help or "")
    name = info.default if isinstance(info.default, str) else flag(parameter.name)
    choices = "|".join(choice for each in get_args(kind) for choice in get_args(each) if isinstance(choice, str))
    value = "" if kind is bool else info.metavar or choices or parameter.name.upper()
    return Option(name, value, "Required. " * (parameter.default is parameter.empty) + (info.help or ""))


def options_of(command):
    return [option(each) for each in inspect.signature(_with_options(_COMMANDS[command])).parameters.values()]


def table(options):
    rows = [(f"`{f'{each.name} {each.value}'.strip()}`", each.help) for each in options]
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows]
    return "\n".join(["| Option | Meaning |", "|---|---|", *lines]) if lines else ""


def interfaces(declaration):
    route = f"`{method_of(declaration)} /api/{declaration.ROUTE}`" if declaration.ROUTE else "no route"
    sentences = [f"- Python: `{declaration.NAME}`. HTTP: {route}."]
    if declaration.ROUTE and issubclass(declaration, Change):
        sentences.append(f"Role: {' or '.join(declaration.ROLES)}.")
    if declaration.OPEN_TO_MEMBERS and issubclass(declaration, Read):
        sentences.append("Open to members.")
    return " ".join(sentences)


def section(command, shared):
    """An option counts as shared only if it has its usual meaning here."""
    options = options_of(command)
    own = [each for each in options if each.help and each not in shared and each.name not in FOR_TABLES]
    own.sort(key=lambda each: each.name.startswith("--"))  # arguments first
    notes = [interfaces(each) for each in OPERATIONS.values() if command == each.COMMAND]
    if names := [f"`{each.name}`" for each in shared if each in options]:
        notes.append(f"- Shared options: {', '.join(names)}.")
    if any(each.name in FOR_TABLES for each in options):
        notes.append("- It also takes `--layout`, and the [options for reading a table](files.md#the-options).")
    return [f"### `{command}`", " ".join(_COMMANDS[command].help.split()), table(own), "\n".join(notes)]


def reference():
    usual = {each.name: each for command in ("positions", "reverse") for each in options_of(command)}
    shared = [usual[flag(name)] for name in SHARED]
    paragraphs = [table(shared)]
    for task in Task:
        paragraphs.append(f"## {task.value}")
        for command in _COMMANDS:
            if TASK_OF_COMMAND[command.split()[0]] is task:
                paragraphs += section(command, shared)
    return "\n" + "\n\n".join(filter(None, paragraphs)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text(encoding="utf-8").partition(HEADING)[0] + HEADING + reference(), encoding="utf-8")
