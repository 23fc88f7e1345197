"""The log, its guards, its projections and their views, as release 1.0.0 made them. Never change this file."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from alembic.util import CommandError

revision = "0001"
down_revision = None

CODE = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
NUMBER, DATE, TEXT = sa.BigInteger(), sa.Date(), sa.Text()

MESSAGE = "events is append-only: reverse an event instead of changing it"

SQLITE_GUARDS = {
    "events_no_update": f"BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, '{MESSAGE}'); END",
    "events_no_delete": f"BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, '{MESSAGE}'); END",
    # INSERT OR REPLACE deletes without firing the delete trigger, so an insert may only take the next number.
    "events_in_order": "BEFORE INSERT ON events WHEN NEW.seq IS NOT coalesce((SELECT max(seq) FROM events), 0) + 1 "
    f"BEGIN SELECT RAISE(ABORT, '{MESSAGE}'); END",
}

# For each trigger: when it fires, and the body of its function.
POSTGRESQL_GUARDS = {
    "events_no_change": (
        "BEFORE UPDATE OR DELETE OR TRUNCATE ON events",
        f"BEGIN RAISE EXCEPTION '{MESSAGE}'; END",
    ),
    "events_in_order": (
        "AFTER INSERT ON events REFERENCING NEW TABLE AS added",
        "DECLARE low bigint; high bigint; total bigint; BEGIN "
        "SELECT min(seq), max(seq), count(*) INTO low, high, total FROM added; "
        "IF total <> high - low + 1 OR low <> coalesce((SELECT max(seq) FROM events WHERE seq < low), 0) + 1 "
        f"THEN RAISE EXCEPTION '{MESSAGE}'; END IF; RETURN NULL; END",
    ),
}

STANDS = "NOT EXISTS (SELECT 1 FROM reversals WHERE reverses = {}.seq)"

VIEWS = {
    "audit_accounts": f"""
        SELECT account, member, kind, clearing_member, name, seq FROM accounts WHERE {STANDS.format("accounts")}""",
    "audit_contracts": f"""
        SELECT s.contract, l.underlying, s.expiry, s.strike, s.option_right, l.size, l.currency, l.date AS listed_on,
               (SELECT min(t.date) FROM terminations t
                WHERE t.series = l.series AND t.date > l.date AND {STANDS.format("t")}) AS terminated_on,
               c.notice, l.seq
        FROM listings l JOIN series s ON s.seq = l.series LEFT JOIN consequences c ON c.seq = l.seq
        WHERE {STANDS.format("l")}""",
    "audit_actions": f"""
        SELECT a.notice, a.name, a.underlying, a.ex_date, a.last_day_to_trade, a.replaces,
               CASE WHEN EXISTS (SELECT 1 FROM actions b WHERE b.replaces = a.notice AND {STANDS.format("b")})
                    THEN 'replaced'
                    WHEN EXISTS (SELECT 1 FROM cancellations c WHERE c.notice = a.notice) THEN 'cancelled'
                    ELSE coalesce((SELECT status FROM outcomes o WHERE o.notice = a.notice AND {STANDS.format("o")}),
                                  'announced')
               END AS status,
               a.seq, e.recorded_at, e.actor
        FROM actions a JOIN events e ON e.seq = a.seq WHERE {STANDS.format("a")}""",
    "audit_movements": """
        SELECT m.seq, m.date AS effective_date, e.recorded_at, e.actor, e.type, m.account,
               s.contract, s.expiry, s.strike, s.option_right, m.quantity, m.price, m.ref, c.notice, r.reverses
        FROM movements m JOIN events e ON e.seq = m.seq JOIN series s ON s.seq = m.series
        LEFT JOIN reversals r ON r.seq = m.seq LEFT JOIN consequences c ON c.seq = coalesce(r.reverses, m.seq)""",
    "audit_positions": """
        SELECT m.account, s.contract, s.expiry, s.strike, s.option_right, CAST(sum(m.quantity) AS BIGINT) AS quantity
        FROM movements m JOIN series s ON s.seq = m.series
        GROUP BY m.account, s.contract, s.expiry, s.strike, s.option_right HAVING sum(m.quantity) <> 0""",
    "audit_reversals": """
        SELECT r.seq, e.effective_date, e.recorded_at, e.actor, r.reverses, o.type AS reversed_type, r.cause, r.reason
        FROM reversals r JOIN events e ON e.seq = r.seq JOIN events o ON o.seq = r.reverses""",
}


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
    guards_and_views(op.get_bind())


def guards_and_views(connection: sa.Connection) -> None:
    run = connection.exec_driver_sql
    if connection.dialect.name == "sqlite":
        for name, definition in SQLITE_GUARDS.items():
            run(f"CREATE TRIGGER {name} {definition}")
    else:
        for name, (when, body) in POSTGRESQL_GUARDS.items():
            run(f"CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $${body}$$")
            run(f"CREATE TRIGGER {name} {when} FOR EACH STATEMENT EXECUTE FUNCTION {name}()")
            run(f"ALTER TABLE events ENABLE ALWAYS TRIGGER {name}")
    for name, query in VIEWS.items():
        run(f"CREATE VIEW {name} AS {query}")


def downgrade() -> None:
    raise CommandError("A ledger is never downgraded, because that would delete its log.")
