"""The events that the processor derives from the facts. Tags and field names are stored, so they never change."""

from decimal import Decimal
from enum import IntEnum, auto
from fractions import Fraction
from typing import ClassVar

import msgspec

from ledger.model import frozen_wording
from ledger.model.actions import Basis, Calculation, SeriesAdjustment, StoredMessage, stored_sentence
from ledger.model.facts import BaseEvent, ContractListed
from ledger.model.messages import Message
from ledger.model.numbers import EXACT, show
from ledger.model.series import Series


class Phase(IntEnum):
    """The parts of a day in which positions move, in the order of the processor's DAY_ORDER."""

    EXPIRY = auto()
    ACTION = auto()
    TRADE = auto()
    DELIVERY = auto()
    PORT = auto()
    EXPIRING_BALANCE = auto()
    EXERCISE = auto()
    AUTOMATIC_DELIVERY = auto()
    BALANCE = auto()


class Predecessor(msgspec.Struct, frozen=True, gc=False):
    """The position that another came from."""

    account: str
    series: Series


class PositionMoved(BaseEvent, frozen=True):
    """A derived event that changes a position by `quantity`."""

    PHASE: ClassVar[Phase]
    DERIVED_FROM: ClassVar[str] = "the facts"  # This is said to someone who tries to undo it.
    NEEDS_ANOTHER_SIDE: ClassVar[bool] = False  # As with a trade, its other side may be missing.

    underlying: str
    account: str
    series: Series
    quantity: int

    def phase(self) -> Phase:
        return self.PHASE

    def came_from(self) -> Predecessor | None:
        """The position that these contracts came from, which `explain` follows back."""
        return None

    def explanation(self) -> str | None:
        """The `working` column of `explain`."""
        return self.describe()

    def cause(self) -> str:
        """The `cause` column of `changes`."""
        return self.describe()


class PositionExpired(PositionMoved, frozen=True, tag="position_expired"):
    """Closes what was still held at a series' expiry. It is dated the day after."""

    PHASE = Phase.EXPIRY
    DERIVED_FROM = "the series' listing and its trades"

    def describe(self) -> str:
        return "expiry"

    def explanation(self) -> None:
        return None


class PositionAdjusted(PositionMoved, frozen=True):
    """A corporate action changes a position. `working` gives the arithmetic in words, and `basis` as data.

    A position that stays in its series changes by `step`. One that moves is created from its `source`.
    """

    PHASE = Phase.ACTION

    notice: str
    working: str
    step: int | None = None
    source: Predecessor | None = None
    basis: Basis | None = None  # releases before 1.2 did not store it

    def full_basis(self) -> Basis:
        return self.basis or frozen_wording.basis_of(self.working)

    def describe(self) -> str:
        return f"notice {self.notice}: {self.working}"

    def came_from(self) -> Predecessor | None:
        return self.source

    def explanation(self) -> str:
        if not self.source:
            return self.working
        nominated = "" if self.source.account == self.account else f"{self.source.account}, by nomination, "
        return f"from {nominated}{self.source.series}: {self.working}"

    def cause(self) -> str:
        return f"notice {self.notice}"


class PositionClosedAtZero(PositionAdjusted, frozen=True, tag="position_closed_at_zero"):
    """A corporate action takes contracts away, at a price of zero."""

    @property
    def price(self) -> Decimal:
        return Decimal(0)


class PositionCreatedAtZero(PositionAdjusted, frozen=True, tag="position_created_at_zero"):
    """A corporate action gives contracts, at a price of zero."""

    @property
    def price(self) -> Decimal:
        return Decimal(0)


class PositionClosedForCash(PositionAdjusted, frozen=True, kw_only=True, tag="position_closed_for_cash"):
    """A corporate action, such as a takeover, closes a position at `price`."""

    price: Decimal


class PositionDelivered(PositionMoved, frozen=True, tag="position_delivered"):
    """The future that an exercise or assignment of `option` brings. Its price is the strike."""

    PHASE = Phase.DELIVERY
    DERIVED_FROM = "an exercise or assignment"
    NEEDS_ANOTHER_SIDE = True

    option: Series
    price: Decimal
    ref: str | None  # None if the exercise or assignment was derived too
    leg: str | None = None

    def phase(self) -> Phase:
        return Phase.DELIVERY if self.ref else Phase.AUTOMATIC_DELIVERY

    def describe(self) -> str:
        if self.ref:
            return f"delivered by {self.ref}, in {self.option}"
        is_holder = (self.quantity > 0) == (self.option.right == "call")
        return f"delivered at the strike by the {'exercise' if is_holder else 'assignment'} of {self.option}"

    def came_from(self) -> Predecessor:
        return Predecessor(self.account, self.option)

    def cause(self) -> str:
        return f"delivery by {self.ref or self.option}"


class PositionExercised(PositionMoved, frozen=True, tag="position_exercised"):
    """A long is exercised automatically at its expiry, because `final_price` puts it in the money."""

    PHASE = Phase.EXERCISE
    DERIVED_FROM = "the option's listing and its final price"
    NEEDS_ANOTHER_SIDE = True

    final_price: Decimal

    def describe(self) -> str:
        return f"exercised automatically: {_in_the_money(self.series, self.final_price)}"

    def cause(self) -> str:
        return "automatic exercise"


class ProRata(msgspec.Struct, frozen=True, gc=False):
    """`assigned` contracts fell on `all_shorts`, of which this account had `short`."""

    short: int
    assigned: int
    all_shorts: int


class PositionAssigned(PositionMoved, frozen=True, tag="position_assigned"):
    """A short is assigned: in full, or else `pro_rata`. It has a `final_price` if the longs' exercise was automatic."""

    PHASE = Phase.EXERCISE
    DERIVED_FROM = "that date's exercises"
    NEEDS_ANOTHER_SIDE = True

    final_price: Decimal | None
    pro_rata: ProRata | None

    def describe(self) -> str:
        how = "assigned"
        if share := self.pro_rata:
            exact = show(Fraction(share.short * share.assigned, share.all_shorts), 4)
            how += f" pro rata: {share.short} x {share.assigned} / {share.all_shorts} = {exact}, so {self.quantity}"
        return how if self.final_price is None else f"{how}; {_in_the_money(self.series, self.final_price)}"

    def cause(self) -> str:
        return "assignment"


def _in_the_money(option: Series, final_price: Decimal) -> str:
    low, high = sorted((option.strike or Decimal(0), final_price))
    return f"the final price is {final_price}, so it is in the money by {high} - {low} = {EXACT.subtract(high, low)}"


class PositionPorted(PositionMoved, frozen=True, tag="position_ported"):
    """One half of a port: `account` is one of the two."""

    PHASE = Phase.PORT
    DERIVED_FROM = "that date's port"

    from_account: str
    to_account: str

    @property
    def arrives(self) -> bool:
        return self.account == self.to_account

    def describe(self) -> str:
        return f"ported from {self.from_account}" if self.arrives else f"ported to {self.to_account}"

    def came_from(self) -> Predecessor | None:
        return Predecessor(self.from_account, self.series) if self.arrives else None

    def cause(self) -> str:
        return f"port from {self.from_account}" if self.arrives else f"port to {self.to_account}"


class PositionUnexplained(PositionMoved, frozen=True, tag="position_unexplained"):
    """The difference between the `balance` that a statement gives and the sum of the other movements."""

    PHASE = Phase.BALANCE
    DERIVED_FROM = "that date's balance"
    NEEDS_ANOTHER_SIDE = True

    balance: int

    def phase(self) -> Phase:
        return Phase.EXPIRING_BALANCE if self.series.right and self.series.expiry == self.date else Phase.BALANCE

    def describe(self) -> str:
        return f"the imported position is {self.balance}, and the other movements give {self.balance - self.quantity}"

    def cause(self) -> str:
        return f"balance of {self.date}"


class ContractTerminated(BaseEvent, frozen=True, tag="contract_terminated"):
    """A series ends, under an action's `notice` or, with no notice, because its temporary code fell out of use."""

    series: Series
    underlying: str
    notice: str | None = None

    def describe(self) -> str:
        return f"ended by notice {self.notice}" if self.notice else "ended: nobody holds or trades the code"


class ActionApplied(BaseEvent, frozen=True, tag="action_applied"):
    """The whole calculation. It names no account, so that it stays small however many hold the contract."""

    notice: str
    underlying: str
    calculation: Calculation
    adjustments: tuple[SeriesAdjustment, ...]

    def new_codes(self) -> set[str]:
        """The codes that the action moved positions into."""
        return {
            leg.series.contract
            for adjustment in self.adjustments
            for leg in adjustment.legs
            if leg.series.contract != adjustment.series.contract
        }

    def describe(self) -> str:
        return f"notice {self.notice} applied to {len(self.adjustments)} series"


class ActionWaiting(BaseEvent, frozen=True, tag="action_waiting"):
    """The action is due but waits: for a price, for an earlier action or, if `faulty`, for a correction.

    `in_use` is a series that it would end, though a trade or balance in it is dated later.
    """

    notice: str
    underlying: str
    reason: str
    faulty: bool = False
    in_use: Series | None = None
    coded_reason: StoredMessage | None = None  # releases before 1.2 did not store it

    @property
    def message(self) -> Message:
        """The reason, with its code, fields and remedies."""
        return self.coded_reason.message() if self.coded_reason else stored_sentence(self.reason)

    def describe(self) -> str:
        return f"notice {self.notice} waits: {self.reason}"


DerivedEvent = (
    ContractListed
    | PositionClosedAtZero
    | PositionCreatedAtZero
    | PositionClosedForCash
    | PositionExpired
    | PositionDelivered
    | PositionExercised
    | PositionAssigned
    | PositionPorted
    | PositionUnexplained
    | ContractTerminated
    | ActionApplied
    | ActionWaiting
)
_FromNotice = ContractListed | PositionAdjusted | ContractTerminated | ActionApplied | ActionWaiting


def notice_of(event: BaseEvent) -> str | None:
    """The notice that a derived event comes from, if it comes from one."""
    return event.notice if isinstance(event, _FromNotice) else None
