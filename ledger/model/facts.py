"""Every kind of fact about the market, each declared once.

A class here is the stored event, its key, its projection, what it rests on and what it touches. Admission, correction,
undoing and restatement are written once, from these declarations. The tags and the field names are the stored format:
they never change.
"""

import datetime as dt
from decimal import Decimal
from typing import ClassVar, Literal, NamedTuple

import msgspec

from ledger.model import affected as t
from ledger.model.actions import Action
from ledger.model.calendar import BEGINNING
from ledger.model.numbers import magnitude
from ledger.model.series import Series

AccountKind = Literal["client", "house"]
TradeKind = Literal["trade", "opening", "transfer", "exercise", "assignment"]
Delivers = Literal["future"]


class BaseEvent(msgspec.Struct, frozen=True, gc=False):
    VERSION: ClassVar[int] = 1  # of the payload's format, as this release writes it

    date: dt.date  # the effective date

    def describe(self) -> str:
        """The event in a few words, as a reason or a line of the log."""
        raise NotImplementedError


class Projection(NamedTuple):
    """A table with one row for each fact. Its columns are the fact's attributes of the same names."""

    table: str
    columns: tuple[str, ...]
    indexes: tuple[tuple[str, ...], ...]


class Fact(BaseEvent, frozen=True):
    """Something that a person or a system told the ledger."""

    KEY: ClassVar[tuple[str, ...]]  # two facts that agree in these are versions of one
    LOOKUP: ClassVar[tuple[str, ...]]  # the columns by which a fact's versions and rivals are found
    PROJECTION: ClassVar[Projection]
    RESTS_ON: ClassVar[tuple[t.Support, ...]]

    def touches(self) -> tuple[t.Touched, ...]:
        raise NotImplementedError

    def __init_subclass__(cls) -> None:
        # A fact that forgot what it touches would leave a stale book, so there is no default.
        for name in ("KEY", "LOOKUP", "PROJECTION", "RESTS_ON", "touches", "describe"):
            if name not in vars(cls):
                raise TypeError(f"{cls.__name__} is a kind of fact, so it must declare {name}.")


class AccountOpened(Fact, frozen=True, tag="account_opened"):
    """The account is this member's from `date`, until a later one of these moves it."""

    VERSION = 2  # in version 1 the date is always BEGINNING

    account: str
    member: str
    kind: AccountKind
    clearing_member: str | None = None
    name: str | None = None

    KEY = ("account", "date")
    LOOKUP = ("account",)
    PROJECTION = Projection(
        "accounts", ("account", "member", "kind", "clearing_member", "name", "date"), (("account",), ("member",))
    )
    RESTS_ON = ()

    def touches(self) -> tuple[t.Touched, ...]:
        return (t.Membership(self.date, only_if_withdrawn=self.kind == "client" and self.date == BEGINNING),)

    def describe(self) -> str:
        return f"{self.kind} account {self.account} of {self.member}{_since(self.date)}"


class ContractListed(Fact, frozen=True, tag="contract_listed"):
    """A fact, or with a `notice` a consequence. A temporary series ends once its code falls out of use.

    A later listing of a live series takes over from this one, which is how a size changes in place.
    """

    VERSION = 2  # in version 1 only a consequence has a date

    series: Series
    underlying: str
    size: Decimal
    currency: str = "ZAR"
    notice: str | None = None
    temporary: bool = False
    delivers: Delivers | None = None

    KEY = ("series", "date")
    LOOKUP = ("series",)
    PROJECTION = Projection(
        "listings",
        ("series", "underlying", "expiry", "date", "size", "currency", "temporary", "delivers", "notice"),
        (("series",), ("underlying", "expiry"), ("temporary", "expiry"), ("date",)),
    )
    RESTS_ON = ()

    @property
    def expiry(self) -> dt.date:
        return self.series.expiry

    def touches(self) -> tuple[t.Touched, ...]:
        return (t.Listing(self.series, self.underlying, self.date),)

    def describe(self) -> str:
        since = "" if self.notice else _since(self.date)
        delivering = ", which delivers its future" if self.delivers else ""
        return f"listing of {self.series} on {self.underlying}, size {self.size}{since}{delivering}"


class TradeRecorded(Fact, frozen=True, omit_defaults=True, tag="trade_recorded"):
    """One side of a trade, or of one leg of a deal."""

    ref: str
    account: str
    series: Series
    quantity: int
    price: Decimal | None
    kind: TradeKind
    leg: str | None = None

    KEY = ("ref", "leg", "buys")
    LOOKUP = ("ref",)
    PROJECTION = Projection("movements", (), ())  # shared with the consequences, and laid out in the schema
    RESTS_ON = (t.OpenAccount("account"), t.ListedSeries("series"))

    @property
    def buys(self) -> bool:
        return self.quantity > 0

    def touches(self) -> tuple[t.Touched, ...]:
        return (t.SeriesAtClose(self.series, self.date),)

    def describe(self) -> str:
        return f"{self.kind} {self.ref}" + (f", leg {self.leg}" if self.leg else "")


class PortRecorded(Fact, frozen=True, tag="port_recorded"):
    """Whatever one account holds at the close of `date` moves to another."""

    from_account: str
    to_account: str

    KEY = ("date", "from_account")
    LOOKUP = ("date", "from_account")
    PROJECTION = Projection("ports", ("date", "from_account", "to_account"), (("date",),))
    RESTS_ON = (t.OpenAccount("from_account"), t.OpenAccount("to_account"))

    def touches(self) -> tuple[t.Touched, ...]:
        return (t.AccountAtClose(self.from_account, self.date),)

    def describe(self) -> str:
        return f"port of {self.from_account} to {self.to_account} on {self.date}"


class BalanceRecorded(Fact, frozen=True, tag="balance_recorded"):
    """What a statement says that one account held in one series at the close of `date`."""

    account: str
    series: Series
    quantity: int

    KEY = ("account", "series", "date")
    LOOKUP = ("series", "date", "account")
    PROJECTION = Projection("balances", ("date", "account", "series", "quantity"), (("series", "date"), ("date",)))
    RESTS_ON = (t.OpenAccount("account"), t.ListedSeries("series"))

    def touches(self) -> tuple[t.Touched, ...]:
        return (t.SeriesAtClose(self.series, self.date),)

    def describe(self) -> str:
        return f"balance of {self.quantity} for {self.account} in {self.series} on {self.date}"


class PriceRecorded(Fact, frozen=True, tag="price_recorded"):
    """A share's close."""

    underlying: str
    close: Decimal

    KEY = ("underlying", "date")
    LOOKUP = ("underlying", "date")
    PROJECTION = Projection(
        "prices", ("underlying", "date", "close", "magnitude"), (("underlying", "date"), ("underlying", "magnitude"))
    )
    RESTS_ON = ()

    @property
    def magnitude(self) -> int:
        return magnitude(self.close)

    def touches(self) -> tuple[t.Touched, ...]:
        return (t.Spot(self.underlying, self.date),)

    def describe(self) -> str:
        return f"close of {self.underlying} on {self.date}, {self.close}"


class SettlementRecorded(Fact, frozen=True, tag="settlement_recorded"):
    """A series' settlement price. An exchange's file holds series that the ledger lacks, so it rests on no listing."""

    series: Series
    settlement: Decimal

    KEY = ("series", "date")
    LOOKUP = ("series", "date")
    PROJECTION = Projection(
        "settlements",
        ("series", "date", "settlement", "future_code", "magnitude"),
        (("series", "date"), ("date",), ("future_code", "magnitude")),
    )
    RESTS_ON = ()

    @property
    def future_code(self) -> str | None:
        return None if self.series.right else self.series.contract

    @property
    def magnitude(self) -> int:
        return magnitude(self.settlement)

    def touches(self) -> tuple[t.Touched, ...]:
        return ()  # margin is worked out when it is asked for, and no position depends on it

    def describe(self) -> str:
        return f"settlement price of {self.series} on {self.date}, {self.settlement}"


class ActionAnnounced(Fact, frozen=True, tag="action_announced"):
    """The last day to trade is resolved once and kept, so that a newer calendar cannot move it."""

    action: Action
    last_day_to_trade: dt.date

    KEY = ("notice",)
    LOOKUP = ("notice",)
    PROJECTION = Projection(
        "actions",
        ("notice", "underlying", "date", "last_day_to_trade", "replaces", "into_underlying", "name"),
        (("notice",), ("underlying",), ("date",), ("replaces",), ("into_underlying",)),
    )
    RESTS_ON = ()

    @property
    def notice(self) -> str:
        return self.action.notice

    @property
    def underlying(self) -> str:
        return self.action.underlying

    @property
    def replaces(self) -> str | None:
        return self.action.replaces

    @property
    def into_underlying(self) -> str | None:
        return self.action.into

    @property
    def name(self) -> str | None:
        return self.action.name

    def touches(self) -> tuple[t.Touched, ...]:
        shares = t.Shares(frozenset({self.underlying, self.into_underlying or self.underlying}), self.date)
        replaced = (t.Notice(self.replaces),) if self.replaces else ()
        return (t.Notice(self.notice), shares, *replaced)

    def describe(self) -> str:
        return f"notice {self.notice}" + (f", which replaces {self.replaces}" if self.replaces else "")


class ActionCancelled(Fact, frozen=True, tag="action_cancelled"):
    notice: str
    underlying: str
    reason: str

    KEY = ("notice",)
    LOOKUP = ("notice",)
    PROJECTION = Projection("cancellations", ("notice", "underlying"), (("notice",),))
    RESTS_ON = (t.KnownNotice("notice"),)

    def touches(self) -> tuple[t.Touched, ...]:
        return (t.Notice(self.notice),)

    def describe(self) -> str:
        return f"cancellation of notice {self.notice}: {self.reason}"


class NominationRecorded(Fact, frozen=True, tag="nomination_recorded"):
    """`account` is the house account that takes the positions. In a file it may be left for the ledger to find."""

    notice: str
    member: str
    account: str | None = None

    KEY = ("notice", "member")
    LOOKUP = ("notice",)
    PROJECTION = Projection("nominations", ("notice", "member", "date"), (("notice",),))
    RESTS_ON = (t.KnownNotice("notice"),)

    def touches(self) -> tuple[t.Touched, ...]:
        return (t.Notice(self.notice),)

    def describe(self) -> str:
        return f"nomination by {self.member} under notice {self.notice}"


KINDS: tuple[type[Fact], ...] = tuple(Fact.__subclasses__())


def _since(day: dt.date) -> str:
    return "" if day == BEGINNING else f", from {day}"
