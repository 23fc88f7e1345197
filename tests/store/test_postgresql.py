"""What PostgreSQL does otherwise than a file: schemas, roles, encodings and locks on tables."""

import secrets
import time
from functools import partial
from urllib.parse import quote

import psycopg
import pytest
from harness import Book, refused, sql
from made_up import TRADES, action, trade
from openings import list_the_market
from sqlalchemy import Engine, event, make_url, select

from ledger import Ledger, Unavailable
from ledger.store.schema import movements


@pytest.fixture
def db(new_postgres):
    return new_postgres()


def schema_of(db):
    return db.rpartition("%3D")[2]


def test_a_writer_with_a_schema_of_her_own_takes_the_same_lock(book, db, new_postgres):
    hers = f"{new_postgres()},{schema_of(db)}"
    turned_away = []

    def write_meanwhile(*_):
        with Ledger(hers, wait=0) as second, refused("database_busy", Unavailable, wait=0) as refusal:
            second.init()
        turned_away.append(refusal)

    with Ledger(db, progress=write_meanwhile) as first:
        first.rebuild()
    assert turned_away


def test_tables_in_her_own_schema_are_not_taken_for_the_ledgers(book, db, new_postgres):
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
    with Ledger(f"{db}_mistyped") as ledger, refused("unsuitable_database", Unavailable):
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
        list_the_market(Book(ledger, tmp_path))
        assert ledger.events(limit=1).rows[0].actor == "Ṱhanyani"


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1252"])
def test_a_database_in_another_encoding_is_refused(postgres_server, encoding):
    name = f"test_{secrets.token_hex(6)}"
    sql(postgres_server, f"CREATE DATABASE {name} ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    url = make_url(postgres_server).set(database=name).render_as_string(hide_password=False)
    try:
        with Ledger(url) as ledger, refused("unsuitable_database", Unavailable, encoding=encoding):
            ledger.init()
    finally:
        sql(postgres_server, f"DROP DATABASE {name}")


def test_an_old_server_is_refused(db, monkeypatch):
    monkeypatch.setattr("sqlalchemy.dialects.postgresql.base.PGDialect._get_server_version_info", lambda *_: (12, 9))
    with Ledger(db) as ledger, refused("unsuitable_database", Unavailable, found=12, least=13):
        ledger.init()


def test_a_large_import_by_the_writer_role_brings_the_statistics_up_to_date(book, db, roles, monkeypatch):
    monkeypatch.setattr("ledger.store.projections._MANY_EVENTS", 10)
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


def with_settings(db, **settings):
    return db + "".join(quote(f" -c{name}={value}", safe="-") for name, value in settings.items())


def test_unusual_settings_change_no_answer_and_no_verdict(db, tmp_path):
    unusual = with_settings(
        db,
        quote_all_identifiers="on",
        DateStyle="German,DMY",
        TimeZone="Pacific/Kiritimati",
        client_encoding="LATIN1",
        default_transaction_isolation="serializable",
        default_transaction_deferrable="on",
        standard_conforming_strings="off",
        array_nulls="off",
        transform_null_equals="on",
        enable_indexscan="off",
        from_collapse_limit=1,
        join_collapse_limit=1,
    )
    with Ledger(unusual) as ledger, Ledger(db) as ordinary:
        book = list_the_market(Book(ledger, tmp_path)).holds(A1=7)
        book.process(action("split; ratio = 2"))
        assert book.positions() == [f"A1 ABCQ x100 {7 * 2}"]
        assert ledger.events().rows == ordinary.events().rows
        assert ledger.verify().problems == ordinary.verify().problems == []


def test_guards_that_were_made_under_quote_all_identifiers_are_sound(book, db):
    """Release 1.1.0 left that setting on, and the server then stores the function's path with quotes."""
    sql(db, "SET quote_all_identifiers = on", "ALTER FUNCTION events_in_order SET search_path = pg_catalog, pg_temp")
    assert book.ledger.verify().problems == []


@pytest.mark.parametrize("setting", ["statement_timeout", "lock_timeout"])
def test_only_wait_ends_the_wait_for_the_writers_lock(book, db, setting):
    with psycopg.connect(db) as holder, Ledger(with_settings(db, **{setting: 400}), wait=0.6) as waiter:
        holder.execute("SELECT pg_advisory_xact_lock(hashtext('position-ledger ' || current_schema()))")
        with refused("database_busy", Unavailable, wait=0.6):
            waiter.process()


@pytest.mark.parametrize(
    ("setting", "command"),
    [("statement_timeout", "process"), ("statement_timeout", "status"), ("lock_timeout", "status")],
)
def test_a_timeout_of_the_servers_is_named(book, db, setting, command):
    with psycopg.connect(db) as holder, Ledger(with_settings(db, **{setting: 200})) as ledger:
        holder.execute("LOCK TABLE events")
        failure = refused("database_busy", Unavailable, setting=setting).by(getattr(ledger, command))
    assert failure.message.remedies == ()


@pytest.mark.parametrize("command", ["import", "verify"])
def test_a_session_that_idles_too_long_in_its_transaction_is_not_taken_for_damage(book, db, command):
    head, name, setting = book.head, schema_of(db), "idle_in_transaction_session_timeout"

    def idle_until_ended(*_):
        while sql(db, f"SELECT 1 FROM pg_stat_activity WHERE application_name = '{name}' AND xact_start IS NOT NULL"):
            time.sleep(0.02)

    with Ledger(with_settings(db, application_name=name, **{setting: 200}), progress=idle_until_ended) as ledger:
        write = partial(ledger.import_files, book.file(TRADES + trade("A1", 7)))
        failure = refused("database_busy", Unavailable, setting=setting).by(
            write if command == "import" else ledger.verify
        )
    assert failure.message.remedies == ()
    assert book.head == head


def test_a_list_of_numbers_is_a_constant_that_is_not_parsed_for_every_row(new_postgres):
    with Ledger(new_postgres()) as ledger:
        ledger.upgrade()
        with ledger._caller.reading() as (view, _):
            query = select(movements.c.seq).where(view.one_of(movements.c.series, [1, 2])).compile(view.connection)
            plan = view.connection.exec_driver_sql(f"EXPLAIN {query}", query.params).scalars().all()
    assert "ANY ('{1,2}'::bigint[])" in "".join(plan)
