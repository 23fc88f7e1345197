"""The ledger against a naive model, under commands in random order.

LEDGER_SIMULATION_RUNS is the number of ledgers to build on each database, and LEDGER_SIMULATION_SEED picks other ones.
With `pytest -s`, the test prints how often it reached each state. A failure lists the commands that led to it.
"""

import os
from collections import Counter
from contextlib import closing
from random import Random

from books import is_postgres
from comparison import Comparison
from first_release import OUTDATED_EXPORT, STORED_EXPORT
from naive_arithmetic import STEPS_OF
from naive_facts import DAYS
from random_commands import Commands, next_command
from states import states

from ledger import Ledger

RUNS = int(os.environ.get("LEDGER_SIMULATION_RUNS", "0"))
ENOUGH_RUNS = 5  # to reach every state that must be reached
POSTGRES_RUNS = 1  # its commands take twice as long
BEGINNINGS = (None, STORED_EXPORT, None, None, None, OUTDATED_EXPORT)  # by turns: an empty ledger, or one of 1.0.0
SEED = int(os.environ.get("LEDGER_SIMULATION_SEED", "1"))
COMMANDS = 30  # for each ledger

MUST_REACH = {
    *STEPS_OF,
    *STEPS_OF["jse"],
    *("nearest", "balanced", "member", "several steps", "same day", "chain", "after another", "nomination followed"),
    *("unpriced", "held up", "in use", "applied after waiting", "refusal"),
    *("temporary code ended", "temporary code revived", "series listed again", "code on another share", "series kept"),
    *("member changed", "book ported", "port restated", "unexplained difference", "difference explained"),
    *("future delivered", "adjusted future delivered", "legs", "legs changed"),
    *("undo of trade", "undo of notice", "undo of reversal", "undo of cancellation"),
    *("correction undone", "whole write undone"),
    *(f"restatement by {cause}" for cause in ("trade", "reverse", "notice", "cancel", "undo", "port", "balance")),
}


def play(comparison, random, reached, thoroughness=0.4, most_candidates=12):
    """One ledger's life. `thoroughness` is the share of the commands that get the slower checks too."""
    given = []
    try:
        for _ in range(COMMANDS):
            if not comparison.model.journal:
                command = Commands(random, comparison.model, reached).opening_book()
            elif given and random.random() < 0.05:
                command = random.choice(given)
            else:
                command = next_command(random, comparison.model, reached, most_candidates)
            given.append(command)
            reached.update(states(comparison.model, command))
            thorough = random.random() < thoroughness
            if thorough and random.random() < 0.3:
                comparison.give(command, dry_run=True)
            comparison.give(command, thorough=thorough)
            if thorough:
                comparison.check_earlier_answers(1)
                comparison.check_explanations(2)
        comparison.check_dates(DAYS)
        comparison.check_log()
        comparison.check_earlier_answers(10)
    except Exception as failure:
        failure.add_note("\n".join(map(repr, given)))
        raise


def restored(db, export):
    if export:
        with Ledger(db) as ledger:
            ledger.restore(export)
    return db


def test_init_restates_only_what_the_first_release_worked_out_differently(new_db):
    """A code ended before a file's series in it was traded, and a name change into an expired code was left waiting."""
    with closing(Comparison(restored(new_db(), OUTDATED_EXPORT), Random(SEED), OUTDATED_EXPORT)) as comparison:
        reversals = comparison.ledger.events(type="event_reversed")
        assert sorted(row.reverses for row in reversals) == [22, 23]  # the termination, and the wait
        comparison.check_dates(DAYS)
        comparison.check_log()


def test_the_ledger_agrees_with_the_model(new_db):
    on_postgres = is_postgres(new_db())
    runs = RUNS or (POSTGRES_RUNS if on_postgres else ENOUGH_RUNS)
    reached = Counter()
    for run in range(runs):
        name, export = f"{SEED} {on_postgres} {run}", BEGINNINGS[run % len(BEGINNINGS)]
        with closing(Comparison(restored(new_db(), export), Random(f"{name} checks"), export)) as comparison:
            play(comparison, Random(name), reached)

    print("", *(f"{count:6} {state}" for state, count in sorted(reached.items())), sep="\n")
    assert reached["write"] > 1.5 * reached["refusal"]
    if runs >= ENOUGH_RUNS:
        assert MUST_REACH - set(reached) == set(), "these states were never reached: raise LEDGER_SIMULATION_RUNS"
