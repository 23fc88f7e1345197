"""What booking takes: chunks of typed rows, each with its place. It knows nothing of files, sheets or encodings."""

import datetime as dt
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

import msgspec

from ledger.model.errors import Faults
from ledger.model.facts import TradeKind
from ledger.model.progress import Progress, silent
from ledger.model.series import Right

Chunk = list[tuple[int, Any]]
"""Row numbers, each with a `TradeRow`, a `PositionRow`, an `Action`, or else the fact itself."""


class SeriesTerms(msgspec.Struct, frozen=True, cache_hash=True, gc=False):
    """A series as a row names it. The expiry may be left for the ledger to find, or narrowed to a month."""

    contract: str
    expiry: dt.date | None = None
    strike: Decimal | None = None
    right: Right | None = None
    month: dt.date | None = None  # its first day


class TradeRow(msgspec.Struct, gc=False):
    date: dt.date
    ref: str
    account: str
    terms: SeriesTerms
    quantity: int
    price: Decimal | None
    kind: TradeKind
    leg: str | None = None


class PositionRow(msgspec.Struct, gc=False):
    account: str
    terms: SeriesTerms
    quantity: int
    size: Decimal | None = None


class Origin(NamedTuple):
    """Where a table came from, as the log records it."""

    name: str  # a file's name without its folder, or what the caller called its rows
    sha256: str
    sheet: str | None = None
    options: str | None = None  # as on the command line


class Table(Protocol):
    @property
    def kind(self) -> str:
        """accounts, contracts, prices, settlements, actions, nominations, trades, ports or positions."""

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
        """From the first row, each time. Bad rows go to `faults`, and are left out."""

    def judge_repeats(self, pairs: Sequence[tuple[int, int]], faults: Faults) -> list[str]:
        """For pairs of rows that gave the same fact: warnings, or faults where other cells tell them apart."""
