"""One SQLite file, reached by several processes and by several names. None loses a write or reads a stale book."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from harness import Book, cli, refused, sql
from made_up import TRADES, trade
from openings import list_the_market
from processes import drop_privileges, finished

from ledger import Hints, Ledger, Unavailable, calculate, read_notice
from ledger.store.database import Database


@pytest.fixture
def file(tmp_path):
    (tmp_path / "books").mkdir()
    yield tmp_path / "books" / "ledger.db"
    (tmp_path / "books").chmod(0o755)


@pytest.fixture
def book(file, tmp_path):
    with Ledger(file) as ledger:
        yield list_the_market(Book(ledger, tmp_path)).holds(A1=218)


@pytest.fixture
def unprivileged():
    """Calls a function as one whom permissions bind. On Linux, privileges belong to each thread."""
    with ThreadPoolExecutor(1, initializer=drop_privileges) as thread:
        yield lambda function, *arguments: thread.submit(function, *arguments).result()


def names_for(file, folder):
    """The ledger and its side files, each by its own name and by links that look like input."""
    for part in (file, Path(f"{file}-wal"), Path(f"{file}-shm")):
        yield part
        for ending in ("csv", "xlsx", "parquet", "toml", "pdf"):
            symbolic, hard = (folder / f"{kind}-{part.suffix[1:]}.{ending}" for kind in ("symbolic", "hard"))
            symbolic.symlink_to(part)
            hard.hardlink_to(part)
            yield from (symbolic, hard)


def assert_that_no_trade_can_be_lost(book, file):
    """Had this process lost its locks, the first of the others would take the side files away from under it."""
    assert finished(file, "status").code == 0
    book.holds(A2=5)
    assert finished(file, "import", book.file(TRADES + trade("B1", 7))).code == 0
    book.holds(A3=1).ledger.close()
    assert [book.position(account) for account in ("A1", "A2", "A3", "B1")] == [218, 5, 1, 7]


@pytest.mark.parametrize("use", ["export", "restore", "import", "layout", "reconcile", "calculate", "read_notice"])
def test_no_trade_is_lost_after_the_ledger_was_named_in_place_of_a_file(book, file, tmp_path, use):
    with Ledger(tmp_path / "other.db") as other:
        uses = {
            "export": book.ledger.export,
            "restore": other.restore,
            "import": other.import_files,
            "layout": lambda name: Hints(layout=name),
            "reconcile": book.ledger.reconcile,
            "calculate": calculate,
            "read_notice": read_notice,
        }
        # Reconciling takes a name that ends in .toml for an action file's, and never opens it.
        codes = {"export": ["cannot_write"], "reconcile": ["file_is_database", "wrong_kind_of_table"]}.get(
            use, ["file_is_database"]
        )
        for name in names_for(file, tmp_path):
            assert refused().by(uses[use], name).code in codes
    assert_that_no_trade_can_be_lost(book, file)


def test_no_trade_is_lost_after_the_command_line_met_the_ledger(book, file, tmp_path):
    (folder := tmp_path / "folder").mkdir()
    (folder / "README.txt").symlink_to(file)
    (folder / "trades.csv").hardlink_to(file)
    for line in (["demo", folder], ["import", folder, "--db", file], ["positions", "--output", file, "--db", file]):
        cli(line, exits=2)
    assert_that_no_trade_can_be_lost(book, file)


def test_the_callers_own_connection_keeps_its_locks_too(book, file, tmp_path):
    book.ledger.close()
    (link := tmp_path / "copy.jsonl").hardlink_to(file)
    with closing(sqlite3.connect(file)) as own, Ledger(tmp_path / "other.db") as other:
        own.execute("SELECT count(*) FROM audit_positions").fetchall()
        with refused("file_is_database"):
            other.restore(link)
        assert finished(file, "status").code == 0
        assert Path(f"{file}-wal").exists()


def test_a_link_in_a_read_only_folder_gives_the_whole_ledger(book, file, tmp_path):
    (links := tmp_path / "links").mkdir()
    (links / "today.db").symlink_to(file)
    links.chmod(0o555)
    outcome = finished(links / "today.db", "export", tmp_path / "backup.jsonl", prepare=drop_privileges)
    links.chmod(0o755)
    assert outcome.code == 0
    exported = (tmp_path / "backup.jsonl").read_text().splitlines()[:-1]
    assert [(len(exported),)] == sql(str(file), "SELECT count(*) FROM events")


def test_a_hard_link_is_refused_while_the_ledger_is_open_by_its_other_name(book, file, tmp_path):
    (tmp_path / "same.db").hardlink_to(file)
    with Ledger(tmp_path / "same.db") as same:
        with refused("cannot_open_database", Unavailable, problem="hard_link"):
            same.status()
        book.ledger.close()
        assert [row.quantity for row in same.positions(as_of="2020-04-01")] == [218]


@contextmanager
def as_the_owner(file):
    file.parent.chmod(0o755)
    yield
    file.parent.chmod(0o555)


def test_a_reader_who_may_not_write_in_the_folder_sees_each_new_figure(book, file, unprivileged):
    with as_the_owner(file):
        book.ledger.close()
    with Ledger(file, read_only=True) as reader:

        def held():
            return [row.quantity for row in reader.positions(as_of="2020-04-01")]

        assert unprivileged(held) == [218]
        with as_the_owner(file):
            book.holds(A1=1000).ledger.close()
        assert unprivileged(held) == [1218]
        with as_the_owner(file):
            book.holds(A1=2)  # and keeps it open
        assert unprivileged(held) == [1220]


def test_a_read_without_locks_is_refused_if_the_file_changes_under_it(book, file, unprivileged):
    with as_the_owner(file):
        book.ledger.close()

    def write_meanwhile(*_):
        if not written:
            with as_the_owner(file):
                written.append(finished(file, "import", book.file(TRADES + trade("B1", 7))))

    written = []
    with Ledger(file, progress=write_meanwhile) as reader:
        with refused("database_changed", Unavailable):
            unprivileged(reader.verify)
        assert unprivileged(reader.verify).ok


def test_a_write_does_not_go_to_a_file_that_was_replaced_while_it_was_open(book, file, tmp_path):
    book.ledger.export(tmp_path / "backup.jsonl")
    file.parent.rename(tmp_path / "old books")
    file.parent.mkdir()
    assert finished(file, "restore", tmp_path / "backup.jsonl").code == 0
    with refused("database_changed", Unavailable):
        book.holds(A1=1000)
    book.holds(A1=1000)
    assert sql(str(file), "SELECT sum(quantity) FROM audit_movements") == [(1218,)]


def test_commits_ask_the_drive_to_empty_its_cache(book, file):
    with closing(Database(str(file))) as database, database.read() as connection:
        settings = [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("fullfsync", "synchronous")]
    assert settings == [1, 2]  # on, and FULL


def test_an_old_sqlite_is_refused(file, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 33, 0))
    with refused("unsuitable_database", Unavailable, least="3.34"):
        Ledger(file).init()
