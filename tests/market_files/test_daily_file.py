"""The NSE's daily file. The GAIL rows are the NSE's own, and all others are made up in their shape."""

import csv
import datetime as dt
from decimal import Decimal
from unittest.mock import patch

import pytest
from harness import ROOT, bearer, codes, hints_offered, refused
from made_up import action

from ledger import Hints, Ledger
from ledger.store import log

NSE = Hints(layout="nse-daily")
FILES = sorted((ROOT / "tests" / "cases" / "nse-days").glob("*.csv"))
EVE, EX_DATE, RETURN, EXPIRY_DAY = FILES
DIVIDEND = action("special_dividend; amount = 6.50", underlying="GAIL", ex_date="2025-02-07", top='rulebook = "nse"')
TRADES = "ref,date,account,symbol,quantity,price\n"
OPENING = TRADES + "".join(
    f"{symbol},2025-02-06,{account},{symbol},{sign * quantity},{price}\n"
    for symbol, quantity, price in (
        ("GAIL25FEBFUT", 2, 178.98),
        ("GAIL25FEB150CE", 3, 29.1),
        ("GAIL25FEB160PE", 5, 0.7),
    )
    for account, sign in (("A1", 1), ("B1", -1))
)
HEADER = "TradDt,FinInstrmTp,TckrSymb,XpryDt,StrkPric,OptnTp,FinInstrmNm,UndrlygPric,SttlmPric,NewBrdLotQty\n"


def load(book, *files, **options):
    paths = [book.file(each) if isinstance(each, str) else each for each in files]
    return book.ledger.import_files(*paths, hints=NSE, **options)


def live(book, day):
    rows = book.ledger.contracts(as_of=day)
    return {row.symbol for row in rows if row.status == "listed" and row.currency == "INR"}


def assert_the_month_is_right(book):
    book.ledger.process("2025-02-28")
    for file in FILES:
        assert live(book, file.stem) == {row["FinInstrmNm"] for row in csv.DictReader(file.read_text().splitlines())}
    # The futures go from 178.98 - 6.50 to 159.35. The calls are exercised at 143.50, and the puts lapse.
    margin = book.ledger.margin(from_date="2025-02-06", as_of="2025-02-27", account="A1")
    assert sum(row.margin for row in margin) == 2350 * (2 * Decimal("-13.13") - 3 * Decimal("29.10") - Decimal("3.50"))
    (delivery,) = book.ledger.deliveries(as_of="2025-02-27", account="A1")
    assert (delivery.shares, delivery.cash) == (5 * 2350, -2350 * (2 * Decimal("159.35") + 3 * Decimal("143.50")))
    assert book.ledger.contracts(contract="GAIL25MARFUT").rows[0].listed_on == dt.date(2025, 2, 6)
    assert load(book, *FILES).appended == {}


def test_each_days_file_lets_that_day_be_closed(book):
    load(book, EVE, DIVIDEND, OPENING)
    for file in FILES:
        assert set(codes(load(book, file).warnings)) <= {"check_opened"}
        book.ledger.close_day(file.stem)
    assert_the_month_is_right(book)
    assert book.ledger.verify().ok


def test_one_import_takes_it_all_with_nothing_processed_and_can_be_undone(quick_book):
    receipt = load(quick_book, *reversed(FILES), OPENING, DIVIDEND)
    assert "never_listed" not in codes(receipt.warnings)
    assert_the_month_is_right(quick_book)
    quick_book.undo(receipt.head.seq, whole_write=True)
    assert live(quick_book, "2025-02-10") == set()


@pytest.mark.sqlite_alone
def test_an_earlier_file_moves_a_listings_start_back(book):
    book.process(DIVIDEND, to="2025-02-28")
    for file in (EXPIRY_DAY, EX_DATE, RETURN, EVE):
        load(book, file)
    book.load(OPENING)
    assert_the_month_is_right(book)


def test_a_late_notice_names_the_files_to_import_again(book):
    load(book, *FILES, OPENING, process_to="2025-02-10")
    (warning,) = [each for each in book.load(DIVIDEND).warnings if each.code == "import_daily_files_again"]
    assert warning.fields["files"] == "2025-02-07.csv, 2025-02-10.csv, 2025-02-27.csv"
    load(book, RETURN)
    assert_the_month_is_right(book)


def test_a_late_notice_that_ends_a_traded_strike_goes_in_with_the_files_that_bring_it_back(quick_book):
    load(quick_book, *FILES, TRADES + "T1,2025-02-10,A1,GAIL25FEB150CE,1,18.9\n", process_to="2025-02-10")
    assert refused().by(quick_book.load, DIVIDEND).faults[-1].code == "import_daily_files_again"
    assert "import_daily_files_again" not in codes(load(quick_book, DIVIDEND, *FILES[1:]).warnings)
    assert quick_book.holdings(as_of="2025-02-10") == ["GAIL 150.00 1"]


def test_daily_files_are_routine_around_a_dividend(house, morning):
    morning.move_to("2025-02-06")
    house.approved(DIVIDEND)
    for file in FILES:
        morning.move_to(file.stem)
        assert load(house.operator, file, process_to=file.stem).appended["settlement_recorded"]


def test_without_its_layout_the_file_is_refused_and_the_layout_is_named(quick_book):
    refusal = refused("unknown_table").by(quick_book.ledger.import_files, EVE)
    assert hints_offered(refusal.message) == [{"layout": "nse-daily"}]


def test_a_request_may_name_the_layout_that_comes_with_the_package_but_no_other_file(house, serve):
    client = serve(house.db, writable=True)

    def post(layout):
        files, fields = {"files": (EVE.name, EVE.read_bytes())}, {"layout": layout, "dry_run": "true"}
        return client.post("/api/import", files=files, data=fields, headers=bearer(house.tokens["operator"]))

    assert post(str(house.file('table = "daily"'))).json()["faults"][0]["code"] == "invalid_argument"
    assert post("nse-daily").json()["appended"]["contract_listed"] == 4


def test_a_saved_copy_of_the_layout_reads_the_file_alike(quick_book):
    copy = quick_book.folder / "mine.toml"
    quick_book.run(f"import {EVE} --layout nse-daily --dry-run --save-layout {copy}")
    quick_book.run(f"import {EVE} --layout {copy}")
    assert load(quick_book, EVE).appended == {}


def index_day(day, level, size=75):
    """A weekly call, which has no future of its own expiry, and the month's future."""
    price = level if day == "2025-03-06" else 120
    weekly = f"{day},IDO,IDX,2025-03-06,22500.00,CE,IDX2530622500CE,{level},{price},{size}\n"
    future = f"{day},IDF,IDX,2025-03-27,,,IDX25MARFUT,{level},{level + 90},{size}\n"
    return HEADER + (weekly if day <= "2025-03-06" else "") + future


def test_a_weekly_index_option_is_settled_in_cash_and_not_at_the_index_level(quick_book):
    trade = TRADES + "T1,2025-03-05,A1,IDX2530622500CE,2,120\nT1,2025-03-05,B1,IDX2530622500CE,-2,120\n"
    load(quick_book, index_day("2025-03-05", 22400), index_day("2025-03-06", 22540), trade, process_to="2025-03-07")
    assert [row.margin for row in quick_book.ledger.margin(as_of="2025-03-06", account="A1")] == [2 * 75 * (40 - 120)]
    assert not quick_book.ledger.deliveries(as_of="2025-03-06").rows


@pytest.mark.parametrize("first, second", [(0, 1), (1, 0)])
def test_a_changed_lot_needs_its_notice_first(quick_book, first, second):
    days = index_day("2025-03-07", 22400), index_day("2025-03-10", 22400, size=65)
    load(quick_book, days[first])
    refused("size_needs_notice").by(load, quick_book, days[second])
    refused("size_needs_notice").by(load, quick_book, days[second], correct="it would not go in")
    quick_book.load(action("size_change; new_size = 65", underlying="IDX", ex_date="2025-03-10"))
    load(quick_book, days[second], TRADES + "T1,2025-03-07,A1,IDX25MARFUT,13,22490\n", process_to="2025-03-10")
    assert quick_book.positions("2025-03-10") == ["A1 IDX x65 15"]


def test_a_listing_on_other_terms_gets_the_files_only_by_correction(quick_book):
    quick_book.load("contract,underlying,expiry,size\nIDX,IDX,2025-03-27,75\n")
    day = index_day("2025-03-07", 22400)
    assert codes(load(quick_book, day).warnings) == ["listed_on_other_terms"]
    load(quick_book, day, correct="the exchange's terms")
    (row,) = quick_book.ledger.contracts(contract="IDX25MARFUT")
    assert (row.currency, row.delivers, row.listed_on) == ("INR", "cash", None)


def test_a_trade_reads_none_of_the_series_that_have_expired(quick_book):
    expired = "".join(f"ABCQ,ABC,2020-03-19,{strike},call,100\n" for strike in range(1, 200))
    quick_book.load("contract,underlying,expiry,strike,right,size\n" + expired)
    row = {"ref": "T1", "date": "2020-06-01", "account": "A1", "contract": "ABCQ", "quantity": 1, "price": 10}
    with Ledger(quick_book.db) as ledger, patch.object(log, "event_of", wraps=log.event_of) as decoded:
        ledger.import_rows([row])
    assert 0 < decoded.call_count < 20
