"""The projections and views of release 1.2. The log is left as it is.

No rows are carried over: once the schema is up to date, `env.py` fills the projections from the log.
"""

import sqlalchemy as sa
from alembic import op
from alembic.util import CommandError

from ledger.store.audit_views import VIEWS, install_views

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("listings", sa.Column("future_expiry", sa.Date))
    op.add_column("listings", sa.Column("auto_exercise", sa.Text))
    given = sa.text("auto_exercise IS NOT NULL")
    op.create_index(
        "ix_listings_auto_exercise", "listings", ["expiry", "underlying"], sqlite_where=given, postgresql_where=given
    )
    given = sa.text("future_expiry IS NOT NULL")
    op.create_index(
        "ix_listings_future_expiry", "listings", ["future_expiry"], sqlite_where=given, postgresql_where=given
    )
    op.create_index("ix_listings_currency", "listings", ["currency"])
    op.create_table(
        "exercised",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
        sa.Column("series", sa.BigInteger, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
    )
    op.create_index("ix_exercised_date", "exercised", ["date", "series"])
    code = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
    op.create_table(
        "members",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
        sa.Column("member", code, nullable=False),
        sa.Column("clearing_member", code),
        sa.Column("name", code),
        sa.Column("status", code, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
    )
    op.create_index("ix_members_member", "members", ["member"])
    op.create_table(
        "symbols",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
        sa.Column("series", sa.BigInteger, nullable=False),
        sa.Column("scheme", code, nullable=False),
        sa.Column("symbol", code, nullable=False),
        sa.Column("date", sa.Date, nullable=False),
    )
    op.create_index("ix_symbols_symbol", "symbols", ["symbol"])
    op.create_index("ix_symbols_series", "symbols", ["series"])
    op.add_column("balances", sa.Column("complete_for", code))
    given = sa.text("complete_for IS NOT NULL")
    op.create_index(
        "ix_balances_complete_for", "balances", ["date", "complete_for"], sqlite_where=given, postgresql_where=given
    )
    op.create_table(
        "closes",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
        sa.Column("date", sa.Date, nullable=False),
        sa.Column("from_date", sa.Date),
        sa.Column("start", sa.Date),
    )
    op.create_index("ix_closes_date", "closes", ["date"])
    op.create_table(
        "payments",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
        sa.Column("date", sa.Date, nullable=False),
        *(sa.Column(name, code, nullable=False) for name in ("account", "member", "clearing_member", "currency")),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("margin", "adjustment", "due")),
    )
    op.create_index("ix_payments_date", "payments", ["date", "member"])
    op.create_index("ix_prices_date", "prices", ["date"])
    op.create_index("ix_acknowledgements_check_id", "acknowledgements", ["check_id"])
    if op.get_bind().dialect.name == "postgresql":
        # The view only gains columns. Replacing it in place keeps any view of the user's own that depends on it.
        op.execute(f"CREATE OR REPLACE VIEW audit_contracts AS {VIEWS['audit_contracts']}")
    install_views(op.get_bind())


def downgrade() -> None:
    raise CommandError("A ledger is never downgraded: an earlier release could not read its newer events.")
