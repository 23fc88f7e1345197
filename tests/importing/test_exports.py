"""Made-up exports of the kinds that brokers and clearing houses write. Each is read unedited, or not at all."""

import tomllib
from decimal import Decimal
from pathlib import Path

import pytest
from harness import cli, codes, hints_offered, refused

from ledger import Hints, Ledger

MARKET = {
    "accounts.csv": "account,member,kind\nU1,M,client\nU2,M,client\n",
    "contracts.csv": "contract,underlying,expiry,strike,right,size\n"
    "PQR,PQR,2023-09-15,,,100\nPQR,PQR,2023-12-15,,,100\nPQR,PQR,2023-09-15,20,call,100\n"
    "PQR,PQR,2023-09-15,15,put,100\nLOT,LOT,2023-09-28,,,425\nLOT,LOT,2023-09-28,300,put,425\n",
}
HEADER = "ref,date,account,contract,expiry,quantity,price"
ROW = "T1,2023-08-14,U1,PQR,2023-09-15,5,18"

OPEN_AND_CLOSE = """\
Date,Type,Action,Symbol,Quantity,Average Price,Root,Expiration Date,Strike Price,Call or Put,Order #
2023-08-16T16:00:00+0200,Trade,BUY_TO_CLOSE,PQR 230915P15,1,0.20,PQR,9/15/23,15,PUT,73
2023-08-15T23:30:00+0100,Money Movement,,,0,,,,,,
2023-08-15T17:00:00+0200,Trade,BUY_TO_OPEN,PQR 230915C20,4,0.35,PQR,9/15/23,20,CALL,72
2023-08-14T15:40:00+0200,Trade,SELL_TO_OPEN,PQR 230915P15,6,0.50,PQR,9/15/23,15,PUT,71
"""
OPEN_AND_CLOSE_HINTS = {"set": "account=U1", "columns": ["ref=Order #", "contract=Root", "price=Average Price"]}

TWO_FILLS = """\
Datum,Tijd,Product,Aantal,Koers,,Waarde,,Order
15-08-2023,12:05,PQR C20 15SEP23,3,0.3500,EUR,-105.00,EUR,f00d
15-08-2023,9:41,PQR C20 15SEP23,3,0.3500,EUR,-105.00,EUR,f00d
"""


def two_fills_hints(ref):
    return {
        "set": {"account": "U1", "strike": "20", "right": "call"},
        "map": {"contract": {"PQR C20 15SEP23": "PQR"}},
        "columns": {"date": "Datum", "quantity": "Aantal", "price": "Koers", "ref": ref},
    }


IN_SHARES = """\
symbol,trade_date,trade_type,quantity,price,trade_id,expiry_date
LOT,2023-08-14,buy,1700.000000,301.500000,81,2023-09-28
LOT,2023-08-15,sell,425.000000,303.000000,82,2023-09-28
"""

REBOOKED = """\
"Account","Symbol","TradeID","Expiry","TradeDate","Entry","Quantity","TradePrice","OrigTradeID","Buy/Sell","Serial"
"U1","PQR","61","20230915","20230814","Exchange","9","18.25","","BUY","1"
"U1","PQR","","20230915","20230814","TradeCancel","-9","18.25","61","BUY (Ca.)","2"
"U1","PQR","61","20230915","20230814","Exchange","9","18.25","","BUY","3"
"""

LONG_AND_SHORT = """\
Clnt,Tckr,Xpry,Strk,OptnTp,LngQty,ShrtQty
U1,LOT,20230928,,,1700,425
U2,LOT,20230928,300,PE,0,850
"""
LONG_AND_SHORT_COLUMNS = [
    *("account=Clnt", "contract=Tckr", "expiry=Xpry", "strike=Strk", "right=OptnTp"),
    *("long=LngQty", "short=ShrtQty"),
]

SEVERAL_TABLES = """\
Statement for U1

Trades
Exec Time,Side,Qty,Symbol,Exp,Price
8/14/23 10:15:00,BUY,+1,PQR,15 SEP 23,18.25

Holdings
Symbol,Exp,Strike,Qty,Mark
PQR,15 SEP 23,,+1,18.30
"""


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    for name, text in MARKET.items():
        (folder / name).write_text(text)
    with Ledger(folder / "ledger.db") as ledger:
        ledger.import_files(*(folder / name for name in MARKET))
    return (folder / "ledger.db").read_bytes()


@pytest.fixture(autouse=True)
def in_a_folder_with_a_ledger(market, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ledger.db").write_bytes(market)


def export(text):
    Path("export.csv").write_text(text, encoding="utf-8")
    return "export.csv"


def load(text, dry_run=False, balances_on=None, **hints):
    """Returns the warnings about the file, without the checks that one side of a trade opens."""
    dates = {"balances_on": balances_on, "process_to": "2023-08-31"} if balances_on else {}
    with Ledger("ledger.db") as ledger:
        receipt = ledger.import_files(export(text), hints=Hints(**hints), dry_run=dry_run, **dates)
    return [warning for warning in receipt.warnings if "export.csv" in warning]


def faults_in(text, **arguments):
    faults = refused().by(load, text, **arguments).faults
    assert held() == {}
    return faults


def reconcile(text, options="", exits=0):
    return cli(f"reconcile {export(text)} --as-of 2023-08-31 {options}", exits).output


def held(as_of="2023-08-31"):
    with Ledger("ledger.db") as ledger:
        return {f"{row.account} {row.right or 'future'}": row.quantity for row in ledger.positions(as_of=as_of)}


def events(ref):
    with Ledger("ledger.db") as ledger:
        return list(ledger.events(ref=ref))


def to_reverse(warnings):
    return [remedy.arguments["ref"] for each in warnings for remedy in each.remedies if remedy.operation == "reverse"]


class TestEachKindOfExport:
    def test_sales_that_open_are_sales_and_cash_rows_are_left_out(self):
        assert {fault.place.split(", ")[1] for fault in faults_in(OPEN_AND_CLOSE, **OPEN_AND_CLOSE_HINTS)} == {"row 3"}
        (warning,) = load(OPEN_AND_CLOSE, **OPEN_AND_CLOSE_HINTS, where="Type=Trade")
        assert (warning.code, warning.fields["left_out"]) == ("rows_left_out", 1)
        assert held() == {"U1 put": -6 + 1, "U1 call": 4}

    def test_two_equal_fills_of_one_order_are_two_trades_or_a_question(self):
        (fault,) = faults_in(TWO_FILLS, **two_fills_hints("Order"))
        assert hints_offered(fault.message) == [{"columns": {"ref": "Order+Tijd"}}, {"ignore": ["Tijd"]}]
        load(TWO_FILLS, **two_fills_hints("Order+Tijd"))
        assert held() == {"U1 call": 6}

    def test_a_joined_ref_survives_another_spelling_of_its_date_and_time(self):
        hints = two_fills_hints("Datum+Tijd")
        load(TWO_FILLS, **hints)
        load(TWO_FILLS.replace("15-08-2023", "2023/08/15").replace("9:41", "09:41:00"), **hints)
        assert held() == {"U1 call": 6}

    def test_shares_are_divided_by_the_size_or_warned_of(self):
        assert {"unit": "shares"} in hints_offered(*load(IN_SHARES, set="account=U1", dry_run=True))
        assert load(IN_SHARES, set="account=U1", unit="contracts", dry_run=True) == []
        (fault,) = faults_in(IN_SHARES.replace("1700", "1701"), set="account=U1", unit="shares")
        assert fault.place == "export.csv, row 2, quantity"
        load(IN_SHARES, set="account=U1", unit="shares")
        assert held() == {"U1 future": 4 - 1}

    @pytest.mark.parametrize(
        "hints", [{"where": "Entry!=TradeCancel"}, {"columns": "ref=Serial", "map": "side:BUY (Ca.)=sell"}]
    )
    def test_a_trade_that_is_cancelled_and_rebooked_counts_once(self, hints):
        assert {"where": ["Entry!=TradeCancel"]} in hints_offered(faults_in(REBOOKED)[0].message)
        assert to_reverse(load(REBOOKED, **hints)) == []
        assert to_reverse(load(REBOOKED, **hints)) == []
        assert held() == {"U1 future": 9}

    def test_a_cancellation_that_is_left_out_is_warned_of_until_its_trade_is_reversed(self):
        never_rebooked = "".join(REBOOKED.splitlines(keepends=True)[:3])
        assert to_reverse(load(never_rebooked, where="Entry!=TradeCancel")) == ["61"]
        cli("reverse 61 --reason cancelled")
        assert to_reverse(load(never_rebooked, where="Entry!=TradeCancel")) == []
        assert held() == {}

    def test_long_and_short_columns_in_shares_are_balances_and_reconcile(self):
        load(LONG_AND_SHORT, columns=LONG_AND_SHORT_COLUMNS, unit="shares", balances_on="2023-08-30")
        assert held() == {"U1 future": 4 - 1, "U2 put": -2}
        options = " ".join(f"--column {each}" for each in LONG_AND_SHORT_COLUMNS)
        reconcile(LONG_AND_SHORT, f"{options} --unit shares")
        assert "shares" in reconcile(LONG_AND_SHORT, options, exits=1)
        assert "row 3, quantity" in reconcile(LONG_AND_SHORT.replace("850", "851"), f"{options} --unit shares", exits=2)

    def test_shares_of_an_unlisted_series_are_a_break(self):
        assert "shares" in reconcile("account,contract,quantity\nU1,NEW,500\n", "--unit shares", exits=1)

    def test_lots_are_added_up_to_reconcile_and_asked_about_as_balances(self):
        lots = (
            "account,contract,expiry,quantity,Opened\nU1,PQR,SEP23,4,14 Aug\nU1,PQR,SEP23,4,15 Aug\nU1,PQR,SEP23,1,\n"
        )
        faults = faults_in(lots, balances_on="2023-08-30")
        assert hints_offered(*(fault.message for fault in faults)).count({"lots": "add"}) == 2
        load(lots, balances_on="2023-08-30", lots="add")
        assert held() == {"U1 future": 9}
        reconcile(lots)

    def test_a_file_of_several_tables_is_refused_with_their_headers(self):
        (fault,) = faults_in(SEVERAL_TABLES)
        first, second = fault.message.fields["headers"].split("; ")
        assert (fault.code, first[:17], second[:14]) == ("unknown_table", 'row 4, "Exec Time', 'row 8, "Symbol')


class TestNothingIsMisreadInSilence:
    def test_a_cancelled_order_that_was_never_booked_is_only_left_out(self):
        text = f"{HEADER},Status\n{ROW},Filled\n{ROW.replace('T1', 'T2')},Cancelled on request\n"
        assert codes(faults_in(text)) == ["void_row"]
        assert codes(load(text, where="Status=Filled")) == ["rows_left_out"]
        assert held() == {"U1 future": 5}

    @pytest.mark.parametrize(("heading", "void"), [("Status", "Cancelled on request"), ("Busted", "Y")])
    @pytest.mark.parametrize(("columns", "ref"), [((), "T1"), ("ref=date+ref", "2023-08-14 T1")])
    def test_a_later_file_that_cancels_a_booked_trade_is_warned_of(self, heading, void, columns, ref):
        load(f"{HEADER}\n{ROW}\n", columns=columns)
        assert to_reverse(load(f"{HEADER},{heading}\n{ROW},{void}\n", columns=columns, where=f"{heading}!={void}")) == [
            ref
        ]

    def test_each_repeat_answers_one_cancellation(self):
        booked, cancelled = f"{ROW},New\n", f"{ROW},Cancelled\n"
        rebooked = f"{HEADER},Status\n{booked}{cancelled}{booked}"
        assert to_reverse(load(rebooked, where="Status=New", dry_run=True)) == []
        assert to_reverse(load(rebooked + cancelled, where="Status=New")) == ["T1"]

    def test_only_the_first_fifty_cancellations_are_named(self):
        rows = [f"{ROW.replace('T1', f'T{n}')},{status}\n" for n in range(53) for status in ("New", "Cancelled")]
        export(f"{HEADER},Status\n{''.join(rows)}")
        warnings = cli("import export.csv --where Status=New").messages
        assert len(to_reverse(warnings)) == 50
        assert [
            each.fields["count"] for each in warnings if "count" in each.fields and each.code == "cancellation_left_out"
        ] == [3]

    @pytest.mark.parametrize(("zone", "day"), [(None, 15), ("as-written", 14), ("Asia/Tokyo", 15)])
    def test_a_time_stamp_falls_on_its_date_in_the_zone(self, zone, day):
        warnings = load(f"{HEADER}\n{ROW.replace('2023-08-14', '2023-08-14T23:00:00+01:00')}\n", zone=zone)
        assert codes(warnings) == ([] if zone else ["date_moved_by_zone"])
        assert (held(f"2023-08-{day - 1}"), held(f"2023-08-{day}")) == ({}, {"U1 future": 5})

    def test_identical_rows_count_once_and_are_named(self):
        (warning,) = load(f"{HEADER}\n{ROW}\n{ROW}\n")
        assert (warning.code, warning.fields["first"], warning.fields["second"]) == ("repeated_row", 2, 3)
        assert held() == {"U1 future": 5}

    def test_equal_positions_of_two_dates_are_asked_about(self):
        text = "date,account,contract,expiry,quantity\n2023-08-29,U1,PQR,SEP23,4\n2023-08-30,U1,PQR,SEP23,4\n"
        assert codes(faults_in(text, balances_on="2023-08-30")) == ["ambiguous_repeat"]

    def test_rows_that_are_all_buys_are_said_to_be(self):
        text = f"{HEADER},Sens\n{ROW},A\n{ROW.replace('T1', 'T2')},V\n"
        assert hints_offered(*load(text, dry_run=True)) == [{"columns": {"side": "Sens"}}, {"set": {"side": "buy"}}]
        assert load(text, columns="side=Sens", map=["side:A=buy", "side:V=sell"]) == []
        assert held() == {}

    def test_a_month_is_the_one_expiry_listed_in_it(self):
        (fault,) = faults_in(f"{HEADER}\n{ROW.replace('2023-09-15', 'OCT23')}\n")
        assert fault.place.startswith("export.csv, row 2")
        load(f"{HEADER}\n{ROW.replace('2023-09-15', 'DEC23')}\n")
        reconcile("account,contract,expiry,quantity\nU1,PQR,2023-12-15,5\n")
        reconcile("account,contract,expiry,quantity\nU1,PQR,SEP23,5\n", exits=1)

    def test_a_price_in_another_currency_is_read_once_its_sign_is_named(self):
        text = f"{HEADER}\n{ROW.replace(',18', ',$18.50')}\n"
        assert hints_offered(faults_in(text)[0].message) == [{"currency_sign": "$"}]
        assert codes(faults_in(text.replace("$18.50", "18$50"), currency_sign="$")) == ["invalid_value"]
        load(text, currency_sign="$")
        assert events("T1")[0].price == Decimal("18.50")

    def test_a_value_is_matched_whatever_its_spaces_and_case(self):
        load(f"{HEADER},Book\n{ROW},PAPER\N{NO-BREAK SPACE}trading\n", where="Book!=Paper Trading")
        assert held() == {}

    @pytest.mark.parametrize("ref", ["1001.0", '"1,001"', "1 001 002"])
    def test_a_ref_that_a_spreadsheet_has_formatted_is_warned_of(self, ref):
        assert codes(load(f"{HEADER}\n{ROW.replace('T1', ref)}\n")) == ["damaged_value"]

    def test_one_symbol_can_give_the_contract_the_strike_and_the_right(self):
        terms = {"contract": "LOT", "strike": "300", "right": "put"}
        meanings = {column: {"LOT300PE": value} for column, value in terms.items()}
        text = IN_SHARES.replace("LOT", "LOT300PE")
        load(text, set="account=U1", unit="shares", columns=dict.fromkeys(terms, "symbol"), map=meanings)
        assert held() == {"U1 put": 3}

    def test_a_heading_with_a_plus_comes_before_a_join(self):
        load(f"A,B,A+B,{HEADER[4:]}\n1,2,3,{ROW[3:]}\n", columns="ref=A+B")
        assert [event.type for event in events("3")] == ["trade_recorded"]


class TestLayouts:
    def test_a_dry_run_shows_how_the_table_was_understood(self):
        columns = " ".join(f"--column '{each}'" for each in OPEN_AND_CLOSE_HINTS["columns"])
        output = cli(f"import {export(OPEN_AND_CLOSE)} --set account=U1 {columns} --where Type=Trade --dry-run").output
        lines = {" ".join(line.split()) for line in output.splitlines()}
        assert lines >= {
            "export.csv is read as trades",
            'side from "Action"',
            'account set to "U1"',
            'ignored "Symbol"',
            "day order month first",
            "decimal mark point",
            "rows 3 read, and 1 left out",
            "contracts 5 bought, 6 sold",
        }
        assert held() == {}

    def test_a_saved_layout_reads_an_export_that_settles_nothing_itself(self):
        cli(
            f"import {export(TWO_FILLS)} --set account=U1 --set strike=20 --set right=call --column date=Datum "
            "--column quantity=Aantal --column price=Koers --column ref=Order+Tijd "
            "--map 'contract:PQR C20 15SEP23=PQR' --dry-run --save-layout broker.toml"
        )
        assert tomllib.loads(Path("broker.toml").read_text())["column"]["contract"] == "Product"
        load(TWO_FILLS.replace("15-08", "01-08"), layout="broker.toml")
        assert (held("2023-07-31"), held("2023-08-01")) == ({}, {"U1 call": 6})
        with Ledger("ledger.db") as ledger:
            (source,) = ledger.sources("export.csv")
        assert "--column ref=Order+Tijd" in source.options
        assert "--date-order dmy" in source.options

    def test_the_headings_of_one_table_are_not_saved_for_another(self):
        Path("more.csv").write_text("Account,Member,Type\nU3,M,house\n")
        export(f"{HEADER},Type\n{ROW},sell\n")
        cli("import export.csv more.csv --dry-run --save-layout both.toml")
        cli("import export.csv more.csv --layout both.toml")
        assert held() == {"U1 future": -5}

    def test_a_layout_is_saved_only_by_a_dry_run_and_only_as_a_layout(self):
        export(f"{HEADER}\n{ROW}\n")
        assert "--dry-run" in cli("import export.csv --save-layout broker.toml", exits=2).output
        cli("import export.csv --dry-run --save-layout export.csv", exits=2)
        assert (Path("export.csv").read_text(), held()) == (f"{HEADER}\n{ROW}\n", {})

    def test_a_hint_overrides_the_layout(self):
        Path("broker.toml").write_text('unit = "shares"\n[set]\naccount = "U1"\n')
        load(IN_SHARES, layout="broker.toml", set="account=U2")
        assert held() == {"U2 future": 3}

    def test_a_layout_in_the_folder_is_no_action_file(self):
        Path("in").mkdir()
        Path("in/broker.toml").write_text('unit = "shares"\n[set]\naccount = "U1"\n')
        Path("in/export.csv").write_text(IN_SHARES)
        printed = cli("import in --layout in/broker.toml").output
        assert [line for line in printed.splitlines() if "broker.toml" in line] == []
        assert held() == {"U1 future": 3}

    @pytest.mark.parametrize(
        ("layout", "code", "suggested"),
        [
            ('units = "shares"', "unknown_choice", "unit"),
            ('[column]\nquantty = "quantity"', "unknown_choice", "quantity"),
            ('[column]\nside = "trade_tipe"', "unknown_heading", "trade_type"),
            ('[column]\nref = "trade_id+symbl"', "unknown_heading", "symbol"),
            ('where = ["symbl=LOT"]', "unknown_heading", "symbol"),
            ('[map.side]\nK = "buy"\nunit = "shares"', "misplaced_key", None),
            ('[map.side]\nK = "buy"\nk = "sell"', "incompatible_arguments", None),
            ('[set]\nprice = "1"', "incompatible_arguments", None),
            ('zone = "Mars/Olympus"', "invalid_argument", None),
            ("column = 3", "invalid_argument", None),
        ],
    )
    def test_a_mistake_in_a_layout_is_refused(self, layout, code, suggested):
        Path("broker.toml").write_text(layout)
        (fault,) = faults_in(IN_SHARES, layout="broker.toml", set="account=U1")
        assert fault.code == code
        assert suggested is None or f'"{suggested}"' in fault.message.fields["advice"]

    def test_a_layout_that_is_not_toml_is_refused(self):
        Path("broker.toml").write_text("unit = ")
        assert faults_in(IN_SHARES, layout="broker.toml")[0].place.startswith("broker.toml")

    def test_a_receipt_says_how_each_table_was_read(self):
        with Ledger("ledger.db") as ledger:
            hints = Hints(set={"account": "U1"}, where=["trade_type=buy"], unit="shares")
            (reading,) = ledger.import_files(export(IN_SHARES), hints=hints).readings
        assert (reading.bought, reading.left_out, held()) == (1700, 1, {"U1 future": 4})

    def test_a_bad_hint_is_refused_at_its_own_name(self):
        (fault,) = faults_in(IN_SHARES, unit="lots")
        assert (fault.place, fault.code) == ("unit", "invalid_argument")
