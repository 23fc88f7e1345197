"""Made-up exports of the kinds that brokers and clearing houses write. Each is read unedited, or not at all."""

import shlex
import tomllib
from pathlib import Path

import pytest
from books import rows_of
from typer.testing import CliRunner

from ledger import Hints, Ledger, Refused
from ledger.cli import app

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
OPEN_AND_CLOSE_OPTIONS = "--set account=U1 --column 'ref=Order #' --column contract=Root --column 'price=Average Price'"

TWO_FILLS = """\
Datum,Tijd,Product,Aantal,Koers,,Waarde,,Order
15-08-2023,12:05,PQR C20 15SEP23,3,0.3500,EUR,-105.00,EUR,f00d
15-08-2023,9:41,PQR C20 15SEP23,3,0.3500,EUR,-105.00,EUR,f00d
"""
TWO_FILLS_OPTIONS = (
    "--set account=U1 --set strike=20 --set right=call --map 'contract:PQR C20 15SEP23=PQR' "
    "--column date=Datum --column quantity=Aantal --column price=Koers"
)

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
LONG_AND_SHORT_OPTIONS = (
    "--column account=Clnt --column contract=Tckr --column expiry=Xpry --column strike=Strk --column right=OptnTp "
    "--column long=LngQty --column short=ShrtQty"
)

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
    monkeypatch.delenv("LEDGER_DB", raising=False)
    Path("ledger.db").write_bytes(market)


def command(line, exits=0):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == exits, result.output
    return result


def load(text, options="", exits=0, verb="import"):
    Path("export.csv").write_text(text, encoding="utf-8")
    result = command(f"{verb} export.csv {options}", exits)
    return result.stderr + result.stdout


def refusal(text, options=""):
    output = load(text, options, exits=2)
    assert held() == {}
    return output


def reconcile(text, options="", exits=0):
    return load(text, f"--as-of 2023-08-31 {options}", exits, "reconcile")


def held(as_of="2023-08-31"):
    rows = rows_of(command(f"positions --as-of {as_of} --format csv").stdout)
    return {f"{row['account']} {row['right'] or 'future'}": int(row["quantity"]) for row in rows}


class TestEachKindOfExport:
    def test_sales_that_open_are_sales_and_cash_rows_are_left_out(self):
        assert "--where" in refusal(OPEN_AND_CLOSE, OPEN_AND_CLOSE_OPTIONS + " --column side=Type")
        assert "row 3" in refusal(OPEN_AND_CLOSE, OPEN_AND_CLOSE_OPTIONS)
        assert "1 row was left out" in load(OPEN_AND_CLOSE, OPEN_AND_CLOSE_OPTIONS + " --where Type=Trade")
        assert held() == {"U1 put": -6 + 1, "U1 call": 4}

    def test_two_equal_fills_of_one_order_are_two_trades_or_a_question(self):
        assert "--column ref=Order+Tijd" in refusal(TWO_FILLS, TWO_FILLS_OPTIONS + " --column ref=Order")
        load(TWO_FILLS, TWO_FILLS_OPTIONS + " --column ref=Order+Tijd")
        assert held() == {"U1 call": 6}

    def test_a_joined_ref_survives_another_spelling_of_its_date_and_time(self):
        options = TWO_FILLS_OPTIONS + " --column ref=Datum+Tijd"
        load(TWO_FILLS, options)
        assert "Nothing new" in load(TWO_FILLS.replace("15-08-2023", "2023/08/15").replace("9:41", "09:41:00"), options)

    def test_shares_are_divided_by_the_size_or_warned_of(self):
        assert "--unit shares" in load(IN_SHARES, "--set account=U1 --dry-run")
        assert "--unit shares" not in load(IN_SHARES, "--set account=U1 --dry-run --unit contracts")
        assert "row 2, quantity" in refusal(IN_SHARES.replace("1700", "1701"), "--set account=U1 --unit shares")
        load(IN_SHARES, "--set account=U1 --unit shares")
        assert held() == {"U1 future": 4 - 1}

    @pytest.mark.parametrize(
        "options", ["--where 'Entry!=TradeCancel'", "--column ref=Serial --map 'side:BUY (Ca.)=sell'"]
    )
    def test_a_trade_that_is_cancelled_and_rebooked_counts_once(self, options):
        assert "--where 'Entry!=TradeCancel'" in refusal(REBOOKED)
        assert "ledger reverse" not in load(REBOOKED, options)
        assert "ledger reverse" not in load(REBOOKED, options)
        assert held() == {"U1 future": 9}

    def test_a_cancellation_that_is_left_out_is_warned_of_until_its_trade_is_reversed(self):
        never_rebooked, option = "".join(REBOOKED.splitlines(keepends=True)[:3]), "--where 'Entry!=TradeCancel'"
        assert "row 3 was left out, but seems to cancel trade 61" in load(never_rebooked, option)
        command("reverse 61 --reason cancelled")
        assert "seems to cancel" not in load(never_rebooked, option)
        assert held() == {}

    def test_long_and_short_columns_in_shares_are_balances_and_reconcile(self):
        load(LONG_AND_SHORT, LONG_AND_SHORT_OPTIONS + " --unit shares --balances-on 2023-08-30 --process-to 2023-08-31")
        assert held() == {"U1 future": 4 - 1, "U2 put": -2}
        reconcile(LONG_AND_SHORT, LONG_AND_SHORT_OPTIONS + " --unit shares")
        assert reconcile(LONG_AND_SHORT, LONG_AND_SHORT_OPTIONS, exits=1).count("give --unit shares") == 2
        odd = reconcile(LONG_AND_SHORT.replace("850", "851"), LONG_AND_SHORT_OPTIONS + " --unit shares", exits=2)
        assert "row 3, quantity: -851 shares" in odd

    def test_shares_of_an_unlisted_series_are_a_break(self):
        assert "still in shares" in reconcile("account,contract,quantity\nU1,NEW,500\n", "--unit shares", exits=1)

    def test_lots_are_added_up_to_reconcile_and_asked_about_as_balances(self):
        lots = (
            "account,contract,expiry,quantity,Opened\nU1,PQR,SEP23,4,14 Aug\nU1,PQR,SEP23,4,15 Aug\nU1,PQR,SEP23,1,\n"
        )
        assert refusal(lots, "--balances-on 2023-08-30").count("--lots add") == 2
        load(lots, "--balances-on 2023-08-30 --process-to 2023-08-31 --lots add")
        assert held() == {"U1 future": 9}
        assert "added up" in reconcile(lots)

    def test_a_file_of_several_tables_is_refused_with_their_headers(self):
        output = refusal(SEVERAL_TABLES)
        assert "several tables" in output
        assert 'row 4, "Exec Time, Side' in output
        assert 'row 8, "Symbol, Exp' in output


class TestNothingIsMisreadInSilence:
    @pytest.mark.parametrize(
        ("heading", "sound", "void"),
        [("Status", "Filled", "Cancelled"), ("Note", "", "BUSTED"), ("State", "ok", "Failed"), ("Rejected", "N", "Y")],
    )
    def test_a_row_that_says_it_did_not_happen_is_asked_about(self, heading, sound, void):
        text = f"{HEADER},{heading}\n{ROW},{sound}\n{ROW.replace('T1', 'T2')},{void}\n"
        assert f"--where '{heading}!={void}'" in refusal(text)
        assert "seems to cancel" not in load(text, f"--where '{heading}!={void}'")
        assert held() == {"U1 future": 5}

    @pytest.mark.parametrize(("heading", "void"), [("Status", "Cancelled"), ("Busted", "Y")])
    @pytest.mark.parametrize(("option", "ref"), [("", "T1"), ("--column ref=date+ref", "'2023-08-14 T1'")])
    def test_a_later_file_that_cancels_a_booked_trade_is_warned_of(self, heading, void, option, ref):
        load(f"{HEADER}\n{ROW}\n", option)
        output = load(f"{HEADER},{heading}\n{ROW},{void}\n", f"{option} --where '{heading}!={void}'")
        assert f"ledger reverse {ref} --reason" in output

    def test_each_repeat_answers_one_cancellation(self):
        booked, cancelled = f"{ROW},New\n", f"{ROW},Cancelled\n"
        rebooked = f"{HEADER},Status\n{booked}{cancelled}{booked}"
        assert "seems to cancel" not in load(rebooked, "--where Status=New --dry-run")
        assert "row 5 was left out, but seems to cancel" in load(rebooked + cancelled, "--where Status=New")

    def test_cancellations_past_fifty_are_counted(self):
        rows = [f"{ROW.replace('T1', f'T{n}')},{status}\n" for n in range(53) for status in ("New", "Cancelled")]
        output = load(f"{HEADER},Status\n{''.join(rows)}", "--where Status=New")
        assert output.count("seems to cancel") == 50
        assert "3 more" in output

    def test_good_till_cancelled_is_no_cancellation(self):
        load(f"{HEADER},Duration\n{ROW},Good Till Cancelled\n")
        assert held() == {"U1 future": 5}

    @pytest.mark.parametrize(("zone", "day"), [("", 15), ("--zone as-written", 14), ("--zone Asia/Tokyo", 15)])
    def test_a_time_stamp_falls_on_its_date_in_the_zone(self, zone, day):
        output = load(f"{HEADER}\n{ROW.replace('2023-08-14', '2023-08-14T23:00:00+01:00')}\n", zone)
        assert ("falls on 2023-08-15" in output) == (not zone)
        assert (held(f"2023-08-{day - 1}"), held(f"2023-08-{day}")) == ({}, {"U1 future": 5})

    def test_identical_rows_count_once_and_are_named(self):
        assert "rows 2 and 3 say the same" in load(f"{HEADER}\n{ROW}\n{ROW}\n")
        assert held() == {"U1 future": 5}

    def test_rows_that_are_all_buys_are_said_to_be(self):
        text = f"{HEADER},Sens\n{ROW},A\n{ROW.replace('T1', 'T2')},V\n"
        assert "all read as buys" in load(text, "--dry-run")
        assert "Warning" not in load(text, "--column side=Sens --map side:A=buy --map side:V=sell")
        assert held() == {}

    def test_a_month_is_the_one_expiry_listed_in_it(self):
        assert "expiry" in refusal(f"{HEADER}\n{ROW.replace('2023-09-15', 'OCT23')}\n")
        load(f"{HEADER}\n{ROW.replace('2023-09-15', 'DEC23')}\n")
        reconcile("account,contract,expiry,quantity\nU1,PQR,2023-12-15,5\n")
        reconcile("account,contract,expiry,quantity\nU1,PQR,SEP23,5\n", exits=1)

    def test_a_price_in_another_currency_is_read_once_its_sign_is_named(self):
        assert "--currency-sign '$'" in refusal(f"{HEADER}\n{ROW.replace(',18', ',$18.50')}\n")
        assert "row 2, price" in refusal(f"{HEADER}\n{ROW.replace(',18', ',18$50')}\n", "--currency-sign $")
        load(f"{HEADER}\n{ROW.replace(',18', ',$18.50')}\n", "--currency-sign $")
        assert rows_of(command("events --ref T1 --format csv").stdout)[0]["price"] == "18.50"

    def test_a_value_is_matched_whatever_its_spaces_and_case(self):
        load(f"{HEADER},Book\n{ROW},PAPER\N{NO-BREAK SPACE}trading\n", "--where 'Book!=Paper Trading'")
        assert held() == {}

    @pytest.mark.parametrize("ref", ["1001.0", '"1,001"', "1 001 002"])
    def test_a_ref_that_a_spreadsheet_has_formatted_is_warned_of(self, ref):
        assert "booked twice" in load(f"{HEADER}\n{ROW.replace('T1', ref)}\n")

    def test_one_symbol_can_give_the_contract_the_strike_and_the_right(self):
        terms = {"contract": "LOT", "strike": "300", "right": "put"}
        options = " ".join(f"--column {name}=symbol --map {name}:LOT300PE={value}" for name, value in terms.items())
        load(IN_SHARES.replace("LOT", "LOT300PE"), f"--set account=U1 --unit shares {options}")
        assert held() == {"U1 put": 3}

    def test_a_heading_with_a_plus_comes_before_a_join(self):
        load(f"A,B,A+B,{HEADER[4:]}\n1,2,3,{ROW[3:]}\n", "--column ref=A+B")
        assert "trade_recorded" in command("events --ref 3 --format csv").stdout


class TestLayouts:
    def test_a_dry_run_shows_how_the_table_was_understood(self):
        output = load(OPEN_AND_CLOSE, OPEN_AND_CLOSE_OPTIONS + " --where Type=Trade --dry-run")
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
        load(TWO_FILLS, TWO_FILLS_OPTIONS + " --column ref=Order+Tijd --dry-run --save-layout broker.toml")
        assert tomllib.loads(Path("broker.toml").read_text())["column"]["contract"] == "Product"
        load(TWO_FILLS.replace("15-08", "01-08"), "--layout broker.toml")
        assert (held("2023-07-31"), held("2023-08-01")) == ({}, {"U1 call": 6})
        (source,) = rows_of(command("sources export.csv --format csv").stdout)
        assert "--column ref=Order+Tijd" in source["options"]
        assert "--date-order dmy" in source["options"]

    def test_the_headings_of_one_table_are_not_saved_for_another(self):
        Path("more.csv").write_text("Account,Member,Type\nU3,M,house\n")
        load(f"{HEADER},Type\n{ROW},sell\n", "more.csv --dry-run --save-layout both.toml")
        command("import export.csv more.csv --layout both.toml")
        assert held() == {"U1 future": -5}

    def test_a_layout_is_saved_only_by_a_dry_run_and_only_as_a_layout(self):
        assert "--dry-run" in refusal(f"{HEADER}\n{ROW}\n", "--save-layout broker.toml")
        assert "is no layout" in refusal(f"{HEADER}\n{ROW}\n", "--dry-run --save-layout export.csv")
        assert Path("export.csv").read_text() == f"{HEADER}\n{ROW}\n"

    def test_an_option_overrides_the_layout(self):
        Path("broker.toml").write_text('unit = "shares"\n[set]\naccount = "U1"\n')
        load(IN_SHARES, "--layout broker.toml --set account=U2")
        assert held() == {"U2 future": 3}

    def test_a_layout_in_the_folder_is_no_action_file(self):
        Path("in").mkdir()
        Path("in/broker.toml").write_text('unit = "shares"\n[set]\naccount = "U1"\n')
        Path("in/export.csv").write_text(IN_SHARES)
        printed = command("import in --layout in/broker.toml").output
        assert [line for line in printed.splitlines() if "Warning" in line and "unbalanced" not in line] == []
        assert held() == {"U1 future": 3}

    @pytest.mark.parametrize(
        ("layout", "message"),
        [
            ('units = "shares"', 'Did you mean "unit"?'),
            ('[column]\nquantty = "quantity"', 'Did you mean "quantity"?'),
            ('[column]\nside = "trade_tipe"', 'Did you mean "trade_type"?'),
            ('[column]\nref = "trade_id+symbl"', 'Did you mean "symbol"?'),
            ('where = ["symbl=LOT"]', 'Did you mean "symbol"?'),
            ('[map.side]\nK = "buy"\nunit = "shares"', "Move it above the first table"),
            ('[map.side]\nK = "buy"\nk = "sell"', "Give it one meaning"),
            ('[set]\nprice = "1"', "has its own price"),
            ('zone = "Mars/Olympus"', "give a zone"),
            ("column = 3", "--column"),
            ("unit = ", "broker.toml"),
        ],
    )
    def test_a_slip_in_a_layout_is_refused(self, layout, message):
        Path("broker.toml").write_text(layout)
        assert message in refusal(IN_SHARES, "--layout broker.toml --set account=U1")

    def test_a_program_gives_the_same_options_as_hints(self):
        Path("export.csv").write_text(IN_SHARES)
        with Ledger("ledger.db") as ledger:
            hints = Hints(set={"account": "U1"}, where=["trade_type=buy"], unit="shares")
            (reading,) = ledger.import_files("export.csv", hints=hints).readings
        assert (reading.bought, reading.left_out, held()) == (1700, 1, {"U1 future": 4})
        with pytest.raises(Refused, match="give shares or contracts"):
            Hints(unit="lots")
