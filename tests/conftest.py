"""Every test that takes `db`, `new_db`, `ledger` or `book` can run on real SQLite and on real PostgreSQL.

`selection.py` says which of them run on both by default.
"""

import datetime as dt
import gc
import os
import secrets
import shutil
import tempfile
from contextlib import chdir
from functools import cache
from pathlib import Path

import psycopg
import pytest
import selection
import shortcuts
import typer.testing
from books import SAMPLES, Book, documented_grants, is_postgres, sql
from desk import Desk
from house import House, Morning, Seat, plant_zulu
from hypothesis import HealthCheck, settings

from benchmarks import postgres
from ledger import Ledger
from ledger.model import calendar
from ledger.store import ddl

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

pytest_plugins = ["serving"]

REAL_CLOCK = calendar.now
SLOWEST = {"test_state_machine.py", "test_long_history.py"}


def pytest_addoption(parser):
    parser.addoption("--both-databases", action="store_true", help="Run on PostgreSQL every test that can.")


def pytest_collection_modifyitems(config, items):
    spared = set() if config.getoption("--both-databases") else set(selection.spared(items))
    config.hook.pytest_deselected(items=list(spared))
    # The slowest go first. An idle worker takes tests from the end, and would build their fixtures again.
    items[:] = sorted((each for each in items if each not in spared), key=lambda each: each.path.name not in SLOWEST)


@pytest.fixture(scope="session", autouse=True)
def _shortcuts():
    shortcuts.share_compiled_sql()
    gc.freeze()  # the imported libraries are most of what a collection would look through
    gc.set_threshold(50_000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ddl, "migrate", shortcuts.migrate_as_before)
        patch.setattr(typer.testing, "_get_command", cache(typer.testing._get_command))
        yield


@pytest.fixture
def real_migrations(monkeypatch):
    """For tests of how a ledger is made."""
    monkeypatch.setattr(ddl, "migrate", shortcuts.migrate)


@pytest.fixture
def set_clock(monkeypatch):
    """Stops the ledger's clock at a time in UTC."""

    def stop_at(time):
        monkeypatch.setattr(calendar, "now", lambda: dt.datetime.fromisoformat(time).replace(tzinfo=dt.UTC))

    return stop_at


@pytest.fixture(scope="session")
def postgres_server():
    """The URL in LEDGER_TEST_POSTGRES, else that of a server of our own."""
    if url := os.environ.get("LEDGER_TEST_POSTGRES"):
        yield url
        return
    # The tests kill clients, never the machine. The names of pytest's folders are too long for a socket.
    with tempfile.TemporaryDirectory() as folder, postgres.server(Path(folder), fsync="off") as url:
        yield url


@pytest.fixture
def new_postgres(postgres_server):
    """Makes the URL of an empty schema, which is much quicker than an empty database."""
    schemas = []
    with psycopg.connect(postgres_server, autocommit=True) as admin:

        def make():
            schemas.append(f"test_{secrets.token_hex(6)}")
            admin.execute(f"CREATE SCHEMA {schemas[-1]}")
            return f"{postgres_server}{'&' if '?' in postgres_server else '?'}options=-csearch_path%3D{schemas[-1]}"

        yield make
        for schema in schemas:
            admin.execute(f"DROP SCHEMA {schema} CASCADE")


@pytest.fixture
def roles(postgres_server):
    """Runs grants, by default the manual's, on a ledger. Gives the names of its reader and its writer."""
    made = []

    def grant(db, grants=None):
        schema = db.rpartition("%3D")[2]
        sql(db, (grants or documented_grants()).replace("public", schema).replace("ledger_", f"{schema}_"))
        made.extend([f"{schema}_reader", f"{schema}_writer"])
        return made[-2:]

    yield grant
    for role in made:
        sql(postgres_server, f"DROP OWNED BY {role} CASCADE", f"DROP ROLE {role}")


@pytest.fixture(params=["sqlite", "postgresql"])
def new_db(request, tmp_path):
    """Makes the location of a database that holds no ledger yet."""
    if request.param == "postgresql":
        return request.getfixturevalue("new_postgres")
    return lambda: str(tmp_path / f"{secrets.token_hex(4)}.db")


@pytest.fixture
def db(new_db):
    return new_db()


@pytest.fixture
def ledger(db):
    with Ledger(db, actor="tests") as ledger:
        yield ledger


@pytest.fixture
def fill(ledger, db, tmp_path_factory):
    """Calls `write(ledger, folder)`. A new SQLite file becomes a copy of one for which that was done before."""

    def fill(write):
        if is_postgres(str(db)) or Path(db).exists() or calendar.now is not REAL_CLOCK:
            write(ledger, tmp_path_factory.mktemp("input"))
        else:
            shutil.copy(shortcuts.written_once(write, tmp_path_factory.getbasetemp()), db)

    return fill


def _import_five_notices(ledger, _folder):
    ledger.import_files(SAMPLES / "input", process_to="2015-06-30")


@pytest.fixture
def five_notices(ledger, fill):
    fill(_import_five_notices)
    return ledger


@pytest.fixture
def book(ledger, fill, tmp_path):
    fill(Book)
    return Seat(ledger, tmp_path)


@pytest.fixture(scope="session")
def _opened_book(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("desk")), Desk("ledger.db") as desk:
        desk.open_the_book()
        return Path.cwd()


@pytest.fixture
def desk(_opened_book, tmp_path, monkeypatch):
    """The command line, on SQLite alone. Where the SQL matters, take `desks`."""
    monkeypatch.chdir(shutil.copytree(_opened_book, tmp_path / "desk"))
    with Desk("ledger.db") as desk:
        yield desk


@pytest.fixture
def desks(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Desk(db) as desk:
        yield desk.open_the_book()


@pytest.fixture
def morning(monkeypatch):
    """The clock stands on the morning of the made-up ex-date, and can be moved."""
    return Morning(monkeypatch)


@pytest.fixture(scope="session")
def _stored_house(tmp_path_factory):
    folder = tmp_path_factory.mktemp("house")
    with pytest.MonkeyPatch.context() as monkeypatch:
        Morning(monkeypatch).move_to("2020-03-01")
        with House(str(folder / "ledger.db"), folder).open_for_business() as house:
            return house


@pytest.fixture
def house(_stored_house, morning, tmp_path):
    """A market with users, and approval on. It is on SQLite alone: `either_house` is for where the database matters."""
    with House(shutil.copy(_stored_house.db, str(tmp_path / "house.db")), tmp_path, _stored_house.tokens) as house:
        yield house


@pytest.fixture
def either_house(db, morning, tmp_path):
    with House(db, tmp_path).open_for_business() as house:
        yield house


@pytest.fixture(scope="session")
def _stored_planted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    with pytest.MonkeyPatch.context() as monkeypatch, House(str(folder / "ledger.db"), folder) as house:
        Morning(monkeypatch)
        with Ledger(house.db, actor="zulu-desk") as ledger:
            plant_zulu(ledger, folder)
        return house.with_users()


@pytest.fixture
def planted(_stored_planted, morning):
    """For tests that only read."""
    with House(_stored_planted.db, _stored_planted.folder, _stored_planted.tokens) as house:
        yield house


@pytest.fixture(scope="session")
def listed_book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("listed")
    with Ledger(folder / "ledger.db") as ledger:
        Book(ledger, folder)
    return folder / "ledger.db"


@pytest.fixture
def quick_book(listed_book, tmp_path):
    """A `book` on SQLite alone, for what does not depend on the database."""
    with Ledger(shutil.copy(listed_book, tmp_path)) as ledger:
        yield Book(ledger, tmp_path, is_listed=True)
