"""Checks the ledger's reports against the model's book."""

import subprocess
import sys
from fractions import Fraction
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from naive_arithmetic import intrinsic_value
from naive_close import summed
from naive_expiry import Line
from naive_facts import ALWAYS, DAY, DAYS, Listing, Series
from naive_money import deliveries, margins, margins_by_payer
from naive_roll_forward import CAUSES, roll_forward


class ReportChecks:
    def __init__(self, ledger, book):
        self.ledger, self.book = ledger, book
        self._books = []  # (the last event's number, the book then), after every write
        self._answers = []  # (query, report), for every report that was ever checked

    def follow(self, book, head):
        self.book = book
        self._books.append((head, book))

    def _ask(self, query, day):
        report = query(as_of=day)
        self._answers.append((query, report))
        return report

    def check_dates(self, days):
        history = self.book.history
        for day in days:
            rows = self._ask(self.ledger.positions, day)
            positions = {(row.account, series_of(row)): (row.member, Fraction(row.size), row.quantity) for row in rows}
            assert_same(positions, history.positions[day], f"positions on {day}")
            rows = self._ask(self.ledger.contracts, day)
            contracts = {series_of(row): (_terms_of(row), row.status) for row in rows}
            assert_same(contracts, history.contracts[day], f"contracts on {day}")
            symbols = {series: each for series, each in self.book.facts.symbols_on(day).items() if series in contracts}
            assert_same({series_of(row): row.symbol for row in rows}, symbols, f"symbols on {day}")
        rows = self._ask(self.ledger.actions, DAYS[-1])
        applied = {row.notice: row.status == "applied" for row in rows if row.status in ("applied", "waiting")}
        assert_same(applied, {number: each == "applied" for number, each in history.outcomes.items()}, "applied")

    def check_every_expiry(self):
        for day in sorted({series.expiry for series in self.book.previewed_to(DAYS[-1]).expiries}):
            self.check_worksheet(day)
            self.check_margin(day, after=day - DAY)
        self.check_deliveries(DAYS[-1], after=DAYS[0])
        self.check_margin(DAYS[-1])

    def check_worksheet(self, day):
        """The rules do not say how to count rows that close what was not held, so there only `before` is compared."""
        members, expected = self._members_on(day), {}
        for series, expiry in self.book.previewed_to(day).expiries.items():
            prices = expiry.final_price, intrinsic_value(series, expiry.final_price)
            for account, line in expiry.lines.items() if series.expiry == day else ():
                expected[account, series] = members[account], *prices, *(line if line.adds_up else line[:1])
        shown = {}
        for row in self.ledger.expiry(as_of=day):
            figures = row.member, exact(row.final_price), exact(row.intrinsic), *attrgetter(*Line._fields)(row)
            position = row.account, series_of(row)
            shown[position] = figures[: len(expected.get(position, figures))]
        assert_same(shown, expected, f"expiry on {day}")

    def check_deliveries(self, day, after=None):
        rows = self.ledger.deliveries(as_of=day, from_date=after)
        shown = {(row.date, row.account, row.underlying): (exact(row.shares), exact(row.cash)) for row in rows}
        assert len(shown) == len(rows.rows), f"deliveries to {day} are not netted"
        assert all(row.member == self._members_on(row.date)[row.account] for row in rows), "a delivery's member differs"
        expected = deliveries(self.book.previewed_to(day), after or day - DAY, day)
        assert_same(without((0, 0), shown), without((0, 0), expected), f"deliveries from {after} to {day}")

    def check_margin(self, day, after=DAYS[0] - DAY):
        """The margin of an account that changes hands is in parts, so it is compared only by its owners."""
        history = self.book.history
        owners = {owner for each in DAYS if after < each <= day for owner in history.owners[each].values()}
        moved = {owner.account for owner in owners if owner != history.owners[day][owner.account]}
        rows = self.ledger.margin(as_of=day, from_date=after)
        shown = {(row.account, series_of(row)): exact(row.margin) for row in rows if row.account not in moved}
        expected = {key: margin for key, margin in margins(history, after, day).items() if key[0] not in moved}
        assert_same(without(0, shown), without(0, expected), f"margin from {after} to {day}")
        if moved:
            self.check_margin_by_clearer(day, after)

    def check_margin_by_clearer(self, day, after):
        rows = self.ledger.margin(as_of=day, from_date=after, by="clearing-member")
        shown = {(row.clearing_member, row.currency): exact(row.margin) for row in rows}
        expected = summed((payer[2:], each) for payer, each in margins_by_payer(self.book.history, after, day).items())
        assert_same(without(0, shown), without(0, expected), f"margin by clearing member from {after} to {day}")

    def check_roll_forward(self, random):
        after, to = sorted(random.choices([DAYS[0] - DAY, *DAYS], k=2))
        to = random.choice((max(to, DAYS[0]), DAYS[-1]))
        since, then = random.choice(self._books) if self._books and random.random() < 0.6 else (None, None)
        names = ("opening", *CAUSES, "closing", *(("opening_then", "restated") if then else ()))
        shown = {
            (row.account, row.member, series_of(row), name): getattr(row, name)
            for row in self.ledger.roll_forward(from_date=after, as_of=to, since=since)
            for name in names
        }
        expected = roll_forward(self.book.history, after, to, then and then.history)
        assert_same(without(0, shown), expected, f"roll-forward from {after} to {to}, since {since}")

    def check_evidence(self, random):
        """The folder's own program works the roll-forward out from the log, in a third way."""
        after, to = sorted(random.sample(DAYS, 2))
        with TemporaryDirectory() as parent:
            folder = Path(parent, "evidence")
            self.ledger.evidence(folder, from_date=after, as_of=to)
            run = subprocess.run([sys.executable, "-I", "check.py"], cwd=folder, capture_output=True, text=True)
        assert run.returncode == 0, f"the evidence from {after} to {to}: {run.stdout}{run.stderr}"

    def check_members(self, day):
        rows = self.ledger.members(as_of=day)
        shown = {row.member: (row.clearing_member, row.status) for row in rows}
        expected = {name: (each.clearing_member, each.status) for name, each in self.book.facts.members_on(day).items()}
        assert_same(shown, expected, f"members on {day}")

    def check_the_checks_on_members(self):
        facts = self.book.facts
        rows = [row for row in facts.trades if row.kind == "trade"] + facts.given_up
        barred = {(row.date, row.account, row.series) for row in rows if facts.is_suspended(row.account, row.date)}
        shown = {(row.date, row.account, series_of(row)) for row in self.ledger.checks(kind="suspended", all=True)}
        assert shown == barred, f"the checks on suspended members differ in {shown ^ barred}"

        cleared = [{owner[1:] for owner in facts.owners_on(day).values()} for day in (ALWAYS, *DAYS)]
        is_split = any(len(dict(pairs)) < len(pairs) for pairs in cleared)
        assert bool(self.ledger.checks(kind="clearing_member", all=True).rows) == is_split, f"split is {is_split}"

    def _members_on(self, day):
        return {name: owner.member for name, owner in self.book.history.owners[day].items()}

    def check_earlier_answers(self, random, how_many):
        for query, report in random.sample(self._answers, min(how_many, len(self._answers))):
            again = query(as_of=report.as_of, known_at=report.known_at)
            assert again.rows == report.rows, f"{query.__name__} on {report.as_of} at {report.known_at} changed"

    def check_explanations(self, random, how_many):
        """The position may be closed by the date asked about, or not yet open."""
        positions = self.book.history.positions
        ever_held = sorted({(account, series.code) for day in DAYS for account, series in positions[day]})
        for account, code in random.sample(ever_held, min(how_many, len(ever_held))):
            day = random.choice(DAYS[2:])
            last = {row.explains: row for row in self.ledger.explain(account, code, as_of=day)}
            explained = {(row.account, series_of(row)): row.total for row in last.values() if row.total}
            held = {key: row[-1] for key, row in positions[day].items() if (key[0], key[1].code) == (account, code)}
            assert_same(explained, held, f"explain {account} {code} on {day}")


def warns(receipt, code):
    return any(getattr(warning, "code", None) == code for warning in receipt.warnings)


def _terms_of(row):
    future_expiry = None if row.future_expiry == row.expiry else row.future_expiry
    listing = Listing(series_of(row), row.underlying, Fraction(row.size), row.delivers, currency=row.currency)
    return listing._replace(future_expiry=future_expiry, auto_exercise=exact(row.auto_exercise))


def exact(amount):
    return None if amount is None else Fraction(amount)


def without(nothing, figures):
    return {key: value for key, value in figures.items() if value != nothing}


def series_of(row):
    return Series(row.contract, row.expiry, row.strike and Fraction(row.strike), row.right)


def assert_same(ledger, model, what):
    differing = {key: (ledger.get(key), model.get(key)) for key in ledger | model if ledger.get(key) != model.get(key)}
    assert not differing, f"{what}, as (ledger, model): {differing}"
