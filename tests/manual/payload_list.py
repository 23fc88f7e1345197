"""Describes every event's payload from the model. `python tests/manual/payload_list.py` rewrites the manual's list."""

import inspect
import re
from pathlib import Path

import msgspec
from msgspec import inspect as schema

from ledger.model.derived import PositionAdjusted
from ledger.model.events import TYPE_NAMES

PAGE = Path(__file__).parents[2] / "docs" / "events.md"
HEADING = "## The events\n"

_COLUMNS = "| Field | Type | If absent | Note |", "|---|---|---|---|"
_PLAIN = {
    schema.StrType: "text",
    schema.IntType: "integer",
    schema.BoolType: "true or false",
    schema.DecimalType: "decimal",
    schema.DateType: "date",
    schema.NoneType: "null",
    schema.RawType: "any JSON",
    schema.AnyType: "any JSON",
}


def reference():
    parts = {}  # the structures inside events, which are found as the events are described
    events = [_section(name, schema.type_info(kind), parts) for name, kind in sorted(_events().items())]
    described = {}
    while pending := parts.keys() - described.keys():
        described |= {name: _section(name, parts[name], parts) for name in pending}
    return "\n".join(["", *events, "## The parts of events\n", *(described[name] for name in sorted(described))])


def _events():
    return {name: kind for kind, name in TYPE_NAMES.items()}


def _section(name, struct, parts):
    notes = [_about(struct.cls)]
    if struct.tag:
        notes.append(f"This release writes version {struct.cls.VERSION}.")
    if struct.array_like:
        notes.append("It is stored as an array of these values, in this order.")
    lines = [f"### `{name}`", "", " ".join(filter(None, notes)), "", *_COLUMNS]
    for field in struct.fields[bool(struct.tag) :]:  # The page describes every event's date once.
        cells = f"`{field.encode_name}`", _type(field.type, parts), _default(field), _comment(struct.cls, field.name)
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines).replace("\n\n\n\n", "\n\n") + "\n"


def _about(kind):
    """The class's own docstring. A movement by a corporate action adds the one that those share."""
    shared = PositionAdjusted.__doc__.partition(". ")[2] if issubclass(kind, PositionAdjusted) else ""
    return _in_json_terms(" ".join(f"{kind.__doc__ or ''} {shared}".split()))


def _comment(kind, field):
    """The comment beside the field in the source."""
    owner = next(each for each in kind.__mro__ if field in inspect.get_annotations(each))
    found = re.search(rf"^    {field}: .*  # (.*)", inspect.getsource(owner), re.MULTILINE)
    return _in_json_terms(found[1]).removesuffix(".") if found else ""


def _in_json_terms(text):
    names = {"None": "null", "BEGINNING": "1900-01-01"}
    return re.sub(r"\b(None|BEGINNING)\b", lambda found: names[found[0]], text)


def _default(field):
    if field.required:
        return ""
    value = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
    return f"`{msgspec.json.encode(value).decode()}`"


def _type(kind, parts):
    match kind:
        case schema.UnionType():
            return " or ".join(dict.fromkeys(_type(each, parts) for each in kind.types))
        case schema.LiteralType():
            return " or ".join(f"`{each}`" for each in kind.values)
        case schema.StructType(tag=None):
            name = kind.cls.__name__
            parts[name] = kind
            return f"[{name}](#{name.lower()})"
        case schema.StructType():
            return "the payload of another event"
        case schema.DictType():
            return f"object of {_type(kind.value_type, parts)}"
        case schema.TupleType():
            return f"({', '.join(_type(each, parts) for each in kind.item_types)})"
        case schema.CollectionType():
            return f"array of {_type(kind.item_type, parts)}"
    return _PLAIN[type(kind)]


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text(encoding="utf-8").partition(HEADING)[0] + HEADING + reference(), encoding="utf-8")
