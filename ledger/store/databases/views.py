"""Views for people who have only a SQL client. The text is the same on both databases."""

from sqlalchemy import Connection

_STANDS = "NOT EXISTS (SELECT 1 FROM reversals WHERE reverses = {}.seq)"

VIEWS = {
    "audit_accounts": f"""
        SELECT account, member, kind, clearing_member, name, seq FROM accounts WHERE {_STANDS.format("accounts")}""",
    "audit_contracts": f"""
        SELECT s.contract, l.underlying, s.expiry, s.strike, s.option_right, l.size, l.currency, l.date AS listed_on,
               (SELECT min(t.date) FROM terminations t
                WHERE t.series = l.series AND t.date > l.date AND {_STANDS.format("t")}) AS terminated_on,
               c.notice, l.seq
        FROM listings l JOIN series s ON s.seq = l.series LEFT JOIN consequences c ON c.seq = l.seq
        WHERE {_STANDS.format("l")}""",
    "audit_actions": f"""
        SELECT a.notice, a.name, a.underlying, a.ex_date, a.last_day_to_trade, a.replaces,
               CASE WHEN EXISTS (SELECT 1 FROM actions b WHERE b.replaces = a.notice AND {_STANDS.format("b")})
                    THEN 'replaced'
                    WHEN EXISTS (SELECT 1 FROM cancellations c WHERE c.notice = a.notice) THEN 'cancelled'
                    ELSE coalesce((SELECT status FROM outcomes o WHERE o.notice = a.notice AND {_STANDS.format("o")}),
                                  'announced')
               END AS status,
               a.seq, e.recorded_at, e.actor
        FROM actions a JOIN events e ON e.seq = a.seq WHERE {_STANDS.format("a")}""",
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


def install_views(connection: Connection) -> None:
    for name, query in VIEWS.items():
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
            connection.exec_driver_sql(f"CREATE VIEW {name} AS {query}")
        else:
            connection.exec_driver_sql(f"CREATE OR REPLACE VIEW {name} AS {query}")  # keeps its grants
