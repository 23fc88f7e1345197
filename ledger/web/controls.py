"""What a form is made of, and how a message's remedies become buttons and questions."""

import datetime as dt
import json
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, NamedTuple, Self
from urllib.parse import quote, unquote

from ledger.model.labels import label
from ledger.model.messages import Message, Remedy, plain
from ledger.model.series import Series
from ledger.operations.arguments import CHECK_KIND, wrong
from ledger.operations.declaration import Parameter
from ledger.reports.checks import without_check_id
from ledger.web.links import Address
from ledger.web.requests import LAYOUT, json_object

Control = Literal["text", "long", "date", "lines", "select", "tick", "ticks", "file", "files", "fixed", "hidden"]

MOST_TYPED_ROWS = 40
BLANK = "\N{HORIZONTAL ELLIPSIS}"  # In an answer, it marks what the reader is to type.

_IDENTIFIER = re.compile(r"(?<![\w\"'])[a-z]+(?:_[a-z]+)+\b")
_SETTING = re.compile(r'\b([a-z_]+) = "([^"]*)"')  # as an action file writes one of its terms
_OURS = ("step", "steps", "type", "key", "column", "columns", "choices")  # fields that hold identifiers
_CONTROLS: dict[str, Control] = {
    "DATE": "date",
    "DATE|start": "date",
    "TEXT": "long",
    "HASH": "long",
    "SEQ:HASH": "lines",
}


class Field(NamedTuple):
    """Its name is also the place that a fault gives for it, which is how a refusal marks it."""

    name: str
    label: str
    control: Control = "text"
    help: str = ""
    choices: Mapping[str, str] = MappingProxyType({})  # each value's words
    is_required: bool = False

    @classmethod
    def of(cls, parameter: Parameter) -> Self:
        from ledger.checks.kinds import KINDS

        name, kind = parameter.called, parameter.kind
        control = _CONTROLS.get(kind.placeholder, "text")
        choices = labelled(*(KINDS if kind is CHECK_KIND else kind.choices))
        if kind.shape == "hints":
            return cls(LAYOUT, "Layout", "file", "A layout that you saved, which says how to read the tables.")
        if kind.shape == "upload":
            control = "files" if kind.is_list else "file"
        elif kind.shape == "flag":
            control, choices = "select" if parameter.is_required else "tick", {"true": "Yes", "false": "No"}
        elif choices:
            control = "ticks" if kind.is_list else "select"
        has_own_label = parameter.label != name.replace("_", " ").capitalize()
        words = parameter.label if has_own_label else label(name)
        return cls(name, words, control, parameter.help, choices, parameter.is_required)

    @property
    def id(self) -> str:
        return "field-" + re.sub(r"\W+", "-", self.name)


class Group(NamedTuple):
    """Fields that belong together. A folded group stays shut until one of them has a value or a fault."""

    title: str
    fields: list[Field]
    is_folded: bool = False


def labelled(*identifiers: str) -> dict[str, str]:
    return {each: label(each) for each in identifiers}


# Messages


def wording(message: Message) -> str:
    """A message's text, with words in place of identifiers. Users' own text is in its fields, and stays as it is."""
    message = without_check_id(message)
    values = (value for cause in _with_causes(message) for name, value in cause.fields.items() if name not in _OURS)
    return in_words(message.text, " ".join(str(value) for value in values if not isinstance(value, Message)))


def in_words(text: str, but_not: str = "") -> str:
    text = _SETTING.sub(lambda found: found[0] if found[0] in but_not else _setting(*found.groups()), text)
    return _IDENTIFIER.sub(lambda found: found[0] if found[0] in but_not else found[0].replace("_", " "), text)


def _setting(term: str, value: str) -> str:
    return f"“{label(term)}”" if value == "..." else f"“{label(term)}” set to “{value}”"


def shortcuts(message: Message) -> Iterator[tuple[str, Address]]:
    """A remedy can only say to import a file. Where the message shows what that file would hold, a form will do."""
    if all(each.operation != "import_files" for each in message.remedies):
        return
    for cause in _with_causes(message):
        fields = cause.fields
        if cause.code == "close_needed":
            yield "Type in the price", _rows("prices", {"underlying": fields["underlying"], "date": fields["date"]})
        elif cause.code == "final_price" and isinstance(fields["source"], Series):
            yield "Type in the price", form_for_settlements(fields["date"], [fields["source"]])
        elif cause.code == "final_price":
            yield "Type in the price", _rows("prices", {"underlying": fields["source"], "date": fields["date"]})
        elif cause.code == "price_missing":
            yield "Type in a price", _rows("settlements")
        elif cause.code == "unexercised":
            series = fields["series"]
            row = {"date": series.expiry, "account": fields["account"], "quantity": -fields["held"], **cells_of(series)}
            yield "Type in an exercise", _rows("trades", row | {"kind": "exercise"})
            yield "Type in an abandonment", _rows("trades", row | {"kind": "abandon"})


def corrections(message: Message, check: Any) -> Iterator[tuple[str, Address]]:
    """The forms that correct the notice or the trade that a message is about."""
    named = ChainMap(*(each.fields for each in _with_causes(message)))
    if notice := named.get("notice") or getattr(check, "notice", None):
        yield f"Correct notice {notice}", Address("/write/notice", {}).but(corrects=notice)
    if ref := named.get("ref"):
        yield f"Correct trade {ref}", Address("/write/correct", {}).but(ref=ref)


def cells_of(series: Series) -> dict[str, object]:
    return {name: getattr(series, name) for name in ("contract", "expiry", "strike", "right")}


def _with_causes(message: Message) -> Iterator[Message]:
    yield message
    for value in message.fields.values():
        if isinstance(value, Message):
            yield from _with_causes(value)


def form_for_settlements(date: dt.date, series: Sequence[Series]) -> Address:
    """Its rows lack only their prices."""
    return _rows("settlements", *({"date": date, **cells_of(each)} for each in series[:MOST_TYPED_ROWS]))


def _rows(table: str, *rows: Mapping[str, object]) -> Address:
    cells = {f"row {number}, {name}": value for number, row in enumerate(rows, 1) for name, value in row.items()}
    return Address("/write/rows", {"kind": table}).but(**cells)


# Questions. A remedy with no operation is to send the same form again, with other arguments.


class Question(NamedTuple):
    """`answer` is those arguments as JSON. A reply, if the question takes one, goes in place of their last value."""

    answer: str
    takes_reply: bool
    suggestion: str

    @classmethod
    def of(cls, remedy: Remedy) -> Self:
        arguments = _with_blanks(remedy.arguments)
        holder, key = _last_value(arguments)
        answer = quote(json.dumps(arguments))  # It is part of a field's name, in which a browser would alter quotes.
        if BLANK in str(holder[key]):
            return cls(answer, True, "osi, nse or a template" if "symbols" in arguments.get("hints", ()) else "")
        names_a_heading = list(arguments.get("hints", ())) == ["columns"]  # It may be only an example.
        return cls(answer, names_a_heading, str(holder[key]))


def answered(answer: str, reply: str) -> dict[str, Any]:
    """The arguments of an answer. They are empty if it needs a reply, and has none."""
    arguments = json_object(unquote(answer).encode(), "answer")
    holder, key = _last_value(arguments)
    value = str(holder[key])
    if reply:
        holder[key] = value.replace(BLANK, reply) if BLANK in value else reply
    return arguments if reply or BLANK not in value else {}


def _with_blanks(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _with_blanks(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_with_blanks, value))
    if isinstance(value, str):
        return re.sub("^HEADING(?=!=)", BLANK, value)
    return BLANK if value is ... else plain(value)


def _last_value(holder: Any) -> tuple[Any, Any]:
    """The innermost mapping or list that comes last, and the key of its last value."""
    if not holder:
        raise wrong(holder, "an answer to one of the form's questions", "answer")
    key = list(holder)[-1] if isinstance(holder, dict) else -1
    return _last_value(holder[key]) if isinstance(holder[key], dict | list) else (holder, key)
