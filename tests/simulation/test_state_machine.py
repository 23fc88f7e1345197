"""The ledger against a naive model, under commands in random order.

LEDGER_SIMULATION_RUNS is the number of ledgers to build on each database, and LEDGER_SIMULATION_SEED picks other ones.
With `pytest -s`, the test prints how often it reached each state. A failure lists the commands that led to it.
"""

import os
from collections import Counter
from random import Random

from books import is_postgres
from comparison import Comparison
from hypothesis import Phase, note, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from naive_facts import DAYS
from random_commands import STEP_TYPES, Commands, next_command
from states import states

from ledger import Ledger

RUNS = int(os.environ.get("LEDGER_SIMULATION_RUNS", "0"))
ENOUGH_RUNS = 6  # to reach every state that must be reached
POSTGRES_RUNS = 4  # its steps take twice as long
SEED = int(os.environ.get("LEDGER_SIMULATION_SEED", "1"))
STEPS = 25

MUST_REACH = {
    *STEP_TYPES,
    *("nearest", "balanced", "member", "jse", "ratio", "several steps", "same day", "chain"),
    *("unpriced", "held up", "applied after waiting", "nomination followed", "temporary code ended", "refusal"),
    *("restatement by trade", "restatement by reverse", "restatement by notice", "restatement by cancel"),
}


# Booleans, because Hypothesis mixes constants from the source into its integers: any edit would change the runs.
ENTROPY = st.tuples(*[st.booleans()] * 24).map(lambda bits: "".join(str(int(bit)) for bit in bits))


class Market(RuleBasedStateMachine):
    """Hypothesis draws seeds, not terms: left to itself it favours small values, and few actions would meet a holder.

    There is one rule, because Hypothesis switches rules off at random and a short run cannot spare any.
    """

    def __init__(self, ledger, reached, starts):
        super().__init__()
        self.comparison, self.given = Comparison(ledger), []
        self.reached, self.starts = reached, starts

    @initialize(entropy=ENTROPY)
    def open_the_book(self, entropy):
        self.random = Random(f"{SEED} {entropy}")
        # Each run steers by what those before it reached. A failing run is played again, and must steer as it did.
        self.steering = self.starts.setdefault(entropy, self.reached.copy()).copy()
        self.give(Commands(self.random, self.comparison.model, self.steering).opening_book())

    @rule(entropy=ENTROPY)
    def write(self, entropy):
        self.random = random = Random(f"{self.random.random()} {entropy}")
        is_retry = random.random() < 0.07
        command = random.choice(self.given) if is_retry else next_command(random, self.comparison.model, self.steering)
        if random.random() < 0.15:
            note(f"dry run: {command}")
            self.comparison.give(command, dry_run=True)
        self.give(command)
        self.comparison.check_earlier_answers(random, 1)
        self.comparison.check_explanations(random, 1)
        if len(self.given) > STEPS:
            self.comparison.check_dates(DAYS)
            self.comparison.check_earlier_answers(random, 15)

    def give(self, command):
        note(repr(command))
        self.given.append(command)
        found = states(self.comparison.model, command)
        self.steering.update(found)
        self.reached.update(found)
        self.comparison.give(command)

    def teardown(self):
        self.comparison.ledger.close()


def test_the_ledger_agrees_with_the_model(new_db):
    runs = RUNS or (POSTGRES_RUNS if is_postgres(new_db()) else ENOUGH_RUNS)
    reached, starts = Counter(), {}
    machine = seed(SEED)(lambda: Market(Ledger(new_db(), actor="simulation"), reached, starts))
    # No shrinking: each attempt builds a database, and dropping a command changes those drawn after it.
    options = settings(max_examples=runs, stateful_step_count=STEPS + 1, phases=[Phase.generate])
    run_state_machine_as_test(machine, settings=options)

    print("", *(f"{count:6} {state}" for state, count in sorted(reached.items())), sep="\n")
    assert reached["write"] > 1.5 * reached["refusal"]
    if runs >= ENOUGH_RUNS:
        assert MUST_REACH - set(reached) == set(), "these states were never reached: raise LEDGER_SIMULATION_RUNS"
