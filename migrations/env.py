"""Alembic's entry point. Migrations run in one transaction, under the writer's lock."""

import os
import sys

from alembic import context
from sqlalchemy import Connection

from ledger.model.errors import LedgerError
from ledger.store.databases.database import Database
from ledger.store.schema import metadata


def run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, transactional_ddl=True)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    try:
        location = context.config.get_main_option("sqlalchemy.url") or os.environ.get("LEDGER_DB") or "ledger.db"
        Database(location).write(run, schema="own")
    except LedgerError as error:
        sys.exit(str(error))
