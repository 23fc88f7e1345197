"""The eventsourcing library, used for speed.

A position is an aggregate, and a trade row is one event. Aggregates stay in memory.
Values stay text, and nothing is validated or hashed. Commits are durable, which is both databases' default.
"""

from collections.abc import Iterable
from uuid import UUID

from eventsourcing.application import Application
from eventsourcing.domain import Aggregate


class Position(Aggregate):
    class Opened(Aggregate.Created):
        key: list[str]  # account, contract, expiry, strike and right
        ref: str
        date: str
        quantity: int
        price: str

    class Traded(Aggregate.Event):
        ref: str
        date: str
        quantity: int
        price: str

        def apply(self, position: "Position") -> None:
            position.quantity += self.quantity

    def __init__(self, key: list[str], ref: str, date: str, quantity: int, price: str) -> None:
        self.key, self.quantity = key, quantity


class Positions(Application[UUID]):
    pass


class Desk:
    """Books rows of the trades file. Each call is one durable transaction."""

    def __init__(self, db: str) -> None:
        self._application = Positions(_settings(db))
        self._positions: dict[tuple[str, ...], Position] = {}

    def book(self, rows: Iterable[Iterable[str]]) -> None:
        positions, touched = self._positions, {}
        for ref, date, *key, quantity, price in rows:
            if position := positions.get(tuple(key)):
                position.trigger_event(Position.Traded, ref=ref, date=date, quantity=int(quantity), price=price)
            else:
                position = positions[tuple(key)] = Position(key, ref, date, int(quantity), price)
            touched[position.id] = position
        self._application.save(*touched.values())

    def close(self) -> None:
        self._application.close()


def _settings(db: str) -> dict[str, str]:
    if "://" not in db:
        return {"PERSISTENCE_MODULE": "eventsourcing.sqlite", "SQLITE_DBNAME": db}
    from psycopg.conninfo import conninfo_to_dict  # slow to import, and SQLite must not pay for it

    parts = {"port": "5432", "password": ""} | {key: str(value) for key, value in conninfo_to_dict(db).items()}
    return {
        "PERSISTENCE_MODULE": "eventsourcing.postgres",
        "POSTGRES_SCHEMA": parts["options"].rpartition("=")[2],
        "POSTGRES_ENABLE_DB_FUNCTIONS": "y",  # a batch in one statement
        "POSTGRES_IDLE_IN_TRANSACTION_SESSION_TIMEOUT": "0",
        **{f"POSTGRES_{key.upper()}": parts[key] for key in ("dbname", "host", "port", "user", "password")},
    }
