"""Views for people who have only a SQL client. The text is the same on both databases."""

from sqlalchemy import Connection

_ACTIVE = "NOT EXISTS (SELECT 1 FROM reversals WHERE reverses = {}.seq)"
_LATER_ACCOUNTS = f"FROM accounts b WHERE b.account = a.account AND b.date > a.date AND {_ACTIVE.format('b')}"
# Of two listings on one date, an action's takes over from a file's.
_LATER_LISTINGS = f"""FROM listings n WHERE n.series = l.series AND {_ACTIVE.format("n")}
    AND (n.date > l.date OR (n.date = l.date AND n.notice IS NOT NULL AND l.notice IS NULL))"""

# Ledgers in use hold this exact text, and `verify` compares it. Changing even a space takes a migration.
VIEWS = {
    "audit_accounts": f"""
        SELECT account, member, kind, clearing_member, name, seq, date AS valid_from FROM accounts a
        WHERE {_ACTIVE.format("a")} AND NOT EXISTS (SELECT 1 {_LATER_ACCOUNTS})""",
    "audit_account_history": f"""
        SELECT account, member, kind, clearing_member, name, seq, date AS valid_from,
               (SELECT min(b.date) {_LATER_ACCOUNTS}) AS superseded_on
        FROM accounts a WHERE {_ACTIVE.format("a")}""",
    "audit_contracts": f"""
        SELECT s.contract, l.underlying, s.expiry, s.strike, s.option_right, l.size, l.currency, l.date AS listed_on,
               (SELECT min(t.date) FROM terminations t
                WHERE t.series = l.series AND t.date >= l.date AND {_ACTIVE.format("t")}
                AND NOT EXISTS (SELECT 1 {_LATER_LISTINGS} AND n.date <= t.date)) AS terminated_on,
               l.notice, l.seq, l.delivers, (SELECT min(n.date) {_LATER_LISTINGS}) AS superseded_on,
               l.future_expiry, l.auto_exercise
        FROM listings l JOIN series s ON s.seq = l.series WHERE {_ACTIVE.format("l")}""",
    "audit_actions": f"""
        SELECT a.notice, a.name, a.underlying, a.date AS ex_date, a.last_day_to_trade, a.replaces,
               CASE WHEN EXISTS (SELECT 1 FROM actions b WHERE b.replaces = a.notice AND {_ACTIVE.format("b")})
                    THEN 'replaced'
                    WHEN EXISTS (SELECT 1 FROM cancellations c WHERE c.notice = a.notice AND {_ACTIVE.format("c")})
                    THEN 'cancelled'
                    ELSE coalesce((SELECT status FROM outcomes o WHERE o.notice = a.notice AND {_ACTIVE.format("o")}),
                                  'announced')
               END AS status,
               a.seq, e.recorded_at, e.actor
        FROM actions a JOIN events e ON e.seq = a.seq WHERE {_ACTIVE.format("a")}""",
    "audit_movements": f"""
        SELECT m.seq, m.date AS effective_date, e.recorded_at, e.actor, e.type, m.account,
               s.contract, s.expiry, s.strike, s.option_right, m.quantity, m.price, m.ref, c.notice, r.reverses,
               m.leg,
               (SELECT l.size FROM listings l WHERE l.series = m.series AND l.date <= m.date AND {_ACTIVE.format("l")}
                ORDER BY l.date DESC, l.notice IS NULL LIMIT 1) AS size
        FROM movements m JOIN events e ON e.seq = m.seq JOIN series s ON s.seq = m.series
        LEFT JOIN reversals r ON r.seq = m.seq LEFT JOIN consequences c ON c.seq = coalesce(r.reverses, m.seq)""",
    "audit_positions": """
        SELECT m.account, s.contract, s.expiry, s.strike, s.option_right, CAST(sum(m.quantity) AS BIGINT) AS quantity
        FROM movements m JOIN series s ON s.seq = m.series
        GROUP BY m.account, s.contract, s.expiry, s.strike, s.option_right HAVING sum(m.quantity) <> 0""",
    "audit_reversals": """
        SELECT r.seq, e.effective_date, e.recorded_at, e.actor, r.reverses, o.type AS reversed_type, r.cause, r.reason,
               CASE WHEN r.undo THEN 1 ELSE 0 END AS undo
        FROM reversals r JOIN events e ON e.seq = r.seq JOIN events o ON o.seq = r.reverses""",
    "audit_ports": f"""
        SELECT p.date, p.from_account, p.to_account, p.seq FROM ports p WHERE {_ACTIVE.format("p")}""",
    "audit_balances": f"""
        SELECT b.date, b.account, s.contract, s.expiry, s.strike, s.option_right, b.quantity, b.seq
        FROM balances b JOIN series s ON s.seq = b.series WHERE {_ACTIVE.format("b")}""",
    "audit_sources": """
        SELECT s.seq, e.recorded_at, e.actor, s.name, s.sha256, s.first_seq, s.last_seq
        FROM sources s JOIN events e ON e.seq = s.seq""",
    "audit_proposals": """
        SELECT p.proposal, coalesce(d.status, p.status) AS status, p.words AS summary, p.seq,
               e.recorded_at AS proposed_at, e.actor AS proposed_by,
               d.seq AS decision_seq, f.recorded_at AS decided_at, f.actor AS decided_by, d.words AS reason
        FROM proposals p JOIN events e ON e.seq = p.seq
        LEFT JOIN proposals d ON d.proposal = p.proposal AND d.status <> 'pending' LEFT JOIN events f ON f.seq = d.seq
        WHERE p.status = 'pending'""",
    "audit_prices": f"""
        SELECT p.date, p.underlying, p.close, p.seq, e.recorded_at, e.actor
        FROM prices p JOIN events e ON e.seq = p.seq WHERE {_ACTIVE.format("p")}""",
    "audit_settlements": f"""
        SELECT p.date, s.contract, s.expiry, s.strike, s.option_right, p.settlement, p.seq, e.recorded_at, e.actor
        FROM settlements p JOIN series s ON s.seq = p.series JOIN events e ON e.seq = p.seq
        WHERE {_ACTIVE.format("p")}""",
    "audit_closes": f"""
        SELECT c.date, c.from_date, c.seq, e.recorded_at AS closed_at, e.actor AS closed_by,
               CAST(c.seq AS TEXT) || ':' || e.hash AS checkpoint
        FROM closes c JOIN events e ON e.seq = c.seq WHERE {_ACTIVE.format("c")}""",
    "audit_payments": f"""
        SELECT p.date, p.account, p.member, p.clearing_member, p.currency, p.margin, p.adjustment, p.due, p.seq
        FROM payments p WHERE {_ACTIVE.format("p")}""",
}

_KINDS_OF_RELATION = {
    "sqlite": "SELECT name, upper(type) FROM sqlite_master WHERE type IN ('view', 'table')",
    "postgresql": """
        SELECT relname, CASE relkind WHEN 'v' THEN 'VIEW' WHEN 'm' THEN 'MATERIALIZED VIEW' ELSE 'TABLE' END
        FROM pg_class WHERE oid = ANY(ARRAY[{}]::oid[])""".format(
        ", ".join(f"to_regclass('{name}')" for name in VIEWS)
    ),
}


def install_views(connection: Connection) -> None:
    """A sound view is left alone, because on PostgreSQL its readers would wait for the new one."""
    kinds = _kinds_of_relation(connection)
    for name in broken_views(connection):
        if name in kinds:
            connection.exec_driver_sql(f"DROP {kinds[name]} {name}")
        connection.exec_driver_sql(f"CREATE VIEW {name} AS {VIEWS[name]}")


def broken_views(connection: Connection) -> list[str]:
    """The views that are missing or redefined."""
    if connection.dialect.name == "sqlite":
        found = set(connection.exec_driver_sql("SELECT sql FROM sqlite_master WHERE type = 'view'").scalars())
        return [name for name, query in VIEWS.items() if f"CREATE VIEW {name} AS {query}".strip() not in found]
    kinds = _kinds_of_relation(connection)
    return [name for name in VIEWS if kinds.get(name) != "VIEW" or not _means_the_same(connection, name)]


def _kinds_of_relation(connection: Connection) -> dict[str, str]:
    return dict(map(tuple, connection.exec_driver_sql(_KINDS_OF_RELATION[connection.dialect.name])))


def _means_the_same(connection: Connection, name: str) -> bool:
    """PostgreSQL does not keep a view's text, but it gives the view and the text the same plan and the same columns.

    A table that grows between the two could change the plan, so they must differ three times.
    """

    def described(source: str) -> tuple[list[str], list[str]]:
        plan = connection.exec_driver_sql(f"EXPLAIN (VERBOSE, COSTS OFF) SELECT * FROM {source}").scalars()
        steps = [step for step in plan if not step.startswith("Query Identifier")]
        with connection.exec_driver_sql(f"SELECT * FROM {source} WHERE false") as nothing:
            return steps, list(nothing.keys())

    return any(described(name) == described(f"({VIEWS[name]}) AS {name}") for _ in range(3))
