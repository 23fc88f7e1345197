"""A close is whole or absent, and takes all of another write or none of it."""

import signal

import pytest
from made_up import LDT, TRADES, prices
from processes import ASKS_FOR_LOCK, COMMITS, Command, finished
from workloads import HOLDERS, deal_of, verified_log

from ledger import Ledger

CLOSE = "close-day", LDT
DUE = 700  # Each deal is of 7 contracts of 100 at 10, which settle at 11.


@pytest.fixture
def priced(market, db, tmp_path):
    (file := tmp_path / "prices.csv").write_text(prices({LDT: 11}))
    with Ledger(db) as ledger:
        ledger.import_files(market.reference, market.trades, file)
    return db


def dues(db):
    with Ledger(db) as ledger:
        return [abs(row.due) for row in ledger.payments(by="account")]


def test_a_close_that_is_killed_halfway_leaves_nothing_and_a_retry_completes_it(priced):
    before = verified_log(priced)
    for step in ("(INSERT OR FAIL INTO|COPY) payments", COMMITS):
        with Command(priced, *CLOSE, hold_at=step) as close:
            close.reach(step)
            close.signal(signal.SIGKILL)
            assert close.finish().code == -signal.SIGKILL
        assert verified_log(priced) == before
    assert finished(priced, *CLOSE).code == 0
    assert dues(priced) == [DUE] * HOLDERS


@pytest.mark.parametrize("close_is_first", [True, False])
def test_a_close_that_races_a_write_takes_all_of_it_or_none(priced, tmp_path, close_is_first):
    (file := tmp_path / "more.csv").write_text(TRADES + "".join(deal_of(f"R{n}", n) for n in range(0, HOLDERS, 2)))
    first, second = (CLOSE, ("import", file)) if close_is_first else (("import", file), CLOSE)
    with Command(priced, *first, hold_at=COMMITS) as holder:
        holder.reach(COMMITS)
        with Command(priced, *second, "--wait", 100) as waiter:
            waiter.reach(ASKS_FOR_LOCK)
            holder.release()
            assert (holder.finish().code, waiter.finish().code) == (0, 0)
    assert dues(priced) == [DUE if close_is_first else 2 * DUE] * HOLDERS
    assert verified_log(priced)
