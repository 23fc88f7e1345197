"""The tables. `events` is the truth; every other one is a projection that can be rebuilt from it.

A projection row has the `seq` of the event that made it, and is never updated: a reversal is a row of its own. The
exception is the span of dates in `series`. Decimals are text, because SQLite would make floats of them.
"""

import datetime as dt
from decimal import Decimal
from pathlib import Path
from typing import Any, get_args, get_type_hints

from sqlalchemy import BigInteger, Boolean, Column, Date, Index, Integer, MetaData, Table, Text, event, text

from ledger.model import facts
from ledger.model.series import Series

# A wheel carries the migrations inside the package. A checkout has them beside it.
_PACKAGE = Path(__file__).parents[1]
MIGRATIONS = _PACKAGE / "migrations" if (_PACKAGE / "migrations").is_dir() else _PACKAGE.parent / "migrations"
# A migration's file name starts with its revision. Asking Alembic would slow the start of every command.
REVISION = max(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))

metadata = MetaData()

_CODE = Text().with_variant(Text(collation="C"), "postgresql")  # byte order, as on SQLite, and faster
_TYPES: dict[object, Any] = {Series: BigInteger, int: BigInteger, dt.date: Date, Decimal: Text, bool: Boolean}


def _table(name: str, *parts: Column[Any] | Index) -> Table:
    # Only INTEGER makes the key SQLite's own row number, which saves an index.
    seq = Column("seq", BigInteger().with_variant(Integer, "sqlite"), primary_key=True, autoincrement=False)
    return Table(name, metadata, seq, *parts)


def _required(name: str, kind: Any, index: bool = False) -> Column[Any]:
    return Column(name, kind, nullable=False, index=index)


def _where_given(table: str, column: str, *indexed: str | Column[Any]) -> Index:
    """An index of only the rows that have a value in this column. By default it is on that column."""
    given = text(f"{column} IS NOT NULL")
    index = Index(f"ix_{table}_{column}", *indexed or [column], sqlite_where=given)
    # Set here and now, this option would make every command import SQLAlchemy's code for PostgreSQL.
    event.listen(index, "before_create", lambda *_, **__: index.dialect_options["postgresql"].update(where=given))
    return index


def _declared(kind: type[facts.Fact]) -> Table:
    """The table that a kind of fact declares. Each column takes its type from the fact's attribute."""
    name, columns, indexes = kind.PROJECTION
    hints = get_type_hints(kind)
    parts: list[Column[Any] | Index] = []
    for column in columns:
        hint = hints.get(column) or get_type_hints(getattr(kind, column).fget)["return"]
        choices = get_args(hint) or (hint,)
        column_type = next((_TYPES[each] for each in choices if each in _TYPES), _CODE)
        parts.append(Column(column, column_type, nullable=type(None) in choices))
    named: dict[str, tuple[str, ...]] = {}
    for index in indexes:
        named[index[-1] if index[0] in named else index[0]] = index
    parts += (Index(f"ix_{name}_{word}", *index) for word, index in named.items())
    return _table(name, *parts)


events = _table(
    "events",
    _required("batch", BigInteger),  # the seq of the first event of the same transaction
    _required("type", Text),
    _required("version", Integer),
    _required("effective_date", Date),
    _required("recorded_at", Text),
    _required("actor", Text),
    _required("payload", Text),
    _required("hash", Text),
)
batches = _table("batches", _required("recorded_at", _CODE, index=True))  # the first event of each write
reversals = _table(
    "reversals",
    _required("reverses", BigInteger, index=True),
    Column("cause", BigInteger),
    _required("reason", Text),
    _required("undo", Boolean),
)
reinstatements = _table("reinstatements", _required("original", BigInteger, index=True))  # the copy is at seq + 1
sources = _table(
    "sources",
    _required("name", Text),
    _required("sha256", _CODE, index=True),
    _required("first_seq", BigInteger),  # the facts that came from it lie between these two
    _required("last_seq", BigInteger, index=True),
    _required("continued", Boolean),
)
series = _table(  # other tables name a series by its seq, which is that of the first event to mention it
    "series",
    _required("contract", _CODE),
    _required("expiry", Date),
    Column("strike", Text),
    Column("option_right", Text),
    Column("first_movement", Date),  # lets a query about the past skip what was only traded later
    Column("last_movement", Date),
    Column("last_trade", Date),
    Index("ix_series_contract", "contract", "expiry"),
    Index("ix_series_expiry", "expiry", "first_movement"),
)
movements = _table(
    "movements",
    _required("series", BigInteger),
    _required("account", _CODE),
    _required("date", Date),
    _required("quantity", BigInteger),
    _required("traded", Boolean),  # a trade or the reversal of one, not a derived event
    Column("ref", _CODE),
    Column("price", Text),
    Column("leg", _CODE),
    # It covers every position query, which therefore never reads the table.
    Index("ix_movements_position", "series", "account", "date", "seq", "quantity", "traded"),
    _where_given("movements", "ref"),
)
nets = _table(  # by how much each write's buys and sells fail to cancel out; see projections.py
    "nets",
    Column("series", BigInteger, primary_key=True),
    Column("date", Date, primary_key=True),
    Column("of_trades", Boolean, primary_key=True),
    _required("quantity", BigInteger),
    Index("ix_nets_series", "series", "date", "of_trades", "seq", "quantity"),
)
other_trades = _table(  # the few that are of another kind, at a price of zero, on a weekend or dated ahead
    "other_trades",
    _required("kind", _CODE),
    _required("series", BigInteger),
    _required("account", _CODE),
    _required("date", Date, index=True),
    Index("ix_other_trades_series", "series", "date"),
)

TABLE_OF = {kind: movements if kind is facts.TradeRecorded else _declared(kind) for kind in facts.KINDS}
accounts = TABLE_OF[facts.AccountOpened]
members = TABLE_OF[facts.MemberRecorded]
listings = TABLE_OF[facts.ContractListed]
_where_given("listings", "auto_exercise", listings.c.expiry, listings.c.underlying)
_where_given("listings", "future_expiry", listings.c.future_expiry)
Index("ix_listings_currency", listings.c.currency)
symbols = TABLE_OF[facts.SymbolRecorded]
ports = TABLE_OF[facts.PortRecorded]
balances = TABLE_OF[facts.BalanceRecorded]
_where_given("balances", "complete_for", balances.c.date, balances.c.complete_for)
prices = TABLE_OF[facts.PriceRecorded]
settlements = TABLE_OF[facts.SettlementRecorded]
actions = TABLE_OF[facts.ActionAnnounced]
cancellations = TABLE_OF[facts.ActionCancelled]
nominations = TABLE_OF[facts.NominationRecorded]

codes = _table(  # each time that a listing or a notice puts a code, or a descendant of it, on an underlying
    "codes",
    Column("code", _CODE, primary_key=True),
    _required("underlying", _CODE),
    Index("ix_codes_code", "code", "underlying"),
    Index("ix_codes_underlying", "underlying", "code"),
)
terminations = _table("terminations", _required("series", BigInteger, index=True), _required("date", Date))
# The derived movements of exercises and assignments, of ports and of balances, so that they can be found by date.
exercised = _table(
    "exercised", _required("series", BigInteger), _required("date", Date), Index("ix_exercised_date", "date", "series")
)
ported = _table("ported", _required("series", BigInteger), _required("date", Date, index=True))
unexplained = _table("unexplained", _required("series", BigInteger, index=True), _required("date", Date, index=True))
acknowledgements = _table(
    "acknowledgements", _required("kind", _CODE), Column("check_id", _CODE, index=True), Column("figures", Text)
)
roster = _table("roster", _required("date", Date))  # the changes to the users and the policy
proposals = _table(  # each proposal, and the decision on it
    "proposals",
    _required("proposal", BigInteger, index=True),
    _required("date", Date),
    _required("status", Text),
    Column("words", Text),  # its summary, or why it was rejected
    Column("digest", _CODE, index=True),
)
closes = _table("closes", _required("date", Date, index=True), Column("from_date", Date), Column("start", Date))
payments = _table(  # what each close called. It belongs to the next close in the log
    "payments",
    _required("date", Date),
    *(_required(name, _CODE) for name in ("account", "member", "clearing_member", "currency")),
    *(_required(name, Text) for name in ("margin", "adjustment", "due")),
    Index("ix_payments_date", "date", "member"),
)
processing = _table("processing", _required("date", Date))
derived = _table(  # The derived events. It keeps the name that it was first stored under.
    "consequences",
    _required("underlying", _CODE),
    _required("date", Date),
    Column("notice", _CODE),
    Index("ix_consequences_underlying", "underlying", "date"),
    _where_given("consequences", "notice"),
)
outcomes = _table(
    "outcomes",
    _required("notice", _CODE, index=True),
    _required("underlying", _CODE, index=True),
    _required("date", Date),
    _required("status", Text, index=True),  # applied or waiting
)

PROJECTIONS = [table for table in metadata.tables.values() if table is not events]
