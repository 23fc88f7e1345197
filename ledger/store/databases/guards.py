"""The triggers with which the database itself keeps the log append-only and gapless.

Ledgers in use hold these exact definitions, and `verify` compares them. Changing one takes a migration.
"""

from sqlalchemy import Connection

_MESSAGE = "events is append-only: reverse an event instead of changing it"

_SQLITE = {
    "events_no_update": f"BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, '{_MESSAGE}'); END",
    "events_no_delete": f"BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, '{_MESSAGE}'); END",
    # INSERT OR REPLACE deletes without firing the delete trigger, so an insert may only take the next number.
    "events_in_order": "BEFORE INSERT ON events WHEN NEW.seq IS NOT coalesce((SELECT max(seq) FROM events), 0) + 1 "
    f"BEGIN SELECT RAISE(ABORT, '{_MESSAGE}'); END",
}

_PATH = "search_path=pg_catalog, pg_temp"  # so that a writer cannot put functions of her own in place of min and max

# For each trigger: when it fires, that as pg_trigger.tgtype has it, and the body of its function.
_POSTGRESQL = {
    "events_no_change": (
        "BEFORE UPDATE OR DELETE OR TRUNCATE ON events",
        58,
        f"BEGIN RAISE EXCEPTION '{_MESSAGE}'; END",
    ),
    "events_in_order": (
        "AFTER INSERT ON events REFERENCING NEW TABLE AS added",
        4,
        "DECLARE low bigint; high bigint; total bigint; previous bigint; BEGIN "
        "SELECT min(seq), max(seq), count(*) INTO low, high, total FROM added; "
        # By its bare name, "events" could be a temporary table, or nothing at all while a dump is loaded.
        "EXECUTE 'SELECT max(seq) FROM ' || TG_RELID::regclass || ' WHERE seq < $1' INTO previous USING low; "
        "IF total <> high - low + 1 OR low <> coalesce(previous, 0) + 1 "
        f"THEN RAISE EXCEPTION '{_MESSAGE}'; END IF; RETURN NULL; END",
    ),
}


def install_guards(connection: Connection) -> None:
    run = connection.exec_driver_sql
    for name in broken_guards(connection):
        if connection.dialect.name == "sqlite":
            run(f"DROP TRIGGER IF EXISTS {name}")
            run(f"CREATE TRIGGER {name} {_SQLITE[name]}")
        else:
            when, _, body = _POSTGRESQL[name]
            run(f"DROP FUNCTION IF EXISTS {name} CASCADE")
            run(f"DROP TRIGGER IF EXISTS {name} ON events")
            run(f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql SET {_PATH} AS $${body}$$")
            run(f"CREATE TRIGGER {name} {when} FOR EACH STATEMENT EXECUTE FUNCTION {name}()")
            run(f"ALTER TABLE events ENABLE ALWAYS TRIGGER {name}")  # also under session_replication_role


def broken_guards(connection: Connection) -> list[str]:
    """Those that are missing, switched off or redefined."""
    if connection.dialect.name == "sqlite":
        found = set(connection.exec_driver_sql("SELECT sql FROM sqlite_master WHERE type = 'trigger'").scalars())
        return [name for name, definition in _SQLITE.items() if f"CREATE TRIGGER {name} {definition}" not in found]
    triggers = connection.exec_driver_sql(
        "SELECT tgname, tgtype, prosrc FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid "
        "WHERE tgrelid = 'events'::regclass AND tgenabled = 'A' AND tgqual IS NULL AND tgattr = ''::int2vector "
        f"AND proconfig = ARRAY['{_PATH}']"
    )
    found = set(map(tuple, triggers))
    return [name for name, (_, kind, body) in _POSTGRESQL.items() if (name, kind, body) not in found]
