"""The ledger against a naive model, under requests in random order. `long_run.py` does the same for many ledgers.

The `naive_*` modules are the model, the `random_*` modules draw a script of requests from it, and `comparison` plays
the script on a real ledger. The `*_checks` modules compare the answers.

To teach the simulation a new kind of fact or write:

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
from naive_access import AddUser, Approve, RemoveUser, Request
from naive_arithmetic import STEPS_OF
from naive_facts import (
    ALWAYS,
    DAYS,
    Acknowledge,
    Cancel,
    Cancellation,
    Import,
    Listing,
    Nomination,
    Notice,
    Price,
    Process,
    Reversal,
    Reverse,
    Series,
    Settlement,
    Symbol,
    Trade,
    Undo,
)
from random_scripts import random_script, states_of
from random_terms import ACCOUNTS, FAR, NEAR
from script_text import as_text

SEEDS = (6, 22)  # chosen so that two scripts reach every state below, except those that are written out
RARE_AT_EXPIRY = {"in use", "exercised with a rounding imbalance", "exercised after expiry_change", "assigned pro rata"}
OTHER_RARE = {
    *("legs changed", "trade by symbol", "applied after waiting", "assigned early", "exercised after ratio"),
    *("exercise restated by corrected settlement", "nomination followed", "adjusted future delivered"),
    *("temporary code ended", "temporary code revived"),
    *(f"approved {write}" for write in ("acknowledge", "process", "removeuser")),
    *(f"approved undo of {fact}" for fact in ("notice", "reversal", "cancellation")),
}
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
    *("correction undone", "whole write undone", "emptied by a complete statement", "trade by symbol"),
    *("close with an adjustment", "approved closeday"),
    *(f"restatement by {cause}" for cause in ("trade", "reverse", "notice", "cancel", "undo", "port", "balance")),
    *(f"approved {write}" for write in ("import", "process", "reverse", "cancel", "acknowledge")),
    *(f"approved undo of {fact}" for fact in ("trade", "reversed trade", "notice", "reversal", "cancellation")),
    *(f"approved {write}" for write in ("adduser", "removeuser", "renewtoken", "policy")),
    *("approved at once", "approved later", "rejected", "refusal: the proposal would now do something else"),
}


def test_the_ledger_agrees_with_the_model(tmp_path):
    """PostgreSQL takes twice as long, so it gets the week of closes here, and random scripts in `long_run.py`."""
    reached = Counter()
    for seed in SEEDS:
        export = beginning_for(seed)
        script = random_script(Random(seed), first_model(export), reached, MUST_REACH)
        with closing(Comparison(tmp_path / f"{seed}.db", export, thoroughness=0.1)) as comparison:
            try:
                comparison.play(script)
            except Exception as failure:
                failure.add_note(f"Save this script for long_run.py --replay --reduce:\n{as_text(script, export)}")
                raise

    assert reached["write"] > 1.5 * reached["refusal"]
    missed = MUST_REACH - RARE_AT_EXPIRY - OTHER_RARE - set(reached)
    assert not missed, "the scripts never reach these states: choose other SEEDS"


def test_the_ledger_agrees_in_rare_states_at_expiry(tmp_path):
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
    assert RARE_AT_EXPIRY - states_reached(tmp_path, map(Request, commands)) == set()


def test_the_ledger_agrees_in_other_rare_states(tmp_path):
    """A dividend of 20 on a share of 100 takes the strike from 40 to 32, once the share's close has come."""
    call, adjusted = Series("ABCQ", NEAR, Fraction(40), "call"), Series("ABCX", NEAR, Fraction(32), "call")
    option = Listing(call, "ABC", Fraction(100), "cash", auto_exercise=Fraction(0))
    future = Listing(option.future, "ABC", Fraction(100))
    step = {"type": "special_dividend", "amount": Fraction(20)}
    dividend = Notice("N1", "ABC", DAYS[2], (step,), {"ABCQ": "ABCX"}, rulebook="ratio")
    other = Notice("N2", "NEW", DAYS[2], ({"type": "split", "ratio": Fraction(2)},), {})
    final_price = Settlement(NEAR, Series("ABCX", NEAR), Fraction(50))

    def calls(quantity):
        return tuple(Trade("T1", DAYS[0], name, call, n, leg="L1") for name, n in (("A1", quantity), ("B1", -quantity)))

    commands = (
        Import((*ACCOUNTS, option, future, Symbol(future.series, ALWAYS, "ABCFUT"), *calls(3), dividend, other)),
        Import(calls(5), correct=True),
        Import((Trade("T2", DAYS[0], "A1", future.series, 1),), process_to=NEAR, symbol="ABCFUT"),
        Import((Price("ABC", DAYS[1], Fraction(100)),)),
        Import((Trade("X", DAYS[3], "A1", adjusted, -2, "exercise"), final_price)),
        Import((final_price._replace(settlement=Fraction(30)),), correct=True),
        *a_temporary_codes_life(),
        Reverse("X"),
        Cancel("N2"),
        AddUser("ann", ("admin", "operator"), "ann's"),
    )
    requests = [*map(Request, commands), Request(AddUser("ben", ("approver",), "ben's"), "ann's")]
    requests.append(Request(AddUser("cas", ("reader",), "cas's"), "ann's"))
    undos = map(Undo, (Reversal("X"), Cancellation("N2"), other))
    for number, command in enumerate((*undos, Acknowledge("unbalanced"), Process(DAYS[8]), RemoveUser("cas"))):
        requests += Request(command, "ann's", f"P{number}"), Request(Approve(f"P{number}"), "ben's")
    assert OTHER_RARE - states_reached(tmp_path, requests) == set()


def a_temporary_codes_life():
    """Rights take the size from 100 to 111. The calls are exercised, the futures sold, and a late trade follows."""
    option = Listing(Series("XYZQ", FAR, Fraction(30), "call"), "XYZ", Fraction(100), "future")
    call, future = Series("XYZX", FAR, Fraction("27.03"), "call"), Series("XYZX", FAR)
    step = {"type": "rights_issue", "new": 1, "held": 4, "price": Fraction(50)}
    rights = Notice("N3", "XYZ", DAYS[2], (step,), {"XYZQ": "XYZX"}, spot=Fraction(100))
    listings = option, Listing(option.future, "XYZ", Fraction(100))
    yield Import(
        (*listings, Trade("R1", DAYS[0], "A1", option.series, 2), rights, Nomination("N3", "A", DAYS[1], "AH"))
    )
    yield Import((Trade("R2", DAYS[3], "AH", call, -2, "exercise"), Trade("R3", DAYS[3], "AH", future, -2)))
    yield Import((Trade("R4", NEAR, "AH", future, 1),))


def states_reached(folder, requests):
    reached = set()
    with closing(Comparison(folder / "ledger.db", thoroughness=0)) as comparison:
        for request in requests:
            reached |= states_of(request, comparison.model)
            comparison.give(request)
        comparison.check_everything()
    return reached


def test_init_restates_only_what_the_first_release_worked_out_differently(new_db):
    """A code ended before a file's series in it was traded, and a name change into an expired code was left waiting."""
    with closing(Comparison(new_db(), OUTDATED_EXPORT)) as comparison:
        reversals = comparison.ledger.events(type="event_reversed")
        assert sorted(row.reverses for row in reversals) == [22, 23]  # the termination, and the wait
        comparison.reports.check_dates(DAYS)
        comparison.check_log()
