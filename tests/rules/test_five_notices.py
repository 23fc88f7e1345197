"""The five JSE notices end to end. The expected books come from a separate implementation of the rules."""

import datetime as dt
import io
from decimal import Decimal

import pytest
from harness import FIVE_NOTICES, SAMPLES
from made_up import TRADES

from ledger import calculate
from ledger.reports.formats import values_of, write_csv

pytestmark = pytest.mark.sqlite_alone


def as_csv(report):
    file = io.BytesIO()
    write_csv(file, report.columns, values_of(report))
    return file.getvalue().decode()


def expected(name):
    return (FIVE_NOTICES / f"{name}.csv").read_text()


@pytest.mark.both_databases
def test_the_book_is_right_on_every_date(five_notices):
    dates = [path.stem for path in FIVE_NOTICES.glob("????-??-??.csv")]
    assert len(dates) == 9
    for date in dates:
        assert as_csv(five_notices.positions(as_of=date)) == expected(date)
    assert five_notices.verify().ok


@pytest.mark.both_databases
def test_running_it_again_appends_nothing(five_notices):
    head = five_notices.status().head
    assert five_notices.import_files(SAMPLES / "input", process_to="2015-06-30").appended == {}
    assert five_notices.process("2015-06-30").head == head


@pytest.mark.both_databases
def test_a_late_trade_restates_the_book_but_not_what_was_known(five_notices):
    before = five_notices.status().head.seq
    receipt = five_notices.import_files(SAMPLES / "later")
    assert as_csv(five_notices.positions(as_of="2014-07-01")) == expected("2014-07-01-restated")
    assert as_csv(five_notices.positions(as_of="2014-07-01", known_at=before)) == expected("2014-07-01")
    assert [(row.account, row.before, row.after) for row in receipt.restated] == [
        ("ALPHA-1", 18, 218),
        ("DELTA-H", -18, -218),
    ]


@pytest.mark.parametrize(
    ("file", "spot", "last_day", "factor"),
    [
        ("F7100-ihg", None, "2014-06-30", "1.07761002565621"),
        ("022-2015-next", None, "2015-01-14", "1.00809560211684"),  # the notice's own subtraction is off
        ("278-2015-itv", "47.95", "2015-04-29", "1.0270935277364"),
        ("357-2015-hermes", None, "2015-06-03", "1.01407452002878"),
    ],
)
def test_each_dividend_gives_its_factor_and_its_last_day_to_trade(file, spot, last_day, factor):
    sheet = calculate(SAMPLES / "input" / f"{file}.toml", spot=spot)
    line = next(line for line in sheet.calculation.lines if line.figure == "position factor")
    assert line.working.endswith(f" = {factor}")
    assert str(sheet.last_day_to_trade) == last_day
    assert len(sheet.calculation.findings) == (file == "022-2015-next")


def test_the_rights_issue_gives_each_published_figure():
    lines = calculate(SAMPLES / "input" / "F6945-intu.toml").calculation.lines
    results = {line.figure: Decimal(line.working.split()[-1]) for line in lines if line.formula}
    published = {
        "TOP": "49.951",
        "IRV": "17.67111111",
        "CSM": "1.101077",
        "new size": "110",
        "strike factor": "0.909091",
    }
    assert {name: str(results[name].quantize(Decimal(figure))) for name, figure in published.items()} == published


def test_strikes_follow_the_csm_where_the_file_asks_for_it(ledger, tmp_path):
    notice = tmp_path / "F6945.toml"
    notice.write_text((SAMPLES / "input" / "F6945-intu.toml").read_text() + 'strike_method = "csm"\n')
    ledger.import_files(notice, *(SAMPLES / "input").glob("*.csv"), process_to="2014-03-31")
    calls = [row for row in ledger.positions(as_of="2014-03-31") if row.right == "call"]
    assert {str(row.strike) for row in calls} == {"45.41"}


@pytest.mark.both_databases
def test_the_status_shows_the_finding_and_the_imbalance(five_notices):
    attention = [(row.kind, row.notice) for row in five_notices.status().attention]
    assert attention == [("imbalance", "357/2015"), ("finding", "022/2015")]
    (imbalance,) = five_notices.action("357/2015").imbalances
    assert (imbalance.fields["long"], imbalance.fields["short"]) == (60, 61)


def test_the_new_code_ends_the_day_after_its_last_trade(five_notices, tmp_path):
    def statuses(day):
        return [row.status for row in five_notices.contracts(contract="ITXQ", as_of=day) if not row.right]

    assert statuses("2014-03-28") == []
    assert statuses("2014-07-10") == ["expired", "listed"]
    assert statuses("2014-07-11") == ["expired", "terminated"]
    (tmp_path / "t.csv").write_text(TRADES + "X,2014-07-11,ALPHA-1,ITXQ,2014-09-18,,,1,56,,\n")
    five_notices.import_files(tmp_path / "t.csv")
    assert statuses("2014-07-11") == ["expired", "listed"]


def test_the_worksheet_values_each_account_at_the_theoretical_price(five_notices):
    row = five_notices.action("F7100").holdings.rows[0]
    # 19 x 436.82, and 18 x (436.82 - 31.46) / 0.92307
    assert (row.account, row.before, row.after) == ("ALPHA-1", 19, 18)
    assert (row.value_before, row.value_after) == (Decimal("8299.58"), Decimal("7904.58"))
    assert row.rounding_gain == Decimal("-395.00")


def test_a_preview_is_the_worksheet_that_is_later_recorded(ledger, tmp_path):
    rows = (SAMPLES / "input" / "trades.csv").read_text().splitlines(keepends=True)
    (tmp_path / "trades.csv").write_text("".join(row for row in rows if "ITXQ" not in row))
    others = [path for path in (SAMPLES / "input").iterdir() if path.name != "trades.csv"]
    head = ledger.import_files(tmp_path / "trades.csv", *others).head
    previews = {row.notice: ledger.action(row.notice) for row in ledger.actions()}
    dry_run = ledger.process("2015-06-30", dry_run=True)
    assert ledger.status().head == head
    ledger.process("2015-06-30")
    assert len(dry_run.worksheets) == 5
    for tried in dry_run.worksheets:
        recorded, preview = ledger.action(tried.action.notice), previews[tried.action.notice]
        assert (preview.status, recorded.status) == ("announced", "applied")
        assert preview.holdings.rows == tried.holdings.rows == recorded.holdings.rows != []
        assert preview.calculation == recorded.calculation


@pytest.mark.both_databases
def test_either_number_names_a_replaced_action(five_notices):
    sheet = five_notices.action("f6942")
    assert (sheet.action.notice, sheet.replaced, sheet.action.ex_date) == ("F6945", ["F6942"], dt.date(2014, 3, 31))
