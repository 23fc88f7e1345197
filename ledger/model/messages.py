"""Errors, warnings and checks as data: a stable code, the fields that the sentence is about, and remedies.

Programs and tests rely on the code and the fields, so any sentence can be reworded. A remedy names an operation and
its arguments, and each surface words it in its own way: as a command, a Python call, JSON or a link.
"""

import dataclasses
import datetime as dt
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, Self, TypeVar, cast

from msgspec import Struct, structs

T = TypeVar("T")

# `Ledger`'s methods take these as `*paths` and so on, so a Python call does not name them.
_UNNAMED_IN_PYTHON = ("paths", "ids", "roles")


class Remedy:
    """Something that the reader can do. `text` is a sentence without its full stop, and makes sense on its own.

    `operation` is a method of `Ledger`, and `arguments` are that method's. `...` marks a value for the reader to give.
    With arguments and no operation, the remedy is to make the same request again with those arguments.

        Remedy("If the trade was cancelled, reverse it", "reverse", ref="T1", reason=...)
        Remedy("If the day comes first, say so", hints={"date_order": "dmy"})
        Remedy("Ask an admin to add you")
    """

    def __init__(self, text: str, operation: str | None = None, /, **arguments: Any) -> None:
        self.text = text
        self.operation = operation
        self.arguments = arguments

    def __repr__(self) -> str:
        return f"Remedy({self.text!r}, {self.operation!r}, **{self.arguments!r})"

    def in_words(self) -> str:
        return f"{self.text}."

    def in_python(self) -> str:
        arguments = ", ".join(_python_argument(name, value) for name, value in self.arguments.items())
        if "roles" in self.arguments:  # They have no keyword, so the name before them can have none.
            arguments = arguments.removeprefix("name=")
        if self.operation:
            return f"{self.text}: `ledger.{self.operation}({arguments})`."
        return f"{self.text}: `{arguments}`." if arguments else self.in_words()

    def as_data(self) -> dict[str, Any]:
        return {"text": self.in_words(), "operation": self.operation, "arguments": plain(self.arguments)}


def undo(text: str, seq: int | None, **options: object) -> Remedy:
    return Remedy(text, "undo", seq=seq, reason=..., **options)


def correct(text: str, **options: object) -> Remedy:
    """The remedy of importing a corrected file."""
    return Remedy(text, "import_files", paths=..., **options, correct=...)


class Message(str):
    """What is wrong, and what can be done about it. As a string, it has its remedies worded as Python calls.

    The template is filled from the fields as by `str.format`. Users' text belongs in a field, never in the template.

        Message("unknown_trade", "There is no trade {ref}.", Remedy("Find its ref in the log", "events"), ref="T9")
    """

    code: str
    text: str  # without the remedies
    fields: dict[str, Any]
    remedies: tuple[Remedy, ...]

    def __new__(cls, code: str, template: str, /, *remedies: Remedy, **fields: Any) -> Self:
        return cls._assemble(code, fill(template, fields), remedies, fields)

    @classmethod
    def _assemble(cls, code: str, text: str, remedies: tuple[Remedy, ...], fields: dict[str, Any]) -> Self:
        message = str.__new__(cls, " ".join([text, *map(Remedy.in_python, remedies)]))
        message.code = code
        message.text = text
        message.fields = fields
        message.remedies = remedies
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        """An error must be able to cross from one process to another."""
        return self._assemble, (self.code, self.text, self.remedies, self.fields)

    def with_remedies(self, *remedies: Remedy) -> Self:
        """The same message, with these remedies in place of its own."""
        return self._assemble(self.code, self.text, remedies, self.fields)

    def without(self, unwanted: re.Pattern[str]) -> Self:
        """The same message, with these parts cut from its text and its fields."""

        def cut(value: object) -> object:
            if isinstance(value, Message):
                return value.without(unwanted)
            return unwanted.sub("", value) if isinstance(value, str) else value

        fields = {name: cut(value) for name, value in self.fields.items()}
        return self._assemble(self.code, unwanted.sub("", self.text), self.remedies, fields)

    def worded(self, word: Callable[[Remedy], str] = Remedy.in_words, separator: str = " ") -> str:
        """By default it is in words alone, which suits a file or anything that is stored."""
        return separator.join([self.text, *map(word, self.remedies)])

    def as_data(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "message": self.worded(),
            "fields": plain(self.fields),
            "remedies": [remedy.as_data() for remedy in self.remedies],
        }


def fill(template: str, fields: Mapping[str, Any]) -> str:
    """A field that is itself a message gives its text alone, since only the outer message's remedies are offered."""
    return template.format_map({name: v.text if isinstance(v, Message) else v for name, v in fields.items()})


def change_messages(result: T, change: Callable[[Message], Message]) -> T:
    """A copy of a report, receipt or other result, with every message in it passed through `change`."""
    changed: Any = result
    if isinstance(result, Message):
        changed = change(result)
    elif isinstance(result, list) and result and not _is_row_without_message(result[0]):
        changed = [change_messages(each, change) for each in result]
    elif dataclasses.is_dataclass(result) and not isinstance(result, type):
        fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
        changed = dataclasses.replace(result, **{name: change_messages(v, change) for name, v in fields.items()})
    elif isinstance(detail := getattr(result, "detail", None), Message):
        changed = structs.replace(changed, detail=change(detail))
    return cast(T, changed)


def _is_row_without_message(value: object) -> bool:
    """A row can hold a message only as its detail, so a long report of any other rows need not be searched."""
    return isinstance(value, Struct) and not hasattr(value, "detail")


def plain(value: Any) -> Any:
    """The value in the types that JSON has. One that the reader is to give becomes null."""
    if value is None or value is ...:
        return None
    if isinstance(value, Message):
        return value.text
    if isinstance(value, int):
        return value
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, Mapping):
        return {str(name): plain(each) for name, each in value.items()}
    if type(value) in (list, tuple):
        return [plain(each) for each in value]
    return str(value)


def _python_argument(name: str, value: Any) -> str:
    if name == "hints":
        return f"hints=Hints({', '.join(_python_argument(*hint) for hint in value.items())})"
    if name in _UNNAMED_IN_PYTHON:
        return "..." if value is ... else ", ".join(map(_python_value, value))
    return f"{name}={_python_value(value)}"


def _python_value(value: Any) -> str:
    if value is ...:
        return "..."
    if isinstance(value, list):
        return f"[{', '.join(map(_python_value, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name!r}: {_python_value(each)}" for name, each in value.items()) + "}"
    return repr(plain(value) if isinstance(value, dt.date | Decimal) else value)
