"""An import that lists the series which its rows name. All figures are made up."""

import pytest
from harness import codes, hints_offered, refused
from made_up import CONTRACTS, EXPIRY, LATER, LDT, RIGHTS, STATEMENT, TAKEOVER, TRADES, action, deal, prices

from ledger import Hints

SEPTEMBER = "2020-09-17"
NSE = 'rulebook = "nse"'
pytestmark = pytest.mark.sqlite_alone


def trades(book, *rows, **options):
    return book.trades(*rows, list_missing=True, **options)


def terms(book, **where):
    (row,) = book.ledger.contracts(**where)
    return f"{row.underlying} x{row.size} {row.currency} {row.delivers} from {row.listed_on}"


def test_a_series_is_listed_from_its_earliest_row_on_the_terms_of_its_code(book):
    rows = deal("T2", 1, LATER, option="70,put"), deal("T1", 1, option="70,put")
    receipt = trades(book, *rows)
    named = [str(each.fields["series"]) for each in receipt.warnings if each.code == "series_listed"]
    assert named == [f"ABCQ {EXPIRY} 70.00 put"]
    assert terms(book, strike=70) == f"ABC x100 ZAR None from {LDT}"
    assert book.ledger.events(type="contract_listed", strike=70).rows[0].row == 4
    assert trades(book, *rows).appended == {}
    earlier = trades(book, deal("T0", 1, "2020-02-03", option="70,put"))
    assert terms(book, strike=70) == "ABC x100 ZAR None from 2020-02-03"
    book.undo(earlier.head.seq, whole_write=True)
    assert terms(book, strike=70) == f"ABC x100 ZAR None from {LDT}"
    assert book.ledger.verify().ok


def test_balances_and_settlement_prices_list_too_but_not_a_zero_or_a_code_with_no_terms(book):
    statement = STATEMENT + f"A1,ABCQ,{EXPIRY},70,put,3\nA1,ABCQ,{EXPIRY},80,put,0\n"
    priced = prices({LDT: 5}, option="90,put"), prices({LDT: 5}, contract="OTHER")
    receipt = book.load(statement, *priced, balances_on=LDT, list_missing=True)
    assert [row.strike for row in book.ledger.contracts(right="put")] == [70, 90]
    assert "never_listed" in codes(receipt.warnings)


def test_the_terms_come_from_the_table_or_from_one_value_for_every_row(book):
    text = f"ref,date,account,symbol,quantity,price,multiplier\nT1,{LDT},A1,%s200618C00300000,20,5,10\n"
    hints = Hints(symbols="osi", unit="shares", set={"currency": "USD", "delivers": "shares"})
    refusal = refused("unknown_terms").by(book.load, text % "USO1", hints=hints, list_missing=True)
    assert hints_offered(refusal.message) == [{"set": {"underlying": ...}}]
    assert "hint_not_used" not in codes(book.load(text % "SPY", hints=hints, list_missing=True).warnings)
    assert (terms(book, contract="SPY200618C00300000"), book.position()) == (f"SPY x10 USD shares from {LDT}", 2)


def test_its_own_expiry_comes_first_and_terms_that_differ_are_refused(book):
    book.load(CONTRACTS + f"ABCQ,ABC,{SEPTEMBER},60,call,50\n")
    trades(book, deal("T1", 1, expiry=SEPTEMBER, option="70,put"))
    assert terms(book, strike=70) == f"ABC x50 ZAR None from {LDT}"
    refused("unknown_terms", terms="size").by(trades, book, deal("T2", 1, expiry="2020-12-17", option="70,put"))


def test_a_row_with_no_expiry_lists_nothing(book):
    refused("unknown_series").by(trades, book, deal("T1", 1, expiry="", option="70,call"))


def test_the_terms_are_those_after_an_action_that_is_not_yet_processed(book):
    book.load(action("split; ratio = 2", top=NSE))
    receipt = trades(
        book, deal("T1", 1, LATER, option="70,put"), deal("T2", 1, LATER, option="15,call"), process_to=LATER
    )
    assert codes(receipt.warnings).count("series_listed") == 1  # The action itself lists the call.
    assert terms(book, strike=70) == f"ABC x200 ZAR None from {LATER}"


@pytest.mark.parametrize(
    "notice, option",
    [
        (action("special_dividend; amount = 5", top=NSE), "60,call"),
        (TAKEOVER, ","),
        (TAKEOVER, "70,put"),
        (action(f"expiry_change; old_expiry = {EXPIRY}; new_expiry = 2020-06-17"), "70,put"),
    ],
)
def test_it_never_brings_back_what_an_action_ended(book, notice, option):
    book.process(notice)
    with refused():
        trades(book, deal("T1", 1, LATER, option=option), hints=Hints(set={"size": 100, "underlying": "ABC"}))


def test_a_code_that_a_notice_gives_is_left_for_the_notice_to_list(book):
    rows = TRADES + deal("T1", 1) + deal("T2", 1, LATER, contract="ABXQ")
    book.load(rows, RIGHTS, hints=Hints(set={"size": 100}), list_missing=True, process_to=LATER)
    assert [row.notice for row in book.ledger.contracts(contract="ABXQ")] == ["R1"]


@pytest.mark.parametrize("step", ["split; ratio = 2", "size_change; new_size = 200"])
def test_a_late_notice_names_the_series_that_took_the_old_size(book, step):
    book.load(TRADES + deal("T1", 1, LATER, option="70,put"), list_missing=True)
    assert "sizes_to_check" not in codes(book.load(action("split; ratio = 2"), dry_run=True).warnings)
    receipt = book.load(action(step, top=NSE), process_to=LATER)
    assert [each.fields["count"] for each in receipt.warnings if each.code == "sizes_to_check"] == [1]
    row = f"contract,underlying,expiry,strike,right,size,valid_from\nABCQ,ABC,{EXPIRY},70,put,200,{LATER}\n"
    book.load(row, correct="the notice came late")
    assert terms(book, strike=70) == f"ABC x200 ZAR None from {LATER}"


def test_a_row_after_its_expiry_is_told_so(book):
    refused("series_ended").by(trades, book, deal("T1", 1, "2020-07-01", option="70,put"))
