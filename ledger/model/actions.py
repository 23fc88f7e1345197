"""A corporate action as its notice states it, and the record of what the rules made of it."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, Literal, Self

import msgspec

from ledger.model.messages import Message, Remedy, plain
from ledger.model.series import Series

Rounding = Literal["nearest", "balanced", "member"]
STRIKE_DECIMALS = 2
STORED_SENTENCE = "stored_sentence"  # the code of a finding or reason that was stored as words alone


class Step(msgspec.Struct, frozen=True):
    """Terms are text ("31.46", "12/13"), so that a new type of step needs no new type of event."""

    type: str
    terms: dict[str, str]
    published: dict[str, Decimal] = {}


class Action(msgspec.Struct, frozen=True):
    notice: str
    underlying: str
    ex_date: dt.date
    steps: tuple[Step, ...]
    name: str | None = None
    last_day_to_trade: dt.date | None = None
    spot: Decimal | None = None
    replaces: str | None = None
    override: str | None = None
    rounding: Rounding = "nearest"
    rulebook: str = "jse"
    strike_decimals: int = STRIKE_DECIMALS
    new_codes: dict[str, str] = {}
    after: str | None = None  # a notice of the same ex-date, from whose results this one starts
    tick: Decimal | None = None  # None where it is the rulebook's own
    size_decimals: int | None = None  # likewise

    @property
    def into(self) -> str | None:
        """The other underlying that this action gives positions in."""
        return next((step.terms["into"] for step in self.steps if "into" in step.terms), None)

    @property
    def is_rights_issue(self) -> bool:
        return any(step.type == "rights_issue" for step in self.steps)


class Line(msgspec.Struct, frozen=True):
    """One line of a worksheet: a figure, its formula, and the formula with its numbers."""

    step: str
    figure: str
    formula: str
    working: str


class StoredMessage(msgspec.Struct, frozen=True):
    """A message as an event holds it. Each remedy is its text, its operation and its arguments."""

    code: str
    fields: dict[str, str]
    text: str
    remedies: tuple[tuple[str, str | None, dict[str, Any]], ...] = ()

    def __hash__(self) -> int:
        return hash(self.text)

    @classmethod
    def of(cls, message: Message) -> Self:
        fields = {name: str(value) for name, value in message.fields.items() if value is not None}
        remedies = tuple((each.text, each.operation, plain(each.arguments)) for each in message.remedies)
        return cls(message.code, fields, message.text, remedies)

    def message(self) -> Message:
        remedies = [
            Remedy(text, operation, **{name: ... if value is None else value for name, value in arguments.items()})
            for text, operation, arguments in self.remedies
        ]
        template = self.text.replace("{", "{{").replace("}", "}}")
        return Message(self.code, template, *remedies, **self.fields)


def stored_sentence(sentence: str) -> Message:
    return Message("stored_sentence", "{sentence}", sentence=sentence)


def within(message: Message, label: str, **place: object) -> Message:
    """The same message, about one step or series. Its text starts with the label, and its fields name the place."""
    stored = StoredMessage.of(message)
    fields = stored.fields | {name: str(value) for name, value in place.items()}
    return StoredMessage(stored.code, fields, f"{label}: {stored.text}", stored.remedies).message()


class Calculation(msgspec.Struct, frozen=True):
    """How an action was worked out. `lines` and `findings` are for people, so no code depends on their words."""

    spot: Decimal | None
    price_before: Decimal | None  # spot, less what the action does not make good, such as an ordinary dividend
    lines: tuple[Line, ...]
    findings: tuple[str, ...]
    # Releases before 1.2 stored neither of these.
    coded_findings: tuple[StoredMessage, ...] = ()
    terms_hash: str | None = None  # of the notice's terms that the lines show

    @property
    def messages(self) -> tuple[Message, ...]:
        """The findings, with their codes, fields and remedies."""
        return tuple(each.message() for each in self.coded_findings) or tuple(map(stored_sentence, self.findings))

    def workings(self) -> list[str]:
        return [line.working for line in self.lines]

    def with_findings(self, findings: Sequence[Message]) -> Self:
        coded = tuple(map(StoredMessage.of, findings))
        return msgspec.structs.replace(self, findings=tuple(each.worded() for each in findings), coded_findings=coded)


class Scaling(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What one step did to one account's position."""

    before: int
    factor: str
    after: int
    policy: str | None = None  # the rounding policy, if it is not "nearest" and the product needed rounding


class Basis(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """All that the working of an adjusted position says, as data."""

    scalings: tuple[Scaling, ...] = ()
    moves_to: str | None = None  # the series that a closed position goes on in
    nominee: str | None = None  # the house account that it goes to, by nomination


class Leg(msgspec.Struct, frozen=True):
    """Where the positions of one series went. The imbalance is the net long that rounding made or lost."""

    series: Series
    size: Decimal
    price: Decimal | None
    long: int
    short: int
    imbalance: int


class SeriesAdjustment(msgspec.Struct, frozen=True):
    """One held series before an action, and after it. Only an unbundling gives a second leg."""

    series: Series
    size: Decimal
    long: int
    short: int
    legs: tuple[Leg, ...]
    carried_down_by: Decimal | None = None  # a future goes on from its settlement price less this
