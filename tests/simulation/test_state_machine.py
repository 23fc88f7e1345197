"""The ledger against a naive model, under requests in random order. `long_run.py` does the same for many ledgers.

The `naive_*` modules are the model, the `random_*` modules draw a script of requests from it, and `comparison` plays
the script on a real ledger. To teach the simulation a new kind of fact or write:

1. Add its record to `naive_facts`. Say in `naive_ledger` when it is refused, and in `naive_history` what it moves.
2. Say how it is sent in `input_files` or `driver`, and how its event is recognised in `comparison`.
3. Draw it in `random_commands`, and name in `states` what a run must reach. It is then proposed like any other write.
"""

from collections import Counter
from contextlib import closing
from random import Random

from comparison import Comparison, first_model
from first_release import OUTDATED_EXPORT, beginning_for
from harness import is_postgres
from naive_arithmetic import STEPS_OF
from naive_facts import DAYS
from random_scripts import random_script
from script_text import as_text

SEEDS = (3, 1, 19, 62)  # chosen so that four scripts reach every state below
MUST_REACH = {
    *STEPS_OF,
    *STEPS_OF["jse"],
    *("nearest", "balanced", "member", "several steps", "same day", "chain", "after another", "nomination followed"),
    *("unpriced", "held up", "in use", "applied after waiting", "refusal"),
    *("temporary code ended", "temporary code revived", "series listed again", "code on another share", "series kept"),
    *("member changed", "book ported", "port restated", "unexplained difference", "difference explained"),
    *("future delivered", "adjusted future delivered", "legs", "legs changed"),
    *("correction undone", "whole write undone"),
    *(f"restatement by {cause}" for cause in ("trade", "reverse", "notice", "cancel", "undo", "port", "balance")),
    *(f"approved {write}" for write in ("import", "process", "reverse", "cancel", "acknowledge")),
    *(f"approved undo of {fact}" for fact in ("trade", "reversed trade", "notice", "reversal", "cancellation")),
    *(f"approved {write}" for write in ("adduser", "removeuser", "renewtoken", "policy")),
    *("approved at once", "approved later", "rejected", "refusal: the proposal would now do something else"),
}


def test_the_ledger_agrees_with_the_model(new_db):
    """A ledger takes twice as long on PostgreSQL, so only the first script is played there."""
    seeds, reached = SEEDS[:1] if is_postgres(new_db()) else SEEDS, Counter()
    for seed in seeds:
        export = beginning_for(seed)
        script = random_script(Random(seed), first_model(export), reached, MUST_REACH)
        with closing(Comparison(new_db(), export)) as comparison:
            try:
                comparison.play(script)
            except Exception as failure:
                failure.add_note(f"Save this script for long_run.py --replay --reduce:\n{as_text(script, export)}")
                raise

    assert reached["write"] > 1.5 * reached["refusal"]
    if seeds == SEEDS:
        assert MUST_REACH - set(reached) == set(), "the scripts never reach these states: choose other SEEDS"


def test_init_restates_only_what_the_first_release_worked_out_differently(new_db):
    """A code ended before a file's series in it was traded, and a name change into an expired code was left waiting."""
    with closing(Comparison(new_db(), OUTDATED_EXPORT)) as comparison:
        reversals = comparison.ledger.events(type="event_reversed")
        assert sorted(row.reverses for row in reversals) == [22, 23]  # the termination, and the wait
        comparison.check_dates(DAYS)
        comparison.check_log()
