"""Alembic's entry point. Migrations run in one transaction, under the writer's lock."""

import os
import sys

from alembic import context
from sqlalchemy import Connection

from ledger.audit.transfer import rebuild
from ledger.model.errors import LedgerError
from ledger.model.progress import silent
from ledger.store.databases.database import Database
from ledger.store.databases.grants import keeping_grants
from ledger.store.queries.snapshot import Snapshot
from ledger.store.schema import REVISION, metadata


def run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, transactional_ddl=True)
    migration = context.get_context()
    before = migration.get_current_revision()
    with keeping_grants(connection):
        context.run_migrations()
    # Projections are not migrated. They are replayed, by today's code, and so only into today's tables.
    if before not in (None, REVISION) and migration.get_current_revision() == REVISION:
        rebuild(Snapshot(connection), silent)


if given := context.config.attributes.get("connection"):
    run(given)
else:
    try:
        location = context.config.get_main_option("sqlalchemy.url") or os.environ.get("LEDGER_DB") or "ledger.db"
        Database(location).write(run, schema="own")
    except LedgerError as error:
        sys.exit(str(error))
