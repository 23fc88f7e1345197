"""Work that would be the same in every test is done once in each process."""

import re
from functools import cache
from pathlib import Path
from tempfile import mkdtemp

from harness import Book
from sqlalchemy import Engine, event
from typer.main import get_command

from ledger import Ledger
from ledger.store.ddl import migrate

command_of = cache(get_command)
_schemas = {}  # by kind of database: the statements that the migrations sent, and the revision that they reached


class _CompiledSQL(dict):
    """SQLAlchemy's key starts with the engine's own dialect, so each new ledger would compile every query again."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)


def share_compiled_sql():
    compiled = _CompiledSQL()
    event.listen(Engine, "engine_connect", lambda connection: connection.execution_options(compiled_cache=compiled))


@cache
def written_once(opening, parent):
    """A folder to be copied, with a SQLite ledger and the files that were loaded into it."""
    folder = Path(mkdtemp(dir=parent))
    with Book(Ledger(folder / "ledger.db", actor="tests"), folder) as book:
        opening(book)
    return folder


def migrate_as_before(connection, revision):
    """The first new ledger is made by Alembic. Later ones get the same statements, in the caller's transaction."""
    if revision is not None:
        return migrate(connection, revision)
    kind = connection.dialect.name
    if kind not in _schemas:
        _schemas[kind] = _record_migration(connection)
    else:
        statements = _schemas[kind][0]
        for statement in [";".join(statements)] if kind == "postgresql" else statements:
            connection.exec_driver_sql(statement)
    return _schemas[kind][1]


def _record_migration(connection):
    """Keeps only the statements that leave a trace, since a later migration makes most tables and views again."""
    kept = []

    def note(_connection, _cursor, statement, *_):
        if dropped := re.match(r"\s*DROP (?:TABLE|VIEW) IF EXISTS (\w+)", statement):
            makes_it = rf"\s*CREATE (TABLE|VIEW|INDEX \w+ ON) {dropped[1]}\b"
            kept[:] = [each for each in kept if not re.match(makes_it, each)]
        elif not statement.lstrip().startswith(("SELECT", "PRAGMA", "EXPLAIN")):
            kept.append(statement)

    event.listen(connection, "before_cursor_execute", note)
    try:
        return kept, migrate(connection, None)
    finally:
        event.remove(connection, "before_cursor_execute", note)
