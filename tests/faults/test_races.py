"""Many writers at once: they take turns, and a reader sees only whole turns."""

import random
import time
from collections import Counter
from contextlib import ExitStack

import pytest
from harness import is_postgres, sql
from made_up import LATER, TRADES
from processes import ASKS_FOR_LOCK, COMMITS, Command, finished, wait_until
from workloads import backends_of, deal_of, files_beside, verified_log

from ledger import Ledger, Unavailable

WRITERS, DEALS, OVERLAP = 4, 6, 3


def follow(db, writers):
    """Reads as another system would, asking for what came after the last event seen. Returns each answer."""
    answers, seen, is_last = [], 0, False
    with Ledger(db, read_only=True) as reader:
        while not is_last:
            is_last = not any(writer.is_running for writer in writers)
            try:
                if rows := reader.events(after=seen).rows:
                    answers.append(rows)
                    seen = rows[-1].seq
            except Unavailable as error:
                if seen or error.code not in ("no_ledger", "not_a_ledger"):
                    raise
            time.sleep(0.03)
    return answers


@pytest.mark.parametrize("is_new", [False, True], ids=["existing", "new"])
def test_racing_writers_book_each_fact_once_and_a_reader_misses_nothing(market, db, tmp_path, is_new):
    if not is_new:
        market.workloads["import"].set_up(db)
    refs = set()
    with ExitStack() as stack:
        writers = []
        for number in random.Random(8).sample(range(WRITERS), WRITERS):
            own = range(number * DEALS, (number + 1) * DEALS + OVERLAP)  # its last deals are the next writer's first
            refs.update(f"R{each}" for each in own)
            (file := tmp_path / f"{number}.csv").write_text(TRADES + "".join(deal_of(f"R{n}", 2 * n) for n in own))
            line = "import", market.reference, file, "--process-to", LATER, "--wait", 100, "--actor", number
            writers.append(stack.enter_context(Command(db, *line, hold_at=ASKS_FOR_LOCK)))
        for writer in writers:
            writer.reach(ASKS_FOR_LOCK)
        for writer in writers:
            writer.release()
        answers = follow(db, writers)
        assert [(each.code, each.err) for each in map(Command.finish, writers)] == [(0, "")] * WRITERS

    log, followed = verified_log(db), [row for rows in answers for row in rows]
    assert [(row.seq, row.type) for row in followed] == [(seq, row[2]) for seq, row in enumerate(log, 1)]
    batch_ends = {batch: seq for seq, batch, *_ in log}.values()
    assert {rows[-1].seq for rows in answers} <= set(batch_ends)
    turns = sql(db, "SELECT DISTINCT batch, actor FROM events")
    assert sorted(actor for _, actor in turns if actor.isdigit()) == [str(number) for number in range(WRITERS)]
    assert Counter(row.ref for row in followed if row.type == "trade_recorded") == dict.fromkeys(refs, 2)
    applied = [row.seq for row in followed if row.type == "action_applied"]
    withdrawn = {seq for (seq,) in sql(db, "SELECT reverses FROM reversals")}
    assert len(set(applied) - withdrawn) == 1
    with Ledger(db) as ledger:
        held = [row.quantity for row in ledger.positions(as_of=LATER)]
    assert sum(map(abs, held)) == len(refs) * 2 * 7 * 2  # two sides of seven contracts, split in two just once
    assert not [name for name in files_beside(db) if "draft" in name]


@pytest.mark.parametrize("step", [ASKS_FOR_LOCK, COMMITS, "os.link"])
def test_a_writer_whose_draft_is_cleared_away_writes_to_the_ledger_that_won(market, tmp_path, step):
    db = str(tmp_path / "ledger.db")
    with Command(db, *market.workloads["first import"].line, hold_at=step) as loser:
        loser.reach(step)
        assert finished(db, "init").code == 0
        assert files_beside(db) == []
        loser.release()
        assert loser.finish().code == 0
    assert verified_log(db) == market.log


def test_a_writer_waits_as_long_as_it_was_told_and_then_exits_3_while_readers_go_on(market, db):
    before = verified_log(market.workloads["import"].set_up(db))
    with Command(db, "import", market.trades, hold_at=COMMITS) as holder:
        holder.reach(COMMITS)
        began = time.monotonic()
        assert finished(db, "process", "--wait", 1).says(3, "database_busy", wait=1)
        assert time.monotonic() - began >= 1
        assert finished(db, "process", "--wait", 0).says(3, "database_busy", wait=0)
        assert verified_log(db) == before


def test_a_waiting_writer_builds_on_what_the_holder_commits(market, db):
    market.workloads["import"].set_up(db)
    with Command(db, "import", market.trades, hold_at=COMMITS) as holder:
        holder.reach(COMMITS)
        with Command(db, "import", market.trades, "--wait", 100) as waiter:
            waiter.reach(ASKS_FOR_LOCK)
            if is_postgres(db):
                wait_until(lambda: backends_of(db, waiting=True))
            holder.release()
            assert (holder.finish().code, waiter.finish().code) == (0, 0)
    assert [row[2:] for row in verified_log(db)] == [row[2:] for row in market.log]
