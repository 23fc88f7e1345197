"""Whole-table work on the projections: emptying and recreating them, and bringing them up to date."""

from sqlalchemy import Connection

from ledger.store import schema
from ledger.store.databases.grants import keeping_grants
from ledger.store.databases.guards import install_guards
from ledger.store.databases.indexes import mending_indexes
from ledger.store.databases.statistics import analyze, install_analyzer
from ledger.store.databases.views import install_views
from ledger.store.projections.series_numbers import SeriesNumbers

_MANY_EVENTS = 20_000


def reset(connection: Connection) -> None:
    """Leaves every projection present and empty, and the indexes, views and guards as they should be."""
    with keeping_grants(connection):
        for table in schema.PROJECTIONS:
            table.create(connection, checkfirst=True)
        with mending_indexes(connection):
            for table in schema.PROJECTIONS:
                connection.execute(table.delete())  # not TRUNCATE, which would show readers an empty book
        install_views(connection)
    install_guards(connection)
    install_analyzer(connection)


def settle(connection: Connection, series_numbers: SeriesNumbers, appended: int) -> None:
    """Brings what lags behind the appends up to date: before a write reads much, and at its end."""
    series_numbers.save_spans(connection)
    if appended >= _MANY_EVENTS:
        analyze(connection)
