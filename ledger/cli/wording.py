"""Messages in the command line's own syntax: a remedy is a command to copy, and an argument is its flag."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from ledger.cli.options import as_flag, flag_of
from ledger.model.errors import Fault
from ledger.model.messages import Message, Remedy, plain
from ledger.operations.declaration import Parameter
from ledger.operations.declared import OPERATIONS

INDENT = "  "

_OPTIONS = {
    name: parameter
    for declaration in OPERATIONS.values()
    for name, parameter in declaration.PARAMETERS.items()
    if not parameter.positional
}


def laid_out(message: Message, indent: str = INDENT) -> str:
    """What is wrong, and then each remedy on a line of its own."""
    return message.worded(as_command, f"\n{indent}")


def fault_in_words(fault: Fault, flags: Mapping[str, str]) -> str:
    """`flags` are the running command's, by their names in Python."""
    place = flags.get(fault.place, fault.place)
    return f"{place}: {laid_out(fault.message)}" if place else laid_out(fault.message)


def as_command(remedy: Remedy) -> str:
    if remedy.operation is None:
        options = " ".join(_words(remedy.arguments, _OPTIONS))
        return f"{remedy.text}: {options}" if options else remedy.in_words()
    declaration = OPERATIONS[remedy.operation]
    words = "ledger", declaration.COMMAND, *_words(remedy.arguments, declaration.PARAMETERS)
    return f"{remedy.text}: {' '.join(words)}"


def _words(arguments: Mapping[str, Any], parameters: Mapping[str, Parameter]) -> Iterator[str]:
    for name, value in arguments.items():
        if name == "hints":
            yield from _layout_options(value)
        elif name == "correct":
            yield f"--correct --reason {_value(value, 'TEXT')}"
        elif parameter := parameters.get(name):
            yield from _declared(parameter, value)
        else:  # It is a setting of the ledger or the server, such as how long to wait.
            yield f"{as_flag(name)} {_value(value, name.upper())}"


def _declared(parameter: Parameter, value: Any) -> Iterator[str]:
    kind = parameter.kind
    values = value if kind.is_list and value is not ... else [value]
    if kind.shape == "flag":
        yield from [flag_of(parameter)] if value else []
    elif parameter.positional:
        placeholder = kind.placeholder if kind.placeholder != "CODE" else parameter.called.upper()
        yield from (_value(each, placeholder) for each in values)
    else:
        yield from (f"{flag_of(parameter)} {_value(each, kind.placeholder)}" for each in values)


def _layout_options(hints: Mapping[str, Any]) -> Iterator[str]:
    for name, value in hints.items():
        flag = "--column" if name == "columns" else as_flag(name)
        yield from (f"{flag} {_quoted(text)}" for text in _settings(value, _PLACEHOLDERS.get(name, "VALUE")))


_PLACEHOLDERS = {
    "columns": "HEADING",
    "ignore": "HEADING",
    "map": "MEANING",
    "layout": "FILE",
    "zone": "NAME",
    "symbols": "STYLE",
}


def _settings(value: Any, placeholder: str) -> Iterator[str]:
    """{"side": {"K": "buy"}} is written side:K=buy, and {"ref": "Deal"} is written ref=Deal."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            joint = ":" if isinstance(inner, Mapping) else "="
            yield from (f"{name}{joint}{text}" for text in _settings(inner, placeholder))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _settings(each, placeholder)
    else:
        yield placeholder if value is ... else str(plain(value))


def _value(value: Any, placeholder: str) -> str:
    return placeholder if value is ... else _quoted(str(plain(value)))


def _quoted(text: str) -> str:
    """A value may come from a file, and its control characters must not reach the terminal."""
    return shlex.quote("".join(each if each.isprintable() else ascii(each)[1:-1] for each in text))
