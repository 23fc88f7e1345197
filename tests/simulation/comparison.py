"""Gives each command to the ledger and to the model, and checks that they agree."""

import re
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

from first_release import read_export
from input_files import action_keys, files, tables
from naive_facts import (
    DAYS,
    Account,
    Balance,
    Cancel,
    Cancellation,
    Import,
    Listing,
    MustRefuse,
    Nomination,
    Notice,
    Port,
    Price,
    Process,
    Reversal,
    Reverse,
    Series,
    Settlement,
    Trade,
    Undo,
)
from naive_ledger import NaiveLedger

from ledger import Ledger, Refused

EVENT_TYPES = {
    Account: "account_opened",
    Listing: "contract_listed",
    Trade: "trade_recorded",
    Port: "port_recorded",
    Balance: "balance_recorded",
    Price: "price_recorded",
    Settlement: "settlement_recorded",
    Notice: "action_announced",
    Cancellation: "action_cancelled",
    Nomination: "nomination_recorded",
    Reversal: "event_reversed",
}


class Comparison:
    """Two `Ledger` objects share the database, so that neither can rely on what it saw last."""

    def __init__(self, db, random, export=None):
        self.ledger, self._other = Ledger(db, actor="simulation"), Ledger(db, actor="colleague")
        self.model, self._random = NaiveLedger(), random
        self._recorded_as = []  # for each entry of the model's journal, its event's number
        self._stands_as = {}  # by place in the journal, the number of the copy that reinstated it
        self._answers = []  # (query, report), for every one that was ever checked
        if export:
            self.model, self._recorded_as = read_export(export)
        self._head = self.ledger.init().seq

    def close(self):
        self.ledger.close()
        self._other.close()

    def give(self, command, dry_run=False, thorough=True):
        try:
            expected, objection = self.model.after(command), None
        except MustRefuse as refusal:
            expected, objection = None, str(refusal)
        seq = self._seq_to_undo(command)
        try:
            receipt = self._send(command, seq, dry_run)
        except Refused as refusal:
            assert objection, f"the model accepts what the ledger refuses: {refusal}"
            receipt = None
        assert not (receipt and objection), f"the ledger accepts what the model refuses: {objection}"
        appended = self.ledger.events(after=self._head).rows
        if objection or dry_run:
            assert not appended, "a refusal or a dry run wrote something"
            return
        if expected.same_as(self.model):
            assert not appended, f"a command with nothing new in it appended {[row.detail for row in appended]}"
            return

        self._find_facts(expected.journal, appended)
        old, new = self.model.history, expected.history
        changed = [d for d in DAYS if (old.positions[d], old.contracts[d]) != (new.positions[d], new.contracts[d])]
        self.model, self._head = expected, receipt.head.seq
        self.check_dates(sorted({*changed[:1], DAYS[-1]}) if thorough else changed[:1])
        if thorough:
            assert self._send(command, seq).head == receipt.head, "the same command a second time appended events"
            self.check_log()

    def _seq_to_undo(self, command):
        if not isinstance(command, Undo):
            return None
        place = self.model.journal.place_of(command.fact)
        if place is None:
            return self._head + 1
        original = self._recorded_as[place]
        return original if command.whole_write else self._stands_as.get(place, original)

    def _send(self, command, seq, dry_run=False):
        ledger = self._other if self._random.random() < 0.2 else self.ledger
        match command:
            case Process(to):
                return ledger.process(to, dry_run=dry_run)
            case Reverse(ref):
                return ledger.reverse(ref, "busted", dry_run=dry_run)
            case Cancel(notice, keep_series):
                return ledger.cancel(notice, "withdrawn", keep_series=keep_series, dry_run=dry_run)
            case Undo(_, whole_write, keep_series):
                return ledger.undo(seq, "a slip", whole_write=whole_write, keep_series=keep_series, dry_run=dry_run)
            case Import():
                return self._import(ledger, command, dry_run)

    def _import(self, ledger, command, dry_run):
        rows = command.rows
        options = {"process_to": command.process_to, "keep_series": command.keep_series, "dry_run": dry_run}
        options["correct"] = "wrong at source" if command.correct else None
        balances_on = next((row.date for row in rows if isinstance(row, Balance)), None)
        notices = [row for row in rows if isinstance(row, Notice)]
        if self._random.random() < 0.5:
            if not notices:
                return ledger.import_rows(*tables(rows).values(), balances_on=balances_on, **options)
            if len(rows) == 1:
                return ledger.import_action(action_keys(notices[0]), **options)
        with TemporaryDirectory() as folder:
            for name, text in files(rows).items():
                Path(folder, name).write_text(text, encoding="utf-8", newline="")
            return ledger.import_files(folder, balances_on=balances_on, **options)

    def _find_facts(self, journal, appended):
        """The ledger must have recorded just the facts that the model did, and copied those that stand again."""
        undone_at_once = {row.reverses for row in appended}  # how a reversed trade frees its ref
        unclaimed = [row for row in appended if row.seq not in undone_at_once]

        def claim(fact):
            row = next((row for row in unclaimed if _records(row, fact)), None)
            assert row, f"the ledger did not record {fact}"
            unclaimed.remove(row)
            return row.seq

        for place, (before, now) in enumerate(zip(self.model.journal, journal, strict=False)):
            if now.fate == "stands" and before.fate != "stands":
                self._stands_as[place] = claim(now.fact)
        self._recorded_as += [claim(entry.fact) for entry in journal[len(self.model.journal) :]]
        extra = [row.detail for row in unclaimed if _is_fact(row)]
        assert not extra, f"the model did not record {extra}"

    def _ask(self, query, day):
        report = query(as_of=day)
        self._answers.append((query, report))
        return report

    def check_dates(self, days):
        history = self.model.history
        for day in days:
            rows = self._ask(self.ledger.positions, day)
            positions = {(row.account, series_of(row)): (row.member, Fraction(row.size), row.quantity) for row in rows}
            assert_same(positions, history.positions[day], f"positions on {day}")
            rows = self._ask(self.ledger.contracts, day)
            contracts = {series_of(row): (row.underlying, Fraction(row.size), row.status) for row in rows}
            assert_same(contracts, history.contracts[day], f"contracts on {day}")
        rows = self._ask(self.ledger.actions, DAYS[-1])
        applied = {row.notice: row.status == "applied" for row in rows if row.status in ("applied", "waiting")}
        assert_same(applied, {number: each == "applied" for number, each in history.outcomes.items()}, "applied")

    def check_log(self):
        problems = self.ledger.verify().problems
        assert not problems, f"verify: {problems}"

    def check_earlier_answers(self, how_many):
        for query, report in self._random.sample(self._answers, min(how_many, len(self._answers))):
            again = query(as_of=report.as_of, known_at=report.known_at)
            assert again.rows == report.rows, f"{query.__name__} on {report.as_of} at {report.known_at} changed"

    def check_explanations(self, how_many):
        """Also of positions that are closed by the date asked about, or not yet open."""
        positions = self.model.history.positions
        ever_held = sorted({(account, series.code) for day in DAYS for account, series in positions[day]})
        for account, code in self._random.sample(ever_held, min(how_many, len(ever_held))):
            day = self._random.choice(DAYS[2:])
            last = {row.explains: row for row in self.ledger.explain(account, code, as_of=day)}
            explained = {(row.account, series_of(row)): row.total for row in last.values() if row.total}
            held = {key: row[-1] for key, row in positions[day].items() if (key[0], key[1].code) == (account, code)}
            assert_same(explained, held, f"explain {account} {code} on {day}")


def series_of(row):
    return Series(row.contract, row.expiry, row.strike and Fraction(row.strike), row.right)


def _is_fact(row):
    is_derived = row.type == "event_reversed" or (row.type == "contract_listed" and row.notice)
    return row.type in EVENT_TYPES.values() and not is_derived


def _records(row, fact):
    """Whether a row of `events` is this fact."""
    if row.type != EVENT_TYPES[type(fact)]:
        return False
    words = re.findall(r"[\w-]+", row.detail)
    match fact:
        case Reversal():
            return row.ref == fact.ref and row.cause is None
        case Notice() | Cancellation():
            return row.notice == fact[0]
        case Account():
            agrees = row.account == fact.name
        case Listing() | Settlement():
            agrees = series_of(row) == fact.series and not row.notice
        case Trade():
            agrees = (row.ref, row.account, series_of(row), row.quantity) == (fact.ref, *fact[2:5])
            agrees = agrees and (not fact.leg or fact.leg in words)
        case Balance():
            agrees = (row.account, series_of(row)) == (fact.account, fact.series)
        case Port():
            agrees = f"{fact.from_account} to {fact.to_account}" in row.detail
        case Price():
            agrees = fact.underlying in words
        case Nomination():
            agrees = row.notice == fact.notice and fact.member in words
    return agrees and row.effective_date == fact.date


def assert_same(ledger, model, what):
    differing = {key: (ledger.get(key), model.get(key)) for key in ledger | model if ledger.get(key) != model.get(key)}
    assert not differing, f"{what}, as (ledger, model): {differing}"
