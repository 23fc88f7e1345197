"""What PostgreSQL does otherwise than a file: schemas, roles, encodings and locks on tables."""

import secrets

import psycopg
import pytest
from books import TRADES, Book, sql, trade
from sqlalchemy import Engine, event, make_url

from ledger import Ledger, Unavailable


@pytest.fixture
def db(new_postgres):
    return new_postgres()


def schema_of(db):
    return db.rpartition("%3D")[2]


def test_a_writer_with_a_schema_of_her_own_takes_the_same_lock(book, db, new_postgres):
    hers = f"{new_postgres()},{schema_of(db)}"
    turned_away = []

    def write_meanwhile(*_):
        with Ledger(hers, wait=0) as second, pytest.raises(Unavailable, match="is busy") as refusal:
            second.init()
        turned_away.append(refusal)

    with Ledger(db, progress=write_meanwhile) as first:
        first.rebuild()
    assert turned_away


def test_tables_in_her_own_schema_do_not_stand_in_for_the_ledgers(book, db, new_postgres):
    own = new_postgres()
    sql(own, f"CREATE TABLE movements (LIKE {schema_of(db)}.movements)")
    with Ledger(f"{own},{schema_of(db)}") as hers:
        hers.import_files(book.file(TRADES + trade("A1", 7)))
    assert book.position("A1") == 7


@pytest.mark.parametrize("source", ["URL", "PGOPTIONS"])
def test_the_schema_holds_where_a_pooler_drops_the_options(book, db, postgres_server, monkeypatch, source):
    def drop_options(dialect, record, arguments, parameters):
        assert not parameters.get("options")  # by default PgBouncer refuses any
        parameters["options"] = ""

    if source == "PGOPTIONS":
        monkeypatch.setenv("PGOPTIONS", f"-c search_path={schema_of(db)}")
    event.listen(Engine, "do_connect", drop_options)
    try:
        with Ledger(db if source == "URL" else postgres_server) as pooled:
            pooled.import_files(book.file(TRADES + trade("A1", 7)))
    finally:
        event.remove(Engine, "do_connect", drop_options)
    assert book.position("A1") == 7


def test_a_schema_that_does_not_exist_is_named_as_the_trouble(db):
    with Ledger(f"{db}_mistyped") as ledger, pytest.raises(Unavailable, match="no schema on its search_path"):
        ledger.init()


def test_the_guard_looks_at_its_own_table_whatever_the_search_path(book, db):
    head, events = book.head, f"{schema_of(db)}.events"
    columns = "batch, type, version, effective_date, recorded_at, actor, payload, hash"
    append = f"INSERT INTO {events} SELECT {{}}, {columns} FROM {events} WHERE seq = 1"
    with pytest.raises(psycopg.Error, match="append-only"):
        sql(db, "CREATE TEMPORARY TABLE events AS SELECT 999::bigint AS seq", append.format(1000))
    sql(db, "SET search_path = ''", append.format(head + 1))  # as a dump is loaded
    assert sql(db, "SELECT max(seq) FROM events") == [(head + 1,)]


def test_the_client_speaks_utf8_whatever_the_environment_says(db, tmp_path, monkeypatch):
    monkeypatch.setenv("PGCLIENTENCODING", "LATIN1")
    with Ledger(db, actor="Ṱhanyani") as ledger:
        Book(ledger, tmp_path)
        assert ledger.events(limit=1).rows[0].actor == "Ṱhanyani"


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1252"])
def test_a_database_in_another_encoding_is_refused(postgres_server, encoding):
    name = f"test_{secrets.token_hex(6)}"
    sql(postgres_server, f"CREATE DATABASE {name} ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    url = make_url(postgres_server).set(database=name).render_as_string(hide_password=False)
    try:
        with Ledger(url) as ledger, pytest.raises(Unavailable, match=f"encoding {encoding}.*createdb -E UTF8"):
            ledger.init()
    finally:
        sql(postgres_server, f"DROP DATABASE {name}")


def test_an_old_server_is_refused(db, monkeypatch):
    monkeypatch.setattr("sqlalchemy.dialects.postgresql.base.PGDialect._get_server_version_info", lambda *_: (12, 9))
    with Ledger(db) as ledger, pytest.raises(Unavailable, match=r"PostgreSQL 12.*13 or later"):
        ledger.init()


def test_a_large_import_by_the_writer_role_brings_the_statistics_up_to_date(book, db, roles, monkeypatch):
    monkeypatch.setattr("ledger.store.projections.repair._MANY_EVENTS", 10)
    _, writer = roles(db)
    with Ledger(f"{db}%20-crole%3D{writer}") as ledger:
        ledger.import_files(book.file(TRADES + "".join(trade("A1", 1) for _ in range(12))))
    assert sql(db, "SELECT reltuples FROM pg_class WHERE oid = 'movements'::regclass") == [(12,)]


def test_readers_do_not_wait_for_a_rebuild(book, db):
    book.holds(A1=7)
    impatient, seen = f"{db}%20-clock_timeout%3D200", []

    def read_meanwhile(*_):
        with Ledger(impatient) as reader:
            assert reader.verify().ok
        seen.append(sql(impatient, "SELECT account, quantity FROM audit_positions"))

    with Ledger(db, progress=read_meanwhile) as owner:
        owner.rebuild()
    assert seen == [[("A1", 7)]]


def test_a_view_that_rebuild_puts_back_keeps_its_grants(book, db, roles):
    reader, _ = roles(db)
    ((definition,),) = sql(db, "SELECT pg_get_viewdef('audit_accounts')")
    sql(db, f"CREATE OR REPLACE VIEW audit_accounts AS SELECT * FROM ({definition.rstrip(';')}) AS honest LIMIT 1")
    book.ledger.rebuild()
    assert sql(f"{db}%20-crole%3D{reader}", "SELECT count(*) FROM audit_accounts") == [(8,)]


def test_a_rebuilt_index_of_refs_still_leaves_out_the_rows_without_one(new_postgres):
    db = new_postgres()
    with Ledger(db) as ledger:
        ledger.init()
        sql(db, "DROP INDEX ix_movements_ref")
        ledger.rebuild()
    ((definition,),) = sql(db, "SELECT pg_get_indexdef('ix_movements_ref'::regclass)")
    assert definition.endswith("WHERE (ref IS NOT NULL)")
