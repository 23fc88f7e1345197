"""What the processor makes of the facts. The tags and the field names are the stored format: they never change."""

from decimal import Decimal

import msgspec

from ledger.model.actions import Calculation, SeriesAdjustment
from ledger.model.facts import BaseEvent, ContractListed
from ledger.model.series import Series


class Predecessor(msgspec.Struct, frozen=True, gc=False):
    """The position that another came from."""

    account: str
    series: Series


class PositionMoved(BaseEvent, frozen=True):
    """A consequence that changes a position by `quantity`."""

    underlying: str
    account: str
    series: Series
    quantity: int


class PositionExpired(PositionMoved, frozen=True, tag="position_expired"):
    def describe(self) -> str:
        return "expiry"


class PositionAdjusted(PositionMoved, frozen=True):
    """`working` is the arithmetic as it was done.

    A position that stays in its series changes by `step`. One that moves is created from its `source`.
    """

    notice: str
    working: str
    step: int | None = None
    source: Predecessor | None = None

    def describe(self) -> str:
        return f"notice {self.notice}: {self.working}"


class PositionClosedAtZero(PositionAdjusted, frozen=True, tag="position_closed_at_zero"):
    pass


class PositionCreatedAtZero(PositionAdjusted, frozen=True, tag="position_created_at_zero"):
    pass


class PositionClosedForCash(PositionAdjusted, frozen=True, kw_only=True, tag="position_closed_for_cash"):
    price: Decimal


class PositionDelivered(PositionMoved, frozen=True, tag="position_delivered"):
    """The future that an exercise or assignment of `option` brings. Its price is the strike."""

    option: Series
    price: Decimal
    ref: str
    leg: str | None = None

    def describe(self) -> str:
        return f"delivered by {self.ref}, in {self.option}"


class PositionPorted(PositionMoved, frozen=True, tag="position_ported"):
    """One half of a port: `account` is one of the two."""

    from_account: str
    to_account: str

    @property
    def arrives(self) -> bool:
        return self.account == self.to_account

    def describe(self) -> str:
        return f"ported from {self.from_account}" if self.arrives else f"ported to {self.to_account}"


class PositionUnexplained(PositionMoved, frozen=True, tag="position_unexplained"):
    """What the other movements lack, for the position to be the `balance` that a statement gives."""

    balance: int

    def describe(self) -> str:
        return f"the statement says {self.balance}, and the other movements give {self.balance - self.quantity}"


class ContractTerminated(BaseEvent, frozen=True, tag="contract_terminated"):
    """By an action's `notice`, or with none because a temporary code fell out of use."""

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

    def describe(self) -> str:
        return f"notice {self.notice} waits: {self.reason}"


Consequence = (
    ContractListed
    | PositionClosedAtZero
    | PositionCreatedAtZero
    | PositionClosedForCash
    | PositionExpired
    | PositionDelivered
    | PositionPorted
    | PositionUnexplained
    | ContractTerminated
    | ActionApplied
    | ActionWaiting
)
_FromNotice = ContractListed | PositionAdjusted | ContractTerminated | ActionApplied | ActionWaiting


def notice_of(event: BaseEvent) -> str | None:
    """The notice that a consequence comes from, if it comes from one."""
    return event.notice if isinstance(event, _FromNotice) else None
