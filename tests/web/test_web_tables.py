"""What every table has: its totals, its links, its downloads, and filters that take what a page shows."""

import io
import re

import pytest
from harness import rows_of, sheets_of
from made_up import DIVIDEND, EX, EXPIRY, LATER, LDT, TRADES, action, deal, exercise, prices, trade
from test_web_pages import links, words

from ledger.web import api, notice_page

pytestmark = pytest.mark.sqlite_alone


def total_rows(answer):
    foot = re.search(r"<tfoot>(.*?)</tfoot>", answer.raise_for_status().text, re.DOTALL)
    return [" ".join(re.sub(r"<[^>]*>", " ", row).split()) for row in foot[1].split("</tr>")[:-1]] if foot else []


def workbook(client, page):
    answer = client.get(*links(page, "Excel"))
    return answer.headers["content-disposition"], sheets_of(io.BytesIO(answer.content))


@pytest.fixture
def two_currencies(book):
    """In rand the sides are equal. In dollars A2 is long 3 with no other side. Each price rises by 1."""
    book.load(f"contract,underlying,expiry,size,currency\nUSDQ,USA,{EXPIRY},10,USD\n")
    book.trades(deal("T1", 5, "2020-03-02"), trade("A2", 3, date="2020-03-02", contract="USDQ"))
    book.load(*(prices({"2020-03-02": 10, LDT: 11}, code) for code in ("ABCQ", "USDQ")))
    return book


def test_margin_has_a_total_for_each_currency_its_period_and_why_a_total_is_not_zero(two_currencies, client):
    page = client.get(f"/margin?as_of={LDT}&by=member")
    assert total_rows(page) == ["Total USD 300.00 330.00 0.00 30.00", "Total ZAR 0.00 0.00 0.00 0.00"]
    assert f"From the close of 2020-03-02 to the close of {LDT}" in words(page)
    assert f"30.00 is in USDQ {EXPIRY}, where trades or balances lack their other side" in words(page)
    _, sheets = workbook(client, page)
    assert [(row["currency"], row["margin"]) for row in sheets["totals"]] == [("USD", 30), ("ZAR", 0)]
    assert [row["item"] for row in sheets["about"]].count("Warning") == 1


def test_a_total_is_of_every_page_and_is_not_given_where_a_price_is_missing(two_currencies, client):
    assert total_rows(client.get(f"/margin?as_of={LDT}&limit=1"))[0].startswith("Total of all 3 rows USD 300.00 330.00")
    assert total_rows(client.get(f"/margin?as_of={EX}"))[1] == "Total ZAR 0.00 Not known 0.00 Not known"


def test_a_total_leads_to_its_parts_and_says_that_they_are_only_some(two_currencies, client):
    by_account = client.get(*links(client.get(f"/margin?as_of={LDT}&by=member"), r"500\.00"))
    assert (by_account.url.params["by"], by_account.url.params["member"]) == ("account", "A")
    assert "only some of the accounts" in words(by_account) and "B1" not in words(by_account)


def test_one_strike_of_a_chain_leads_to_that_series_and_only_one_series_is_totalled(book, client):
    book.trades(deal("T1", 5), deal("T2", 7, option="30,call"), deal("T3", 9, option="60,call"))
    assert total_rows(client.get(f"/positions?as_of={LDT}")) == []
    chain = client.get(f"/positions?as_of={LDT}&by=contract")
    for figure, series in (("7", f"ABCQ {EXPIRY} 30.00 call"), ("5", f"ABCQ {EXPIRY}")):
        holders = client.get(links(chain, figure)[0])
        assert "Rows: 2" in words(holders) and f"A1 A {series} 100 {figure} " in words(holders)
        assert total_rows(holders) == ["Total 0"]


def test_a_series_a_strike_and_a_date_are_typed_as_a_page_shows_them(book, client):
    book.load(f"contract,underlying,expiry,strike,right,size\nABCQ,ABC,{EXPIRY},1200,put,100\n")
    book.trades(deal("T1", 5), deal("T2", 7, option="1200,put"))
    for typed in ({"contract": f"abcq {EXPIRY} 1,200 put"}, {"strike": "1,200.00"}):
        page = words(client.get("/positions", params={"as_of": "03/03/2020", **typed}))
        assert "Rows: 2" in page and "1200.00 put 100 7" in page and f"close of {LDT}" in page


def test_a_refused_filter_keeps_the_menu_and_what_was_typed(client, book):
    answer = client.get("/positions", params={"as_of": LDT, "account": "A1", "strike": "1,5"})
    assert answer.status_code == 400 and 'aria-label="Menu"' in answer.text
    assert all(f'value="{each}"' in answer.text for each in (LDT, "A1", "1,5"))
    assert client.get("/positions?account=A1&account=A2").status_code == 400


def test_a_moment_as_a_page_shows_it_means_that_write(set_clock, book, client):
    set_clock("2099-01-05T08:00:07.5")
    first = book.trades(*(trade("A1", 1) for _ in range(1000))).head.seq
    set_clock("2099-01-05T08:00:08.1")
    book.holds(A1=1)
    shown = "2099-01-05 10:00:07", "2099-01-05 10:00:07 SAST", f"{first:,}", f"event {first}", f"16\u2013{first:,}"
    for typed in (*shown, f"2099-01-05 10:00:07 SAST (event {first:,})"):
        assert client.get("/accounts", params={"known_at": typed}).url.params["known_at"] == str(first), typed


def test_a_number_inside_a_write_says_where_it_went(book, client):
    before = book.head
    book.trades(deal("T1", 5))
    inside = client.get(f"/positions?as_of={LDT}&known_at={before + 1}")
    assert f"just before that step, at event {before}" in words(inside) and "No open position" in words(inside)
    assert "Rows: 2" in words(client.get(*links(inside, "See it just after")))


def test_reversed_events_are_hidden_until_asked_for_and_then_marked(book, client):
    book.holds(A1=10).process(DIVIDEND)
    book.holds(A1=10)  # The 2 contracts that the dividend created become 4.
    active = client.get("/events?account=A1")
    whole = client.get(*links(active, "With those reversed"))
    assert (words(active).count("Created at zero A1"), words(whole).count("Created at zero A1")) == (1, 2)
    assert (active.text.count('class="reversed"'), whole.text.count('class="reversed"')) == (0, 1)
    downloads = (rows_of(client.get(*links(each, "CSV")).text) for each in (active, whole))
    changes = [[int(row["quantity"]) for row in rows if row["quantity"]] for rows in downloads]
    assert changes == [[10, 10, 4], [10, 2, 10, -2, 4]]


def test_every_write_in_the_log_leads_to_the_book_before_it(book, client):
    for _ in range(12):
        book.holds(A1=1)
    second = links(client.get("/events"), "Positions before")[10]
    assert f"ABCQ {EXPIRY} 100 1 " in words(client.get(second))


def test_a_download_of_too_many_events_is_refused_and_never_cut_short(book, client, monkeypatch):
    monkeypatch.setattr(api, "MOST_EVENTS", 8)
    assert client.get("/api/events?format=csv").json()["faults"][0]["code"] == "too_large_for_format"
    assert len(rows_of(client.get("/api/events?format=csv&type=account_opened").text)) == 8


def test_a_figure_of_the_roll_forward_leads_to_its_events(desk, serve):
    desk.process(TRADES + deal("T3", 23, EX) + deal("T4", -9, EX) + exercise("X1", 10, EX, option="120,call"))
    client = serve(str(desk.folder / "ledger.db"))
    page = client.get(f"/roll-forward?as_of={LATER}&from={LDT}&account=A1")
    bought, exercised, opening = (words(client.get(links(page, figure)[0])) for figure in ("23", "-10", "100"))
    assert "T3" in bought and "T4" not in bought and "T1" not in bought
    assert "Exercise A1" in exercised
    assert "100 long" in opening


def test_a_worksheets_workbook_is_the_whole_worksheet(restated):
    name, sheets = workbook(restated, restated.get("/actions/F6945"))
    assert "notice-F6945-as-of-2014-03-31" in name
    terms = {row["item"]: row["value"] for row in sheets["notice"]}
    assert (terms["Notice"], terms["Step 1"], terms["Price"]) == ("F6945", "Rights issue", "32.28")
    assert "TOP" in [row["figure"] for row in sheets["calculation"]]
    assert {row["new_size"] for row in sheets["series"]} == {row["new_size"] for row in sheets["ledger"]} == {110}
    assert [row["type"] for row in sheets["record"]] == ["action_announced", "action_applied"]


def test_a_worksheet_has_lines_for_signatures_only_when_it_has_every_row(book, client, monkeypatch):
    book.holds(A1=1, A2=1, B1=-2).load(prices({LDT: 10, EX: 5}))
    book.process(action("split; ratio = 2"))
    monkeypatch.setattr(notice_page, "ROWS", 2)
    part = client.get("/actions/N1")
    whole = words(client.get(*links(part, "Show every row, to print")))
    assert "Prepared by" not in words(part) and "B1" not in words(part)
    assert "Prepared by" in whole and whole.count("B1") == 2  # its position, and its margin
