"""The ledger against a naive model, under requests in random order. `long_run.py` does the same for many ledgers.

The `naive_*` modules are the model, the `random_*` modules draw a script of requests from it, and `comparison` plays
the script on a real ledger. To teach the simulation a new kind of fact or write:

1. Add its record to `naive_facts`. Say in `naive_ledger` when it is refused, and in `naive_history` what it moves.
2. Say how it is sent in `input_files` or `driver`, and how its event is recognised in `comparison`.
3. Draw it in `random_commands`, and name in `states` what a run must reach. It is then proposed like any other write.
"""

from collections import Counter
from contextlib import closing
from fractions import Fraction
from random import Random

from comparison import Comparison, first_model
from first_release import OUTDATED_EXPORT, beginning_for
from harness import is_postgres
from naive_access import Request
from naive_arithmetic import STEPS_OF
from naive_facts import DAYS, Import, Listing, Notice, Process, Reverse, Series, Settlement, Trade
from random_scripts import random_script
from random_terms import ACCOUNTS, FAR, NEAR
from script_text import as_text
from states import states

SEEDS = (7, 15, 19, 56)  # chosen so that four scripts reach every state below, except the rarest
RAREST = {"in use", "exercised with a rounding imbalance", "exercised after expiry_change", "assigned pro rata"}
MUST_REACH = {
    *STEPS_OF,
    *STEPS_OF["jse"],
    *("nearest", "balanced", "member", "several steps", "same day", "chain", "after another", "nomination followed"),
    *("unpriced", "held up", "in use", "applied after waiting", "refusal"),
    *("temporary code ended", "temporary code revived", "series listed again", "code on another share", "series kept"),
    *("member changed", "book ported", "port restated", "unexplained difference", "difference explained"),
    *("future delivered", "adjusted future delivered", "legs", "legs changed"),
    *(f"exercised for {what}" for what in ("future", "a later future", "shares", "cash")),
    *(f"exercised after {what}" for what in ("jse", "ratio", "nse", "expiry_change", "a port", "a balance")),
    *("exercised in a one-sided book", "exercised with a rounding imbalance", "exercised on the share's close"),
    *("long abandoned", "short not assigned", "assigned pro rata", "assigned early", "lapsed", "no final price"),
    *(f"exercise restated by {cause}" for cause in ("trade", "notice", "undo", "corrected settlement")),
    "shares delivered by a future",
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
        assert MUST_REACH - RAREST - set(reached) == set(), "the scripts never reach these states: choose other SEEDS"


def test_the_ledger_agrees_in_the_rarest_states(tmp_path):
    """Longs of 5 and 5 against shorts of 7 and 3 become 6 and 6 against 8 and 3, and then their expiry moves."""
    call, adjusted = Series("ABCQ", FAR, Fraction(33), "call"), Series("ABCQ", NEAR, Fraction(30), "call")
    option = Listing(call, "ABC", Fraction(100), "future", auto_exercise=Fraction(0))
    future = Listing(option.future, "ABC", Fraction(100), "shares")
    trades = [Trade(name, DAYS[0], name, call, held) for name, held in {"A1": 5, "A2": 5, "B1": -7, "B2": -3}.items()]
    bonus = Notice("N1", "ABC", DAYS[2], ({"type": "capitalisation_issue", "new": 1, "held": 10},), {})
    change = Notice("N2", "ABC", DAYS[3], ({"type": "expiry_change", "old_expiry": FAR, "new_expiry": NEAR},), {})
    final_price = Settlement(NEAR, Series("ABCQ", NEAR), Fraction(40))
    commands = (
        Import((*ACCOUNTS, option, future, *trades, bonus, change, Trade("LATE", DAYS[4], "A1", future.series, 1))),
        Process(DAYS[-1]),  # the change of expiry waits for the late trade
        Reverse("LATE"),
        Import((Trade("X", NEAR, "A1", adjusted, -4, "abandon"), final_price)),
        Import((Trade("LONE", NEAR, "AH", adjusted, 5),)),  # the book is now one-sided, so nobody is released
    )
    reached = set()
    with closing(Comparison(tmp_path / "ledger.db")) as comparison:
        for command in commands:
            reached |= states(comparison.model.book, command)
            comparison.give(Request(command))
        comparison.check_everything()
    assert RAREST - reached == set()


def test_init_restates_only_what_the_first_release_worked_out_differently(new_db):
    """A code ended before a file's series in it was traded, and a name change into an expired code was left waiting."""
    with closing(Comparison(new_db(), OUTDATED_EXPORT)) as comparison:
        reversals = comparison.ledger.events(type="event_reversed")
        assert sorted(row.reverses for row in reversals) == [22, 23]  # the termination, and the wait
        comparison.check_dates(DAYS)
        comparison.check_log()
