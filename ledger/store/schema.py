"""The tables. `events` is the truth; every other one is a projection that can be rebuilt from it.

A projection row has the `seq` of the event that made it, and is never updated: a reversal is a row of its own. The
exception is the span of dates in `series`. Decimals are text, because SQLite would make floats of them.
"""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Date, Index, Integer, MetaData, Table, Text, text

REVISION = "0002"

metadata = MetaData()

_CODE = Text().with_variant(Text(collation="C"), "postgresql")  # byte order, as on SQLite, and faster


def _table(name: str, *parts: Column[Any] | Index) -> Table:
    # Only INTEGER makes the key SQLite's own row number, which saves an index.
    seq = Column("seq", BigInteger().with_variant(Integer, "sqlite"), primary_key=True, autoincrement=False)
    return Table(name, metadata, seq, *parts)


def _required(name: str, kind: Any, index: bool = False) -> Column[Any]:
    return Column(name, kind, nullable=False, index=index)


def _where_given(table: str, column: str) -> Index:
    given = text(f"{column} IS NOT NULL")
    return Index(f"ix_{table}_{column}", column, sqlite_where=given, postgresql_where=given)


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
batches = _table("batches", _required("recorded_at", _CODE, index=True))
reversals = _table(
    "reversals", _required("reverses", BigInteger, index=True), Column("cause", BigInteger), _required("reason", Text)
)
series = _table(  # its seq, that of the first event to mention it, is how other tables name it
    "series",
    _required("contract", _CODE),
    _required("expiry", Date),
    Column("strike", Text),
    Column("option_right", Text),
    Column("first_movement", Date),  # lets a query about the past skip what was only traded later
    Column("last_movement", Date),
    Index("ix_series_contract", "contract", "expiry"),
    Index("ix_series_expiry", "expiry", "first_movement"),
)
movements = _table(
    "movements",
    _required("series", BigInteger),
    _required("account", _CODE),
    _required("date", Date),
    _required("quantity", BigInteger),
    _required("traded", Boolean),  # a trade or the reversal of one, not a consequence
    Column("ref", _CODE),
    Column("price", Text),
    # It covers every position query, which therefore never reads the table.
    Index("ix_movements_position", "series", "account", "date", "seq", "quantity", "traded"),
    _where_given("movements", "ref"),
)
accounts = _table(
    "accounts",
    _required("account", _CODE, index=True),
    _required("member", _CODE, index=True),
    _required("kind", Text),
    Column("clearing_member", _CODE),
    Column("name", Text),
)
listings = _table(
    "listings",
    _required("series", BigInteger, index=True),
    _required("underlying", _CODE),
    _required("expiry", Date),
    _required("date", Date),
    _required("size", Text),
    _required("currency", Text),
    _required("temporary", Boolean),
    Index("ix_listings_underlying", "underlying", "expiry"),
    Index("ix_listings_expiry", "temporary", "expiry"),
)
terminations = _table("terminations", _required("series", BigInteger, index=True), _required("date", Date))
prices = _table(
    "prices",
    _required("underlying", _CODE),
    _required("date", Date),
    _required("close", Text),
    Index("ix_prices_underlying", "underlying", "date"),
)
actions = _table(
    "actions",
    _required("notice", _CODE, index=True),
    _required("underlying", _CODE, index=True),
    _required("ex_date", Date, index=True),
    _required("last_day_to_trade", Date),
    Column("replaces", _CODE, index=True),
    Column("into_underlying", _CODE, index=True),
    Column("name", Text),
)
cancellations = _table("cancellations", _required("notice", _CODE, index=True), _required("underlying", _CODE))
nominations = _table(
    "nominations", _required("notice", _CODE, index=True), _required("member", _CODE), _required("date", Date)
)
processing = _table("processing", _required("date", Date))
consequences = _table(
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
