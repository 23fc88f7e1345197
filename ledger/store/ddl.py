"""What is in the database besides rows: making and upgrading the schema, its guards, and PostgreSQL's grants."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection, text

from ledger.store.audit_views import VIEWS, install_views
from ledger.store.integrity import INDEXES, broken_indexes
from ledger.store.schema import MIGRATIONS, PROJECTIONS, metadata

# The guards are the triggers with which the database itself keeps the log append-only and gapless. Ledgers in use
# hold these exact definitions, and `verify` compares them. Changing one takes a migration.
_MESSAGE = "events is append-only: reverse an event instead of changing it"

_SQLITE_GUARDS = {
    "events_no_update": f"BEFORE UPDATE ON events BEGIN SELECT RAISE(ABORT, '{_MESSAGE}'); END",
    "events_no_delete": f"BEFORE DELETE ON events BEGIN SELECT RAISE(ABORT, '{_MESSAGE}'); END",
    # INSERT OR REPLACE deletes without firing the delete trigger, so an insert may only take the next number.
    "events_in_order": "BEFORE INSERT ON events WHEN NEW.seq IS NOT coalesce((SELECT max(seq) FROM events), 0) + 1 "
    f"BEGIN SELECT RAISE(ABORT, '{_MESSAGE}'); END",
}

_PATH = "search_path=pg_catalog, pg_temp"  # so that a writer cannot put functions of their own in place of min and max

# For each trigger: when it fires, that as pg_trigger.tgtype has it, and the body of its function.
_POSTGRESQL_GUARDS = {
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


_OWN_RELATIONS = text("""
    SELECT relname, oid FROM pg_class
    WHERE relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema()) AND relname = ANY(:names)""")
_GRANTS = text("""
    SELECT relname, attname, privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
           is_grantable
    FROM (SELECT oid, NULL::name AS attname, relacl AS acl FROM pg_class
          UNION ALL SELECT attrelid, attname, attacl FROM pg_attribute WHERE NOT attisdropped) AS granted
    JOIN pg_class USING (oid), aclexplode(acl)
    WHERE oid = ANY(CAST(:oids AS oid[])) AND grantee <> relowner""")


def install_guards(connection: Connection) -> None:
    run = connection.exec_driver_sql
    for name in broken_guards(connection):
        if connection.dialect.name == "sqlite":
            run(f"DROP TRIGGER IF EXISTS {name}")
            run(f"CREATE TRIGGER {name} {_SQLITE_GUARDS[name]}")
        else:
            when, _, body = _POSTGRESQL_GUARDS[name]
            run(f"DROP FUNCTION IF EXISTS {name} CASCADE")
            run(f"DROP TRIGGER IF EXISTS {name} ON events")
            run(f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql SET {_PATH} AS $${body}$$")
            run(f"CREATE TRIGGER {name} {when} FOR EACH STATEMENT EXECUTE FUNCTION {name}()")
            run(f"ALTER TABLE events ENABLE ALWAYS TRIGGER {name}")  # also under session_replication_role


def broken_guards(connection: Connection) -> list[str]:
    """The guards that are missing, switched off or redefined."""
    if connection.dialect.name == "sqlite":
        found = set(connection.exec_driver_sql("SELECT sql FROM sqlite_master WHERE type = 'trigger'").scalars())
        return [
            name for name, definition in _SQLITE_GUARDS.items() if f"CREATE TRIGGER {name} {definition}" not in found
        ]
    triggers = connection.exec_driver_sql(
        "SELECT tgname, tgtype, prosrc FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid "
        "WHERE tgrelid = 'events'::regclass AND tgenabled = 'A' AND tgqual IS NULL AND tgattr = ''::int2vector "
        f"AND translate(array_to_string(proconfig, ';'), '\"', '') = '{_PATH}'"  # quote_all_identifiers adds quotes
    )
    found = set(map(tuple, triggers))
    return [name for name, (_, kind, body) in _POSTGRESQL_GUARDS.items() if (name, kind, body) not in found]


def migrate(connection: Connection, revision: str | None) -> str | None:
    """Runs Alembic in the caller's transaction, and returns the new revision. An unknown revision is left alone."""
    from alembic import command  # it is slow to import
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)
    if revision and revision not in {script.revision for script in scripts.walk_revisions()}:
        return revision
    command.upgrade(config, "head")
    return scripts.get_current_head()


def reset_projections(connection: Connection) -> None:
    """Leaves every projection present and empty, and the indexes, views and guards as they should be."""
    with preserving_grants(connection):
        for table in PROJECTIONS:
            table.create(connection, checkfirst=True)
        # On PostgreSQL readers would wait for a new index, so a sound one stays.
        indexes = list(INDEXES) if connection.dialect.name == "sqlite" else broken_indexes(connection)
        for name in indexes:
            connection.exec_driver_sql(f"DROP INDEX IF EXISTS {name}")
        for table in PROJECTIONS:
            connection.execute(table.delete())  # not TRUNCATE, which would show readers an empty book
        for name in indexes:
            INDEXES[name].create(connection)
        install_views(connection)
    install_guards(connection)
    install_analyzer(connection)


def install_analyzer(connection: Connection) -> None:
    """Only a table's owner may ANALYZE it, so a writer calls a function that has the owner's rights for that alone."""
    if connection.dialect.name == "postgresql":
        tables = ", ".join(table.name for table in PROJECTIONS)
        connection.exec_driver_sql(
            "CREATE OR REPLACE FUNCTION ledger_analyze() RETURNS void LANGUAGE plpgsql "
            "SECURITY DEFINER SET search_path FROM CURRENT "  # the ledger's schema, and temporary tables after it
            f"AS $$BEGIN ANALYZE (SKIP_LOCKED) {tables}, events (seq); END$$"
        )
        connection.exec_driver_sql("GRANT EXECUTE ON FUNCTION ledger_analyze TO PUBLIC")  # who may use the schema


class _Grant(NamedTuple):
    relation: str
    column: str | None
    privilege: str
    role: str  # quoted
    may_pass_on: bool

    def statement(self) -> str:
        column = f' ("{self.column}")' if self.column else ""
        option = " WITH GRANT OPTION" if self.may_pass_on else ""
        return f"GRANT {self.privilege}{column} ON {self.relation} TO {self.role}{option}"


@contextmanager
def preserving_grants(connection: Connection) -> Iterator[None]:
    """A table or view that is made again gets its old grants. A new one is open to those who may use the log."""
    if connection.dialect.name != "postgresql":
        yield
        return
    before = _relations(connection)
    grants = [_Grant(*row) for row in connection.execute(_GRANTS, {"oids": list(before.values())})]
    yield
    for name, identity in _relations(connection).items():
        if identity == before.get(name):
            continue
        for grant in _as_before(name, grants) if name in before else _as_the_log(name, grants):
            connection.exec_driver_sql(grant.statement().replace("%", "%%"))


def _relations(connection: Connection) -> dict[str, int]:
    found = connection.execute(_OWN_RELATIONS, {"names": [*metadata.tables, *VIEWS]})
    return {row.relname: row.oid for row in found}


def _as_before(name: str, grants: list[_Grant]) -> list[_Grant]:
    own = [grant for grant in grants if grant.relation == name]
    if name in VIEWS:  # a view never loses a column
        return own
    # A writer of release 1.0.0 was granted the columns that it then updated, and now updates one more.
    own += [grant._replace(column="last_trade") for grant in own if grant.column == "last_movement"]
    return [grant for grant in own if grant.column is None or grant.column in metadata.tables[name].c]


def _as_the_log(name: str, grants: list[_Grant]) -> list[_Grant]:
    privileges = ("SELECT",) if name in VIEWS else ("SELECT", "INSERT")
    on_the_log = [grant for grant in grants if grant.relation == "events" and grant.column is None]
    return [grant._replace(relation=name) for grant in on_the_log if grant.privilege in privileges]
