"""Every report applies every filter that it takes: its answer is the unfiltered one, less the rows that do not fit.

The book is made up. Each filter keeps some rows of each report and drops others, so one that is ignored shows.
"""

import datetime as dt
from decimal import Decimal

import pytest
from harness import Book, refused
from made_up import EXPIRY, LDT, TRADES, action, trade

from ledger import Hints, Ledger
from ledger.importing.sources import find_files
from ledger.model.errors import Faults
from ledger.reports import actions, book, checks, events, explain, margin_totals, reconcile
from ledger.reports.query import Query
from ledger.store.database import Database
from ledger.store.view import LedgerView

MARCH, AS_OF = "2020-03-19", dt.date(2020, 3, 6)
MEMBERS = {"A1": ("A", "C1"), "A2": ("A", "C2"), "B1": ("B", "C1"), "B2": ("B", "C2")}
UNDERLYINGS = {"ABCQ": "ABC", "ABCW": "ABC", "XYZQ": "XYZ"}
SERIES = [
    (contract, expiry, option)
    for contract in UNDERLYINGS
    for expiry in (MARCH, EXPIRY)
    for option in (",", "30,call", "60,call", "60,put")
]

OF_ACCOUNTS = [{"account": "A1"}, {"member": "B"}, {"clearing_member": "C1"}, {"member": "A", "clearing_member": "C2"}]
OF_TERMS = [
    {"expiry": dt.date.fromisoformat(MARCH)},
    {"strike": Decimal(60)},
    {"right": "put"},
    {"right": "future"},
    {"expiry": dt.date.fromisoformat(EXPIRY), "strike": Decimal("60.0"), "right": "call"},
]
OF_SERIES = [{"contract": "ABCW"}, {"underlying": "ABC"}, {"underlying": "XYZ", "right": "call"}, *OF_TERMS]
OF_BOTH = [*OF_ACCOUNTS, *OF_SERIES, {"member": "B", "contract": "XYZQ", "strike": Decimal(30)}]


def table(header, lines):
    return header + "\n" + "".join(f"{line}\n" for line in lines)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filters")
    positions = [f"{account},{','.join(series)}" for account in MEMBERS for series in SERIES]
    columns = "account,contract,expiry,strike,right,quantity"
    with Ledger(folder / "ledger.db") as ledger:
        made = Book(ledger, folder)
        made.load(
            table(
                "account,member,clearing_member,kind", (f"{name},{m},{c},client" for name, (m, c) in MEMBERS.items())
            ),
            table(
                "underlying,contract,expiry,strike,right,size",
                (f"{UNDERLYINGS[series[0]]},{','.join(series)},100" for series in SERIES),
            ),
            TRADES
            + "".join(
                trade(account, quantity, contract=contract, expiry=expiry, option=option)
                for account, quantity in zip(MEMBERS, (3, 4, -2, -5), strict=True)
                for contract, expiry, option in SERIES
            ),
            table(
                "date,contract,expiry,strike,right,settlement",
                (f"{day},{','.join(series)},{price}" for series in SERIES for day, price in ((LDT, 11), (AS_OF, 12))),
            ),
            action("capitalisation_issue; new = 1; held = 10"),
            action("capitalisation_issue; new = 1; held = 20", notice="N2", underlying="XYZ", ex_date="2020-03-10"),
            process_to=LDT,
        )
        made.ledger.cancel("N1", "it is here for the log")
        made.load(table(columns, (f"{each},7" for each in positions)), balances_on=AS_OF, process_to=AS_OF)
    (folder / "theirs.csv").write_text(table(columns, (f"{each},9" for each in positions)))
    return folder


@pytest.fixture(scope="module")
def ask(folder):
    database = Database(str(folder / "ledger.db"), read_only=True, wait=1)
    with database.read() as connection:
        view = LedgerView(connection).at(None)
        yield lambda report, **filters: report(Query(view, AS_OF, **filters), folder)
    database.close()


def _reconcile(query, folder):
    faults = Faults()
    return reconcile.reconcile(query, find_files([folder / "theirs.csv"], Hints(), faults), faults)


def _explain(query, _):
    query.account, query.contract = "A1", "ABCQ"
    return explain.explain(query, with_reversed=False)


WHOLE_LOG = events.Subject(None, None, None, None, False), events.Page(0, None, None, False)
REPORTS = {
    "positions": (lambda query, _: book.positions(query), OF_BOTH),
    "totals by contract": (lambda query, _: book.totals(query, "contract"), OF_SERIES),
    "totals by member": (lambda query, _: book.totals(query, "member"), [*OF_SERIES, {"member": "B"}]),
    "contracts": (lambda query, _: book.contracts(query), OF_SERIES),
    "accounts": (lambda query, _: book.accounts(query), OF_ACCOUNTS),
    "balances": (lambda query, _: book.balances(query, False), OF_BOTH),
    "actions": (lambda query, _: actions.actions(query), [{"underlying": "ABC"}]),
    "action": (lambda query, _: actions.action(query, "N2").holdings, OF_ACCOUNTS),
    "events": (lambda query, _: events.events(query, False, *WHOLE_LOG), OF_BOTH),
    "explain": (_explain, OF_TERMS),
    "changes": (lambda query, _: explain.changes(query, 0), OF_BOTH),
    "margin": (lambda query, _: margin_totals.margin_report(query, None, None, None), OF_BOTH),
    "margin since": (lambda query, _: margin_totals.margin_report(query, None, None, 0), OF_BOTH),
    "reconcile": (_reconcile, OF_BOTH),
    "checks": (lambda query, _: checks.checks(query, False, "unexplained"), OF_BOTH),
}


def fits(row, filters):
    values = {name: getattr(row, name) for name in row.__struct_fields__}
    member, clearing_member = MEMBERS.get(values.get("account"), (None, None))
    values = {"member": member, "clearing_member": clearing_member, **values}
    if values.get("contract"):
        values |= {"underlying": UNDERLYINGS[row.contract], "right": row.right or "future"}
    return all(values.get(name) == value for name, value in filters.items())


@pytest.mark.parametrize("name", REPORTS)
def test_a_filter_keeps_exactly_the_rows_that_fit(ask, name):
    report, filters_taken = REPORTS[name]
    whole = ask(report).rows
    for filters in filters_taken:
        expected = [row for row in whole if fits(row, filters)]
        assert 0 < len(expected) < len(whole), filters
        assert ask(report, **filters).rows == expected, filters


@pytest.mark.parametrize("filters", OF_BOTH, ids=lambda filters: "+".join(filters))
def test_a_total_adds_up_only_the_rows_that_fit(ask, filters):
    held = [row.quantity for row in ask(REPORTS["positions"][0]) if fits(row, filters)]
    for name in "totals by contract", "totals by member":
        assert sum(row.net for row in ask(REPORTS[name][0], **filters)) == sum(held)
    paid = [row.margin for row in ask(REPORTS["margin"][0]) if fits(row, filters)]
    by_member = ask(lambda query, _: margin_totals.margin_report(query, None, "member", None), **filters)
    assert sum(row.margin for row in by_member) == sum(paid)


def test_terms_that_no_series_has_are_warned_of_and_cannot_make_a_reconciliation_agree(ask):
    report = ask(REPORTS["positions"][0], strike=Decimal(0))
    assert (report.rows, [warning.code for warning in report.warnings]) == ([], ["unknown_series"])
    with refused("unknown_series"):
        ask(_reconcile, strike=Decimal(30), right="put")
