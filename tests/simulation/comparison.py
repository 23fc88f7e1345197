"""Gives each command to the ledger and to the model, and checks that they agree."""

from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

from input_files import files
from naive_facts import DAYS, Cancel, Import, Process, Reverse, Series
from naive_ledger import MustRefuse, NaiveLedger

from ledger import Refused

STATUSES = {"applied": "applied", "unpriced": "waiting", "held up": "waiting", "impossible": "waiting"}


def series_of(row):
    return Series(row.contract, row.expiry, row.strike and Fraction(row.strike), row.right)


class Comparison:
    def __init__(self, ledger):
        self.ledger, self.model = ledger, NaiveLedger()
        self._head = ledger.init()
        self._answers = []  # (query, report), for every one that was ever checked

    def give(self, command, dry_run=False):
        try:
            expected, objection = self.model.after(command), None
        except MustRefuse as refusal:
            expected, objection = None, str(refusal)
        try:
            receipt = self._send(command, dry_run)
        except Refused as refusal:
            assert objection, f"the model accepts what the ledger refuses: {refusal}"
            receipt = None
        assert not (receipt and objection), f"the ledger accepts what the model refuses: {objection}"
        head = self.ledger.status().head
        if objection or dry_run:
            assert head == self._head, "a refusal or a dry run wrote something"
            return
        if expected.facts == self.model.facts:
            assert head == self._head, "a command with nothing new in it appended events"
            return
        assert self._send(command).head == head, "the same command a second time appended events"
        old, new = self.model.history, expected.history
        changed = [day for day in DAYS if old.positions[day] != new.positions[day]]
        self.model, self._head = expected, head
        self.check_dates(sorted({*changed[:1], DAYS[-1]}))  # every date after every write would double the cost
        problems = self.ledger.verify().problems
        assert not problems, f"verify: {problems}"

    def _send(self, command, dry_run=False):
        match command:
            case Process(to):
                return self.ledger.process(to, dry_run=dry_run)
            case Reverse(ref):
                return self.ledger.reverse(ref, "booked in error", dry_run=dry_run)
            case Cancel(notice):
                return self.ledger.cancel(notice, "withdrawn", dry_run=dry_run)
            case Import(rows, to, correct):
                with TemporaryDirectory() as folder:
                    for name, text in files(rows).items():
                        Path(folder, name).write_text(text, encoding="utf-8")
                    reason = "wrong at source" if correct else None
                    return self.ledger.import_files(folder, process_to=to, correct=reason, dry_run=dry_run)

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
        statuses = {row.notice: row.status for row in rows if row.status in STATUSES.values()}
        assert_same(statuses, {number: STATUSES[each] for number, each in history.outcomes.items()}, "actions")

    def check_earlier_answers(self, random, how_many):
        for query, report in random.sample(self._answers, min(how_many, len(self._answers))):
            again = query(as_of=report.as_of, known_at=report.known_at)
            assert again.rows == report.rows, f"{query.__name__} on {report.as_of} at {report.known_at} changed"

    def check_explanations(self, random, how_many):
        """Also of positions that are closed by the date asked about, or not yet open."""
        positions = self.model.history.positions
        ever_held = sorted({(account, series.code) for day in DAYS for account, series in positions[day]})
        for account, code in random.sample(ever_held, min(how_many, len(ever_held))):
            day = random.choice(DAYS[2:])
            last = {row.explains: row for row in self.ledger.explain(account, code, as_of=day)}
            explained = {(row.account, series_of(row)): row.total for row in last.values() if row.total}
            held = {key: row[-1] for key, row in positions[day].items() if (key[0], key[1].code) == (account, code)}
            assert_same(explained, held, f"explain {account} {code} on {day}")


def assert_same(ledger, model, what):
    differing = {key: (ledger.get(key), model.get(key)) for key in ledger | model if ledger.get(key) != model.get(key)}
    assert not differing, f"{what}, as (ledger, model): {differing}"
