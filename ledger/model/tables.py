"""What an import is given: tables of typed rows, in chunks. Nothing here knows of files, sheets or encodings."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from enum import IntEnum, auto
from typing import Any, Literal, NamedTuple, Protocol, Self

import msgspec

from ledger.model.errors import Faults
from ledger.model.messages import Message, Remedy
from ledger.model.progress import Progress, silent
from ledger.model.series import Right, Series

TradeKind = Literal["trade", "opening", "transfer", "exercise", "assignment", "abandon", "give_up"]
Delivers = Literal["future", "shares", "cash"]
EXERCISE_KINDS = ("exercise", "assignment")

NAMING_SERIES = ("trades", "positions", "settlements")
"""The kinds of table whose rows name a series, which they may do by its symbol, and do not list it."""

Chunk = list[tuple[int, Any]]
"""Row numbers, each with one of the kinds of row below, an `Action`, or else the fact itself."""

ParsedColumns = Mapping[str, Sequence[Any]]
"""The values of a chunk, by column. The side is by now the quantity's sign, and a series' four columns are `terms`."""


class Turn(IntEnum):
    """The order in which an import books its tables, so that each fact comes after those that it depends on."""

    ACCOUNTS = auto()
    NOTICES = auto()
    LISTINGS = auto()
    PRICES = auto()
    NOMINATIONS = auto()
    TRADES = auto()
    PORTS = auto()
    BALANCES = auto()


class TableKind(NamedTuple):
    """The table from which one kind of fact is imported."""

    name: str
    turn: Turn
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    foreign: tuple[str, ...] = ()  # a table with one of these columns is about something else
    telling: tuple[str, ...] = ()  # if given, a table must have one of these to be taken for this kind
    row_type: type | None = None  # what a row is read into, if the ledger is needed to make a fact of it
    only_if_asked: bool = False  # whether it needs a hint, because its columns fit another kind too

    @property
    def columns(self) -> tuple[str, ...]:
        return self.required + self.optional


class BadRow(ValueError):
    """The row cannot become a fact. Whoever catches this knows the row's place."""

    def __init__(self, column: str, message: Message) -> None:
        super().__init__(message)
        self.column = column
        self.message = message


class ListingTerms(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """What a row says of the terms on which its series is to be listed, if that is missing."""

    underlying: str | None = None
    size: Decimal | None = None
    currency: str | None = None
    delivers: Delivers | None = None
    future_expiry: dt.date | None = None
    auto_exercise: Decimal | None = None


class SeriesTerms(msgspec.Struct, frozen=True, omit_defaults=True, cache_hash=True, gc=False):
    """A series as a row names it. The expiry may be left for the ledger to find, or narrowed to a month."""

    contract: str  # or a symbol, or an ISIN
    expiry: dt.date | None = None
    strike: Decimal | None = None
    right: Right | None = None
    month: dt.date | None = None  # its first day
    expires_with_future: bool = False  # whether the expiry is that of the month's future
    readings: tuple["SeriesTerms", ...] = ()  # each way in which a grammar takes `contract` apart
    listing: ListingTerms | None = None
    other_names: tuple[tuple[str, "SeriesTerms"], ...] = ()  # a symbol or ISIN beside `contract`, with its heading

    @classmethod
    def of(cls, series: Series) -> Self:
        return cls(series.contract, series.expiry, series.strike, series.right)

    def __str__(self) -> str:
        parts = self.contract, self.expiry, self.strike, self.right
        return " ".join(str(part) for part in parts if part is not None)

    def series(self) -> Series:
        """For the tables whose rows must give the expiry."""
        if self.expiry is None:
            raise BadRow("expiry", Message("missing_value", "The value is missing. Fill it in."))
        return Series(self.contract, self.expiry, self.strike, self.right)

    def in_parts(self) -> str:
        """For showing how a symbol was taken apart."""
        expiry = self.expiry or (f"{self.month:%Y-%m}" if self.month else None)
        parts = {"contract": self.contract, "expiry": expiry, "strike": self.strike, "right": self.right}
        return ", ".join(f"{name} {part}" for name, part in parts.items() if part is not None)

    def has_code_strike_and_right_of(self, series: Series) -> bool:
        return (self.contract, self.strike, self.right) == (series.contract, series.strike, series.right)

    def agrees_with(self, reading: "SeriesTerms") -> bool:
        """Whether the cells that a row has beside its symbol fit this reading of the symbol."""
        dates = self.expiry, self.month, reading.expiry, reading.month
        is_one_month = len({day.replace(day=1) for day in dates if day}) <= 1
        pairs = (self.expiry, reading.expiry), (self.strike, reading.strike), (self.right, reading.right)
        return is_one_month and all(ours in (None, theirs) for ours, theirs in pairs)

    def contradicting(self, reading: "SeriesTerms") -> BadRow:
        message = Message(
            "inconsistent_row",
            "{symbol} is read as {reading}, but the row has {row}.",
            Remedy("Correct whichever is wrong"),
            symbol=self.contract,
            reading=reading.in_parts(),
            row=self.in_parts(),
        )
        return BadRow("contract", message)


# Proposals store these kinds of row, so a new field must have a default and come last.


class TradeRow(msgspec.Struct, gc=False):
    date: dt.date
    ref: str
    account: str
    terms: SeriesTerms
    quantity: int
    price: Decimal | None
    kind: TradeKind
    leg: str | None = None
    member: str | None = None  # it is compared with the account's member, and is not recorded


class PositionRow(msgspec.Struct, gc=False):
    account: str
    terms: SeriesTerms
    quantity: int
    size: Decimal | None = None
    dates: tuple[dt.date, ...] = ()  # every date that its cell may mean, to compare with the date of the balances


class SettlementRow(msgspec.Struct, gc=False):
    date: dt.date
    terms: SeriesTerms = msgspec.field(name="series")  # Release 1.1.0 stored the fact itself.
    settlement: Decimal


class ListingRow(msgspec.Struct, gc=False):
    """A row of a contracts table or, with its prices, of a daily file."""

    date: dt.date
    series: Series
    underlying: str
    size: Decimal
    currency: str
    delivers: Delivers | None = None
    future_expiry: dt.date | None = None
    auto_exercise: Decimal | None = None
    symbol: str | None = None
    isin: str | None = None
    settlement: Decimal | None = None
    close: Decimal | None = None


class Origin(NamedTuple):
    """Where a table came from, as the log records it."""

    name: str  # a file's name without its folder, or what the caller called its rows
    sha256: str
    sheet: str | None = None
    options: str | None = None  # as on the command line


class Table(Protocol):
    @property
    def kind(self) -> str:
        """The name of its `TableKind`."""

    @property
    def name(self) -> str: ...

    @property
    def origin(self) -> Origin | None:
        """None for rows from memory that were given no name."""

    @property
    def unit(self) -> str | None:
        """What its quantities count, shares or contracts, if the user has said."""

    def place(self, row: int, column: str | None = None) -> str: ...

    def rows(self, faults: Faults, progress: Progress = silent) -> Iterator[Chunk]:
        """Each call starts from the first row. Bad rows go to `faults`, and are left out."""

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[Message]:
        """For pairs of rows that gave the same fact: warnings, or faults where other cells tell them apart."""
