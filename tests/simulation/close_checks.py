"""Checks what the ledger makes official against the model, its own margin, and its own past."""

from collections import Counter
from operator import attrgetter
from types import SimpleNamespace

from naive_close import Payment, changes_uncalled_margin, margin_effect, summed
from naive_facts import ALWAYS, DAY, DAYS
from report_checks import assert_same, exact, warns, without
from statement_checks import check_summaries, print_statements

PAYER = ("account", "member", "clearing_member", "currency")
TOTALS = ("account", "member", "clearing-member")


class CloseChecks:
    def __init__(self, ledger):
        self.counts = Counter()
        self._ledger = ledger
        self._statements = {}  # by the date of a close: the cells that were first printed for it

    def check_new_close(self, book):
        *earlier, entry = book.closed_days
        for by in TOTALS:
            self._check_recorded(entry, by)
        self._check_invariant(book)
        self.counts.update(closes=1, adjusted=any(each.adjustment for each in entry.payments.values()))
        statements = self._statements[entry.fact.date] = print_statements(self._ledger, entry.fact.date)
        check_summaries(statements, book, self._statements[earlier[-1].fact.date] if earlier else None)

    def check_every_close(self, book):
        listed = [row.date for row in self._ledger.closed_days()]
        assert sorted(listed) == [entry.fact.date for entry in book.closed_days], f"the closed days are {listed}"
        assert self._ledger.status().closed_to == (book.last_close and book.last_close.date), "closed_to differs"
        for entry in book.closed_days:
            day = entry.fact.date
            self._check_recorded(entry, "account")
            assert_same(
                print_statements(self._ledger, day), self._statements[day], f"the statements of {day}, now and then"
            )

    def check_receipt(self, receipt, old, new):
        """What a write or its dry run says that it calls, voids or changes. `old` and `new` are the model's books."""
        _check_payments(receipt.payments, _payments_not_in(new, old), PAYER[2:], "the payments that are called")
        _check_payments(receipt.voided, _payments_not_in(old, new), PAYER[2:], "the payments that are void")
        _check_effect(receipt.margin_effect, old, new)
        if changes_uncalled_margin(old, new):
            assert warns(receipt, "before_the_start"), "margin from before the start changes with no warning"

    def check_preview(self, preview, old, new):
        tables = {section.title: _rows_of(section) for section in preview.sections}
        _check_payments(tables.get("Payments", []), _payments_not_in(new, old), PAYER[2:], "the payments in a preview")
        _check_effect(tables.get("Margin on closed days", []), old, new)

    def _check_recorded(self, entry, by):
        day, rows = entry.fact.date, self._ledger.payments(as_of=entry.fact.date, by=by)
        assert all(row.date == day for row in rows), f"payments on {day} are those of another close"
        _check_payments(rows.rows, entry.payments, PAYER[TOTALS.index(by) :], f"payments by {by} on {day}")

    def _check_invariant(self, book):
        """All that was due adds up to the margin from the start. Both sides are the ledger's own, as it is now."""
        start, day = book.last_close.start, book.last_close.date
        rows = [row for each in book.closed_days for row in self._ledger.payments(as_of=each.fact.date, by="account")]
        for by in TOTALS:
            payer = attrgetter(by.replace("-", "_"), "currency")
            due = summed((payer(row), row.due) for row in rows)
            totals = self._ledger.margin(from_date=DAYS[0] - DAY if start == ALWAYS else start, as_of=day, by=by)
            margin = summed((payer(row), row.margin) for row in totals)
            assert_same(without(0, due), without(0, margin), f"what was due by {by}, and its margin, to {day}")


def _rows_of(section):
    names = [heading.replace(" ", "_") for heading in section.columns]
    return [SimpleNamespace(**dict(zip(names, values, strict=True))) for values in section.values()]


def _check_effect(rows, old, new):
    """Where the model lacks a price, the ledger may yet know that the write does not affect it."""
    expected = margin_effect(old, new)
    shown = {attrgetter(*PAYER[1:])(row): exact(getattr(row, "difference", None)) for row in rows}
    unknown = {payer for payer, change in expected.items() if change is None}
    shown, expected = ({payer: each[payer] for payer in each.keys() - unknown} for each in (shown, expected))
    assert shown == expected, f"the margin effect is {shown}, and the model's is {expected}"


def _payments_not_in(book, other):
    return book.closed_days[-1].payments if len(book.closed_days) > len(other.closed_days) else {}


def _check_payments(rows, payments, names, what):
    """The rows are totals by these `names`, which are the last few of a payer's."""
    shown = {attrgetter(*names)(row): Payment(exact(row.margin), exact(row.adjustment)) for row in rows}
    assert len(shown) == len(rows), f"{what}: a payer has two rows"
    assert all(row.due == row.margin + row.adjustment for row in rows), f"{what}: what is due does not add up"
    margin = summed((payer[-len(names) :], each.margin) for payer, each in payments.items())
    adjustment = summed((payer[-len(names) :], each.adjustment) for payer, each in payments.items())
    expected = {payer: Payment(margin[payer], adjustment[payer]) for payer in margin}
    assert_same(without((0, 0), shown), without((0, 0), expected), what)
