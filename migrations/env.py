"""Alembic's entry point. Migrations run in one transaction, under the writer's lock."""

import os
import sys
from contextlib import closing

from alembic import context
from sqlalchemy import Connection

from ledger.audit.backup import rebuild
from ledger.model.errors import LedgerError
from ledger.model.progress import silent
from ledger.store.database import Database
from ledger.store.ddl import preserving_grants
from ledger.store.schema import REVISION, metadata
from ledger.store.view import LedgerView


def run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, transactional_ddl=True)
    migration = context.get_context()
    before = migration.get_current_revision()
    with preserving_grants(connection):
        context.run_migrations()
    # Projections are not migrated. They are replayed, by today's code, and so only into today's tables.
    if before not in (None, REVISION) and migration.get_current_revision() == REVISION:
        rebuild(LedgerView(connection), silent)


def is_to_migrate() -> bool:
    """Commands that only look, such as `current` and `check`, name no revision to go to."""
    try:
        context.get_revision_argument()
    except KeyError:
        return False
    return True


def run_from_the_command_line() -> None:
    location = context.config.get_main_option("sqlalchemy.url") or os.environ.get("LEDGER_DB") or "ledger.db"
    with closing(Database(location)) as database:
        if is_to_migrate():
            database.write(run, schema="own")
        else:
            with database.read(schema="own") as connection:
                run(connection)


if context.is_offline_mode():
    sys.exit("An upgrade replays the log, so it cannot be printed as SQL. Leave out --sql, or run ledger init.")
elif given := context.config.attributes.get("connection"):
    run(given)
else:
    try:
        run_from_the_command_line()
    except LedgerError as error:
        sys.exit(str(error))
