"""A corporate action as its notice states it, and the record of what the rules made of it."""

import datetime as dt
from decimal import Decimal
from typing import Literal

import msgspec

from ledger.model.series import Series

Rounding = Literal["nearest", "balanced", "member"]
STRIKE_DECIMALS = 2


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


class Calculation(msgspec.Struct, frozen=True):
    """`price_before` is spot, less what the action does not make good, such as an ordinary dividend."""

    spot: Decimal | None
    price_before: Decimal | None
    lines: tuple[Line, ...]
    findings: tuple[str, ...]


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
