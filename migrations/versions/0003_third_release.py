"""The projections and views of release 1.2. The log is left as it is.

No rows are carried over: once the schema is up to date, `env.py` fills the projections from the log.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op
from alembic.util import CommandError

from ledger.store.audit_views import VIEWS, install_views

revision = "0003"
down_revision = "0002"

CODE = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER, DATE, TEXT = sa.BigInteger(), sa.Date(), sa.Text()


def table(name: str, optional: tuple[str, ...] = (), /, **columns: Any) -> None:
    seq = sa.Column("seq", NUMBER.with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False)
    op.create_table(name, seq, *(sa.Column(key, kind, nullable=key in optional) for key, kind in columns.items()))


def index(table: str, *columns: str, where_given: str = "") -> None:
    """With `where_given`, it holds only the rows that have a value in that column."""
    where = sa.text(f"{where_given} IS NOT NULL") if where_given else None
    name = f"ix_{table}_{where_given or columns[0]}"
    op.create_index(name, table, list(columns), sqlite_where=where, postgresql_where=where)


def upgrade() -> None:
    extend_tables()
    add_tables()
    if op.get_bind().dialect.name == "postgresql":
        # The view only gains columns. Replacing it in place keeps any view of the user's own that depends on it.
        op.execute(f"CREATE OR REPLACE VIEW audit_contracts AS {VIEWS['audit_contracts']}")
    install_views(op.get_bind())


def extend_tables() -> None:
    op.add_column("listings", sa.Column("future_expiry", DATE))
    op.add_column("listings", sa.Column("auto_exercise", TEXT))
    index("listings", "expiry", "underlying", where_given="auto_exercise")
    index("listings", "future_expiry", where_given="future_expiry")
    index("listings", "currency")
    op.add_column("balances", sa.Column("complete_for", CODE))
    index("balances", "date", "complete_for", where_given="complete_for")
    index("prices", "date")
    index("acknowledgements", "check_id")


def add_tables() -> None:
    table("exercised", series=NUMBER, date=DATE)
    index("exercised", "date", "series")
    table("members", ("clearing_member", "name"), member=CODE, clearing_member=CODE, name=CODE, status=CODE, date=DATE)
    index("members", "member")
    table("symbols", series=NUMBER, scheme=CODE, symbol=CODE, date=DATE)
    index("symbols", "symbol")
    index("symbols", "series")
    table("closes", ("from_date", "start"), date=DATE, from_date=DATE, start=DATE)
    index("closes", "date")
    owners = {"account": CODE, "member": CODE, "clearing_member": CODE}
    table("payments", date=DATE, **owners, currency=CODE, margin=TEXT, adjustment=TEXT, due=TEXT)
    index("payments", "date", "member")


def downgrade() -> None:
    raise CommandError("A ledger is never downgraded: an earlier release could not read its newer events.")
