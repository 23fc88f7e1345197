"""Every kind of fact about the market, each declared once.

A class here declares the stored event, its key, its table in the database, the table that it is imported from, what it
depends on and what it affects. Validation, correction, undoing and restatement are written once, from these
declarations. The tags and the field names are the stored format, so they never change.
"""

import datetime as dt
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, ClassVar, Literal, NamedTuple

import msgspec

from ledger.model.actions import Action
from ledger.model.affected import (
    AccountAtClose,
    Affected,
    Dependency,
    FuturePrice,
    KnownNotice,
    ListedSeries,
    Listing,
    Membership,
    Notice,
    OpenAccount,
    SeriesAtClose,
    Shares,
    Spot,
)
from ledger.model.calendar import BEGINNING
from ledger.model.messages import Message
from ledger.model.numbers import magnitude
from ledger.model.series import Series
from ledger.model.tables import (
    EXERCISE_KINDS,
    BadRow,
    Delivers,
    ListingRow,
    ListingTerms,
    ParsedColumns,
    PositionRow,
    SeriesTerms,
    SettlementRow,
    TableKind,
    TradeKind,
    TradeRow,
    Turn,
)

AccountKind = Literal["client", "house"]
MemberStatus = Literal["active", "suspended"]
Scheme = Literal["symbol", "isin"]
Routine = Literal["never", "if current", "always"]
"""When a fact needs no second person's approval. A current fact is dated within a business day of today."""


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
    """Something that a person or a system told the ledger.

    The log shows whichever of these attributes a fact has: account, series, underlying, notice, ref, leg and price.
    """

    KEY: ClassVar[tuple[str, ...]]  # two facts that agree in these are versions of one
    LOOKUP: ClassVar[tuple[str, ...]]  # the projection's columns by which a fact's other versions are found
    PROJECTION: ClassVar[Projection]
    TABLE: ClassVar[TableKind | None]  # None if only a command records it
    DEPENDS_ON: ClassVar[tuple[Dependency, ...]]
    IS_INSTRUCTION: ClassVar[bool] = False  # whether the processor moves positions for it, at the close of its date

    def affects(self) -> tuple[Affected, ...]:
        raise NotImplementedError

    def routine(self) -> Routine:
        return "never"

    @classmethod
    def from_columns(cls, columns: ParsedColumns) -> Iterable[Any]:
        """The rows of a chunk of its table. Unless a kind says otherwise, each field has a column of the same name.

        Raises BadRow where the cells of a row do not go together.
        """
        if "terms" in columns:
            columns = {**columns, "series": list(map(SeriesTerms.series, columns["terms"]))}
        return map(cls, *(columns[field] for field in cls.__struct_fields__))

    def __init_subclass__(cls) -> None:
        # These have no default. A fact that forgot what it affects, for one, would leave a stale book.
        for name in ("KEY", "LOOKUP", "PROJECTION", "TABLE", "DEPENDS_ON", "affects", "describe"):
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
    TABLE = TableKind(
        "accounts",
        Turn.ACCOUNTS,
        required=("account", "member", "kind"),
        optional=("clearing_member", "name", "valid_from"),
        foreign=("contract", "quantity"),
    )
    DEPENDS_ON = ()

    @property
    def cleared_by(self) -> str:
        """Who pays and is paid for the account. With no clearing member, its member clears for itself."""
        return self.clearing_member or self.member

    def affects(self) -> tuple[Affected, ...]:
        return (Membership(self.date, only_if_withdrawn=self.kind == "client" and self.date == BEGINNING),)

    @classmethod
    def from_columns(cls, columns: ParsedColumns) -> Iterable["AccountOpened"]:
        return super().from_columns({**columns, "date": columns["valid_from"]})

    def describe(self) -> str:
        return f"{self.kind} account {self.account} of {self.member}{_since(self.date)}"


class MemberRecorded(Fact, frozen=True, tag="member_recorded"):
    """Who clears for a member, and whether it may trade, from `date` until a later one of these."""

    member: str
    clearing_member: str | None
    name: str | None = None
    status: MemberStatus = "active"

    KEY = ("member", "date")
    LOOKUP = ("member",)
    PROJECTION = Projection("members", ("member", "clearing_member", "name", "status", "date"), (("member",),))
    TABLE = TableKind(
        "members",
        Turn.ACCOUNTS,
        required=("member", "clearing_member"),
        optional=("valid_from", "name", "status"),
        foreign=("account", "kind", "contract", "quantity"),
    )
    DEPENDS_ON = ()

    def affects(self) -> tuple[Affected, ...]:
        """It changes who pays for a position, but never the position."""
        return ()

    @classmethod
    def from_columns(cls, columns: ParsedColumns) -> Iterable["MemberRecorded"]:
        return super().from_columns({**columns, "date": columns["valid_from"]})

    def describe(self) -> str:
        return f"{self.status} member {self.member}, cleared by {self.clearing_member or 'itself'}{_since(self.date)}"


class ContractListed(Fact, frozen=True, tag="contract_listed"):
    """A fact or, if it has a `notice`, a derived event. A temporary series ends once its code falls out of use.

    A later listing of a live series takes over from this one, which is how a size changes in place.
    """

    # In version 1 only a derived listing has a date. Before version 3 a listing can deliver nothing but a future.
    VERSION = 3

    series: Series
    underlying: str
    size: Decimal
    currency: str = "ZAR"
    notice: str | None = None
    temporary: bool = False
    delivers: Delivers | None = None
    future_expiry: dt.date | None = None  # of the future that an option delivers, if that is not the option's own
    auto_exercise: Decimal | None = None  # the least intrinsic value at which an option is exercised at its expiry

    KEY = ("series", "date")
    LOOKUP = ("series",)
    PROJECTION = Projection(
        "listings",
        (
            *("series", "underlying", "expiry", "date", "size", "currency", "temporary", "delivers", "notice"),
            *("future_expiry", "auto_exercise"),
        ),
        (("series",), ("underlying", "expiry"), ("temporary", "expiry"), ("date",)),
    )
    TABLE = TableKind(
        "contracts",
        Turn.LISTINGS,
        required=("contract", "underlying", "expiry", "size"),
        optional=(
            *("strike", "right", "currency", "valid_from", "delivers", "future_expiry", "auto_exercise"),
            *("symbol", "isin"),
        ),
        foreign=("account", "quantity"),
        row_type=ListingRow,
    )
    DEPENDS_ON = ()

    @property
    def expiry(self) -> dt.date:
        return self.series.expiry

    @property
    def future(self) -> Series:
        """The future that an option delivers or, if it delivers none, the future of its code and expiry."""
        return Series(self.series.contract, self.future_expiry or self.expiry)

    def affects(self) -> tuple[Affected, ...]:
        return (Listing(self.series, self.underlying, self.date),)

    @classmethod
    def from_columns(cls, columns: ParsedColumns) -> Iterable[ListingRow]:
        dates, series = columns.get("date") or columns["valid_from"], map(SeriesTerms.series, columns["terms"])
        others = (columns[field] for field in ListingRow.__struct_fields__[2:] if field in columns)
        rows = list(map(ListingRow, dates, series, *others))
        for row in rows if "valid_from" in columns else ():  # A daily file's row is checked if it lists its series.
            cls.of(row).check()
        return rows

    @classmethod
    def of(cls, row: ListingRow) -> "ContractListed":
        return cls(row.date, row.series, **{name: getattr(row, name) for name in ListingTerms.__struct_fields__})

    def check(self) -> None:
        """Raises BadRow if its terms do not go together."""
        if contradiction := self._contradiction():
            column, problem = contradiction
            raise BadRow(column, Message("inconsistent_row", problem, series=self.series, column=column))

    def _contradiction(self) -> tuple[str, str] | None:
        """The column whose term makes no sense beside the others, and the template that says why."""
        if self.date > self.expiry:
            return "valid_from", "{series} would start after its expiry. Correct one of the two dates."
        if self.series.right is None and self.delivers == "future":
            return "delivers", "{series} is a future, so it delivers shares or cash. Only an option delivers a future."
        if self.series.right is None and self.auto_exercise is not None:
            return "auto_exercise", "{series} is a future, and only an option is exercised. Leave this empty."
        if self.auto_exercise is not None and self.delivers is None:
            return (
                "auto_exercise",
                "This needs to know what {series} delivers. Give future, shares or cash in delivers.",
            )
        if self.future_expiry and self.delivers != "future":
            return (
                "future_expiry",
                "This is only for an option that delivers a future. Correct delivers, or empty this.",
            )
        if self.future_expiry and self.future_expiry < self.expiry:
            return "future_expiry", "The future would expire before {series} does. Correct one of the two dates."
        return None

    def routine(self) -> Routine:
        return "always" if self.date == BEGINNING else "if current"

    def describe(self) -> str:
        since = "" if self.notice else _since(self.date)
        future = f"the future of {self.future_expiry}" if self.future_expiry else "its future"
        delivering = (
            f", which delivers {future if self.delivers == 'future' else self.delivers}" if self.delivers else ""
        )
        automatic = "" if self.auto_exercise is None else f", with automatic exercise from {self.auto_exercise}"
        return f"listing of {self.series} on {self.underlying}, size {self.size}{since}{delivering}{automatic}"


class SymbolRecorded(Fact, frozen=True, tag="symbol_recorded"):
    """What the market calls a series, from `date`. It is apart from the listing, which may be an action's."""

    series: Series
    scheme: Scheme
    symbol: str

    KEY = ("series", "scheme", "date")
    LOOKUP = ("series",)
    PROJECTION = Projection("symbols", ("series", "scheme", "symbol", "date"), (("symbol",), ("series",)))
    TABLE = None  # It comes in the rows that list the series.
    DEPENDS_ON = ()

    def affects(self) -> tuple[Affected, ...]:
        """A trade records its series, so it stays there whatever becomes of the symbol that it came with."""
        return ()

    def routine(self) -> Routine:
        return "always" if self.date == BEGINNING else "if current"

    def describe(self) -> str:
        return f"{'ISIN' if self.scheme == 'isin' else 'symbol'} {self.symbol} of {self.series}{_since(self.date)}"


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
    PROJECTION = Projection("movements", (), ())  # shared with derived events, and laid out in the schema
    TABLE = TableKind(
        "trades",
        Turn.TRADES,
        required=("ref", "date", "account", "contract", "quantity", "price"),
        optional=("expiry", "strike", "right", "side", "kind", "leg", "member"),
        row_type=TradeRow,
    )
    DEPENDS_ON = (OpenAccount("account"), ListedSeries("series"))

    @property
    def buys(self) -> bool:
        return self.quantity > 0

    @property
    def is_give_up(self) -> bool:
        return self.kind == "give_up"

    @property
    def is_exercise(self) -> bool:
        """An assignment is the other side of an exercise, so it counts too."""
        return self.kind in EXERCISE_KINDS

    def affects(self) -> tuple[Affected, ...]:
        return (SeriesAtClose(self.series, self.date),)

    @classmethod
    def from_columns(cls, columns: ParsedColumns) -> Iterable[TradeRow]:
        prices, kinds = columns["price"], columns["kind"]
        if not all(columns["quantity"]):
            problem = Message(
                "zero_quantity", "A trade of 0 contracts is no trade. Correct the quantity, or remove the row."
            )
            raise BadRow("quantity", problem)
        if not all(prices) and (None, "trade") in zip(prices, kinds, strict=True):
            problem = Message(
                "missing_value", "A trade needs a price. Fill it in, or give the row another kind, such as opening."
            )
            raise BadRow("price", problem)
        return map(TradeRow, *(columns[field] for field in TradeRow.__struct_fields__))

    def routine(self) -> Routine:
        return "if current" if self.kind in ("trade", "abandon", "give_up") or self.is_exercise else "never"

    def describe(self) -> str:
        what = "give-up of" if self.is_give_up else self.kind
        return f"{what} {self.ref}" + (f", leg {self.leg}" if self.leg else "")


class PortRecorded(Fact, frozen=True, tag="port_recorded"):
    """Whatever one account holds at the close of `date` moves to another."""

    from_account: str
    to_account: str

    KEY = ("date", "from_account")
    LOOKUP = ("date", "from_account")
    PROJECTION = Projection("ports", ("date", "from_account", "to_account"), (("date",),))
    TABLE = TableKind(
        "ports",
        Turn.PORTS,
        required=("date", "from_account", "to_account"),
        foreign=("contract", "underlying", "expiry", "strike", "right", "quantity", "long", "short"),
        telling=("from_account", "to_account"),
    )
    DEPENDS_ON = (OpenAccount("from_account"), OpenAccount("to_account"))
    IS_INSTRUCTION = True

    @property
    def account(self) -> str:
        """The log shows a port under the account that it leaves."""
        return self.from_account

    def affects(self) -> tuple[Affected, ...]:
        return (AccountAtClose(self.from_account, self.date),)

    @classmethod
    def from_columns(cls, columns: ParsedColumns) -> Iterator["PortRecorded"]:
        for port in super().from_columns(columns):
            if port.from_account == port.to_account:
                problem = Message(
                    "inconsistent_row",
                    "{account} cannot be ported to itself. Give the other account.",
                    account=port.to_account,
                )
                raise BadRow("to_account", problem)
            yield port

    def describe(self) -> str:
        return f"port of {self.from_account} to {self.to_account} on {self.date}"


class BalanceRecorded(Fact, frozen=True, omit_defaults=True, tag="balance_recorded"):
    """What a statement says that one account held in one series at the close of `date`."""

    account: str
    series: Series
    quantity: int
    complete: bool = False  # whether the account held nothing at that close but what its balances give

    KEY = ("account", "series", "date")
    LOOKUP = ("series", "date", "account")
    PROJECTION = Projection(
        "balances", ("date", "account", "series", "quantity", "complete_for"), (("series", "date"), ("date",))
    )
    TABLE = TableKind(
        "positions",
        Turn.BALANCES,
        required=("account", "contract", "quantity"),
        optional=("expiry", "strike", "right", "side", "size", "long", "short", "date"),
        row_type=PositionRow,
    )
    DEPENDS_ON = (OpenAccount("account"), ListedSeries("series"))
    IS_INSTRUCTION = True

    @property
    def is_of_expiring_option(self) -> bool:
        return self.series.right is not None and self.series.expiry == self.date

    @property
    def complete_for(self) -> str | None:
        return self.account if self.complete else None

    def affects(self) -> tuple[Affected, ...]:
        own = SeriesAtClose(self.series, self.date)
        return (own, AccountAtClose(self.account, self.date)) if self.complete else (own,)

    @classmethod
    def from_columns(cls, columns: ParsedColumns) -> Iterable[PositionRow]:
        return map(PositionRow, *(columns[name] for name in ("account", "terms", "quantity", "size", "date")))

    def describe(self) -> str:
        statement = ", from a complete statement" if self.complete else ""
        return f"balance of {self.quantity} for {self.account} in {self.series} on {self.date}{statement}"


class PriceRecorded(Fact, frozen=True, tag="price_recorded"):
    """A share's close."""

    underlying: str
    close: Decimal

    KEY = ("underlying", "date")
    LOOKUP = ("underlying", "date")
    PROJECTION = Projection(
        "prices",
        ("underlying", "date", "close", "magnitude"),
        (("underlying", "date"), ("underlying", "magnitude"), ("date",)),
    )
    TABLE = TableKind(
        "prices",
        Turn.PRICES,
        required=("underlying", "date", "close"),
        foreign=("account", "contract", "expiry", "strike"),
    )
    DEPENDS_ON = ()

    @property
    def price(self) -> Decimal:
        return self.close

    @property
    def magnitude(self) -> int:
        return magnitude(self.close)

    def affects(self) -> tuple[Affected, ...]:
        return (Spot(self.underlying, self.date),)

    def routine(self) -> Routine:
        return "if current"

    def describe(self) -> str:
        return f"close of {self.underlying} on {self.date}, {self.close}"


class SettlementRecorded(Fact, frozen=True, tag="settlement_recorded"):
    """A series' settlement price. An exchange's file holds series that the ledger lacks, so it needs no listing."""

    series: Series
    settlement: Decimal

    KEY = ("series", "date")
    LOOKUP = ("series", "date")
    PROJECTION = Projection(
        "settlements",
        ("series", "date", "settlement", "future_code", "magnitude"),
        (("series", "date"), ("date",), ("future_code", "magnitude")),
    )
    TABLE = TableKind(
        "settlements",
        Turn.PRICES,
        required=("date", "contract", "settlement"),
        optional=("expiry", "strike", "right"),
        foreign=("account",),
        telling=("settlement",),
        row_type=SettlementRow,
    )
    DEPENDS_ON = ()

    @property
    def price(self) -> Decimal:
        return self.settlement

    @property
    def future_code(self) -> str | None:
        return None if self.series.right else self.series.contract

    @property
    def magnitude(self) -> int:
        return magnitude(self.settlement)

    def affects(self) -> tuple[Affected, ...]:
        """Margin is worked out when it is asked for. Only automatic exercise makes positions depend on a price."""
        return () if self.series.right else (FuturePrice(self.series, self.date),)

    @classmethod
    def from_columns(cls, columns: ParsedColumns) -> Iterable[SettlementRow]:
        return map(SettlementRow, columns["date"], columns["terms"], columns["settlement"])

    def routine(self) -> Routine:
        return "if current"

    def describe(self) -> str:
        return f"settlement price of {self.series} on {self.date}, {self.settlement}"


class ActionAnnounced(Fact, frozen=True, tag="action_announced"):
    """The last day to trade is worked out once and stored, so that a newer calendar cannot move it."""

    action: Action
    last_day_to_trade: dt.date

    KEY = ("notice",)
    LOOKUP = ("notice",)
    PROJECTION = Projection(
        "actions",
        ("notice", "underlying", "date", "last_day_to_trade", "replaces", "into_underlying", "name"),
        (("notice",), ("underlying",), ("date",), ("replaces",), ("into_underlying",)),
    )
    TABLE = TableKind("actions", Turn.NOTICES, row_type=Action)  # it has no columns, because a notice is an action file
    DEPENDS_ON = ()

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

    def affects(self) -> tuple[Affected, ...]:
        shares = Shares(frozenset({self.underlying, self.into_underlying or self.underlying}), self.date)
        replaced = (Notice(self.replaces),) if self.replaces else ()
        return (Notice(self.notice), shares, *replaced)

    def describe(self) -> str:
        return f"notice {self.notice}" + (f", which replaces {self.replaces}" if self.replaces else "")


class ActionCancelled(Fact, frozen=True, tag="action_cancelled"):
    notice: str
    underlying: str
    reason: str

    KEY = ("notice",)
    LOOKUP = ("notice",)
    PROJECTION = Projection("cancellations", ("notice", "underlying"), (("notice",),))
    TABLE = None
    DEPENDS_ON = (KnownNotice("notice"),)

    def affects(self) -> tuple[Affected, ...]:
        return (Notice(self.notice),)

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
    TABLE = TableKind(
        "nominations",
        Turn.NOMINATIONS,
        required=("notice", "member", "date"),
        optional=("account",),
        foreign=("quantity",),
    )
    DEPENDS_ON = (KnownNotice("notice"),)

    def affects(self) -> tuple[Affected, ...]:
        return (Notice(self.notice),)

    def describe(self) -> str:
        return f"nomination by {self.member} under notice {self.notice}"


KINDS: tuple[type[Fact], ...] = tuple(Fact.__subclasses__())
INSTRUCTIONS = tuple(kind for kind in KINDS if kind.IS_INSTRUCTION)

# A table is of the first kind that it fits. For example, every trades file also has the columns of a positions file.
_TRIED_FIRST = TradeRecorded, BalanceRecorded, ContractListed, NominationRecorded, AccountOpened, PriceRecorded
_IN_ORDER: tuple[type[Fact], ...] = (*_TRIED_FIRST, *KINDS)
TABLES: dict[str, TableKind] = {kind.TABLE.name: kind.TABLE for kind in _IN_ORDER if kind.TABLE}
FACT_OF_TABLE: dict[str, type[Fact]] = {kind.TABLE.name: kind for kind in KINDS if kind.TABLE}

# An exchange's daily file gives several kinds of fact. Its rows are listings, with that date's prices.
TABLES["daily"] = TableKind(
    "daily",
    Turn.LISTINGS,
    required=("date", "contract", "underlying", "expiry", "size", "settlement"),
    optional=("strike", "right", "currency", "delivers", "future_expiry", "auto_exercise", "symbol", "isin", "close"),
    row_type=ListingRow,
    only_if_asked=True,
)
FACT_OF_TABLE["daily"] = ContractListed
ROW_TYPES: dict[str, type] = {name: table.row_type or FACT_OF_TABLE[name] for name, table in TABLES.items()}


def _since(day: dt.date) -> str:
    return "" if day == BEGINNING else f", from {day}"
