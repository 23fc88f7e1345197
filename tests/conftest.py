"""Every test that takes `db`, `new_db`, `ledger` or `book` can run on real SQLite and on real PostgreSQL.

`selection.py` says which of them run on both by default.
"""

import datetime as dt
import gc
import os
import secrets
import shutil
import tempfile
from pathlib import Path

import pytest
import selection
import shortcuts
import typer.testing
from clock import Morning
from harness import SAMPLES, Book, documented_grants, is_postgres, postgres_schemas, sql
from hypothesis import HealthCheck, settings
from openings import add_users, list_the_market, open_the_desk, open_the_house, plant_zulu
from programs import POSTGRESQL, left_out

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
    parser.addoption("--skip-nothing", action="store_true", help="Fail if any test is skipped.")


def pytest_collection_modifyitems(config, items):
    spared = set() if config.getoption("--both-databases") else set(selection.spared(items))
    config.hook.pytest_deselected(items=list(spared))
    # The slowest go first. An idle worker takes tests from the end, and would build their fixtures again.
    items[:] = sorted((each for each in items if each not in spared), key=lambda each: each.path.name not in SLOWEST)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_sessionfinish(session):
    """A run ends by saying what it left out, below pytest's own last line."""
    yield
    terminal = session.config.pluginmanager.get_plugin("terminalreporter")
    if terminal and (skipped := terminal.stats.get("skipped")):
        for paragraph in left_out(skipped):
            terminal.write_line(paragraph, yellow=True)
        if session.config.getoption("--skip-nothing"):
            terminal.write_line("Failed, because --skip-nothing allows no test to be left out.", red=True)
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session", autouse=True)
def _shortcuts():
    shortcuts.share_compiled_sql()
    gc.freeze()  # the imported libraries are most of what a collection would look through
    gc.set_threshold(50_000)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("LEDGER_DB", "LEDGER_USER_TOKEN"):  # those of whoever runs the tests
            patch.delenv(name, raising=False)
        patch.setattr(ddl, "migrate", shortcuts.migrate_as_before)
        patch.setattr(typer.testing, "_get_command", shortcuts.command_of)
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
def postgres_if_any():
    """The URL in LEDGER_TEST_POSTGRES, else that of a server of our own, else None."""
    url = os.environ.get("LEDGER_TEST_POSTGRES")
    if url or not POSTGRESQL.find():
        yield url
        return
    # The tests kill clients, never the machine. The names of pytest's folders are too long for a socket.
    with tempfile.TemporaryDirectory() as folder, postgres.server(Path(folder), fsync="off") as url:
        yield url


@pytest.fixture(scope="session")
def postgres_server(postgres_if_any):
    return postgres_if_any or pytest.skip(POSTGRESQL.advice)


@pytest.fixture
def new_postgres(postgres_server):
    with postgres_schemas(postgres_server) as make:
        yield make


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
def filled(ledger, db, tmp_path, tmp_path_factory):
    """Makes a `Book` with this opening. A new SQLite file becomes a copy of one that was filled before."""

    def filled(opening):
        book = Book(ledger, tmp_path)
        if is_postgres(str(db)) or Path(db).exists() or calendar.now is not REAL_CLOCK:
            opening(book)
        else:
            shutil.copy(shortcuts.written_once(opening, tmp_path_factory.getbasetemp()) / "ledger.db", db)
        return book

    return filled


def _import_five_notices(book):
    book.ledger.import_files(SAMPLES / "input", process_to="2015-06-30")


@pytest.fixture
def five_notices(filled):
    return filled(_import_five_notices).ledger


@pytest.fixture
def book(filled):
    """The listed market, with no trades. `quick_book` is the same on SQLite alone."""
    return filled(list_the_market)


@pytest.fixture
def copied(tmp_path, tmp_path_factory):
    """Makes a `Book` with this opening on SQLite alone, as a copy of one that was filled before, files and all."""
    with Book(Ledger(tmp_path / "ledger.db"), tmp_path) as book:

        def copied(opening):
            original = shortcuts.written_once(opening, tmp_path_factory.getbasetemp())
            shutil.copytree(original, tmp_path, dirs_exist_ok=True)
            return book

        yield copied


@pytest.fixture
def quick_book(copied):
    return copied(list_the_market)


@pytest.fixture
def desk(copied, tmp_path, monkeypatch):
    """A book with positions, in the working directory. It is on SQLite alone: where the SQL matters, take `desks`."""
    monkeypatch.chdir(tmp_path)
    return copied(open_the_desk)


@pytest.fixture
def desks(ledger, db, tmp_path, monkeypatch, request):
    if not is_postgres(db):
        return request.getfixturevalue("desk")
    monkeypatch.chdir(tmp_path)
    return open_the_desk(Book(ledger, tmp_path))


@pytest.fixture
def morning(monkeypatch):
    """The clock is set to the morning of the made-up ex-date, and can be moved."""
    return Morning(monkeypatch)


def _logged_in(db, folder, tokens=()):
    return Book(Ledger(db, actor="login"), folder, tokens)


@pytest.fixture(scope="session")
def _stored_house(tmp_path_factory):
    folder = tmp_path_factory.mktemp("house")
    with pytest.MonkeyPatch.context() as monkeypatch, _logged_in(folder / "ledger.db", folder) as book:
        Morning(monkeypatch).move_to("2020-03-01")
        return open_the_house(book)


@pytest.fixture
def house(_stored_house, morning, tmp_path):
    """A market with users, and approval on. It is on SQLite alone: `either_house` is for where the database matters."""
    with _logged_in(shutil.copy(_stored_house.db, tmp_path / "house.db"), tmp_path, _stored_house.tokens) as book:
        yield book


@pytest.fixture
def either_house(db, morning, tmp_path):
    with _logged_in(db, tmp_path) as book:
        yield open_the_house(book)


@pytest.fixture(scope="session")
def _stored_planted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    with pytest.MonkeyPatch.context() as monkeypatch, _logged_in(folder / "ledger.db", folder) as book:
        Morning(monkeypatch)
        with Book(Ledger(book.db, actor="zulu-desk"), folder) as as_zulu:
            plant_zulu(as_zulu)
        return add_users(book)


@pytest.fixture
def planted(_stored_planted, morning):
    """For tests that only read."""
    with _logged_in(_stored_planted.db, _stored_planted.folder, _stored_planted.tokens) as book:
        yield book
