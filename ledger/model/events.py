"""Everything that the log can hold.

Facts come from outside. Consequences are what the processor makes of them. Either kind stands until an
`EventReversed` names it. The tags and the field names are the stored format: they never change.
"""

import datetime as dt
from decimal import Decimal
from typing import Any, Literal, NamedTuple, get_args

import msgspec

from ledger.model.actions import Action, Calculation, SeriesAdjustment
from ledger.model.calendar import BEGINNING
from ledger.model.series import Series

VERSION = 1

AccountKind = Literal["client", "house"]
TradeKind = Literal["trade", "opening", "transfer", "exercise", "assignment"]


class _Event(msgspec.Struct, frozen=True, gc=False):
    date: dt.date  # the effective date


class AccountOpened(_Event, frozen=True, tag="account_opened"):
    account: str
    member: str
    kind: AccountKind
    clearing_member: str | None = None
    name: str | None = None


class ContractListed(_Event, frozen=True, tag="contract_listed"):
    """A fact, or with a `notice` a consequence. A temporary series ends once its code falls out of use."""

    series: Series
    underlying: str
    size: Decimal
    currency: str = "ZAR"
    notice: str | None = None
    temporary: bool = False


class TradeRecorded(_Event, frozen=True, tag="trade_recorded"):
    """One side of a trade."""

    ref: str
    account: str
    series: Series
    quantity: int
    price: Decimal | None
    kind: TradeKind


class PriceRecorded(_Event, frozen=True, tag="price_recorded"):
    underlying: str
    close: Decimal


class ActionAnnounced(_Event, frozen=True, tag="action_announced"):
    """The last day to trade is resolved once and kept, so that a newer calendar cannot move it."""

    action: Action
    last_day_to_trade: dt.date


class ActionCancelled(_Event, frozen=True, tag="action_cancelled"):
    notice: str
    underlying: str
    reason: str


class NominationRecorded(_Event, frozen=True, tag="nomination_recorded"):
    """`account` is the house account that takes the positions. In a file it may be left for the ledger to find."""

    notice: str
    member: str
    account: str | None = None


class ProcessingAdvanced(_Event, frozen=True, tag="processing_advanced"):
    """From here on, every write keeps the consequences complete up to this date."""


class PositionMoved(_Event, frozen=True):
    """A consequence that changes a position by `quantity`."""

    underlying: str
    account: str
    series: Series
    quantity: int


class PositionExpired(PositionMoved, frozen=True, tag="position_expired"):
    pass


class Source(msgspec.Struct, frozen=True, gc=False):
    account: str
    series: Series


class PositionAdjusted(PositionMoved, frozen=True):
    """`working` is the arithmetic as it was done.

    A position that stays in its series changes by `step`. One that moves is created from its `source`.
    """

    notice: str
    working: str
    step: int | None = None
    source: Source | None = None


class PositionClosedAtZero(PositionAdjusted, frozen=True, tag="position_closed_at_zero"):
    pass


class PositionCreatedAtZero(PositionAdjusted, frozen=True, tag="position_created_at_zero"):
    pass


class PositionClosedForCash(PositionAdjusted, frozen=True, kw_only=True, tag="position_closed_for_cash"):
    price: Decimal


class ContractTerminated(_Event, frozen=True, tag="contract_terminated"):
    """By an action's `notice`, or with none because a temporary code fell out of use."""

    series: Series
    underlying: str
    notice: str | None = None


class ActionApplied(_Event, frozen=True, tag="action_applied"):
    """The whole calculation. It names no account, so that it stays small however many hold the contract."""

    notice: str
    underlying: str
    calculation: Calculation
    adjustments: tuple[SeriesAdjustment, ...]


class ActionWaiting(_Event, frozen=True, tag="action_waiting"):
    """The action is due but waits: for a price, for an earlier action or, if `faulty`, for a correction."""

    notice: str
    underlying: str
    reason: str
    faulty: bool = False


Fact = (
    AccountOpened
    | ContractListed
    | TradeRecorded
    | PriceRecorded
    | ActionAnnounced
    | ActionCancelled
    | NominationRecorded
    | ProcessingAdvanced
)
Consequence = (
    ContractListed
    | PositionClosedAtZero
    | PositionCreatedAtZero
    | PositionClosedForCash
    | PositionExpired
    | ContractTerminated
    | ActionApplied
    | ActionWaiting
)


class EventReversed(_Event, frozen=True, tag="event_reversed"):
    """Undoes event number `reverses` on that event's own date. It repeats the event, so it can be read alone.

    `cause` is the number of the fact that brought the reversal about. It is None where a person asked for it.
    """

    reverses: int
    event: Fact | Consequence
    reason: str
    cause: int | None = None


Event = Fact | Consequence | EventReversed

TYPE_NAMES: dict[type, str] = {kind: kind.__struct_config__.tag for kind in get_args(Event)}


class Recorded(NamedTuple):
    """An event with its place in the log."""

    seq: int
    recorded_at: str
    actor: str
    event: Event


def is_consequence(event: Event) -> bool:
    if isinstance(event, ContractListed):
        return event.date != BEGINNING
    return isinstance(event, PositionMoved | ContractTerminated | ActionApplied | ActionWaiting)


def _encode_subclass(value: object) -> str:
    # msgspec knows only the exact class `date`, and a frozen test clock hands out a subclass.
    if isinstance(value, dt.date):
        return value.isoformat()
    raise NotImplementedError(type(value))


def _decode_subclass(kind: Any, value: object) -> object:
    return kind.fromisoformat(value)


_encoder = msgspec.json.Encoder(enc_hook=_encode_subclass)
encode, encode_lines = _encoder.encode, _encoder.encode_lines
decode = msgspec.json.Decoder[Event](Event, dec_hook=_decode_subclass).decode
