"""The guards refuse changes to the log, and `verify` finds those made with the guards dropped."""

import sqlite3

import psycopg
import pytest
from every_event import add_every_event_about_users, add_every_other_type_of_event
from harness import SAMPLES, is_postgres, refused, sql
from made_up import action

from ledger import Unavailable
from ledger.model.chain import GENESIS, link
from ledger.store.audit_views import VIEWS
from ledger.store.schema import PROJECTIONS

COLUMNS = "batch, type, version, effective_date, recorded_at, actor, payload, hash"


def drop_guards(db):
    names = ["events_no_change"] if is_postgres(db) else ["events_no_update", "events_no_delete"]
    sql(db, *(f"DROP TRIGGER {name}{' ON events' * is_postgres(db)}" for name in [*names, "events_in_order"]))


def problems(ledger):
    return [(problem.code, problem.fields) for problem in ledger.verify().problems]


def rehash(db):
    """What a forger who has read the docs would do."""
    previous, updates = GENESIS, []
    for seq, batch, kind, version, date, *rest, _ in sql(db, f"SELECT seq, {COLUMNS} FROM events ORDER BY seq"):
        previous = link(previous, seq, batch, kind, version, str(date), *rest)
        updates.append(f"UPDATE events SET hash = '{previous}' WHERE seq = {seq}")
    sql(db, "BEGIN", *updates, "COMMIT")


def _restate_and_drop_guards(book):
    book.ledger.import_files(SAMPLES / "input", process_to="2015-06-30")
    book.ledger.import_files(SAMPLES / "later")
    drop_guards(book.db)


@pytest.fixture
def unguarded(filled):
    return filled(_restate_and_drop_guards).ledger


def test_the_database_refuses_to_change_the_log(five_notices, db):
    head = five_notices.status().head
    copy = f"INTO events SELECT {{}}, {COLUMNS} FROM events WHERE seq = 5"
    attempts = ["UPDATE events SET actor = 'x'", "DELETE FROM events WHERE seq = 1", "DELETE FROM events"]
    attempts += ["INSERT " + copy.format(seq) for seq in (0, head.seq + 2)]
    attempts += [f"INSERT {copy.format(5)} ON CONFLICT (seq) DO UPDATE SET actor = 'x'"]
    if is_postgres(db):
        attempts += ["TRUNCATE events", "SET session_replication_role = replica; DELETE FROM events"]
    else:
        attempts += ["REPLACE " + copy.format(5), "INSERT OR REPLACE " + copy.format(head.seq)]
    for attempt in attempts:
        with pytest.raises((sqlite3.Error, psycopg.Error), match="append-only"):
            sql(db, attempt)
    assert five_notices.verify(head).ok


@pytest.mark.parametrize(
    ("damage", "first"),
    [
        (["UPDATE events SET payload = replace(payload, '20', '21') WHERE seq = 24"], ("damaged_event", 24)),
        (["UPDATE events SET actor = 'x' WHERE seq >= 30"], ("damaged_event", 30)),
        (["UPDATE events SET effective_date = '2014-01-01' WHERE seq = 30"], ("damaged_event", 30)),
        (["UPDATE events SET recorded_at = '2014' WHERE seq = 30"], ("damaged_event", 30)),
        (["UPDATE events SET batch = 30 WHERE seq = 30"], ("damaged_event", 30)),
        (["DELETE FROM events WHERE seq = 30"], ("missing_event", 30)),
        ([f"INSERT INTO events SELECT 0, {COLUMNS} FROM events WHERE seq = 30"], ("missing_event", 1)),
        (
            [
                "UPDATE events SET seq = -seq - 1 WHERE seq > 30",
                "UPDATE events SET seq = -seq WHERE seq < 0",
                f"INSERT INTO events SELECT 31, {COLUMNS} FROM events WHERE seq = 30",
            ],
            ("damaged_event", 31),
        ),
        (
            ["UPDATE events SET seq = seq - 61 WHERE seq IN (30, 31)", "UPDATE events SET seq = -seq WHERE seq < 0"],
            ("damaged_event", 30),
        ),
    ],
    ids=["payload", "actor", "date", "time", "batch", "removed", "put first", "inserted", "reordered"],
)
def test_verify_names_the_first_damaged_event(unguarded, db, tmp_path, damage, first):
    sql(db, *damage)
    problem = unguarded.verify().problems[0]
    assert (problem.code, problem.fields["seq"]) == first
    for refusing in (unguarded.rebuild, lambda: unguarded.export(tmp_path / "log.jsonl")):
        with refused("database_damaged", Unavailable, damage=problem):
            refusing()
    assert not (tmp_path / "log.jsonl").exists()


def three_kinds_of_damage(table):
    first = f"seq = (SELECT min(seq) FROM {table.name})"
    column, others = table.columns[1], ", ".join(table.c.keys()[1:])
    changed = {"TEXT": "'x'", "DATE": "'1999-01-01'"}.get(str(column.type), "999")
    return (
        f"UPDATE {table.name} SET {column.name} = {changed} WHERE {first}",
        f"DELETE FROM {table.name}",
        f"INSERT INTO {table.name} SELECT 9999, {others} FROM {table.name} WHERE {first}",
    )


def test_verify_finds_damage_to_each_projection_and_rebuild_repairs_it(unguarded, db):
    unguarded.rebuild()
    add_every_other_type_of_event(unguarded)
    add_every_event_about_users(db)
    book = unguarded.positions(as_of="2014-07-01").rows
    for damage in zip(*map(three_kinds_of_damage, PROJECTIONS), strict=True):
        sql(db, *damage)
        named = [problem.fields["table"] for problem in unguarded.verify().problems]
        assert named == sorted(table.name for table in PROJECTIONS)
        unguarded.rebuild()
    assert unguarded.verify().ok
    assert unguarded.positions(as_of="2014-07-01").rows == book


@pytest.mark.both_databases
def test_no_row_is_lost_where_one_query_ends_and_the_next_begins(book, db, monkeypatch):
    book.load(action('name_change; into = "NEW"', top='new_codes = { ABCQ = "NEWA", ABCF = "NEWB" }'))
    ((first, last),) = sql(db, "SELECT min(seq), max(seq) FROM codes WHERE code IN ('NEWA', 'NEWB')")
    assert first == last
    monkeypatch.setattr("ledger.store.sql._ROWS_A_QUERY", 1)
    assert book.ledger.verify().ok
    sql(db, "DELETE FROM codes WHERE code = 'NEWB'")
    assert problems(book.ledger) == [("damaged_table", {"table": "codes", "seq": last, "problem": "missing_row"})]


@pytest.mark.both_databases
def test_a_doubled_row_shows_where_one_query_ends_and_the_next_begins(book, db, monkeypatch):
    book.process()
    ((seq,),) = sql(db, "SELECT max(seq) FROM processing")
    doubled = "CREATE TABLE doubled AS SELECT * FROM processing UNION ALL SELECT * FROM processing WHERE seq = "
    sql(db, f"{doubled}{seq}", "DROP TABLE processing", "ALTER TABLE doubled RENAME TO processing")
    monkeypatch.setattr("ledger.store.sql._ROWS_A_QUERY", 1)
    assert problems(book.ledger)[0] == ("damaged_table", {"table": "processing", "seq": seq, "problem": "extra_row"})


def test_every_projection_can_be_dropped_and_rebuilt(five_notices, db):
    head, positions = five_notices.status().head, sql(db, "SELECT * FROM audit_movements ORDER BY seq")
    sql(db, *(f"DROP TABLE {table.name}{' CASCADE' * is_postgres(db)}" for table in PROJECTIONS))
    assert problems(five_notices)[0] == ("damaged_table", {"table": min(table.name for table in PROJECTIONS)})
    with refused("database_unusable", Unavailable) as failure:
        five_notices.positions()
    assert [remedy.operation for remedy in failure.message.remedies] == ["rebuild"]
    assert five_notices.rebuild() == head
    assert five_notices.verify().ok
    assert sql(db, "SELECT * FROM audit_movements ORDER BY seq") == positions


def test_verify_finds_a_guard_that_is_there_in_name_only(five_notices, db):
    if is_postgres(db):
        sql(db, "ALTER TABLE events DISABLE TRIGGER events_in_order")
    else:
        sql(
            db,
            "DROP TRIGGER events_in_order",
            "CREATE TRIGGER events_in_order BEFORE INSERT ON events BEGIN SELECT 1; END",
        )
    assert problems(five_notices) == [("damaged_schema", {"guard": "events_in_order"})]


def test_verify_names_a_view_that_is_missing_or_redefined_and_rebuild_puts_it_back(five_notices, db):
    query = "SELECT * FROM audit_accounts ORDER BY account"
    accounts, text = sql(db, query), VIEWS["audit_accounts"]
    for impostor in (
        f"CREATE VIEW audit_accounts AS SELECT * FROM ({text}) AS honest WHERE account <> 'nobody yet'",
        f"CREATE VIEW audit_accounts (member, account) AS SELECT account, member FROM ({text}) AS honest",
        f"CREATE TABLE audit_accounts AS {text}",
        "SELECT 1",
    ):
        sql(db, "DROP VIEW audit_accounts", impostor)
        assert problems(five_notices) == [("damaged_schema", {"view": "audit_accounts"})]
        five_notices.rebuild()
    assert five_notices.verify().ok
    assert sql(db, query) == accounts


def leave_a_row_out_of_the_position_index(db):
    """The table ends as it began, but the index has not seen one of its rows come back."""
    row = "movements WHERE seq = (SELECT max(seq) FROM movements)"
    take_out = f"CREATE TEMPORARY TABLE set_aside AS SELECT * FROM {row}", f"DELETE FROM {row}"
    put_back = "INSERT INTO movements SELECT * FROM set_aside"
    if is_postgres(db):
        keep_up = "UPDATE pg_index SET indisready = {} WHERE indexrelid = 'ix_movements_position'::regclass"
        sql(db, *take_out, keep_up.format("false"), put_back, keep_up.format("true"))
        return
    ((definition,),) = sql(db, "SELECT sql FROM sqlite_master WHERE name = 'ix_movements_position'")
    ((last,),) = sql(db, "SELECT max(seq) FROM movements")
    sql(
        db,
        "DROP INDEX ix_movements_position",
        f"{definition} WHERE seq <> {last}",
        "PRAGMA writable_schema = ON",
        f"UPDATE sqlite_master SET sql = '{definition}' WHERE name = 'ix_movements_position'",
    )


@pytest.mark.parametrize("damage", ["lacks a row", "other columns", "missing"])
@pytest.mark.both_databases
def test_verify_names_a_damaged_index_and_rebuild_repairs_it(book, db, damage):
    book.holds(A1=7, B1=-7).ledger.close()
    if damage == "lacks a row":
        leave_a_row_out_of_the_position_index(db)
    else:
        sql(db, "DROP INDEX ix_movements_position")
    if damage == "other columns":
        sql(db, "CREATE INDEX ix_movements_position ON movements (price)")
    assert problems(book.ledger) == [("damaged_schema", {"index": "ix_movements_position"})]
    book.ledger.rebuild()
    assert book.ledger.verify().ok
    assert (book.position("A1"), book.position("B1")) == (7, -7)


@pytest.mark.sqlite_alone
def test_only_a_checkpoint_shows_a_removed_tail(unguarded, db):
    checkpoint = unguarded.status().head
    sql(db, "DELETE FROM events WHERE batch = (SELECT max(batch) FROM events)")
    unguarded.rebuild()
    assert unguarded.verify().ok
    assert unguarded.verify(str(checkpoint)).problems[0].code == "log_cut_short"


@pytest.mark.sqlite_alone
def test_only_a_checkpoint_shows_a_rewritten_log(unguarded, db):
    checkpoint = unguarded.status().head
    sql(db, "UPDATE events SET actor = 'forger' WHERE seq = 3")
    rehash(db)
    unguarded.rebuild()
    assert unguarded.verify().ok
    assert unguarded.verify(checkpoint).problems[0].code == "log_rewritten"


def test_each_of_several_checkpoints_must_be_held(desk):
    first, second = desk.ledger.status().head, desk.holds(A1=1).ledger.status().head
    rewritten, beyond = f"{first.seq}:{second.hash}", f"{second.seq + 1}:{second.hash}"
    desk.run(f"verify --checkpoint {first} --checkpoint {second}")
    printed = desk.run(f"verify --checkpoint {rewritten} --checkpoint {second} --checkpoint {beyond}", exits=1)
    assert [each.code for each in printed.messages] == ["log_rewritten", "log_cut_short"]
    assert desk.ledger.verify([first, str(second)]).ok
    assert not desk.ledger.verify([first, beyond]).ok


@pytest.mark.sqlite_alone
def test_a_forged_derived_event_differs_from_the_rules(unguarded, db):
    seq = unguarded.events(type="position_created_at_zero", contract="NXTG").rows[0].seq
    sql(db, f"""UPDATE events SET payload = replace(payload, '"quantity":386', '"quantity":387') WHERE seq = {seq}""")
    rehash(db)
    unguarded.rebuild()
    (problem,) = unguarded.verify().problems
    assert (problem.code, problem.fields["seq"]) == ("differs_from_rules", seq)


@pytest.mark.sqlite_alone
def test_an_event_of_an_unknown_version_is_refused(unguarded, db):
    sql(db, "UPDATE events SET version = 9 WHERE seq = 1")
    rehash(db)
    assert problems(unguarded)[0] == ("unknown_event_version", {"seq": 1, "version": 9})
    with refused("unknown_event_version", Unavailable, version=9):
        unguarded.accounts()
