"""A draft action file: what was read from a notice, what was not, and where the notice disagrees with itself."""

import datetime as dt
import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple, TypeVar

from ledger.importing.notices.action_file import FILL_IN

T = TypeVar("T")


class Marked(NamedTuple):
    """A value that a person has to fill in. The advice stands beside it as a comment."""

    advice: str


Value = str | Decimal | dt.date | dict[str, str] | Marked
Entries = dict[str, Value | None]
"""The keys and values of one TOML table. A key whose value is None is left out."""


@dataclass
class Draft:
    top: Entries = field(default_factory=dict)
    steps: list[Entries] = field(default_factory=list)
    contradictions: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The action file."""
        lines = ["# A draft. Check it against the notice before you import it."]
        lines += [f"# {contradiction}" for contradiction in self.contradictions]
        lines += ["", *_lines(self.top)]
        for step in self.steps:
            lines += ["", "[[step]]", *_lines(step)]
        return "\n".join(lines) + "\n"

    @property
    def missing(self) -> list[str]:
        """The keys that are left marked, as "ex_date" or "step 2, ratio"."""
        tables = [("", self.top), *((f"step {number}, ", step) for number, step in enumerate(self.steps, 1))]
        return [place + key for place, table in tables for key, value in table.items() if isinstance(value, Marked)]

    def is_blank(self) -> bool:
        return {"notice", "ex_date", "step 1, type"} <= set(self.missing)

    def contradict(self, contradiction: str) -> None:
        if contradiction not in self.contradictions:
            self.contradictions.append(contradiction)

    def required(self, what: str, statements: Iterable[T]) -> T | Marked:
        value = self.optional(what, statements)
        return Marked(f"The {what} was not found in the notice.") if value is None else value

    def optional(self, what: str, statements: Iterable[T]) -> T | Marked | None:
        """The value that all of the notice's statements agree on."""
        values = list(dict.fromkeys(statements))
        if len(values) > 1:
            self.contradict(f"The {what} is given as {listed(values)}.")
            return Marked(f"It is given as {listed(values)}. Find out which is right.")
        return values[0] if values else None


def listed(values: Iterable[object]) -> str:
    return " and as ".join(f"{value:f}" if isinstance(value, Decimal) else str(value) for value in values)


def _lines(table: Entries) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in table.items() if value is not None]


def _toml(value: Value) -> str:
    match value:
        case Marked(advice):
            return f'"{FILL_IN}"  # {advice}'
        case str():
            return json.dumps(value, ensure_ascii=False)
        case dict():
            return "{ " + ", ".join(f"{old} = {_toml(new)}" for old, new in value.items()) + " }"
        case Decimal():
            return f"{value:f}"
        case _:
            return value.isoformat()
