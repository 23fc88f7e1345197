"""The log, its guards, its projections and their views."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from ledger.store.databases.guards import install_guards
from ledger.store.databases.views import install_views

revision = "0001"
down_revision = None

CODE = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER, DATE, TEXT = sa.BigInteger(), sa.Date(), sa.Text()


def table(name: str, optional: tuple[str, ...] = (), /, **columns: Any) -> None:
    seq = sa.Column("seq", NUMBER.with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False)
    op.create_table(name, seq, *(sa.Column(key, kind, nullable=key in optional) for key, kind in columns.items()))


def index(table: str, *columns: str, name: str = "", where_given: bool = False) -> None:
    where = sa.text(f"{columns[0]} IS NOT NULL") if where_given else None
    op.create_index(
        f"ix_{table}_{name or columns[0]}", table, list(columns), sqlite_where=where, postgresql_where=where
    )


def upgrade() -> None:
    table(
        "events",
        batch=NUMBER,
        type=TEXT,
        version=sa.Integer(),
        effective_date=DATE,
        recorded_at=TEXT,
        actor=TEXT,
        payload=TEXT,
        hash=TEXT,
    )
    table("batches", recorded_at=CODE)
    index("batches", "recorded_at")
    table("reversals", ("cause",), reverses=NUMBER, cause=NUMBER, reason=TEXT)
    index("reversals", "reverses")
    table(
        "series",
        ("strike", "option_right", "first_movement", "last_movement"),
        contract=CODE,
        expiry=DATE,
        strike=TEXT,
        option_right=TEXT,
        first_movement=DATE,
        last_movement=DATE,
    )
    index("series", "contract", "expiry")
    index("series", "expiry", "first_movement")
    table(
        "movements",
        ("ref", "price"),
        series=NUMBER,
        account=CODE,
        date=DATE,
        quantity=NUMBER,
        traded=sa.Boolean(),
        ref=CODE,
        price=TEXT,
    )
    index("movements", "series", "account", "date", "seq", "quantity", "traded", name="position")
    index("movements", "ref", where_given=True)
    table(
        "accounts", ("clearing_member", "name"), account=CODE, member=CODE, kind=TEXT, clearing_member=CODE, name=TEXT
    )
    index("accounts", "account")
    index("accounts", "member")
    table(
        "listings",
        series=NUMBER,
        underlying=CODE,
        expiry=DATE,
        date=DATE,
        size=TEXT,
        currency=TEXT,
        temporary=sa.Boolean(),
    )
    index("listings", "temporary", "expiry", name="expiry")
    index("listings", "series")
    index("listings", "underlying", "expiry")
    table("terminations", series=NUMBER, date=DATE)
    index("terminations", "series")
    table("prices", underlying=CODE, date=DATE, close=TEXT)
    index("prices", "underlying", "date")
    table(
        "actions",
        ("replaces", "into_underlying", "name"),
        notice=CODE,
        underlying=CODE,
        ex_date=DATE,
        last_day_to_trade=DATE,
        replaces=CODE,
        into_underlying=CODE,
        name=TEXT,
    )
    index("actions", "ex_date")
    index("actions", "into_underlying")
    index("actions", "notice")
    index("actions", "replaces")
    index("actions", "underlying")
    table("cancellations", notice=CODE, underlying=CODE)
    index("cancellations", "notice")
    table("nominations", notice=CODE, member=CODE, date=DATE)
    index("nominations", "notice")
    table("processing", date=DATE)
    table("consequences", ("notice",), underlying=CODE, date=DATE, notice=CODE)
    index("consequences", "notice", where_given=True)
    index("consequences", "underlying", "date")
    table("outcomes", notice=CODE, underlying=CODE, date=DATE, status=TEXT)
    index("outcomes", "notice")
    index("outcomes", "status")
    index("outcomes", "underlying")
    install_guards(op.get_bind())
    install_views(op.get_bind())


def downgrade() -> None:
    raise RuntimeError("A ledger is never downgraded, because that would delete its log.")
