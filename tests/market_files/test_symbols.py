"""Symbols and ISINs in place of a contract. The listings are made up."""

from decimal import localcontext

import pytest
from harness import codes, offers, refused
from made_up import DIVIDEND, EXPIRY, LATER, LDT, action

from ledger import Hints, Ledger
from ledger.importing.parsers import CellParsers
from ledger.importing.symbols import readings
from ledger.model.facts import ContractListed
from ledger.model.tables import SeriesTerms

NAMED = "contract,underlying,expiry,strike,right,size,valid_from,symbol,isin\n"
TRADES = "ref,date,account,symbol,quantity,price\n"
CALL = f"ABCQ,ABC,{EXPIRY},60,call,100,,ABC60C,ZAD000000060\n"
TEMPLATE = "{contract} {expiry} {strike} {right}"


def buy(book, symbol, *styles, date=LDT, ref="T1", **options):
    return book.load(TRADES + f"{ref},{date},A1,{symbol},1,10\n", hints=Hints(symbols=styles), **options)


def bought(book):
    row = book.ledger.events(type="trade_recorded").rows[-1]
    return " ".join(str(part) for part in (row.contract, row.expiry, row.strike, row.right) if part)


def taken_apart(symbol, style):
    parsers = CellParsers("trades", Hints(symbols=[style]), list, list, point_is_decimal=True)
    return [each.in_parts() for each in readings(SeriesTerms(" ".join(symbol.split())), parsers.grammars)]


@pytest.mark.parametrize(
    "style, symbol, parts",
    [
        ("osi", "VXX   110917C00005000", "VXX, expiry 2011-09-17, strike 5.00, right call"),
        ("osi", "USO1  200717P00002000", "USO1, expiry 2020-07-17, strike 2.00, right put"),
        ("osi", "SPY260825C00500125", "SPY, expiry 2026-08-25, strike 500.125, right call"),
        ("nse", "M&M25FEBFUT", "M&M, expiry 2025-02"),
        ("nse", "ABCAPITAL25MAR147.5CE", "ABCAPITAL, expiry 2025-03, strike 147.50, right call"),
        ("nse", "360ONE25NOV1200CE", "360ONE, expiry 2025-11, strike 1200.00, right call"),
        ("nse", "NIFTYNXT5025APR64000PE", "NIFTYNXT50, expiry 2025-04, strike 64000.00, right put"),
        ("nse", "NIFTY2530622900CE", "NIFTY, expiry 2025-03-06, strike 22900.00, right call"),
        ("nse", "NIFTY25O0726400PE", "NIFTY, expiry 2025-10-07, strike 26400.00, right put"),
        (TEMPLATE, "SPY 14JUL25 616 P", "SPY, expiry 2025-07-14, strike 616.00, right put"),
        ("{expiry} {contract} CSH", "13DEC19 TRU CSH", "TRU, expiry 2019-12-13"),
        ("{}:{contract} {expiry}", "X.1:TRU DEC19", "TRU, expiry 2019-12"),
    ],
)
def test_a_symbol_is_taken_apart(style, symbol, parts):
    assert taken_apart(symbol, style)[0] == f"contract {parts}"


def test_a_strike_keeps_its_digits_whatever_precision_the_calling_program_has_set():
    with localcontext(prec=6):
        assert taken_apart("NDX260825C12345250", "osi") == [
            "contract NDX, expiry 2026-08-25, strike 12345.25, right call"
        ]


@pytest.mark.parametrize(
    "style, symbol",
    [("osi", "SPY261325C00500000"), ("osi", "SPY260825C0050000"), ("nse", "ABC25XYZFUT"), (TEMPLATE, "SPY 14JUL25 P")],
)
def test_what_does_not_fit_a_grammar_has_no_reading(style, symbol):
    assert taken_apart(symbol, style) == []


@pytest.mark.parametrize("style", ["occ", "{expiry}", "{contract}{contract}", "{contract} {month}", "{contract} {"])
def test_a_mistyped_style_is_refused(style):
    refused("invalid_argument").by(Hints, symbols=[style])


def test_a_listed_series_gets_its_symbol_with_no_correction_and_every_table_and_filter_takes_it(book):
    assert book.load(NAMED + CALL).appended.keys() == {"symbol_recorded", "source_recorded"}
    assert book.load(NAMED + CALL).appended == {}
    buy(book, "abc60c")
    book.load(f"ref,date,account,isin,quantity,price\nT2,{LDT},A1,ZAD000000060,2,10\n")
    book.load(f"date,symbol,settlement\n{LDT},ABC60C,11\n")
    book.holds(A1=7)
    assert book.positions(contract="ZAD000000060") == ["A1 ABCQ 60.00 x100 3"]
    assert [row.margin for row in book.ledger.margin(from_date="2020-03-02", as_of=LDT, contract="ABC60C")] == [300]
    assert [(row.symbol, row.isin) for row in book.ledger.contracts(strike=60)] == [("ABC60C", "ZAD000000060")]
    statement = book.file("account,symbol,quantity\nA1,ABC60C,3\nA1,NOSUCH,1\n")
    breaks = book.ledger.reconcile(statement, as_of=LATER)
    assert [(row.contract, row.ledger, row.file) for row in breaks] == [("ABCQ", 7, 0), ("NOSUCH", 0, 1)]
    book.load("account,symbol,quantity\nA1,ABC60C,4\n", balances_on=LDT, process_to=LDT)
    assert book.position(contract="ABC60C") == 4


def test_another_symbol_for_the_same_listing_is_a_correction(quick_book):
    quick_book.load(NAMED + CALL)
    other = NAMED + CALL.replace("ABC60C", "NEW")
    refused("differs_from_ledger", field="symbol").by(quick_book.load, other)
    quick_book.correct(other)
    refused("unknown_series").by(buy, quick_book, "ABC60C")
    buy(quick_book, "NEW")


def test_a_listed_code_keeps_its_meaning(quick_book):
    quick_book.load(NAMED + CALL.replace("ABC60C", "XYZQ"), f"symbol,underlying,expiry,size\nN20JUNFUT,N,{EXPIRY},5\n")
    for code in ("XYZQ", "N20JUNFUT"):
        buy(quick_book, code, "nse", ref=code)
        assert bought(quick_book) == f"{code} {EXPIRY}"


def test_a_symbol_that_is_used_again_means_the_series_that_is_live(quick_book):
    rows = "ESM0,2020-06-19,\n", "ESM0,2030-06-21,2028-01-03\n"
    header = "contract,underlying,size,symbol,expiry,valid_from\n"
    assert quick_book.load(header + "".join(f"ES,SPX,50,{row}" for row in rows)).warnings == []
    for date, expiry in ((LDT, "2020-06-19"), ("2029-03-01", "2030-06-21")):
        buy(quick_book, "ESM0", date=date, ref=date)
        assert bought(quick_book) == f"ES {expiry}"
        assert [str(row.expiry) for row in quick_book.ledger.contracts(contract="ESM0", as_of=date)] == [expiry]


def test_a_symbol_of_two_live_series_stands_for_neither(quick_book):
    assert codes(quick_book.load(NAMED + CALL + CALL.replace(",60,", ",30,")).warnings) == ["symbol_shared"] * 2
    refused("ambiguous_series", symbol="ABC60C").by(buy, quick_book, "ABC60C")
    refused("ambiguous_series").by(quick_book.positions, contract="ABC60C")


def test_a_row_must_agree_with_its_symbol(quick_book):
    quick_book.load(NAMED + CALL)
    for symbol in ("ABC60C", "ABCQ  200618C00060000"):
        row = f"ref,date,account,symbol,expiry,quantity,price\nT1,{LDT},A1,{symbol},%s,1,10\n"
        refused("inconsistent_row").by(quick_book.load, row % "2020-09-17", hints=Hints(symbols="osi"))
        quick_book.load(row % EXPIRY, hints=Hints(symbols="osi"))
    assert quick_book.holdings() == ["ABCQ 60.00 1"]


def test_a_series_that_an_action_lists_has_no_symbol_until_it_is_given_one(quick_book):
    quick_book.load(NAMED + CALL)
    buy(quick_book, "ABC60C")
    quick_book.process(DIVIDEND)
    assert [row.symbol for row in quick_book.ledger.contracts(strike=50)] == [None]
    quick_book.load(NAMED + f"ABCQ,ABC,{EXPIRY},50,call,100,,ABC50C,\n")
    assert [(row.symbol, row.notice) for row in quick_book.ledger.contracts(strike=50)] == [("ABC50C", "N1")]


@pytest.mark.parametrize("symbol", ["ABC60C", "ABCQ20JUN60CE"])
def test_a_symbol_follows_its_series_to_a_new_expiry(quick_book, symbol):
    quick_book.load(NAMED + CALL, action(f"expiry_change; old_expiry = {EXPIRY}; new_expiry = 2020-06-17"))
    buy(quick_book, symbol, "nse", date=LATER, process_to=LATER)
    assert bought(quick_book) == "ABCQ 2020-06-17 60.00 call"


def test_a_monthly_symbol_expires_with_the_future_and_not_with_a_later_weekly(quick_book):
    weeklies = "".join(f"{code},{code[:3]},2020-06-25,60,call,100,,,\n" for code in ("ABCQ", "PQR"))
    quick_book.load(NAMED + weeklies)
    buy(quick_book, "ABCQ20JUN60CE", "osi", "nse")
    assert bought(quick_book) == f"ABCQ {EXPIRY} 60.00 call"
    with refused("unknown_series", reading="contract PQR, expiry 2020-06, strike 60.00, right call"):
        buy(quick_book, "PQR20JUN60CE", "nse", ref="T2")


def test_a_symbol_that_fits_no_series_or_two_is_refused_with_its_parts(quick_book):
    with refused("unknown_series", reading=f"contract ABCQ, expiry {EXPIRY}, strike 61.00, right call"):
        buy(quick_book, "ABCQ200618C00061000", "osi")
    assert offers(refused("unknown_series").by(buy, quick_book, "ABCQ200618C00060000").message) == ["hints"]
    refused("ambiguous_series").by(buy, quick_book, "ABCQ/XYZQ", "{contract}/{}", "{}/{contract}")
    refused("ambiguous_value").by(buy, quick_book, "ABCQ 06/07/20", "{contract} {expiry}")


def test_a_deal_whose_date_was_corrected_is_known_again_by_its_symbol(quick_book):
    quick_book.load(NAMED + CALL)
    buy(quick_book, "ABC60C")
    buy(quick_book, "ABC60C", date="2020-03-02", correct="the wrong date")
    quick_book.load(TRADES + f"T1,{LDT},A1,ABC60C,1,10\n", hints=Hints(columns={"ref": "date+ref"}))
    assert quick_book.position() == 1


def test_a_give_up_names_its_trade_by_symbol(quick_book):
    quick_book.load(NAMED + CALL)
    buy(quick_book, "ABC60C")
    rows = "".join(
        f"T1,{LDT},{account},ABC60C,{quantity},10,give_up,G\n" for account, quantity in (("A1", -1), ("B1", 1))
    )
    quick_book.load("ref,date,account,symbol,quantity,price,kind,leg\n" + rows)
    assert quick_book.positions() == ["B1 ABCQ 60.00 x100 1"]


def test_a_proposal_holds_how_its_symbols_were_taken_apart(house):
    rows = TRADES + "T1,2020-02-04,A1,ABCQ 18JUN20 61 C,1,10\n"
    house.approved(rows, hints=Hints(symbols=TEMPLATE, set={"size": 10}), list_missing=True)
    assert house.positions(strike=61) == ["A1 ABCQ 61.00 x10 1"]


def test_a_file_that_an_older_release_booked_gives_its_symbols_only_by_correction(tmp_path, monkeypatch):
    file, other = tmp_path / "contracts.csv", tmp_path / "symbols.csv"
    file.write_text(NAMED + CALL)
    other.write_text(NAMED + CALL + "\n")
    with Ledger(tmp_path / "ledger.db") as ledger:
        with monkeypatch.context() as as_in_1_1_0:
            as_in_1_1_0.setattr(ContractListed, "VERSION", 2)
            ledger.import_files(file, hints=Hints(ignore=["symbol", "isin"]))
        again = ledger.import_files(file)
        assert (again.appended, codes(again.warnings)) == ({}, ["skipped_differing"])
        assert ledger.import_files(file, correct="its symbols", dry_run=True).appended["symbol_recorded"] == 2
        assert ledger.import_files(other).appended["symbol_recorded"] == 2


BESIDE = "ref,date,account,contract,expiry,Symbol,quantity,price\n"


@pytest.mark.sqlite_alone
def test_an_option_is_not_booked_as_the_future_that_the_rest_of_its_row_gives(book):
    book.load(NAMED + CALL)
    row = BESIDE + f"T1,{LDT},A1,ABCQ,{EXPIRY},%s,1,10\n"
    refused("inconsistent_row").by(book.load, row % "ABC60C")
    by_grammar = Hints(symbols=["osi"])
    refused("inconsistent_row").by(book.load, row % "ABCQ200618P00070000", hints=by_grammar, list_missing=True)
    refused("inconsistent_row").by(book.load, f"date,contract,expiry,symbol,settle\n{LDT},ABCQ,{EXPIRY},ABC60C,1\n")
    for harmless in "ABC", "ABCQ", "":
        book.load(row % harmless, dry_run=True)
    book.load(row % "ABC60C", hints=Hints(ignore=["Symbol"]), dry_run=True)
    book.load(row % "ABC60C", hints=Hints(columns={"contract": "Symbol"}))
    assert bought(book) == f"ABCQ {EXPIRY} 60.00 call"


@pytest.mark.sqlite_alone
def test_a_symbol_and_an_isin_in_one_row_must_agree(book):
    book.load(NAMED + CALL + f"ABCQ,ABC,{EXPIRY},70,call,100,,ABC70C,ZAD000000070\n")
    row = f"ref,date,account,symbol,isin,quantity,price\nT1,{LDT},A1,%s,ZAD000000070,1,10\n"
    refused("inconsistent_row").by(book.load, row % "ABC60C")
    book.load(row % "ABC70C")
    assert bought(book) == f"ABCQ {EXPIRY} 70.00 call"
