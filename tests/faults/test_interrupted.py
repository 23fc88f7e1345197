"""Ctrl-C: the command stops, says so in one line, and leaves nothing behind."""

import signal
import weakref

import psycopg
import pytest
from harness import is_postgres
from processes import ASKS_FOR_LOCK, COMMITS, WRITES_MOVEMENTS, Command, finished, wait_until
from sqlalchemy import Engine, event
from workloads import backends_of, files_beside, verified_log

INTERRUPTED = 130


@pytest.mark.parametrize(("name", "step"), [("import", WRITES_MOVEMENTS), ("first import", COMMITS)])
def test_an_interrupted_write_is_absent(market, db, name, step):
    workload = market.workloads[name]
    before = verified_log(workload.set_up(db))
    with Command(db, *workload.line, hold_at=step) as command:
        command.reach(step)
        command.signal(signal.SIGINT)
        assert command.finish().says(INTERRUPTED), command.finish()
    assert verified_log(db) == before
    assert files_beside(db) == []


def test_a_writer_can_be_interrupted_while_it_waits_for_the_lock(market, db):
    market.workloads["import"].set_up(db)
    with Command(db, "import", market.trades, hold_at=COMMITS) as holder:
        holder.reach(COMMITS)
        with Command(db, "process", "--wait", 86_400) as waiter:
            waiter.reach(ASKS_FOR_LOCK)
            if is_postgres(db):
                wait_until(lambda: backends_of(db, waiting=True))
            waiter.signal(signal.SIGINT)
            assert waiter.finish().says(INTERRUPTED), waiter.finish()
        holder.release()
        assert holder.finish().code == 0
    assert len(verified_log(db)) == len(market.log)


def _press_ctrl_c_in_a_finaliser():
    def press(connection, cursor, statement, *_):
        if "FROM events" in statement:
            weakref.finalize(set(), signal.raise_signal, signal.SIGINT)

    event.listen(Engine, "before_cursor_execute", press)


def test_an_interrupt_that_lands_in_the_garbage_collector_is_not_lost(market, db):
    before = verified_log(market.workloads["import"].set_up(db))
    outcome = finished(db, "import", market.trades, prepare=_press_ctrl_c_in_a_finaliser)
    assert outcome.says(INTERRUPTED), outcome
    assert verified_log(db) == before


def _press_ctrl_c_as_a_copy_starts():
    psycopg.Copy.__enter__ = lambda _: signal.raise_signal(signal.SIGINT)


def test_an_interrupt_that_leaves_a_copy_open_is_not_taken_for_a_lost_connection(market, new_postgres):
    db = market.workloads["import"].set_up(new_postgres())
    before = verified_log(db)
    outcome = finished(db, "import", market.trades, prepare=_press_ctrl_c_as_a_copy_starts)
    assert outcome.says(INTERRUPTED), outcome
    assert verified_log(db) == before
