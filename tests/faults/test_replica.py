"""The deployment that the manual recommends: a primary, a streaming replica, and its two roles."""

from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import ANY

import pytest
from harness import SAMPLES, documented_grants, refused, sql
from processes import wait_until
from programs import POSTGRESQL

from benchmarks.postgres import server
from ledger import Ledger, Unavailable


class Pair:
    def __init__(self, primary, replica):
        self._primary, self._replica = primary, replica

    def primary(self, role):
        return self._primary.replace("://postgres@", f"://{role}@")

    def replica(self, role):
        return self._replica.replace("://postgres@", f"://{role}@")

    def catch_up(self):
        ((written,),) = sql(self._primary, "SELECT pg_current_wal_lsn()")
        wait_until(lambda: sql(self._replica, f"SELECT pg_last_wal_replay_lsn() >= '{written}'")[0][0])


@pytest.fixture
def pair():
    POSTGRESQL.require()
    with (
        TemporaryDirectory() as first,
        TemporaryDirectory() as second,
        server(Path(first), fsync="off") as primary,
        server(Path(second), copy_of=primary, fsync="off", max_standby_streaming_delay="0") as replica,
    ):
        yield Pair(primary, replica)


def test_a_writer_on_the_primary_and_a_reader_on_the_replica(pair, tmp_path):
    """One test, because the servers take seconds to start."""
    sql(pair.primary("postgres"), "CREATE ROLE keeper LOGIN CREATEROLE; GRANT ALL ON SCHEMA public TO keeper")
    with Ledger(pair.primary("keeper")) as owner:
        owner.init()
    logins = "CREATE ROLE clerk LOGIN IN ROLE ledger_writer; CREATE ROLE auditor LOGIN IN ROLE ledger_reader"
    sql(pair.primary("keeper"), documented_grants(), logins)

    with Ledger(pair.primary("clerk")) as writer, Ledger(pair.replica("auditor")) as reader:
        head = writer.import_files(SAMPLES / "input", process_to="2015-06-30").head
        pair.catch_up()
        assert reader.verify(head).ok
        assert reader.export(tmp_path / "backup.jsonl") == head
        assert reader.positions(as_of="2014-07-01").rows == writer.positions(as_of="2014-07-01").rows != []

        # A replica that lags gives the earlier answer, and says which event that was.
        sql(pair.replica("postgres"), "SELECT pg_wal_replay_pause()")
        wait_until(lambda: sql(pair.replica("postgres"), "SELECT pg_get_wal_replay_pause_state()") == [("paused",)])
        later = writer.import_files(SAMPLES / "later").head
        assert reader.positions(as_of="2014-07-01").known_at == head.seq < later.seq
        with Ledger(pair.replica("clerk")) as astray, refused("read_only", Unavailable):
            astray.import_files(SAMPLES / "input")  # even one that would find nothing to do
        sql(pair.replica("postgres"), "SELECT pg_wal_replay_resume()")
        pair.catch_up()
        assert reader.status().head == later

    def clear_away_the_rows_being_read(*_):
        with Ledger(pair.primary("keeper")) as owner:
            owner.rebuild()
        sql(pair.primary("keeper"), "VACUUM movements", "CREATE TABLE flushes_the_log ()")
        pair.catch_up()

    with Ledger(pair.replica("auditor"), progress=clear_away_the_rows_being_read) as reader:
        with refused("database_busy", Unavailable, reason=ANY) as refusal:
            reader.verify()
        assert refusal.message.remedies == ()
    with Ledger(pair.replica("auditor")) as reader:
        assert reader.verify(later).ok
