"""The projections and guards of release 1.1. The log is left as it is, and the next migration makes the views.

No rows are carried over: once the schema is up to date, `env.py` fills the projections from the log.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op
from alembic.util import CommandError

from ledger.store.ddl import install_analyzer, install_guards

revision = "0002"
down_revision = "0001"

OLD_VIEWS = "accounts", "contracts", "actions", "movements", "positions", "reversals"

CODE = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER, DATE, TEXT, FLAG = sa.BigInteger(), sa.Date(), sa.Text(), sa.Boolean()


def table(name: str, optional: tuple[str, ...] = (), in_key: tuple[str, ...] = (), /, **columns: Any) -> None:
    """In place of any earlier table of that name."""
    op.drop_table(name, if_exists=True)
    seq = sa.Column("seq", NUMBER.with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False)
    others = (
        sa.Column(key, kind, nullable=key in optional, primary_key=key in in_key) for key, kind in columns.items()
    )
    op.create_table(name, seq, *others)


def index(table: str, *columns: str, name: str = "", where_given: bool = False) -> None:
    where = sa.text(f"{columns[0]} IS NOT NULL") if where_given else None
    op.create_index(
        f"ix_{table}_{name or columns[0]}", table, list(columns), sqlite_where=where, postgresql_where=where
    )


def upgrade() -> None:
    for name in OLD_VIEWS:
        op.execute(f"DROP VIEW IF EXISTS audit_{name}")
    replace_projections()
    install_guards(op.get_bind())
    install_analyzer(op.get_bind())


def replace_projections() -> None:
    table("batches", recorded_at=CODE)
    index("batches", "recorded_at")
    table("reversals", ("cause",), reverses=NUMBER, cause=NUMBER, reason=TEXT, undo=FLAG)
    index("reversals", "reverses")
    table("reinstatements", original=NUMBER)
    index("reinstatements", "original")
    table("sources", name=TEXT, sha256=CODE, first_seq=NUMBER, last_seq=NUMBER, continued=FLAG)
    index("sources", "last_seq")
    index("sources", "sha256")
    table(
        "series",
        ("strike", "option_right", "first_movement", "last_movement", "last_trade"),
        contract=CODE,
        expiry=DATE,
        strike=TEXT,
        option_right=TEXT,
        first_movement=DATE,
        last_movement=DATE,
        last_trade=DATE,
    )
    index("series", "contract", "expiry")
    index("series", "expiry", "first_movement")
    table(
        "movements",
        ("ref", "price", "leg"),
        series=NUMBER,
        account=CODE,
        date=DATE,
        quantity=NUMBER,
        traded=FLAG,
        ref=CODE,
        price=TEXT,
        leg=CODE,
    )
    index("movements", "series", "account", "date", "seq", "quantity", "traded", name="position")
    index("movements", "ref", where_given=True)
    table("nets", (), ("series", "date", "of_trades"), series=NUMBER, date=DATE, of_trades=FLAG, quantity=NUMBER)
    index("nets", "series", "date", "of_trades", "seq", "quantity")
    table("other_trades", kind=CODE, series=NUMBER, account=CODE, date=DATE)
    index("other_trades", "date")
    index("other_trades", "series", "date")
    table(
        "accounts",
        ("clearing_member", "name"),
        account=CODE,
        member=CODE,
        kind=CODE,
        clearing_member=CODE,
        name=CODE,
        date=DATE,
    )
    index("accounts", "account")
    index("accounts", "member")
    table(
        "listings",
        ("delivers", "notice"),
        series=NUMBER,
        underlying=CODE,
        expiry=DATE,
        date=DATE,
        size=TEXT,
        currency=CODE,
        temporary=FLAG,
        delivers=CODE,
        notice=CODE,
    )
    index("listings", "date")
    index("listings", "series")
    index("listings", "temporary", "expiry")
    index("listings", "underlying", "expiry")
    table("ports", date=DATE, from_account=CODE, to_account=CODE)
    index("ports", "date")
    table("balances", date=DATE, account=CODE, series=NUMBER, quantity=NUMBER)
    index("balances", "date")
    index("balances", "series", "date")
    table("prices", underlying=CODE, date=DATE, close=TEXT, magnitude=NUMBER)
    index("prices", "underlying", "magnitude", name="magnitude")
    index("prices", "underlying", "date")
    table(
        "settlements", ("future_code",), series=NUMBER, date=DATE, settlement=TEXT, future_code=CODE, magnitude=NUMBER
    )
    index("settlements", "future_code", "magnitude")
    index("settlements", "date")
    index("settlements", "series", "date")
    table(
        "actions",
        ("replaces", "into_underlying", "name"),
        notice=CODE,
        underlying=CODE,
        date=DATE,
        last_day_to_trade=DATE,
        replaces=CODE,
        into_underlying=CODE,
        name=CODE,
    )
    index("actions", "date")
    index("actions", "into_underlying")
    index("actions", "notice")
    index("actions", "replaces")
    index("actions", "underlying")
    table("cancellations", notice=CODE, underlying=CODE)
    index("cancellations", "notice")
    table("nominations", notice=CODE, member=CODE, date=DATE)
    index("nominations", "notice")
    table("codes", (), ("code",), code=CODE, underlying=CODE)
    index("codes", "code", "underlying")
    index("codes", "underlying", "code")
    table("terminations", series=NUMBER, date=DATE)
    index("terminations", "series")
    table("ported", series=NUMBER, date=DATE)
    index("ported", "date")
    table("unexplained", series=NUMBER, date=DATE)
    index("unexplained", "date")
    index("unexplained", "series")
    table("acknowledgements", ("check_id", "figures"), kind=CODE, check_id=CODE, figures=TEXT)
    table("roster", date=DATE)
    table("proposals", ("words", "digest"), proposal=NUMBER, date=DATE, status=TEXT, words=TEXT, digest=CODE)
    index("proposals", "digest")
    index("proposals", "proposal")
    table("processing", date=DATE)
    table("consequences", ("notice",), underlying=CODE, date=DATE, notice=CODE)
    index("consequences", "notice", where_given=True)
    index("consequences", "underlying", "date")
    table("outcomes", notice=CODE, underlying=CODE, date=DATE, status=TEXT)
    index("outcomes", "notice")
    index("outcomes", "status")
    index("outcomes", "underlying")


def downgrade() -> None:
    raise CommandError("A ledger is never downgraded: an earlier release could not read its newer events.")
