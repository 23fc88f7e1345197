"""PostgreSQL's statistics. After many appends, its planner would go on planning for the small tables that it last saw.

Only a table's owner may ANALYZE it, and for anyone else the command does nothing. So a writer calls a function that
runs with the owner's rights, and can do nothing else.
"""

from sqlalchemy import Connection

from ledger.store.schema import PROJECTIONS


def install_analyzer(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        tables = ", ".join(table.name for table in PROJECTIONS)
        connection.exec_driver_sql(
            "CREATE OR REPLACE FUNCTION ledger_analyze() RETURNS void LANGUAGE plpgsql "
            "SECURITY DEFINER SET search_path FROM CURRENT "  # the ledger's schema, and temporary tables after it
            f"AS $$BEGIN ANALYZE (SKIP_LOCKED) {tables}, events (seq); END$$"
        )
        connection.exec_driver_sql("GRANT EXECUTE ON FUNCTION ledger_analyze TO PUBLIC")  # who may use the schema


def analyze(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SELECT ledger_analyze()")
